"""Cut logs into unbroken stretches and say what kind of test each one is."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from cellward.errors import InputError
from cellward.logs.log import ASSUMED_TEMPERATURE_C, Floats, Log
from cellward.logs.timeline import find_gaps

FEWEST_ROWS = 10
SLOW_RATE_C = 1 / 8
REST_RATE_C = 1 / 200
LONGEST_PULSE_S = 35

Kind = Literal["slow test", "pulse test", "drive cycle", "charge", "steady discharge", "rest"]


@dataclass(frozen=True)
class Episode:
    name: str
    time_s: Floats
    current_a: Floats
    voltage_v: Floats
    temperature_c: Floats
    charge_ah: Floats  # net, from 0
    lowest_v: Floats  # of any cell in a pack
    order: tuple[str, float]  # its log, and when it begins there

    @property
    def step_s(self) -> Floats:
        return np.diff(self.time_s, prepend=self.time_s[0])

    @property
    def moved_ah(self) -> Floats:
        return np.abs(self.current_a) * self.step_s / 3600

    @property
    def typical_c(self) -> float:
        return float(np.average(self.temperature_c, weights=self.moved_ah + 1e-12))

    def cycle(self, number: int, rows: slice) -> "Episode":
        columns = (self.time_s, self.current_a, self.voltage_v, self.temperature_c)
        time_s, current_a, voltage_v, temperature_c = (column[rows] for column in columns)
        charge_ah = self.charge_ah[rows] - self.charge_ah[rows][0]
        name, order = f"{self.name}, cycle {number}", (self.order[0], float(time_s[0]))
        lowest_v = self.lowest_v[rows]
        return Episode(
            name, time_s, current_a, voltage_v, temperature_c, charge_ah, lowest_v, order
        )


def gather(logs: Sequence[Log]) -> tuple[list[Episode], list[str]]:
    """Every different episode, and notes on what was repaired or assumed."""
    namesakes = Counter(name for name, _ in {(log.name, log.path.resolve()) for log in logs})
    episodes: dict[tuple[int, bytes], Episode] = {}
    notes = []
    for log in logs:
        parts, assumed = _episodes_of(log, log.name if namesakes[log.name] == 1 else str(log.path))
        keyed = {(len(p.time_s), p.voltage_v.tobytes() + p.current_a.tobytes()): p for p in parts}
        if keyed and keyed.keys() <= episodes.keys():
            first = episodes[next(iter(keyed))].order[0]
            notes.append(f"{log.path}: it has the same readings as {first}, and counts once.")
            continue
        episodes = keyed | episodes
        notes += [f"{log.path}: {note}" for note in log.notes] + assumed
    if not episodes:
        problem = "Gaps leave no stretch that is long enough to fit."
        raise InputError(logs[0].path, problem, "Check that time_s is in seconds.")
    # The order of the files must not change the model.
    return [episodes[key] for key in sorted(episodes)], notes


def _episodes_of(log: Log, log_name: str) -> tuple[list[Episode], list[str]]:
    """The stretches between the log's gaps, and notes on what was assumed."""
    notes = []
    if log.cell_v.shape[1] > 1:
        notes.append(f"{log.path}: fitted to the median of its {log.cell_v.shape[1]} cells.")
    rows = np.flatnonzero(np.isfinite(log.current_a) & np.isfinite(log.cell_v).any(axis=1))
    if len(rows) < FEWEST_ROWS:
        problem = f"It has {len(rows)} usable rows, and {FEWEST_ROWS} or more are needed."
        raise InputError(log.path, problem, "Leave it out, or record for longer.")
    time_s, current_a = log.time_s[rows], log.current_a[rows]
    voltage_v = np.nanmedian(log.cell_v[rows], axis=1)
    lowest_v = np.nanmin(log.cell_v[rows], axis=1)
    temperature_c = _temperature_c(log)[rows]
    stretches = np.split(np.arange(len(rows)), np.flatnonzero(find_gaps(time_s)))
    stretches = [part for part in stretches if len(part) >= FEWEST_ROWS]
    episodes = []
    distrusted = False
    for number, part in enumerate(stretches, 1):
        step_s = np.diff(time_s[part], prepend=time_s[part[0]])
        charge_ah = np.cumsum(current_a[part] * step_s) / 3600
        if log.ah is not None:
            counter_ah = _mended_counter(log.ah[rows[part]], charge_ah)
            if _counter_agrees(counter_ah, charge_ah):
                charge_ah = counter_ah
            else:
                distrusted = True
        name = log_name if len(stretches) == 1 else f"{log_name}, part {number}"
        columns = (time_s[part], current_a[part], voltage_v[part], temperature_c[part])
        episodes.append(
            Episode(name, *columns, charge_ah, lowest_v[part], (log_name, float(time_s[part[0]])))
        )
    if distrusted:
        notes.append(
            f"{log.path}: its ah column is not a net count of its current, so the current was "
            "integrated instead."
        )
    if len(stretches) != 1:
        notes.append(f"{log.path}: gaps cut it into {len(stretches)} usable parts.")
    return episodes, notes


