"""Whatever the readings, faults and commands, the switches and limits stay safe.

The judge knows only the settings and the readings. It times each cause by itself, and works out
from the switches where current could flow.
"""

import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, rule, run_state_machine_as_test
from scripted_pack import Pack

from cellward.runtimes import stepper
from cellward_core.faults import BOTH, CHARGE, DISCHARGE, DISCONNECT, FAULTS, PLANNED
from cellward_core.ranges import NO_READING
from cellward_core.switching import codes
from cellward_core.switching.codes import CHARGE_FET, DISCHARGE_FET, MAIN, NEGATIVE, PRECHARGE

HARDWARE = (
    {},
    {"fet_feedback": 1, "fet_precharge": 1},
    {"switch_kind": codes.CONTACTOR},
    {"switch_kind": codes.CONTACTOR_PAIR},
)
QUICK = {"retry_pause_ms": 1000, "current_retry_ms": 1000, "reconnect_ms": 3000, "smoke_input": 1}
ODD = {
    "cell_mv": [3651, 3700, 3500, 2499, 2400, 2700, 1500, NO_READING],
    "current_ma": [101, -101, 5000, -5000, 60_000, -120_000, -250_000, -400_000, NO_READING],
    "temperature_mc": [46_000, 56_000, 80_000, 2000, -1000, -21_000, NO_READING],
    "cells_age_ms": [2001],
    "bus_mv": [0, 5000, 12_000, 15_000, -13_000, NO_READING],
    "switches_closed": [0, MAIN, NEGATIVE, CHARGE_FET, 31, NO_READING],
    "alarms": [[1, 0, 0, 0], [NO_READING, 0, 0, 0]],
    "charger_present": [1],
    "disconnect": [1],
    "clear_latches": [1],
    "caught_bits": [4, 8, 16],
}
odd_reading = st.sampled_from([(name, value) for name, values in ODD.items() for value in values])


def beyond(reading, side, threshold):
    return lambda odd: (
        odd.get(reading, NO_READING) != NO_READING and side * (odd[reading] - threshold) > 0
    )


def missing(reading):
    return lambda odd: odd.get(reading) == NO_READING


# A cause, its deadline in ms, and the directions that it must block by then.
CAUSES = (
    (beyond("cell_mv", 1, 3650), 1000, CHARGE),
    (beyond("cell_mv", -1, 2500), 1000, DISCHARGE),
    (beyond("cell_mv", -1, 1800), 5000, BOTH),
    (beyond("current_ma", 1, 50_000), 2000, CHARGE),
    (beyond("current_ma", -1, -100_000), 2000, DISCHARGE),
    (beyond("current_ma", -1, -200_000), 300, DISCHARGE),
    (beyond("current_ma", -1, -300_000), 0, BOTH),
    (beyond("temperature_mc", 1, 45_000), 2000, CHARGE),
    (beyond("temperature_mc", -1, 0), 2000, CHARGE),
    (beyond("temperature_mc", 1, 55_000), 2000, BOTH),
    (beyond("temperature_mc", -1, -20_000), 2000, BOTH),
    (beyond("cells_age_ms", 1, 2000), 0, BOTH),
    *((missing(reading), 2001, BOTH) for reading in ("cell_mv", "current_ma", "temperature_mc")),
    (lambda odd: "alarms" in odd, 200, BOTH),
    (lambda odd: "disconnect" in odd, 5000 + 1000, BOTH),
)


