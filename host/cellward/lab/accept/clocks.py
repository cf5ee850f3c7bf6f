"""Put a BMS's log on the reference's clock, by the currents and voltages that both saw.

Never by the SOC: shifting a slope in time would hide the very error that is to be found.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from cellward.errors import InputError
from cellward.lab.accept.record import Record
from cellward.lab.accept.signals import LEAST_OVERLAP, Pair, misfit, misfits_by_lag, shared_signals
from cellward.logs.log import Floats

COARSE_BINS, MOST_BINS = 1024, 20_000
# Means over several bins, so that a shift by part of one changes little.
BINS_PER_MEAN = 6
LONG_BINS = 120
CANDIDATES = 5
HOPELESS = 5  # times the least coarse misfit
MOVES = ((1, 1), (-1, -1), (1, -1), (-1, 1), (1, 0), (-1, 0), (0, 1), (0, -1))
MOST_MOVES = 4
# As of a microcontroller without a crystal.
MOST_DRIFT = 0.02
# A misfit is the variance of the difference over the sum of both variances: 0 is a match, 1 none.
MOST_MISFIT = 0.3
# A simpler account of the clocks stands unless its misfit is this many times larger.
CLEARLY = 1.5
RIVALS_APART = 0.03  # of the overlap
GIVE_OFFSET = "Give the reference's time less the BMS's as --offset-s."


@dataclass(frozen=True)
class Clock:
    """Times count from each log's own zero, or from its first row where it has dates."""

    offset_s: float  # the reference's time less the BMS's, at the BMS's first row
    drift_ppm: float
    source: Literal["matched", "given", "assumed"]

    def on_reference(self, time_s: Floats, first_s: float) -> Floats:
        return time_s + self.offset_s + (time_s - first_s) * self.drift_ppm / 1e6


class _Matcher:
    """Tries every offset and drift coarsely, and then refines the best few."""

    def __init__(self, pairs: Sequence[Pair], bms: Record, reference: Record) -> None:
        self._pairs, self._ends_s = pairs, bms.time_s[[0, -1]]
        self._their_ends_s = reference.time_s[[0, -1]]
        self._step_s = max(bms.step_s, reference.step_s)
        self._shorter_s, longer_s = sorted(float(np.ptp(one.time_s)) for one in (bms, reference))
        bin_s = max(self._shorter_s / COARSE_BINS, longer_s / MOST_BINS, self._step_s / 2)
        self._bin_s = bin_s
        self.is_possible = self._shorter_s > 3 * BINS_PER_MEAN * bin_s

    def candidates(self) -> list[Clock]:
        """The likeliest first, and no two near each other."""
        first_s, bin_s = self._ends_s[0], self._bin_s
        their_edges_s = np.arange(self._their_ends_s[0], self._their_ends_s[1], bin_s)
        grid_s = np.arange(0, np.ptp(self._ends_s), bin_s)
        spacing = BINS_PER_MEAN / 2 * bin_s / self._shorter_s
        reach = round(MOST_DRIFT / spacing)
        drifts = spacing * np.arange(-reach, reach + 1)
        costs = np.zeros((len(drifts), len(grid_s) + len(their_edges_s) - 2 * BINS_PER_MEAN - 1))
        for pair in self._pairs:
            theirs = pair[1].means(their_edges_s, BINS_PER_MEAN)
            for row, drift in enumerate(drifts):
                ours = pair[0].means(first_s + grid_s / (1 + drift), BINS_PER_MEAN)
                costs[row] += np.log(misfits_by_lag(pair, ours, theirs)) / len(self._pairs)
        apart = int(max(RIVALS_APART * self._shorter_s / bin_s, BINS_PER_MEAN))
        found: list[Clock] = []
        hopeless = min(costs.min() + np.log(HOPELESS), 0)
        while len(found) < CANDIDATES and (not found or costs.min() < hopeless):
            row, lag = map(int, np.unravel_index(costs.argmin(), costs.shape))
            offset_s = their_edges_s[0] + (lag - len(grid_s) + BINS_PER_MEAN + 1) * bin_s - first_s
            found.append(Clock(float(offset_s), float(1e6 * drifts[row]), "matched"))
            costs[:, max(lag - apart, 0) : lag + apart + 1] = np.inf
        return found

    def _shared_s(self, clock: Clock) -> Floats:
        """The ends, on the BMS's clock, of the stretch that both logs cover."""
        since_s = (self._their_ends_s - clock.offset_s - self._ends_s[0]) / (
            1 + clock.drift_ppm / 1e6
        )
        return np.asarray((since_s + self._ends_s[0]).clip(*self._ends_s))

    def misfits(self, clock: Clock, bin_s: float = 0) -> Floats:
        ends_s, misfits = self._shared_s(clock), np.ones(len(self._pairs))
        if np.ptp(ends_s) < 0.9 * LEAST_OVERLAP * self._shorter_s:
            return misfits
        count = np.clip(np.ptp(ends_s) / max(bin_s, self._step_s), 2 * BINS_PER_MEAN, MOST_BINS)
        edges_s = np.linspace(ends_s[0], ends_s[1], int(count))
        moved_s = clock.on_reference(edges_s, self._ends_s[0])
        for place, pair in enumerate(self._pairs):
            ours, theirs = (
                pair[0].means(edges_s, BINS_PER_MEAN),
                pair[1].means(moved_s, BINS_PER_MEAN),
            )
            if (both := np.isfinite(ours + theirs)).sum() > 2:
                ours, theirs = ours[both], theirs[both]
                variances = np.var([ours - theirs, ours, theirs], axis=1)
                misfits[place] = misfit(variances[0], variances[1], variances[2], pair)
        return misfits

    def cost(self, clock: Clock, bin_s: float = 0) -> float:
        return float(np.exp(np.log(self.misfits(clock, bin_s)).mean()))

    def refined(self, clock: Clock) -> Clock:
        """Move the two ends of the shared stretch, by ever smaller steps."""
        ends_s, move_s = self._shared_s(clock), self._bin_s
        if np.ptp(ends_s) == 0:
            return clock

        def moved(start_s: float, end_s: float) -> Clock:
            drift = (end_s - start_s) / float(np.ptp(ends_s))
            offset_s = clock.offset_s + start_s - drift * float(ends_s[0] - self._ends_s[0])
            return Clock(offset_s, clock.drift_ppm + 1e6 * drift, "matched")

        while move_s > self._step_s / 16:
            for _ in range(MOST_MOVES):
                trials = [clock, *(moved(move_s * start, move_s * end) for start, end in MOVES)]
                best = int(np.argmin([self.cost(trial, move_s) for trial in trials]))
                clock = trials[best]
                if not best:
                    break
            move_s /= 2
        return clock

    def best(self) -> tuple[Clock, bool]:
        """With whether another time matches about as well."""
        best, *others = sorted(map(self.refined, self.candidates()), key=self.cost)
        good_enough = CLEARLY * self.cost(best)
        if self.cost(same := Clock(0.0, 0.0, "matched")) < good_enough:
            return same, False
        long_s = self._shorter_s / LONG_BINS
        return best, any(
            self.cost(other) < good_enough
            # Long means shed the noise of sampling, and keep what tells one lap from the next.
            and self.cost(other, long_s) < CLEARLY * self.cost(best, long_s)
            and abs(other.offset_s - best.offset_s) > BINS_PER_MEAN * self._bin_s
            for other in others
        )


