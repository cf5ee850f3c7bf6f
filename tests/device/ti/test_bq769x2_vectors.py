"""The driver on its own, against bytes from outside sources. No chip model takes part."""

import struct

import pytest

from cellward_device.bq769x2.configuration import data_memory
from cellward_device.bq769x2.i2c import I2cTransport
from cellward_device.bq769x2.levels import Levels
from cellward_device.bq769x2.programming import read_memory, write_memory
from cellward_device.bq769x2.spi import SpiTransport
from cellward_device.ti_monitor import ChipError


@pytest.fixture
def vector(vectors):
    return lambda what: vectors("bq769x2", what)


class Script:
    """A bus that records writes and answers reads from {register: bytes}."""

    def __init__(self, replies=None):
        self.replies = replies
        self.sent = []

    def readfrom_mem_into(self, address, register, into):
        assert address == 0x08
        into[:] = self.replies[register]

    def writeto_mem(self, address, register, data):
        self.sent.append(bytes((address << 1, register, *data)))


def link(bus, crc=False):
    return I2cTransport(bus, 0x08, crc, lambda ms: None)


def flips(data):
    for place in range(len(data)):
        for bit in range(8):
            yield data[:place] + bytes([data[place] ^ 1 << bit]) + data[place + 1 :]


def test_writes_match_the_vectors(vector):
    (command,) = vector("subcommand, CRC")
    link(bus := Script(), crc=True).command(int(command["meaning"]["code"], 16))
    assert bus.sent == command["transfers"]
    (word,) = vector("I2C write, no CRC")
    link(bus := Script()).write_word(*(int(word["meaning"][key], 16) for key in ("reg", "value")))
    assert bus.sent == word["transfers"]
    for entry in vector("memory write"):
        value = bytes.fromhex(entry["meaning"]["value"][2:])[::-1]
        write_memory(link(bus := Script()), int(entry["meaning"]["addr"], 16), value)
        assert bus.sent == entry["transfers"]


@pytest.mark.parametrize(("what", "crc"), [("I2C read, CRC", True), ("I2C read, no CRC", False)])
def test_reads_match_the_vectors(vector, what, crc):
    (entry,) = vector(what)
    (wire,) = entry["transfers"]
    assert link(Script({wire[1]: wire[3:]}), crc).read_word(0x14) == entry["meaning"]["mV"]


def test_any_flipped_bit_fails_the_crc(vector):
    (wire,) = vector("I2C read, CRC")[0]["transfers"]
    for damaged in flips(wire[3:]):
        with pytest.raises(ChipError, match="CRC"):
            link(Script({0x14: damaged}), crc=True).read_word(0x14)


def test_a_subcommand_reply_is_checked_against_its_checksum(vector):
    request, reply = vector("DEVICE_NUMBER, BQ76942")[0]["transfers"]
    # ~(0x01 + 0x00 + 0x94 + 0x76) is 0xF4.
    replies = {0x3E: request[2:], 0x40: reply[3:], 0x60: b"\xf4", 0x61: b"\x06"}
    assert read_memory(link(bus := Script(replies)), 0x0001) == b"\x94\x76"
    assert bus.sent == [request]
    for register in (0x3E, 0x40, 0x60):
        for damaged in flips(replies[register]):
            with pytest.raises(ChipError):
                read_memory(link(Script(replies | {register: damaged})), 0x0001)


@pytest.fixture
def programmed(make_bms):
    def program(shunt_mohm=1.0, **settings):
        wiring = {"chip": "bq76952", "thermistor_pins": ["TS1"], "fail_safe_s": 3}
        wiring["shunt_uohm"] = round(1000 * shunt_mohm)
        values = make_bms(**settings).settings
        return dict(data_memory(values, wiring, Levels(values, wiring["shunt_uohm"])))

    return program


def test_settings_are_encoded_as_in_the_vectors(vector, programmed):
    memory = programmed(
        cell_undervoltage_mv=2550, charge_overcurrent_ma=100_000, short_circuit_ma=490_000
    )
    for what in ("CUV level", "OCC level, delay"):
        (entry,) = vector(what)
        assert memory[int(entry["reg"], 16)].startswith(entry["transfers"][0])
    assert memory[0x9286][0] == vector("SCD level, delay")[0]["transfers"][0][0]
    assert memory[0x91A8] in [entry["transfers"][0] for entry in vector("CC Gain")]


def test_the_gain_and_inputs_follow_libre_solars_board(programmed):
    memory = programmed(0.3, cell_count=8)
    assert struct.unpack("<f", memory[0x91A8])[0] == pytest.approx(25.228)
    assert memory[0x9304] == (0x807F).to_bytes(2, "little")


@pytest.mark.parametrize("limit_mv", [3600, 3643, 3644, 3795, 4250])
def test_the_chips_overvoltage_lies_within_one_step_above_the_cores(programmed, limit_mv):
    assert limit_mv < 50.6 * programmed(cell_overvoltage_mv=limit_mv)[0x9278][0] <= limit_mv + 50.7


class Frames:
    """An SPI bus that records frames and gives these answers, and then none."""

    def __init__(self, *answers):
        self.answers, self.sent = list(answers), []

    def transfer(self, out, into):
        self.sent.append(out.hex(" "))
        into[:] = self.answers.pop(0) if self.answers else b"\xff\xff\x00"


def test_spi_frames_carry_their_crc_and_any_flipped_bit_is_refused():
    """No outside vector exists for SPI: these CRCs were worked out by long division."""
    answers = [bytes.fromhex(text) for text in ("ffff00", "150b27", "14681c", "150b27")]
    link = SpiTransport(bus := Frames(*answers), int, int)
    assert link.read_word(0x14) == 2920
    assert bus.sent == ["15 00 16", "14 00 03", "15 00 16", "12 00 7d"]
    for place in (1, 2, 3):
        for damaged in flips(answers[place]):
            bus = Frames(*answers[:place], damaged, *answers[place + 1 :])
            with pytest.raises(ChipError):
                SpiTransport(bus, int, int).read_word(0x14)
