"""The chip model on its own, against bytes from outside sources. No driver takes part."""

import json
from itertools import count

import pytest

from cellward.simulation.chips import bq769x2_protections as protections
from cellward.simulation.chips.bq769x2 import Bq769x2Model
from cellward.simulation.chips.bq769x2_spi import Bq769x2Spi


@pytest.fixture(scope="module")
def vectors(reference):
    document = json.loads((reference / "hardware" / "vectors.json").read_text())
    entries = document if isinstance(document, list) else document["vectors"]
    return lambda what: [e for e in entries if e["chip"] == "bq769x2" and e["what"] == what]


def play(chip, text):
    """Send each write, and require of each read the bytes that the vector has."""
    for wire in map(bytes.fromhex, text.split("|")):
        if wire[2] == 0x11:
            assert chip.i2c_read(wire[1], len(wire) - 3) == wire[3:]
        else:
            assert chip.i2c_write(wire[1], wire[2:])
        chip.advance(1)


def stored(chip, address, length):
    return bytes(chip.memory[address - protections.MEMORY_START :][:length])


@pytest.mark.parametrize(("what", "crc"), [("I2C read, CRC", True), ("I2C read, no CRC", False)])
def test_cell_voltages_go_out_as_in_the_vectors(vectors, what, crc):
    (entry,) = vectors(what)
    chip = Bq769x2Model(crc=crc)
    chip.input_mv[0] = entry["meaning"]["mV"]
    chip.advance(100)
    play(chip, entry["bytes"])


def test_subcommands_answer_as_in_the_vectors(vectors):
    play(Bq769x2Model(inputs=10), vectors("DEVICE_NUMBER, BQ76942")[0]["bytes"])
    play(chip := Bq769x2Model(), vectors("memory read, first byte")[0]["bytes"])
    play(chip, vectors("I2C write, no CRC")[0]["bytes"])
    assert chip.i2c_read(0x66, 2) == b"\x82\xf0"


def test_a_subcommand_with_crc_acts_and_any_flipped_bit_is_refused(vectors):
    wire = bytes.fromhex(vectors("subcommand, CRC")[0]["bytes"])
    chip = Bq769x2Model(crc=True)
    chip.input_mv = [3300] * 16
    for bit in range(32):
        damaged = bytearray(wire[2:])
        damaged[bit // 8] ^= 1 << bit % 8
        assert not chip.i2c_write(wire[1], bytes(damaged))
    chip.advance(300)
    assert not chip.discharge_on
    assert chip.i2c_write(wire[1], wire[2:])
    chip.advance(300)
    assert chip.discharge_on


def test_memory_is_written_only_with_the_right_checksum(vectors):
    first, second = vectors("memory write")
    for entry in (first, second):
        address = int(entry["meaning"]["addr"], 16)
        value = bytes.fromhex(entry["meaning"]["value"][2:])[::-1]
        head, tail = entry["bytes"].split("|")
        checksum, length = bytes.fromhex(tail)[2:]
        chip = Bq769x2Model()
        for bit in range(8):
            play(chip, f"{head}|10 60 {checksum ^ 1 << bit:02x} {length:02x}")
            assert stored(chip, address, len(value)) != value
        play(chip, entry["bytes"])
        assert stored(chip, address, len(value)) == value


def loaded_with(entry):
    chip = Bq769x2Model()
    data, start = bytes.fromhex(entry["bytes"]), int(entry["reg"], 16) - protections.MEMORY_START
    play(chip, "10 3E 90 00")
    chip.memory[start : start + len(data)] = data
    play(chip, "10 3E 92 00")
    return chip


@pytest.mark.parametrize(
    ("what", "bit"),
    [("SCD level, delay", 0x80), ("OCC level, delay", 0x10), ("CUV level", 0x04)],
)
def test_thresholds_mean_what_the_vectors_say(vectors, what, bit):
    (entry,) = vectors(what)
    meaning, comparator = entry["meaning"], loaded_with(entry).comparators[bit]
    assert abs(comparator.level) == pytest.approx(meaning["mV"], rel=1e-4)
    if delay_ms := meaning.get("ms", meaning.get("us", 0) / 1000):
        assert comparator.delay_ms == pytest.approx(delay_ms, rel=1e-4)


def test_the_gain_scales_the_current(vectors):
    for entry in vectors("CC Gain"):
        chip = loaded_with(entry)
        chip.current_ma = -2000
        chip.advance(10)
        current_ma = int.from_bytes(chip.i2c_read(0x3A, 2), "little", signed=True)
        assert current_ma == pytest.approx(-2000 * entry["meaning"]["f32"] / 7.5684, abs=1)


def test_an_unprogrammed_chip_retries_into_a_short():
    chip = Bq769x2Model()
    chip.input_mv = [3300] * 16
    play(chip, "10 3E 22 00")
    chip.current_ma = -500_000
    chip.advance(250)
    assert not chip.discharge_on
    chip.current_ma = 0
    chip.advance(5250)
    assert chip.discharge_on


def test_spi_answers_in_the_next_frame_and_refuses_any_flipped_bit():
    """No outside vector exists for SPI: these CRCs were worked out by long division."""
    chip = Bq769x2Model()
    chip.input_mv[0] = 2920
    chip.advance(100)
    clock_us = count(0, 200)
    port = Bq769x2Spi(chip, lambda: next(clock_us), hears_1v8=True)
    ask = bytes.fromhex("140003")
    assert [port.transfer(ask).hex() for _ in range(3)] == ["ffffff", "ffff00", "14681c"]
    for bit in range(24):
        port.transfer((int.from_bytes(ask) ^ 1 << bit).to_bytes(3))
        assert port.transfer(ask).hex() == "ffffaa"
    clock_us = count(next(clock_us), 10)
    assert [port.transfer(ask).hex() for _ in range(2)] == ["14681c", "ffff00"]