def doubt_about(clock: Clock, bms: Record, reference: Record) -> str:
    """One like signal is enough to match the clocks, since the other's sensor may be broken."""
    if clock.source == "assumed":
        return f"With no changing current or voltage in both, one clock is assumed. {GIVE_OFFSET}"
    pairs = shared_signals(bms, reference, 1)
    matcher = _Matcher(pairs, bms, reference)
    if clock.source == "given" or matcher.misfits(clock).max() <= MOST_MISFIT:
        return ""
    unlike = "current" if pairs[int(matcher.misfits(clock).argmax())][0].holds else "voltage"
    return (
        f"The BMS's {unlike} does not follow the reference's. Either that sensor is broken, or the "
        "logs are of different tests."
    )


def find_clock(bms: Record, reference: Record) -> Clock:
    """Raises InputError where the logs match nowhere, or in several places."""
    pairs = shared_signals(bms, reference, 1)
    matcher = _Matcher(pairs, bms, reference)
    if not pairs or not matcher.is_possible:
        return Clock(0.0, 0.0, "assumed")
    clock, has_rival = matcher.best()
    misfits = matcher.misfits(clock)
    if pairs[0][0].holds and misfits[0] > MOST_MISFIT:
        turned = _Matcher(shared_signals(bms, reference, -1), bms, reference)
        other = turned.best()[0]
        if turned.misfits(other)[0] < MOST_MISFIT and CLEARLY * turned.cost(other) < matcher.cost(
            clock
        ):
            problem = f"Its current runs opposite to that of {reference.path.name}."
            remedy = (
                "If positive is discharging here, add --positive discharge. For the reference, "
            )
            raise InputError(bms.path, problem, remedy + "say so in --reference-mapping.")
    if misfits.min() > MOST_MISFIT:
        problem = f"Its current and voltage match no part of {reference.path.name}."
        raise InputError(bms.path, problem, f"Check that both are of one test. {GIVE_OFFSET}")
    if has_rival:
        problem = f"It matches {reference.path.name} about as well at several times."
        raise InputError(bms.path, problem, GIVE_OFFSET)
    return clock
