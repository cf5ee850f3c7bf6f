"""The MCP2515's driver: alone against bytes from outside, then on the chip's model."""

import json
import random

import pytest

from cellward.simulation.chips.mcp2515 import Mcp2515Model
from cellward.simulation.controller.spi import SpiBus
from cellward_device.can.frame import Frame
from cellward_device.can.mcp2515 import Mcp2515

INVERTER = [(0x305, False)]


class Memory:
    """No chip: bytes that read back as written, and one received frame."""

    def __init__(self):
        self.bytes = bytearray(128)
        self.bytes[0x0E] = 0x80
        self.waiting = self.loaded = b""

    def transfer(self, out, into):
        if out[0] == 0x02:
            self.bytes[out[1] : out[1] + len(out) - 2] = out[2:]
            self.bytes[0x0E] = self.bytes[0x0F] if out[1] == 0x0F else self.bytes[0x0E]
        elif out[0] == 0x03:
            into[2:] = self.bytes[out[1] : out[1] + len(out) - 2]
        elif out[0] == 0xA0:
            into[1] = bool(self.waiting)
        elif out[0] == 0x90:
            into[1:], self.waiting = self.waiting.ljust(13, b"\xee"), b""
        elif out[0] & 0xF8 == 0x40:
            self.loaded = bytes(out[1:])


def received(driver):
    frame, frames = Frame(), []
    while driver.receive(frame):
        frames.append((frame.identifier, frame.extended, bytes(frame.data[: frame.length])))
    return frames


def on_the_model(wanted=INVERTER, clock_hz=16_000_000, bit_rate=500_000):
    chip = Mcp2515Model(clock_hz, bit_rate)
    spi = SpiBus(chip)
    driver = Mcp2515(spi, clock_hz, bit_rate, wanted)
    received(driver)
    return driver, chip, spi


def send(driver, number):
    return driver.send(0x351, False, bytearray((number,)), 1)


def test_every_outside_vector_holds(reference):
    entries = json.loads((reference / "hardware" / "vectors.json").read_text())
    # BIT MODIFY is the chip's own work.
    vectors = [one for one in entries if one["chip"] == "mcp2515" and "after" not in one["meaning"]]
    assert len(vectors) >= 10
    for vector in vectors:
        raw, meaning, memory = bytes.fromhex(vector["bytes"]), vector["meaning"], Memory()
        clock_hz = vector.get("given", {}).get("MHz", 16) * 1_000_000
        driver = Mcp2515(memory, clock_hz, 1000 * meaning.get("kbit", 500), INVERTER)
        received(driver)
        if "kbit" in meaning:
            cnf3, cnf2, cnf1 = memory.bytes[0x28:0x2B]
            before = 3 + (cnf2 & 7) + (cnf2 >> 3 & 7)
            quanta = before + (cnf3 & 7) + 1
            assert cnf2 & 0x80
            assert clock_hz / (2 * ((cnf1 & 63) + 1) * quanta) == 1000 * meaning["kbit"]
            assert before / quanta == 0.75
            continue
        data = bytes.fromhex(meaning.get("data", ""))
        frame = int(meaning["id"], 16), meaning["ext"], data
        memory.waiting = raw.ljust(5, b"\0")
        assert received(driver) == ([] if meaning.get("remote") else [frame])
        if not meaning.get("remote"):
            assert driver.send(*frame, len(data))
            assert memory.loaded[: len(raw)] == raw


@pytest.mark.parametrize("clock_hz", [8_000_000, 16_000_000])
@pytest.mark.parametrize("bit_rate", [250_000, 500_000])
def test_it_talks_at_every_rate(clock_hz, bit_rate):
    driver, chip, _ = on_the_model([(0x18FF50E5, True)], clock_hz, bit_rate)
    assert driver.send(0x1806E5F4, True, bytearray(b"12345678"), 8)
    chip.advance()
    chip.deliver(0x18FF50E5, True, b"abc")
    assert chip.sent == [(0x1806E5F4, True, b"12345678")]
    assert received(driver) == [(0x18FF50E5, True, b"abc")]


def test_another_crystal_is_refused():
    with pytest.raises(ValueError, match="8 or 16 MHz"):
        on_the_model(clock_hz=20_000_000)


@pytest.mark.parametrize("wanted", [INVERTER, [(0x18FF50E5, True), (0x6C0, False)]])
def test_a_busy_bus_does_not_crowd_out_what_is_wanted(wanted):
    driver, chip, _ = on_the_model(wanted)
    for identifier in (0x100, 0x304, 0x6C1, 0x1806E5F4, 0x305 << 18):
        assert not chip.deliver(identifier, identifier > 0x7FF, b"\x55\x55")
    frames = [(identifier, extended, b"\x55\x55") for identifier, extended in wanted]
    for frame in frames:
        chip.deliver(*frame)
    assert received(driver) == frames


def test_frames_keep_their_order_both_ways():
    driver, chip, _ = on_the_model()
    chance, frame = random.Random(5), Frame()
    taken = kept = 0
    heard = []
    for _ in range(400):
        for _ in range(chance.randrange(3)):
            taken += send(driver, taken % 256)
            kept += chip.deliver(0x305, False, bytes((kept % 256,)))
        chip.advance(chance.randrange(3))
        if driver.receive(frame):
            heard.append(frame.data[0])
    assert min(len(chip.sent), len(heard)) > 150
    assert [data[0] for _, _, data in chip.sent] == [n % 256 for n in range(len(chip.sent))]
    assert heard == [n % 256 for n in range(len(heard))]


def test_a_chip_that_has_reset_is_programmed_again():
    driver, chip, _ = on_the_model()
    chip.reset()
    received(driver)
    assert send(driver, 1)
    chip.advance()
    assert len(chip.sent) == 1


@pytest.mark.parametrize("level", [0x00, 0x80, 0xFF])
def test_an_absent_chip_gives_and_takes_nothing_until_it_is_back(level):
    driver, chip, spi = on_the_model()
    spi.stuck_at = level
    assert received(driver) + received(driver) == []
    assert not send(driver, 1)
    spi.stuck_at = None
    received(driver), received(driver)
    assert send(driver, 2)
    chip.advance()
    assert chip.sent == [(0x351, False, b"\x02")]


@pytest.mark.parametrize("address", [0x00, 0x18, 0x24, 0x28, 0x60])
def test_it_stays_off_the_bus_while_a_setting_does_not_read_back(address):
    driver, chip, spi = on_the_model()
    chip.reset()
    spi.loses = lambda out: out[:2] == bytes((0x02, address))
    received(driver)
    assert chip.mode == 0x80
    assert not send(driver, 1)


def test_changed_timing_is_noticed():
    driver, chip, _ = on_the_model()
    chip.registers[0x2A] ^= 1
    received(driver), received(driver)
    assert chip.bit_rate == 500_000
    assert chip.mode == 0x00


def test_bus_off_is_survived_and_discarded_frames_never_go_out():
    driver, chip, _ = on_the_model()
    chip.shorted = True
    assert [send(driver, number) for number in range(4)] == [True, True, True, False]
    chip.advance()
    assert chip.is_bus_off
    assert received(driver) == []
    driver.discard()
    chip.shorted = False
    assert send(driver, 9)
    chip.advance()
    assert chip.sent == [(0x351, False, b"\x09")]