def _temperature_c(log: Log) -> Floats:
    known = np.isfinite(log.temperature_c).any(axis=1)
    if not known.any():
        return np.full(len(log.time_s), ASSUMED_TEMPERATURE_C)
    mean_c = np.nanmean(log.temperature_c[known], axis=1)
    return np.interp(log.time_s, log.time_s[known], mean_c)


def _mended_counter(counter_ah: Floats, integrated_ah: Floats) -> Floats:
    """From 0. The current stands in where a reading is missing or the counter was reset."""
    counted_ah, flowed_ah = np.diff(counter_ah), np.diff(integrated_ah)
    leap_ah = 0.002 * np.ptp(integrated_ah)
    near_zero = np.abs(counter_ah[1:]) <= np.abs(flowed_ah) + leap_ah
    reset = near_zero & (np.abs(counted_ah - flowed_ah) > leap_ah + np.abs(flowed_ah) / 2)
    steps_ah = np.where(reset | np.isnan(counted_ah), flowed_ah, counted_ah)
    return np.concatenate([[0.0], np.cumsum(steps_ah)])


def _counter_agrees(counter_ah: Floats, integrated_ah: Floats) -> bool:
    """Some cyclers count without sign, or in other units."""
    return bool(np.abs(counter_ah - integrated_ah).max() <= 0.1 * np.ptp(integrated_ah))


def kind_of(episode: Episode, capacity_ah: float) -> Kind:
    rate_c, moved_ah, step_s = episode.current_a / capacity_ah, episode.moved_ah, episode.step_s
    resting = np.abs(rate_c) < REST_RATE_C
    if moved_ah[~resting].sum() < capacity_ah / 1000:
        return "rest"
    # A run is a stretch of about one current.
    jumps = np.abs(np.diff(rate_c, prepend=rate_c[0])) > 0.02 + 0.1 * np.abs(rate_c)
    run = np.cumsum(jumps)
    run_s = np.bincount(run, step_s)
    run_ah = np.bincount(run, moved_ah * ~resting)
    steady_share = run_ah[run_s > LONGEST_PULSE_S].sum() / run_ah.sum()
    pulses = (run_s >= 4) & (run_s <= LONGEST_PULSE_S) & (run_ah > 0.3 * capacity_ah * run_s / 3600)
    gentle_share = moved_ah[np.abs(rate_c) <= SLOW_RATE_C].sum() / moved_ah.sum()
    if steady_share > 0.8 and gentle_share > 0.8:
        return "slow test"
    level_share = steady_share + run_ah[pulses].sum() / run_ah.sum()
    # Rests before and after say nothing of the test itself.
    first, last = np.flatnonzero(np.abs(rate_c) >= 0.1 * np.abs(rate_c).max())[[0, -1]]
    rest_share = np.average(resting[first : last + 1], weights=step_s[first : last + 1] + 1e-12)
    if pulses.sum() >= 3 and level_share > 0.9 and rest_share > 0.4:
        return "pulse test"
    if steady_share < 0.8:
        return "drive cycle"
    charged_ah = moved_ah[rate_c > 0].sum()
    return "charge" if charged_ah > 0.8 * moved_ah.sum() else "steady discharge"
