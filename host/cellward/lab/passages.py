"""The charges and discharges of a log, each with its constant-current stretch."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np

from cellward.fitting.episodes import FEWEST_ROWS, Episode, gather
from cellward.lab.steps import Step, split_steps
from cellward.logs.log import Floats, Log

SHORTEST_SWEEP_S = 180
FEWEST_SWEEP_ROWS = 12
# Some cyclers open a charge with a short pulse the other way.
LONGEST_BLIP_S = 10
LEAST_SWEEP_SHARE = 0.2
LEVEL_SHARE = 0.02
LOOSELY_HELD_V = 0.025


@dataclass(frozen=True)
class Passage:
    """Charge moving one way, perhaps with rests, until the current turns or the log has a gap."""

    episode: Episode
    steps: tuple[Step, ...]  # without the rests
    sweep: Step  # the constant-current step that moved most
    before: Step | None  # whatever came just before the first step
    after: Step | None
    top_v: float  # the highest voltage since the passage before last; NaN if the log began in it

    @property
    def direction(self) -> int:
        return self.sweep.direction

    @property
    def moved_ah(self) -> float:
        return abs(sum(step.charge_ah for step in self.steps))

    @property
    def held(self) -> list[Step]:
        return [step for step in self.steps if step.kind == "voltage"]

    def curve(self) -> tuple[Floats, Floats]:
        """Over the sweep: the charge moved since the passage began, and the voltage."""
        rows = self.sweep.rows
        moved_ah = self.direction * (self.episode.charge_ah[rows] - self.steps[0].start_ah)
        return np.maximum.accumulate(moved_ah), self.episode.voltage_v[rows]


def find_passages(log: Log) -> tuple[list[Passage], list[str]]:
    """In order of time, with notes. Those without a sweep, as in a drive, are left out."""
    notes = [f"{log.path}: {note}" for note in log.notes]
    if log.cell_v.shape[1] > 1:
        notes.append(f"{log.path}: took the median of its {log.cell_v.shape[1]} cells.")
    if (np.isfinite(log.current_a) & np.isfinite(log.cell_v).any(axis=1)).sum() < FEWEST_ROWS:
        return [], notes
    episodes = sorted(gather([log])[0], key=lambda episode: episode.order)
    # One threshold of rest for all: a short episode says little about the cell's size.
    size_ah = max(float(np.ptp(episode.charge_ah)) for episode in episodes)
    return [one for episode in episodes for one in _passages(episode, size_ah)], notes


def _passages(episode: Episode, size_ah: float) -> Iterator[Passage]:
    steps = [
        part for step in split_steps(episode, size_ah or None) for part in _at_taper(episode, step)
    ]
    moving = [
        at for at, step in enumerate(steps) if step.direction and step.duration_s > LONGEST_BLIP_S
    ]
    since = 0
    for direction, group in groupby(moving, key=lambda at: steps[at].direction):
        places = list(group)
        first, last = places[0], places[-1]
        own = tuple(step for step in steps[first : last + 1] if step.direction == direction)
        sweep = max(filter(_is_sweep, own), key=lambda step: abs(step.charge_ah), default=None)
        moved_ah = abs(sum(step.charge_ah for step in own))
        if sweep and abs(sweep.charge_ah) >= LEAST_SWEEP_SHARE * moved_ah:
            earlier_v = episode.voltage_v[since : own[0].first]
            yield Passage(
                episode,
                own,
                sweep,
                steps[first - 1] if first else None,
                steps[last + 1] if last + 1 < len(steps) else None,
                float(earlier_v.max()) if len(earlier_v) else np.nan,
            )
        since = own[0].first


def _at_taper(episode: Episode, step: Step) -> list[Step]:
    """Part CC from CV where the charger let its held voltage creep, and so hid the change."""
    size_a = np.abs(episode.current_a[step.rows])
    if step.direction <= 0 or step.kind == "voltage" or len(size_a) <= FEWEST_SWEEP_ROWS:
        return [step]
    level_a = float(np.median(size_a[:FEWEST_SWEEP_ROWS]))
    level = np.abs(size_a - level_a) <= LEVEL_SHARE * level_a
    if level[-1] or not level.any():
        return [step]
    count = int(np.flatnonzero(level)[-1]) + 1
    last = step.first + count - 1
    held = np.ptp(episode.voltage_v[last : step.last + 1]) <= LOOSELY_HELD_V
    if level[:count].mean() < 0.95 or not held or size_a[-1] > level_a:
        return [step]
    time_s, voltage_v = float(episode.time_s[last]), float(episode.voltage_v[last])
    count_ah = float(episode.charge_ah[last])
    # Their energies, and the taper's mean current, stay those of the whole: nothing here uses them.
    steady = replace(
        step,
        kind="current",
        last=last,
        duration_s=time_s - step.start_s,
        current_a=level_a,
        end_a=level_a,
        end_v=voltage_v,
        charge_ah=count_ah - step.start_ah,
    )
    taper = replace(
        step,
        kind="voltage",
        first=last + 1,
        start_s=time_s,
        duration_s=step.end_s - time_s,
        before_v=voltage_v,
        start_ah=count_ah,
        charge_ah=step.end_ah - count_ah,
    )
    return [steady, taper]


def _is_sweep(step: Step) -> bool:
    long = step.duration_s >= SHORTEST_SWEEP_S and step.last - step.first >= FEWEST_SWEEP_ROWS
    return step.kind == "current" and long and step.charge_ah != 0
