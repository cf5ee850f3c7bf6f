"""Each driver and each model against bytes from outside, with no help from the other."""

import re
from array import array

import pytest

from cellward.simulation.chips.ina228 import Ina228Model
from cellward.simulation.chips.ltc681x import Ltc681xModel
from cellward.simulation.chips.ltc681x_chain import Ltc681xChain
from cellward_core.ranges import NO_READING
from cellward_device import ina228
from cellward_device.ltc681x import codes, driver
from cellward_device.ltc681x.auxiliary import Auxiliary
from cellward_device.ltc681x.cells import Cells
from cellward_device.ltc681x.chain import Chain
from cellward_device.ltc681x.configuration import Configuration

CLEARED = bytes.fromhex("FFFFFFFFFFFF664C")
CODES = {
    "RDCFGA": 0x002, "CLRCELL": 0x711, "DIAGN": 0x715, "RDAUXB": 0x00E, "ADCV": 0x260,
    "ADOW": 0x228, "ADAX": 0x460,
}  # fmt: skip


def blocks(vector):
    return [bytes.fromhex(block) for block in vector["bytes"].split("|")]


def flips(data):
    """With each bit of the last PEC flipped in turn."""
    return [(int.from_bytes(data) ^ 1 << bit).to_bytes(len(data)) for bit in range(16)]


def code_of(meaning):
    fields = {"MD": 7, "PUP": 6, "DCP": 4}
    return CODES[meaning["name"]] + sum(meaning.get(name, 0) << at for name, at in fields.items())


@pytest.fixture
def ltc(vectors):
    def matching(pattern):
        found = [one for one in vectors("ltc681x") if re.match(pattern, one["what"])]
        assert found
        return found

    assert len(matching("command|RDCV|data block|RDSTATA|WRCFG")) == len(vectors("ltc681x"))
    return matching


class Script:
    """In a chain's place: notes each frame, and answers one command with fixed bytes."""

    def __init__(self, command=b"", reply=b""):
        self.sent, self.command, self.reply = [], command, reply
        self.is_cleared = False

    def transfer(self, out):
        if len(out) > 1:
            self.sent.append(out)
        if len(out) == 4:
            self.is_cleared = out[0] == 0x07
        reply = self.reply
        if self.is_cleared:
            reply = CLEARED * 4
        elif out[:4] != self.command:
            # Three results of 0 V, and their PEC.
            reply = bytes.fromhex("000000000000C212") * 4
        return (b"\xff" * 4 + reply + b"\xff" * len(out))[: len(out)]


def scripted(bench, modules, *script):
    made = bench("ltc6813", [18] * modules)
    made.spi_bus.device = Script(*script)
    return made, Chain(made, modules), made.spi_bus.device.sent


def test_the_driver_sends_the_commands(bench, ltc):
    made, chain, sent = scripted(bench, 1)
    for vector in ltc("command"):
        chain.command(codes._command(code_of(vector["meaning"])))
        assert sent.pop() == blocks(vector)[0]
    made.start(driver).read()
    cells = Cells(chain, [18], 18)
    cells.begin_test()
    cells.pulse(100)
    cells.pulse(100)
    for vector in ltc("command"):
        is_used = vector["meaning"]["name"] != "DIAGN" and not vector["meaning"].get("DCP")
        assert (blocks(vector)[0] in [frame[:4] for frame in sent]) == is_used


def test_the_driver_decodes_cells_and_rejects_a_flipped_pec(bench, ltc):
    for vector in ltc("RDCV"):
        command, *replies = blocks(vector)
        first = 3 * "ABCDEF".index(vector["what"][4])
        expected = [round(1000 * v + 1e-6) for chip in vector["meaning"]["V"] for v in chip]
        for reply in (b"".join(replies), *flips(b"".join(replies))):
            _, chain, _ = scripted(bench, len(replies), command, reply)
            cells = Cells(chain, [18] * len(replies), 18)
            cells.measure(0)
            got = [mv for cell, mv in enumerate(cells.mv) if 0 <= cell % 18 - first < 3]
            whole = reply == b"".join(replies)
            assert got == (expected if whole else expected[:-3] + [NO_READING] * 3)


