"""Sort logs into cycles that can be compared, and measure the capacity of each."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Literal

import numpy as np

from cellward.errors import InputError
from cellward.lab.passages import SHORTEST_SWEEP_S, Passage, find_passages
from cellward.logs.log import Floats, Log

SAME_CURRENT_SHARE = 0.1
NEAR_EMPTY_V = 0.2
NEAR_FULL_V = 0.1
OPENING_SHARE = 0.1
LEAST_RISE_V = 0.15
LEAST_FALL_V = 0.3
SAME_TEMPERATURE_C = 8

Side = Literal["charge", "discharge"]


@dataclass(frozen=True)
class Cycle:
    number: int
    log: str
    charge: Passage | None
    discharge: Passage | None

    def side(self, side: Side) -> Passage | None:
        return self.charge if side == "charge" else self.discharge


def find_cycles(logs: Sequence[Log]) -> tuple[list[Cycle], list[str]]:
    """Oldest first, with notes. Raises InputError if no log holds a sweep."""
    cycles: list[Cycle] = []
    notes: list[str] = []
    for log in logs:
        passages, assumed = find_passages(log)
        cycles += _cycles_of(log, passages)
        notes += assumed
        if not passages:
            notes.append(f"{log.path}: left out, as it has no stretch of constant current.")
    if not cycles:
        problem = (
            f"It has no charge or discharge at a constant current for {SHORTEST_SWEEP_S // 60} "
            "minutes or more."
        )
        raise InputError(logs[0].path, problem, "Record a whole charge at C/3 or slower.")
    if len({cycle.number for cycle in cycles}) < len(cycles):
        cycles = [replace(cycle, number=number) for number, cycle in enumerate(cycles, 1)]
        notes.append("Numbered the cycles in the order of the files, taking the first as oldest.")
    cycles = _at_usual_currents(sorted(cycles, key=lambda cycle: cycle.number), notes)
    warmth_c = [one.sweep.temperature_c for c in cycles if (one := c.discharge or c.charge)]
    if np.ptp(warmth_c) > SAME_TEMPERATURE_C:
        notes.append(
            f"The cycles ran at {min(warmth_c):.0f} to {max(warmth_c):.0f} C, which changes "
            "capacity and peaks as age does."
        )
    return cycles, notes


def _cycles_of(log: Log, passages: list[Passage]) -> list[Cycle]:
    found: dict[int, dict[int, Passage]] = {}
    for number, passage in zip(_numbers(log, passages), passages, strict=True):
        sides = found.setdefault(number, {})
        if passage.direction not in sides or passage.moved_ah > sides[passage.direction].moved_ah:
            sides[passage.direction] = passage
    return [Cycle(n, str(log.path), sides.get(1), sides.get(-1)) for n, sides in found.items()]


def _numbers(log: Log, passages: list[Passage]) -> list[int]:
    """The cycler's own numbers if they count up; otherwise each like the first opens a cycle."""
    counted = [1] * bool(passages)
    for before, passage in pairwise(passages):
        counted.append(
            counted[-1] + (passage.direction in (passages[0].direction, before.direction))
        )
    if log.cycle is None or not passages:
        return counted
    middles_s = [one.sweep.start_s + one.sweep.duration_s / 2 for one in passages]
    own = log.cycle[np.searchsorted(log.time_s, middles_s)]
    # A counter that stands still through many cycles counts something else, such as check-ups.
    usable = np.isfinite(own).all() and (np.diff(own) >= 0).all()
    return [int(n) for n in own] if usable and 1.5 * len(set(own)) >= counted[-1] else counted


