"""The BQ769x0's driver and its model, each on its own, against bytes from outside sources."""

import pytest

from cellward.simulation.chips import bq769x0 as model
from cellward.simulation.chips.bq769x0 import Bq769x0Model
from cellward_core.ranges import NO_READING
from cellward_device.bq769x0 import registers as reg
from cellward_device.bq769x0.configuration import read_factory_trim
from cellward_device.bq769x0.transport import Transport
from cellward_device.ti_monitor import ChipError

# Six registers of zeros with their CRCs: what the driver reads before it trusts its framing.
ZEROS_WITH_CRC = bytes.fromhex("0042") + bytes(10)


@pytest.fixture
def vector(vectors):
    """The bytes and the entry."""
    return lambda what, place=0: [(e["transfers"][0], e) for e in vectors("bq769x0", what)][place]


def flips(data):
    for bit in range(8 * len(data)):
        yield (int.from_bytes(data, "big") ^ 1 << bit).to_bytes(len(data), "big")


class Script:
    """A bus that records writes and answers reads from {register: bytes}."""

    def __init__(self, replies):
        self.replies, self.sent = replies, []

    def readfrom_mem_into(self, address, register, into):
        into[:] = self.replies[register]

    def writeto_mem(self, address, register, data):
        self.sent.append(bytes((address << 1, register, *data)))


class Memory:
    """A bus without CRC on plain memory, which does nothing by itself."""

    def __init__(self, gain_code, offset):
        self.bytes = bytearray(0x60)
        self.bytes[0x50:0x52] = (gain_code >> 3 << 2, offset)
        self.bytes[0x59] = (gain_code & 7) << 5

    def readfrom_mem_into(self, address, register, into):
        into[:] = self.bytes[register : register + len(into)]

    def writeto_mem(self, address, register, data):
        self.bytes[register] = data[0] if register else 0


@pytest.fixture
def started(bq769x0):
    def start(gain_code=17, offset=0, **settings):
        desk = bq769x0({"crc": False}, **settings)
        desk.bus = Memory(gain_code, offset)
        return desk.start()

    return start


def test_the_driver_frames_as_the_captures_do(vector):
    written, read = vector("I2C write, CRC")[0], vector("I2C read, CRC")[0]
    link = Transport(bus := Script({0: ZEROS_WITH_CRC, 5: read[3:]}), 0x08, True)
    link.write(0x05, 0x40)
    link.read(0x05, 1)
    assert (bus.sent, link.data[0]) == ([written], 0x40)
    for bus.replies[5] in flips(read[3:]):
        with pytest.raises(ChipError, match="CRC"):
            link.read(0x05, 1)
    for bus.replies[0] in flips(ZEROS_WITH_CRC):
        with pytest.raises(ChipError, match="CRC"):
            link.read(0x00, 6)


def test_the_driver_scales_as_the_datasheet_does(vector, started):
    cell, entry = vector("cell")
    desk = started(entry["given"]["gain_code"], int(entry["given"]["offset_reg"], 16))
    desk.bus.bytes[0x0C:0x0E] = cell
    for place in (0, 1):
        desk.bus.bytes[0x32:0x34], current = vector("CC", place)
        desk.run()
        # Across 1 milliohm, 1 uV is 1 mA.
        assert desk.readings.current_ma == current["meaning"]["uV"]
    assert desk.cell_mv[0] == entry["meaning"]["mV"]
    offset, entry = vector("ADCOFFSET")
    assert read_factory_trim(Transport(Memory(0, offset[0]), 8, False))[1] == entry["meaning"]["mV"]


def test_the_driver_programs_the_datasheets_example(vector, started):
    # The chip's levels lie 20 mV beyond the core's. Gain code 17 is 382 uV.
    desk = started(cell_overvoltage_mv=4280, cell_undervoltage_mv=2520, short_circuit_ma=110_000)
    for what in ("OV_TRIP", "UV_TRIP", "PROTECT1", "PROTECT3"):
        value, entry = vector(what)
        assert desk.bus.bytes[int(entry["reg"], 16)] == value[0]


def test_the_driver_does_not_take_the_captured_chip_for_its_own(vector, started):
    block, entry = vector("block read, no CRC")
    desk = started()
    desk.bus.bytes[0x04:0x0C] = block
    assert bool(desk.bus.bytes[reg.SYS_CTRL1] & reg.ADC_EN) == entry["meaning"]["ADC_EN"]
    assert desk.bus.bytes[reg.CC_CFG] == reg.CC_CFG_VALUE == int(entry["meaning"]["CC_CFG"], 16)
    desk.run()
    assert (desk.cell_mv[0], "lost its settings" in desk.front_end.trouble) == (NO_READING, True)


def booted(**given):
    chip = Bq769x0Model(**given)
    chip.boot()
    return chip


def test_the_model_frames_as_the_captures_do(vector):
    written, read = vector("I2C write, CRC")[0], vector("I2C read, CRC")[0]
    chip = booted(crc=True)
    for damaged in flips(written[1:]):
        assert not chip.i2c_write(damaged[0], damaged[1:])
    chip.i2c_write(written[1], written[2:3])
    assert chip.registers == booted().registers
    assert chip.i2c_write(written[1], written[2:])
    assert chip.i2c_read(read[1], 2) == read[3:]
    chip = booted()
    chip.i2c_write(0x0B, b"\x19")
    assert chip.i2c_read(0x04, 8) == vector("block read, no CRC")[0]


def test_the_model_scales_as_the_datasheet_does(vector):
    cell, entry = vector("cell")
    chip = booted(gain_uv=380, offset_mv=0x1E)
    # The example rounds 2364.72 mV.
    chip.input_mv[0] = entry["meaning"]["mV"] - 0.28
    chip.i2c_write(0x05, b"\x40")
    for place in (0, 1):
        counts, current = vector("CC", place)
        chip.current_ma = current["meaning"]["uV"]
        chip.advance(1000)
        assert chip.i2c_read(0x32, 2) == counts
    assert chip.i2c_read(0x0C, 2) == cell
    offset, entry = vector("ADCOFFSET")
    assert booted(offset_mv=entry["meaning"]["mV"]).i2c_read(0x51, 1) == offset


def test_the_model_reads_the_datasheets_example(vector):
    chip, meant = booted(gain_uv=382, offset_mv=0), {}
    for what in ("OV_TRIP", "UV_TRIP", "PROTECT1", "PROTECT3"):
        value, entry = vector(what)
        chip.i2c_write(int(entry["reg"], 16), value)
        meant[what] = entry["meaning"]
    limits, short, delays = chip.limits(), meant["PROTECT1"], meant["PROTECT3"]
    for flag, what, delay in ((model.OV, "OV_TRIP", "ov_s"), (model.UV, "UV_TRIP", "uv_s")):
        wanted = (meant[what]["requested_mV"], 1000 * delays[delay])
        assert limits[flag] == pytest.approx(wanted, rel=1e-4)
    assert limits[model.SCD] == (short["scd_mV"], short["scd_us"] / 1000)