def test_the_driver_judges_data_blocks_and_takes_no_voltage_from_them(bench, ltc):
    command = blocks(ltc("RDCVA")[0])[0]
    for vector in ltc("data block"):
        _, chain, _ = scripted(bench, 1, command, blocks(vector)[0])
        assert (chain.read(codes.RDCVA, chain.data) == 0) == vector["meaning"]["pec_ok"]
        cells = Cells(chain, [18], 18)
        cells.measure(0)
        assert set(cells.mv) == {NO_READING}


def test_the_driver_decodes_the_status(bench, ltc, monkeypatch):
    [vector] = ltc("RDSTATA")
    meaning = vector["meaning"]
    for share, limit_c in ((1, -1), (1.03, 0), (0.97, 0), (1.035, 0), (0.965, 0)):
        made, chain, _ = scripted(bench, 1, *blocks(vector))
        hot_c = int(meaning["die_C"]) + limit_c
        monkeypatch.setattr("cellward_device.ltc681x.auxiliary.HOT_DIE_C", hot_c)
        auxiliary = Auxiliary(chain, made.wiring, 1, 9)
        auxiliary.check_status(0, [round(meaning["sum_V"] * share * 1000 / 18)] * 18)
        assert (auxiliary.bad_sums, auxiliary.hot) == (abs(share - 1) > 0.032, -limit_c)


def test_the_driver_writes_the_configuration(bench, ltc):
    for vector in ltc("WRCFG"):
        devices = vector["meaning"]["devices"]
        _, chain, sent = scripted(bench, len(devices))
        configuration = Configuration(chain, [18] * len(devices), True)
        levels = devices[-1]
        configuration.set_levels(*(round(1000 * levels.get(n, 0)) for n in ("uv_V", "ov_V")), 0)
        on = sum(1 << 18 * at + n - 1 for at, one in enumerate(devices) for n in one["discharge"])
        configuration.set_channels(array("i", [on >> 16 * word & 0xFFFF for word in range(3)]))
        configuration.write()
        frame, expected = sent[vector["what"] == "WRCFGB"], b"".join(blocks(vector))
        # The driver pulls no GPIO low and gives all chips the same levels; the nearest of two has
        # neither here, so only its channels are compared.
        assert frame[:12] == expected[:12]
        assert frame[16:18] == expected[16:18]


class Clocked:
    """Models that are awake."""

    def __init__(self, count):
        self.now_us = 0
        self.chips = [Ltc681xModel("ltc6813", 18) for _ in range(count)]
        self.chain = Ltc681xChain(self.chips, lambda: self.now_us)

    def ask(self, frame, blocks=0):
        """Then wait for any conversion."""
        for _ in self.chips:
            self.chain.transfer(b"\xff")
            self.now_us += 400
        reply = self.chain.transfer(frame + b"\xff" * 8 * blocks)
        self.now_us += 10_000
        return reply[4:]


def test_the_model_obeys_the_commands_unless_their_pec_is_flipped(ltc):
    for vector in ltc("command"):
        models = Clocked(1)
        obeyed = []
        models.chips[0].obey = lambda code, *_, obeyed=obeyed: obeyed.append(code)
        for frame in (*flips(blocks(vector)[0]), blocks(vector)[0]):
            models.ask(frame)
        assert obeyed == [code_of(vector["meaning"])]


def test_the_model_gives_the_cells_and_blocks_without_data(ltc):
    named = {one["meaning"]["name"]: blocks(one)[0] for one in reversed(ltc("command"))}
    for vector in ltc("RDCV"):
        command, *replies = blocks(vector)
        models = Clocked(len(replies))
        first = 3 * "ABCDEF".index(vector["what"][4])
        for chip, volts in zip(models.chips, vector["meaning"]["V"], strict=True):
            chip.cell_v[first : first + 3] = volts
        models.ask(named["ADCV"])
        assert models.ask(command, len(replies)) == b"".join(replies)
        models.ask(named["CLRCELL"])
        assert models.ask(command, 1) == blocks(ltc("data block, no data")[0])[0]
        models.chain.reach = 0
        assert models.ask(command, 1) == blocks(ltc("data block, no answer")[0])[0]


def test_the_model_gives_the_status(ltc):
    [vector] = ltc("RDSTATA")
    models, meaning = Clocked(1), vector["meaning"]
    [chip] = models.chips
    chip.cell_v = [meaning["sum_V"] / 18] * 18
    chip.die_c, chip.analog_v = meaning["die_C"], meaning["VA_V"]
    models.ask(bytes.fromhex("05683BAE"))
    assert models.ask(blocks(vector)[0], 1) == blocks(vector)[1]


