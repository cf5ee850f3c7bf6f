"""Simple signs of age (Xiong 2020, 4.2.1)."""

import math
from collections.abc import Sequence

import numpy as np

from cellward.lab.entropy import sample_entropy
from cellward.lab.passages import Passage
from cellward.logs.log import Floats

ENTROPY_SAMPLES = 300


def step_delay_s(passage: Passage | None) -> float:
    """How long after the step from rest the first reading came. NaN without such a step."""
    if not passage or not passage.before or passage.before.kind != "rest":
        return math.nan
    first = passage.steps[0]
    return float(passage.episode.time_s[first.first] - first.start_s)


def step_resistance_ohm(passage: Passage | None, delay_s: float) -> float:
    """Across the step from rest, `delay_s` later: one delay for all, however each was logged."""
    if not passage or math.isnan(step_delay_s(passage)):
        return math.nan
    first, episode = passage.steps[0], passage.episode
    voltage_v = np.interp(
        first.start_s + delay_s, episode.time_s[first.rows], episode.voltage_v[first.rows]
    )
    return float((voltage_v - first.before_v) / first.current_a)


def held_voltage_s(charge: Passage | None) -> float:
    """The length of the CV phase. NaN if there was none."""
    return sum(step.duration_s for step in charge.held) if charge and charge.held else math.nan


def entropies(passages: Sequence[Passage | None]) -> Floats:
    """Of each sweep's voltage. Entropy depends on the interval between rows, so all get one."""
    step_s = max(one.sweep.duration_s for one in passages if one) / ENTROPY_SAMPLES

    def entropy(passage: Passage) -> float:
        rows, episode = passage.sweep.rows, passage.episode
        time_s = episode.time_s[rows]
        # Counted back from the cut-off, so that every record holds the same steep end.
        even_s = np.arange(time_s[-1], time_s[0], -step_s)[::-1]
        return sample_entropy(np.interp(even_s, time_s, episode.voltage_v[rows]))

    return np.array([entropy(one) if one else np.nan for one in passages])
