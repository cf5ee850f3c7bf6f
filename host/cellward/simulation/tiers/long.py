"""The long tier: the compiled core drives the world directly, through an ideal board."""

import warnings

import numpy as np
from numba.core.errors import NumbaExperimentalFeatureWarning
from numba.core.types import CompileResultWAP

from cellward.lowering import RangeError
from cellward.runtimes import compiled
from cellward.simulation.controller.microcontroller import Cause
from cellward.simulation.scenario.injection import Injection
from cellward.simulation.scenario.schema import Phase
from cellward.simulation.stepping.closed_loop import run_steps
from cellward.simulation.stepping.pacing import WARY_MS
from cellward.simulation.tiers.tier import RESETS, Tier
from cellward.simulation.tiers.timeline import milliseconds
from cellward.simulation.world.state import NEVER_MS
from cellward_core import readings as places
from cellward_core.ranges import NO_READING
from cellward_core.switching.codes import SHUT_DOWN
from cellward_device.loop import WATCHDOG_MARGIN_MS

ALARMS = {
    "smoke": places.SMOKE,
    "gas": places.GAS,
    "crash": places.CRASH,
    "interlock_open": places.INTERLOCK,
}
# An Elcon charger's bit for a failure of its hardware.
CHARGER_FAULT_BITS = 1


class LongTier(Tier):
    def play(self) -> None:
        module = compiled.load(self.runtime, None)
        # By its address, so that our machine code does not depend on the core's.
        core = CompileResultWAP(*module.kernel.overloads.values())
        failure = np.zeros(2, np.int64)
        world, bench, recorder = self.world, self.bench, self.recorder
        bench.pace.regular_ms = self.pack.settings["step_ms"]
        self._fresh = self.memory.copy()
        self._bites_ms = NEVER_MS
        self._boot()
        self.catch_up()
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", NumbaExperimentalFeatureWarning)
            while not self.timeline.is_over:
                steps, until_ms = bench.step_count, min(self.timeline.next_ms, self._bites_ms)
                state = (self.memory, failure, recorder.table, recorder.pinned)
                run_steps(world, bench, self.phases.patterns, core, *state, until_ms)
                if failure[0]:
                    raise RangeError(f"{module.explain(failure)}, at {world.time_ms / 1000} s")
                if bench.step_count > steps:
                    self._after_step()
                if world.time_ms >= self._bites_ms:
                    self._turn_off("watchdog")
                self.catch_up()
                self._wake()

    def follow(self, phase: Phase | None, struck: list[Injection]) -> None:
        pace, now_ms = self.bench.pace, int(self.world.time_ms)
        if phase:
            pace.longest_ms = milliseconds(phase.step_s or self.scenario.step_s)
        pace.wary_until_ms = now_ms + WARY_MS
        for injection in struck:
            if injection.kind == "clear_faults":
                self.bench.clear_latches = 1
            elif injection.kind in RESETS:
                self._turn_off(RESETS[injection.kind])
            elif injection.kind == "stall" and not self.is_off:
                ends_ms = now_ms + milliseconds(injection.duration_s or 0)
                pace.stalled_until_ms = max(pace.stalled_until_ms, ends_ms)
                bites_ms = int(pace.stepped_ms + pace.regular_ms) + WATCHDOG_MARGIN_MS
                self._bites_ms = bites_ms if pace.stalled_until_ms > bites_ms else NEVER_MS
        self._set_inputs()

    def _set_inputs(self) -> None:
        readings = self.bms.readings
        readings.disconnect = int("disconnect" in self.kinds)
        readings.charger_fault_bits = CHARGER_FAULT_BITS if "charger_fault" in self.kinds else 0
        for kind, place in ALARMS.items():
            readings.alarms[place] = int(kind in self.kinds)

    def _after_step(self) -> None:
        status, readings = self.bms.status, self.bms.readings
        self.recorder.after_step(int(self.world.time_ms), self.memory)
        if status.save_due:
            readings.storage_failed = int(not self.store.save(self.bms, status.save_due))
        if status.soc_valid:
            readings.stored_soc_ppm = NO_READING
        if status.connection == SHUT_DOWN:
            self._turn_off("shutdown")

    def _turn_off(self, cause: Cause) -> None:
        self.note_off(cause)
        world, orders = self.world, self.world.orders
        world.switches.ordered = orders.fan_on = orders.heater_on = 0
        orders.wire_test = orders.insulation_test = orders.ac_heating_a = 0
        for index in range(world.cell_count):
            world.groups[index].gives = world.groups[index].takes = 0
        self.bench.pace.stalled_until_ms, self._bites_ms = 0, NEVER_MS

    def _wake(self) -> None:
        if self.is_off and not self.is_held_off:
            asleep = self.restarts[-1].cause == "shutdown"
            if not asleep or self.world.charger.available_a > 0:
                self._boot()

    def _boot(self) -> None:
        """The first step comes one regular step from now."""
        bench, world = self.bench, self.world
        self.memory[:] = self._fresh
        self.store.load(self.bms)
        self._set_inputs()
        bench.crashed = int(self.note_on())
        bench.booting = bench.restarted = 1
        bench.pace.stepped_ms = world.measured_ms = world.time_ms
        # A board gives an inverter time to speak, but knows of no charger until it has.
        world.can_heard_ms = -NEVER_MS if world.charger.on_can else world.time_ms
        bench.pace.next_ms = world.time_ms + bench.pace.regular_ms
        world.passed_as = world.balanced_ms = 0.0
