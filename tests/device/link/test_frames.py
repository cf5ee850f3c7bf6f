"""Both ends' framing against each other, a worked example, and noise."""

import random
import struct
import zlib

import pytest

from cellward.remote.frames import FrameFinder, encode
from cellward_core import image
from cellward_core.configure import configure
from cellward_core.link.codes import MOST_WORDS, REPLY_MARK, REQUEST_MARK
from cellward_device.link.framing import Framing

EDGES = [side * (1 << bits) + by for bits in range(30) for side in (1, -1) for by in (-1, 0)]
EDGES += [-(1 << 30), (1 << 30) - 1]


def any_words(rng):
    return rng.choices(EDGES, k=rng.choice([3, 4, 9, 40, MOST_WORDS - 1]))


def board_hears(serial, data):
    framing, heard = Framing(serial), []
    serial.inbox += data
    for _ in range(len(data) // 5 + 2):
        if length := framing.receive():
            heard.append(list(framing.words[:length]))
    return heard


def test_the_manuals_example_is_what_both_ends_write(serial):
    # CRC-16/CCITT-FALSE, a bit at a time.
    crc = 0xFFFF
    for byte in b"1Q21":
        crc ^= byte << 8
        for _ in range(8):
            crc = (crc << 1 ^ (0x1021 if crc & 0x8000 else 0)) & 0xFFFF
    frame = encode(REQUEST_MARK, [1, 34, 1])
    assert frame == b"#1Q21Qlg6."
    assert sum((digit - 48 & 31) << 5 * at for at, digit in enumerate(frame[-2:4:-1])) == crc
    assert board_hears(serial, frame) == [[1, 34, 1]]


@pytest.mark.parametrize("room", [1, 7, 31, 32])
def test_any_words_travel_both_ways_in_printable_characters(serial, room):
    rng = random.Random(room)
    serial.room = room
    framing = Framing(serial)
    for _ in range(12):
        words = any_words(rng)
        request = encode(REQUEST_MARK, words)
        serial.inbox += request
        while not (length := framing.receive()):
            assert serial.inbox
        framing.reply(length)
        while framing.unsent:
            framing.send()
        assert all(32 <= byte < 126 for byte in request + serial.outbox)
        finder = FrameFinder()
        pieces = [bytes(serial.outbox[at : at + 5]) for at in range(0, len(serial.outbox), 5)]
        assert [frame for piece in pieces for frame in finder.feed(piece)] == [words]
        serial.outbox.clear()


def test_no_flipped_bit_and_no_lost_byte_gives_other_words(serial):
    words = [1, 70_000, 4, 8, 3600, -5]
    frame = encode(REQUEST_MARK, words)
    damaged = [frame[:at] + frame[at + 1 :] for at in range(len(frame))]
    for at in range(len(frame)):
        damaged += [
            frame[:at] + bytes([frame[at] ^ 1 << bit]) + frame[at + 1 :] for bit in range(8)
        ]
    for data in damaged:
        assert board_hears(serial, data + frame) == [words]
        assert FrameFinder(REQUEST_MARK).feed(data + frame) == [words]


def test_both_ends_find_the_same_frames_in_noise(serial):
    rng = random.Random(5)
    for _ in range(150):
        sound = [rng.choices(EDGES, k=rng.randint(3, 8)) for _ in range(3)]
        data = b""
        for words in sound:
            data += rng.choice(
                [
                    rng.randbytes(rng.randrange(60)),
                    bytes(rng.choices(b"#$. 0OPo\x03\x04", k=rng.randrange(60))),
                    b"Traceback (most recent call last):\r\n>>> ",
                    encode(REQUEST_MARK, words)[: rng.randrange(6)],
                    encode(REPLY_MARK, words),
                    b"#" + b"Q" * 20,
                ]
            )
            data += encode(REQUEST_MARK, words)
        assert board_hears(serial, data) == FrameFinder(REQUEST_MARK).feed(data) == sound


def test_a_frame_too_long_is_dropped(serial):
    data = encode(REQUEST_MARK, [1] * MOST_WORDS) + encode(REQUEST_MARK, [1, 2, 3])
    assert board_hears(serial, data) == FrameFinder(REQUEST_MARK).feed(data) == [[1, 2, 3]]


def test_a_mangled_image_under_a_good_checksum_is_refused_or_sound(board):
    rng = random.Random(17)
    refused = 0
    for _ in range(150):
        body = bytearray(board.image[:-4])
        for _ in range(rng.randint(1, 3)):
            at = rng.randrange(10, rng.choice([3500, len(body)]))
            body[at : at + rng.choice([0, 1, 1, 1, 4, 20_000])] = rng.randbytes(
                rng.choice([0, 1, 1])
            )
            body += bytes(max(3500 - len(body), 0))
        body[6:10] = struct.pack("<I", len(body) + 4)
        try:
            bms = configure(*image.decode(bytes(body) + struct.pack("<I", zlib.crc32(body))))
        except ValueError:
            refused += 1
        else:
            assert 1500 <= bms.settings.cell_undervoltage_mv < bms.settings.cell_overvoltage_mv
    assert 50 < refused < 150
