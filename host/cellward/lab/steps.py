"""Split a log into the steps that a cycler ran: rests, steady stretches and pulses.

Start from `cellward.fitting.episodes.gather(logs)`, which cuts at gaps and counts the charge.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby, pairwise
from typing import Literal

import numpy as np

from cellward.fitting.episodes import LONGEST_PULSE_S, REST_RATE_C, Episode
from cellward.logs.log import Floats

JUMP_SHARE = 0.08  # of the current, from one row to the next
LEVEL_SHARE = 0.03  # how far a held current or power may stray
HELD_V = 0.004  # likewise a held voltage
RAMP_S = 1.5

# What the cycler held constant.
Kind = Literal["rest", "current", "voltage", "power", "varying"]


@dataclass(frozen=True)
class Step:
    """Current, charge and energy are positive when charging."""

    kind: Kind
    first: int  # row of the episode
    last: int  # inclusive
    start_s: float  # the time of the row before `first`, since which its current flowed
    duration_s: float
    current_a: float  # mean
    end_a: float
    before_v: float  # in the row before `first`
    end_v: float
    start_ah: float  # the episode's net count
    charge_ah: float
    energy_wh: float
    temperature_c: float  # mean

    @property
    def rows(self) -> slice:
        return slice(self.first, self.last + 1)

    @property
    def end_s(self) -> float:
        return self.start_s + self.duration_s

    @property
    def end_ah(self) -> float:
        return self.start_ah + self.charge_ah

    @property
    def direction(self) -> int:
        """1 charging, -1 discharging, 0 at rest."""
        return 0 if self.kind == "rest" else 1 if self.current_a > 0 else -1


def split_steps(episode: Episode, capacity_ah: float | None = None) -> list[Step]:
    """Every row falls in one step. Under C/200 is rest; a CC-CV charge is two steps."""
    current_a, voltage_v = episode.current_a, episode.voltage_v
    size_a = np.abs(current_a)
    # A log of pulses alone moves little charge, but its current hints at the cell's size.
    rest_a = REST_RATE_C * (capacity_ah or max(np.ptp(episode.charge_ah), size_a.max() / 10))
    direction = np.sign(current_a) * (size_a > rest_a)
    noise_a = 1.5 * float(np.median(np.abs(np.diff(current_a, 2)))) if len(size_a) > 2 else 0.0
    tolerance_a = rest_a / 2 + min(3 * noise_a, 4 * rest_a)
    jumps = np.abs(np.diff(size_a)) > JUMP_SHARE * size_a[1:] + tolerance_a
    # Under a held voltage the current falls in jumps, if the rows are far apart.
    tapers = (np.diff(size_a) < 0) & (np.diff(voltage_v) * direction[1:] > -HELD_V / 2)
    cuts = (np.diff(direction) != 0) | (jumps & ~tapers & (direction[1:] != 0))
    edges = [0, *(np.flatnonzero(cuts) + 1).tolist(), len(size_a)]
    meter = _Meter(episode)
    steps = []
    for first, stop in pairwise(_without_ramps(edges, episode.time_s, direction)):
        if direction[first]:
            steps += [meter.step(*part) for part in _parts(episode, first, stop, tolerance_a)]
        else:
            steps.append(meter.step("rest", first, stop - 1))
    return steps


def legs(steps: Sequence[Step]) -> list[Step]:
    """Join neighbours of one direction, such as the halves of a CC-CV charge."""
    return [join(list(group)) for _, group in groupby(steps, key=lambda step: step.direction)]


def pulses(steps: Sequence[Step], longest_s: float = LONGEST_PULSE_S) -> list[tuple[Step, Step]]:
    """Each short leg that follows a rest at least as long, as (rest, pulse)."""
    return [
        (rest, leg)
        for rest, leg in pairwise(legs(steps))
        if rest.kind == "rest" and 0 < leg.duration_s <= min(longest_s, 1.05 * rest.duration_s)
    ]


def join(steps: Sequence[Step]) -> Step:
    """Consecutive steps as one. Its kind is "voltage" if it ends at a held voltage."""
    head, tail = steps[0], steps[-1]
    if len(steps) == 1:
        return head
    weights = [step.duration_s + 1e-9 for step in steps]
    return Step(
        "voltage" if tail.kind == "voltage" else "varying",
        head.first,
        tail.last,
        head.start_s,
        tail.end_s - head.start_s,
        float(np.average([step.current_a for step in steps], weights=weights)),
        tail.end_a,
        head.before_v,
        tail.end_v,
        head.start_ah,
        tail.end_ah - head.start_ah,
        sum(step.energy_wh for step in steps),
        float(np.average([step.temperature_c for step in steps], weights=weights)),
    )


def _without_ramps(edges: list[int], time_s: Floats, direction: Floats) -> list[int]:
    """A row caught while the current rose or fell belongs to the longer step beside it."""
    dropped = set()
    for index, (first, stop) in enumerate(pairwise(edges)):
        if stop - first > 1 or time_s[first] - time_s[max(first - 1, 0)] > RAMP_S:
            continue
        if index + 2 < len(edges) and direction[stop] == direction[first]:
            if edges[index + 2] - stop > 2:
                dropped.add(stop)
        elif index and direction[first - 1] == direction[first] and first - edges[index - 1] > 2:
            dropped.add(first)
    return [edge for edge in edges if edge not in dropped]


def _parts(
    episode: Episode, first: int, stop: int, tolerance_a: float
) -> Iterator[tuple[Kind, int, int]]:
    if stop - first < 3:
        yield "current", first, stop - 1
        return
    size_a, voltage_v = np.abs(episode.current_a[first:stop]), episode.voltage_v[first:stop]
    held = int(np.cumprod(np.abs(voltage_v[::-1] - voltage_v[-2]) <= HELD_V).sum())
    begins = len(size_a) - held
    level_a = size_a[max(begins - 1, 0) :].max()
    if held >= 2 and size_a[-2:].max() < (1 - LEVEL_SHARE) * level_a - tolerance_a:
        # The voltage nears its limit while the current is still level.
        begins += int(np.cumprod(size_a[begins:] >= 0.99 * level_a).sum())
        if begins:
            yield _held(size_a[:begins], voltage_v[:begins], tolerance_a), first, first + begins - 1
        yield "voltage", first + begins, stop - 1
    else:
        yield _held(size_a, voltage_v, tolerance_a), first, stop - 1


def _held(size_a: Floats, voltage_v: Floats, tolerance_a: float) -> Kind:
    inner = slice(1, -1) if len(size_a) > 4 else slice(None)
    size_a, power_w = size_a[inner], (size_a * voltage_v)[inner]
    stray, power_stray = (values.std() / values.mean() for values in (size_a, power_w))
    if stray > 0.003 and power_stray < min(stray / 3, LEVEL_SHARE):
        return "power"
    return "current" if stray <= LEVEL_SHARE + tolerance_a / size_a.mean() / 2 else "varying"


class _Meter:
    """Running sums, so that a drive cycle's thousands of steps are quick to measure."""

    def __init__(self, episode: Episode) -> None:
        self.episode = episode
        current_a, voltage_v, step_s = episode.current_a, episode.voltage_v, episode.step_s
        # While the current holds, the voltage moves smoothly between rows; at a step it jumps.
        smooth = np.abs(np.diff(current_a, prepend=current_a[0])) <= 0.02 * np.abs(current_a)
        mean_v = voltage_v - smooth * np.diff(voltage_v, prepend=voltage_v[0]) / 2
        self.energy_wh = np.cumsum(mean_v * np.diff(episode.charge_ah, prepend=0.0))
        self.ampere_s = np.cumsum(current_a * step_s)
        self.degree_s = np.cumsum(episode.temperature_c * step_s)

    def step(self, kind: Kind, first: int, last: int) -> Step:
        episode, before = self.episode, max(first - 1, 0)

        def gain(total: Floats) -> float:
            return float(total[last] - total[before])

        duration_s = gain(episode.time_s)
        return Step(
            kind,
            first,
            last,
            float(episode.time_s[before]),
            duration_s,
            gain(self.ampere_s) / duration_s if duration_s else float(episode.current_a[last]),
            float(episode.current_a[last]),
            float(episode.voltage_v[before]),
            float(episode.voltage_v[last]),
            float(episode.charge_ah[before]),
            gain(episode.charge_ah),
            gain(self.energy_wh),
            gain(self.degree_s) / duration_s if duration_s else float(episode.temperature_c[last]),
        )