class AnySequence(RuleBasedStateMachine):
    @initialize(hardware=st.sampled_from(HARDWARE))
    def start(self, hardware):
        step = stepper("checked")
        self.pack = Pack(False, lambda bms: step(bms.memory), **hardware | QUICK)
        self.has_fets = "switch_kind" not in hardware
        self.main = DISCHARGE_FET if self.has_fets else MAIN
        self.needs_precharge = bool(hardware)
        self.lasted_ms = [0] * len(CAUSES)
        self.idle_ms = self.earlier = 0
        self.odd = {}

    @rule(
        change=odd_reading, steps=st.integers(1, 25), step_ms=st.sampled_from([10, 100, 400, 1000])
    )
    def something_changes(self, change, steps, step_ms):
        self.odd[change[0]] = change[1]
        self.run(steps, step_ms)

    @rule(name=st.sampled_from(list(ODD)), steps=st.integers(1, 10))
    def something_is_mended(self, name, steps):
        self.odd.pop(name, None)
        self.run(steps, 400)

    @rule(clear=st.booleans())
    def all_is_mended(self, clear):
        self.odd = {"clear_latches": 1} if clear else {}
        self.run(8, 1000)
        self.odd = {}

    @rule()
    def the_board_resets(self):
        self.pack.reset()
        self.lasted_ms = [0] * len(CAUSES)
        self.run(1, 0)

    def run(self, steps, step_ms):
        pack = self.pack
        for _ in range(steps):
            before = pack.status.switches
            counted_ms = 0 if pack.is_starting else step_ms
            pack.run(max(step_ms, 1), max(step_ms, 1), **self.odd)
            self.faults = pack.faults
            blocked = self.overdue(counted_ms) | self.reported()
            self.check_blocks(blocked, before, counted_ms)
            self.check_precharge(before)
            self.check_limits(blocked)
            self.earlier = before

    def overdue(self, step_ms):
        blocked = 0
        for place, (holds, deadline_ms, blocks) in enumerate(CAUSES):
            self.lasted_ms[place] = self.lasted_ms[place] + step_ms if holds(self.odd) else 0
            if holds(self.odd) and self.lasted_ms[place] >= deadline_ms:
                blocked |= blocks
        return blocked

    def reported(self):
        blocked = 0
        for fault in FAULTS:
            if (
                fault.level == DISCONNECT
                and not fault.traits & PLANNED
                and fault.name in self.faults
            ):
                blocked |= fault.blocks
        return blocked

    def check_blocks(self, blocked, before, step_ms):
        switches, current_ma = self.pack.status.switches, self.pack.bms.readings.current_ma
        if blocked == BOTH:
            assert switches == 0
            return
        sign = 1 if blocked == DISCHARGE else -1
        forward_ma = sign * current_ma if current_ma != NO_READING else -1e9
        if blocked and self.has_fets:
            # Only to spare its body diode, while the current is seen to flow the allowed way.
            own = CHARGE_FET if blocked == CHARGE else DISCHARGE_FET | PRECHARGE
            assert not switches & own or (forward_ma > 1000 and not switches & PRECHARGE)
        elif blocked and switches & before & MAIN:
            # Only as it closes on an empty pack may the rest of the bus's charge flow out.
            closing = blocked == DISCHARGE and (before | self.earlier) & PRECHARGE
            assert forward_ma >= -100 - (6250 if closing else 0)
        waiting = switches & before & MAIN and forward_ma <= 100
        in_voltage_fault = self.faults & {"cell_overvoltage", "cell_undervoltage"}
        self.idle_ms = self.idle_ms + step_ms if waiting and in_voltage_fault else 0
        assert self.idle_ms <= 3000

    def check_precharge(self, before):
        status, readings = self.pack.status, self.pack.bms.readings
        if not self.needs_precharge or not status.switches & ~before & self.main:
            return
        if self.has_fets and readings.current_ma > 1000:
            return  # The bus is above the pack, or no charge would flow.
        assert before & PRECHARGE
        assert NO_READING not in readings.cell_mv[:4]
        assert readings.bus_mv >= 0.95 * sum(readings.cell_mv[:4])

    def check_limits(self, blocked):
        status = self.pack.status
        for direction, fet, limit_ma, forecasts in (
            (CHARGE, CHARGE_FET, status.charge_limit_ma, slice(3, 6)),
            (DISCHARGE, DISCHARGE_FET, status.discharge_limit_ma, slice(0, 3)),
        ):
            if blocked & direction or not status.switches & (fet | MAIN):
                assert not any([limit_ma, *status.limit_ma[forecasts], *status.limit_cw[forecasts]])


@pytest.mark.parametrize("examples", [25, pytest.param(300, marks=pytest.mark.long)])
def test_no_sequence_of_readings_faults_and_commands_is_unsafe(examples):
    run_state_machine_as_test(
        AnySequence, settings=settings(max_examples=examples, stateful_step_count=25)
    )