def _at_usual_currents(cycles: list[Cycle], notes: list[str]) -> list[Cycle]:
    """Peaks and capacity move with the current, so only the commonest one is kept."""
    sides: tuple[Side, Side] = ("charge", "discharge")
    for side in sides:
        size_a = np.array(
            [abs(p.sweep.current_a) if (p := c.side(side)) else np.nan for c in cycles]
        )
        levels_a = np.unique(size_a[np.isfinite(size_a)].round(4))
        if not len(levels_a):
            continue
        alike = np.abs(size_a - levels_a[:, None]) <= SAME_CURRENT_SHARE * levels_a[:, None] + 1e-4
        usual = alike[alike.sum(axis=1).argmax()]
        if others := int((np.isfinite(size_a) & ~usual).sum()):
            notes.append(
                f"Kept the {side}s at {np.median(size_a[usual]):.3g} A, and left out {others} at "
                "other currents, which cannot be compared with them."
            )
        cycles = [
            c
            if keep
            else replace(c, charge=None)
            if side == "charge"
            else replace(c, discharge=None)
            for c, keep in zip(cycles, usual, strict=True)
        ]
    return [cycle for cycle in cycles if cycle.charge or cycle.discharge]


def measure_capacities(cycles: Sequence[Cycle]) -> tuple[Floats, Side, list[str]]:
    """NaN where a cycle was not whole. Discharges count down to a voltage that all reached."""
    discharges = [_if_far(cycle.discharge) for cycle in cycles]
    if not any(discharges):
        return _charged([_if_far(cycle.charge) for cycle in cycles])
    end_v = np.array([one.steps[-1].end_v if one else np.nan for one in discharges])
    top_v = np.array([one.top_v if one else np.nan for one in discharges])
    whole = end_v <= _extreme(end_v, 25) + NEAR_EMPTY_V
    if np.isfinite(top_v[whole]).any():
        whole &= ~(top_v < _extreme(top_v[whole], 75) - NEAR_FULL_V)
    cutoff_v = float(end_v[whole].max())
    capacity_ah = [
        _down_to(one, cutoff_v) if one and is_whole else np.nan
        for one, is_whole in zip(discharges, whole, strict=True)
    ]
    notes = [f"Capacity is the discharge down to {cutoff_v:.2f} V, taken to start from full."]
    if partial := int(sum(bool(cycle.discharge) for cycle in cycles) - whole.sum()):
        notes.append(f"Partial discharges, which give no capacity: {partial}.")
    return np.array(capacity_ah), "discharge", notes


def _if_far(passage: Passage | None) -> Passage | None:
    """Only if, past its opening, the voltage travels as it does on the way to empty or full."""
    if not passage:
        return None
    rows = slice(passage.steps[0].first, passage.steps[-1].last + 1)
    moved_ah = np.abs(passage.episode.charge_ah[rows] - passage.steps[0].start_ah)
    past = moved_ah >= OPENING_SHARE * passage.moved_ah
    travel_v = passage.steps[-1].end_v - passage.episode.voltage_v[rows][past.argmax()]
    return passage if travel_v >= LEAST_RISE_V or -travel_v >= LEAST_FALL_V else None


def _charged(charges: Sequence[Passage | None]) -> tuple[Floats, Side, list[str]]:
    end_v = np.array([one.steps[-1].end_v if one else np.nan for one in charges])
    if not any(charges):
        return end_v, "charge", []
    whole = end_v >= _extreme(end_v, 75) - NEAR_FULL_V
    moved_ah = [one.moved_ah if one else np.nan for one in charges]
    note = "With no whole discharge, capacity is the charge put in: right only from empty to full."
    return np.where(whole, moved_ah, np.nan), "charge", [note]


def _extreme(values: Floats, percent: float) -> float:
    """Of those that occur, so that one of two discharges can set the standard."""
    return float(np.nanpercentile(values, percent, method="nearest"))


def _down_to(discharge: Passage, cutoff_v: float) -> float:
    moved_ah, voltage_v = discharge.curve()
    if discharge.sweep is not discharge.steps[-1]:
        return discharge.moved_ah
    return float(np.interp(-cutoff_v, np.maximum.accumulate(-voltage_v), moved_ah))
