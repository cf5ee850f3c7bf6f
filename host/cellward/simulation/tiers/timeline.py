"""When phases and injections begin and end."""

from dataclasses import dataclass

import numpy as np

from cellward.simulation.record import Span
from cellward.simulation.scenario.injection import Injection
from cellward.simulation.scenario.schema import Phase, Scenario
from cellward.simulation.world.state import NEVER_MS

# Without a duration these are over at once. All others then last.
# fmt: off
MOMENTARY = {
    "cell_charge", "clear_faults", "restart", "watchdog_reset", "bad_checksum", "data_line_hung",
    "clear_write_fails", "keyboard_interrupt", "out_of_memory",
}
# fmt: on


def milliseconds(seconds: float) -> int:
    return round(1000 * seconds)


@dataclass
class _Series:
    """The occurrences of one injection that are still to come, the next one last."""

    injection: Injection
    starts_ms: list[int] | range


@dataclass
class _Occurrence:
    injection: Injection
    start_ms: int
    end_ms: int


class Timeline:
    """Call `catch_up` at `next_ms`, and whenever the phase's `until` is met."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._random = np.random.default_rng([scenario.seed, 1])
        self._to_come = scenario.sequence()[::-1]
        self._left_ms = sum(milliseconds(phase.duration_s) for phase in self._to_come)
        self._planned_ms = self._left_ms
        self._series = self._plan(self._of_phase(None), 0, self._planned_ms)
        self._active: list[_Occurrence] = []
        self._began_ms = self._ends_ms = 0
        self.phase: Phase | None = None
        self.is_over = False
        self.next_ms = 0
        self.phases: list[Span] = []
        self.injections: list[Span] = []

    @property
    def active(self) -> list[Injection]:
        return [occurrence.injection for occurrence in self._active]

    def add(self, injection: Injection, now_ms: int) -> None:
        """One that the scenario did not plan."""
        self._series += self._plan([injection], now_ms, NEVER_MS)
        self.next_ms = now_ms

    def mend(self, now_ms: int) -> None:
        """End every injection that holds."""
        for occurrence in self._active:
            occurrence.end_ms = now_ms
        self.next_ms = now_ms

    def share_done(self, now_ms: int) -> float:
        return 1 - (self._left_ms + max(self._ends_ms - now_ms, 0)) / self._planned_ms

    def catch_up(self, now_ms: int, until_met: bool) -> tuple[Phase | None, list[Injection]]:
        """The phase, if one begins now, and the injections that do."""
        begun = None
        if until_met or now_ms >= self._ends_ms:
            begun = self._next_phase(now_ms, until_met)
        struck = []
        for series in self._series:
            while series.starts_ms and series.starts_ms[-1] <= now_ms:
                series.starts_ms = series.starts_ms[:-1]
                injection = series.injection
                lasts_ms = 0 if injection.kind in MOMENTARY else NEVER_MS
                if injection.duration_s is not None:
                    lasts_ms = milliseconds(injection.duration_s)
                self._active.append(_Occurrence(injection, now_ms, now_ms + lasts_ms))
                struck.append(injection)
        for one in self._active:
            if one.end_ms <= now_ms or self.is_over:
                span = Span(
                    one.injection.name, one.start_ms / 1000, now_ms / 1000, not self.is_over
                )
                self.injections.append(span)
        self._active = [one for one in self._active if one.end_ms > now_ms]
        starts_ms = [series.starts_ms[-1] for series in self._series if series.starts_ms]
        self.next_ms = min([self._ends_ms, *starts_ms, *(one.end_ms for one in self._active)])
        return begun, struck

    def _next_phase(self, now_ms: int, until_met: bool) -> Phase | None:
        if self.phase:
            name = self.phase.name
            self.phases.append(Span(name, self._began_ms / 1000, now_ms / 1000, until_met))
        self._series = [series for series in self._series if series.injection.phase is None]
        for one in self._active:
            if one.injection.phase and one.injection.duration_s is None:
                one.end_ms = now_ms
        if not self._to_come:
            self.is_over = True
            self._series = []
            self._ends_ms = now_ms
            return None
        self.phase = self._to_come.pop()
        lasts_ms = milliseconds(self.phase.duration_s)
        self._left_ms -= lasts_ms
        self._began_ms, self._ends_ms = now_ms, now_ms + lasts_ms
        self._series += self._plan(self._of_phase(self.phase.name), now_ms, self._ends_ms)
        return self.phase

    def _of_phase(self, phase: str | None) -> list[Injection]:
        return [injection for injection in self._scenario.inject if injection.phase == phase]

    def _plan(self, injections: list[Injection], start_ms: int, end_ms: int) -> list[_Series]:
        planned = []
        for injection in injections:
            first_ms = start_ms + milliseconds(injection.at_s)
            starts_ms: list[int] | range = [first_ms]
            if injection.every_s:
                every = range(first_ms, end_ms, milliseconds(injection.every_s))
                starts_ms = every[: injection.count][::-1]
            elif injection.within_s:
                starts_ms = self._moments_ms(injection, first_ms)
            planned.append(_Series(injection, starts_ms))
        return planned

    def _moments_ms(self, injection: Injection, first_ms: int) -> list[int]:
        """At random, but each is over before the next if there is the room."""
        count, within_ms = injection.count or 1, milliseconds(injection.within_s or 0)
        apart_ms = min(milliseconds(injection.duration_s or 0) + 1000, within_ms // count)
        drawn_ms = np.sort(self._random.integers(0, within_ms - count * apart_ms + 1, count))
        moments_ms: list[int] = (first_ms + drawn_ms + apart_ms * np.arange(count)).tolist()
        return moments_ms[::-1]
