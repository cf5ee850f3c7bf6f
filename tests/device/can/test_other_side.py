"""The core and the node in closed loop with a simulated inverter and charger."""

import struct

import pytest

from cellward_core.can import codes


class Charger:
    """An Elcon: it stops 5 s after the last command, and reports once a second."""

    def __init__(self, pack):
        self.pack = pack
        self.powered = self.listening = True
        self.own_faults = self.extra_dv = self.asked_ma = self.current_ma = 0
        self.commanded_ms = -10_000
        self.stages = []

    def run(self, seconds):
        pack = self.pack
        for _ in range(round(10 * seconds)):
            bits = self.own_faults | 16 * (pack.time_ms - self.commanded_ms > 5000)
            bits |= 8 * (not pack.status.charge_allowed)
            self.current_ma = min(self.asked_ma, 16_000) if self.powered and not bits else 0
            if self.powered and pack.time_ms % 1000 == 0:
                output_dv = pack.status.pack_mv // 100 + self.extra_dv if self.current_ma else 0
                report = struct.pack(">HHB3x", output_dv, self.current_ma // 100, bits)
                pack.wire.inbox.append((0x18FF50E5, report))
            for identifier, data in pack.step(self.current_ma):
                _, current_da, stop, heating = struct.unpack(">HHBB2x", data)
                assert (identifier, heating) == (0x1806E5F4, 0)
                if self.powered and self.listening:
                    self.commanded_ms = pack.time_ms
                    self.asked_ma = 0 if stop else 100 * current_da
            if self.stages[-1:] != [pack.status.charger_stage]:
                self.stages.append(pack.status.charger_stage)

    def seconds_until(self, condition):
        for tenths in range(1000):
            if condition():
                return tenths / 10
            self.run(0.1)
        raise AssertionError("it never happened")


@pytest.fixture
def charger(talker):
    """One that is plugged into a running pack, and has begun to charge."""
    charger = Charger(talker("elcon", can_timeout_ms=3000))
    charger.powered = False
    charger.run(20)
    assert (charger.pack.faults, charger.pack.bms.readings.charger_present) == (set(), 0)
    charger.powered = True
    charger.run(4)
    assert charger.stages == [codes.ABSENT, codes.HANDSHAKE, codes.CHARGING]
    assert charger.current_ma == 16_000
    return charger


def test_a_charge_ends_with_the_limit_and_resumes_with_it(charger):
    charger.pack.bms.readings.disconnect = 1
    assert charger.seconds_until(lambda: charger.current_ma == 0) <= 4
    charger.run(30)
    assert (charger.stages[3:], charger.pack.faults) == ([codes.ENDED], set())
    charger.pack.bms.readings.disconnect = 0
    charger.run(10)
    assert (charger.current_ma, charger.pack.faults) == (16_000, set())


def test_unplugging_is_no_fault_and_costs_no_power(charger):
    pack = charger.pack
    limit_ma = pack.status.discharge_limit_ma
    # Its last words, on what its capacitors hold, are that the mains has failed.
    charger.own_faults = 4
    charger.run(2)
    charger.powered = False
    assert 4 <= charger.seconds_until(lambda: not pack.bms.readings.charger_present) <= 5.2
    charger.run(60)
    assert charger.stages[3:] == [codes.HANDSHAKE, codes.ABSENT]
    assert pack.faults == set()
    assert pack.status.discharge_limit_ma > 0.9 * limit_ma > 0


def test_a_charger_that_falls_silent_is_told_to_stop(charger):
    charger.pack.wire.receive = lambda frame: False
    assert 4 <= charger.seconds_until(lambda: charger.current_ma == 0) <= 6.3


@pytest.mark.parametrize(
    ("name", "bad", "good", "deadline_s"),
    [("own_faults", 2, 0, 10), ("listening", False, True, 15), ("extra_dv", 100, 0, 10)],
)
def test_a_failed_charger_is_stopped_reported_and_tried_again(charger, name, bad, good, deadline_s):
    pack = charger.pack
    setattr(charger, name, bad)
    assert charger.seconds_until(lambda: pack.faults) == pytest.approx(deadline_s, abs=1.3)
    assert (pack.faults, pack.status.charger_on) == ({"charger_failed"}, 0)
    assert pack.frames()[0x1806E5F4][2:5] == b"\0\0\1"
    assert pack.status.discharge_allowed == 1
    setattr(charger, name, good)
    assert 29.5 <= charger.seconds_until(lambda: not pack.faults) <= 32.3
    charger.run(3)
    assert charger.current_ma == 16_000


def test_a_lasting_charger_fault_is_not_tried_again(charger):
    charger.own_faults = 1
    charger.run(100)
    assert charger.stages[3:] == [codes.HANDSHAKE, codes.ERROR]


def inverter_run(pack, seconds, talking):
    """It draws a tenth of what it is allowed. Returns the last current limits that it got."""
    limits = (0, 0)
    for _ in range(round(10 * seconds)):
        if talking and pack.time_ms % 1000 == 0:
            pack.wire.inbox.append((0x305, bytes(8)))
        for identifier, data in pack.step(-10 * limits[1]):
            if identifier == 0x351:
                limits = struct.unpack("<2x2h2x", data)
    return limits


@pytest.mark.parametrize("protocol", ["pylontech", "sma", "victron"])
def test_a_silent_inverter_derates_the_pack_until_it_returns(talker, protocol):
    pack = talker(protocol, can_timeout_ms=3000)
    whole = inverter_run(pack, 40.1, True)
    assert min(whole) > 0
    inverter_run(pack, 3.1, False)
    assert pack.faults == set()
    inverter_run(pack, 0.1, False)
    assert pack.faults == {"can_lost"}
    share = pack.settings["derating_ppm"] / 1e6
    derated = inverter_run(pack, 2.7, False)
    assert derated == pytest.approx([share * limit for limit in whole], rel=0.05)
    inverter_run(pack, 0.2, True)
    assert pack.faults == set()
    assert inverter_run(pack, 30, True) == pytest.approx(whole, rel=0.05)


def test_silence_is_no_fault_without_a_time_out_or_a_protocol(talker):
    patient, mute = talker("victron"), talker("victron", can_timeout_ms=3000)
    mute.bms.settings.can_protocol = codes.NONE
    for pack in (patient, mute):
        inverter_run(pack, 10, False)
        assert pack.faults == set()
