"""The link's frames, as the host writes and finds them. docs/link.md has the format."""

import re
from binascii import crc_hqx
from collections.abc import Iterable

from cellward_core.link import codes
from cellward_core.record import LARGEST, SMALLEST

MOST_DIGITS = 7
LONGEST_FRAME = 2 + MOST_DIGITS * codes.MOST_WORDS
WORD = re.compile(rb"[P-o]{0,6}[0-O]")


def encode(mark: int, words: Iterable[int]) -> bytes:
    digits = b"".join(map(_digits, words))
    return bytes([mark]) + digits + _digits(crc_hqx(digits, 0xFFFF)) + bytes([codes.END_MARK])


def _digits(word: int) -> bytes:
    """Two's complement, the highest five bits first, in as few digits as hold the sign."""
    if not SMALLEST <= word <= LARGEST:
        raise ValueError(f"{word} does not fit in a word")
    shifts = range((~word if word < 0 else word).bit_length() // 5 * 5, -1, -5)
    return bytes(
        codes.FIRST_DIGIT + (word >> shift & 31) + (codes.MORE if shift else 0) for shift in shifts
    )


class FrameFinder:
    """Picks the sound frames that begin with `mark` out of any bytes, however they are split."""

    def __init__(self, mark: int = codes.REPLY_MARK) -> None:
        self._frame = re.compile(re.escape(bytes([mark])) + rb"([0-o]*)\.")
        self._rest = b""

    def feed(self, data: bytes) -> list[list[int]]:
        text = self._rest + data.replace(b" ", b"")
        self._rest = text[text.rfind(b".") + 1 :][-LONGEST_FRAME:]
        return [words for digits in self._frame.findall(text) if (words := _words(digits))]


def _words(digits: bytes) -> list[int]:
    """Without the checksum; empty if the frame is damaged."""
    pieces = WORD.findall(digits)
    if sum(map(len, pieces)) != len(digits):
        return []
    if not codes.HEADER_WORDS < len(pieces) <= codes.MOST_WORDS:
        return []
    *words, checksum = map(_word, pieces)
    sound = checksum == crc_hqx(digits[: -len(pieces[-1])], 0xFFFF)
    return words if sound and all(SMALLEST <= word <= LARGEST for word in words) else []


def _word(digits: bytes) -> int:
    word = -1 if digits[0] - codes.FIRST_DIGIT & 16 else 0
    for digit in digits:
        word = word << 5 | digit - codes.FIRST_DIGIT & 31
    return word