def test_the_model_takes_the_configuration_unless_its_pec_is_flipped(ltc):
    for vector in ltc("WRCFG"):
        devices, frame = vector["meaning"]["devices"], b"".join(blocks(vector))
        models = Clocked(len(devices))
        before = list(models.chips[0].configuration)
        for damaged in flips(frame):
            models.ask(damaged)
            assert models.chips[0].configuration == before
        models.ask(frame)
        for chip, device in zip(models.chips, devices, strict=True):
            assert [n + 1 for n in range(18) if chip.bleeding >> n & 1] == device["discharge"]
            assert [n for n in range(1, 10) if not chip._gpio_v(n)] == device.get("gpio_low", [])
            if "uv_V" in device:
                assert chip.levels_v == pytest.approx((device["uv_V"], device["ov_V"]), abs=0.0016)


@pytest.fixture
def ina(vectors):
    """Name, register, bytes and meaning."""
    return [
        (one["what"].split(",")[0], int(one["reg"], 16), blocks(one)[0], one["meaning"])
        for one in vectors("ina228")
    ]


class Registers(dict):
    """In an INA228's place: gives back what it was given."""

    address, is_shut_down = 0x40, False

    def i2c_read(self, register, count):
        return b"\x80\x03" if register == 0x0B else self.get(register, bytes(count))

    def i2c_write(self, register, wire):
        self[register] = wire
        return True


def test_the_ina228_driver_writes_and_decodes_its_registers(bench, ina):
    given = {name: data for name, _, data, _ in ina}

    def started(shunt_uohm, short_ma, charge_ma):
        limits = {"short_circuit_ma": short_ma, "charge_overcurrent_ma": charge_ma}
        made = bench(shunt_uohm=shunt_uohm, discharge_overcurrent_ma=1, **limits)
        registers = Registers({0x3E: b"TI", 0x3F: given["DEVICE_ID"]})
        made.i2c_bus.devices = [registers]
        made.start(ina228).read()
        assert made.part.trouble == ""
        return made, registers

    # 162 mV one way and 1 mV the other.
    _, registers = started(1000, 1000, 162_000)
    assert (registers[0x0C], registers[0x0D]) == (given["SOVL"], given["SUVL"])
    # With the driver's eighth of headroom, this is the example's 10 A.
    made, registers = started(16_200, 8889, 1)
    assert (registers[0x00], registers[0x02]) == (bytes(2), given["SHUNT_CAL"])
    for name, register, data, meaning in ina:
        registers[register] = data
        if name == "VBUS":
            made.run()
            assert made.readings.pack_mv == pytest.approx(1000 * meaning["V"], rel=1e-4)
        elif name == "VSHUNT":
            assert made.part.read_scaled(register, 163_840) == round(1000 * meaning["mV"])
        elif name == "CURRENT":
            assert made.part.read_scaled(register, 10_000) == 1000 * meaning["A"]
    # The example's 21,600 C, gathered in an hour of four steps.
    registers[0x0A] = bytes(5)
    made, registers = started(16_200, 8889, 1)
    for quarter in range(1, 5):
        registers[0x0A] = (int.from_bytes(given["CHARGE"]) * quarter // 4).to_bytes(5)
        made.sleep_ms(900_000)
        made.read()
        assert made.readings.current_ma == pytest.approx(6000, abs=1)


def test_the_ina228_model_takes_and_gives_its_registers(ina):
    given = {name: data for name, _, data, _ in ina}
    for name, register, data, meaning in ina:
        chip = Ina228Model()
        chip.i2c_write(0x02, given["SHUNT_CAL"])
        chip.shunt_v = meaning.get("mV", 97.2) / 1000
        chip.bus_v, chip.die_c = meaning.get("V", 48), meaning.get("degC", 25)
        if name in ("SOVL", "SUVL"):
            chip.i2c_write(register, data)
            assert chip.limits_v[name == "SOVL"] == pytest.approx(meaning["mV"] / 1000)
        chip.advance(3600 * 10**6)
        got = chip.i2c_read(register, len(data))
        # The example rounds these on its way, and one voltage is given to five digits.
        if name in ("POWER", "ENERGY", "CHARGE") or meaning.get("V") == 11.991:
            assert int.from_bytes(got) == pytest.approx(int.from_bytes(data), rel=1e-4)
        else:
            assert got == data, name
