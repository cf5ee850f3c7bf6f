"""The one search that tunes every rival."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np
from scipy.stats.qmc import Halton

from cellward.logs.log import Floats

TRIALS = 64
SCATTERED_SHARE = 0.3
FIRST_STRIDE = 0.25  # of each knob's range
SHORTENING, LEAST_GAIN = 0.6, 1e-3
Settings = dict[str, float]


class Knob(NamedTuple):
    """Searched on a logarithmic scale."""

    low: float
    usual: float  # the published value, where there is one
    high: float


def search(
    knobs: Mapping[str, Knob], cost: Callable[[Settings], float], trials: int = TRIALS
) -> Settings:
    """The usual values and points scattered evenly; then a compass search from the best of them."""
    if not knobs:
        return {}
    low, usual, high = np.log(list(knobs.values())).T
    costs: dict[tuple[float, ...], float] = {}
    best, least = (usual - low) / (high - low), np.inf

    def values_at(point: Floats) -> tuple[float, ...]:
        return tuple(float(f"{value:.3g}") for value in np.exp(low + point * (high - low)))

    def gain_at(point: Floats) -> float:
        """The share of the cost that this point saves; it becomes the best if it saves any."""
        nonlocal best, least
        point = np.clip(point, 0, 1)
        values = values_at(point)
        if values in costs or len(costs) >= trials:
            return 0.0
        found = costs[values] = cost(dict(zip(knobs, values, strict=True)))
        if not found < least:
            return 0.0
        saved, best, least = 1 - found / least, point, found
        return saved

    for point in [best, *Halton(len(knobs), seed=0).random(int(SCATTERED_SHARE * trials))]:
        gain_at(point)
    strides = np.eye(len(knobs)) * FIRST_STRIDE
    for _ in range(trials):
        before = best
        for stride in strides:
            if gain_at(best + stride) > LEAST_GAIN:
                continue
            stride *= -1 if gain_at(best - stride) > LEAST_GAIN else SHORTENING
        # Noises matter as ratios, so the valleys run across the knobs.
        gain_at(2 * best - before)
    return dict(zip(knobs, values_at(best), strict=True))
