"""Curves through a relaxing voltage, to see where it is going (Jiang and Zhang 2015)."""

from dataclasses import dataclass
from itertools import combinations, product

import numpy as np

from cellward.logs.log import Floats

FEWEST_ROWS, FITTED_POINTS = 5, 40
TAIL_FROM_SHARE = 0.3
# Powers under 0.2 fit as well, but put the final voltage tenths of a volt away.
POWERS = np.array(list(product(np.geomspace(0.2, 2, 41), np.linspace(0, 2, 5))))


@dataclass(frozen=True)
class PowerLaw:
    """`final_v + size_v / (t^power * ln(t)^log_power)`, for t above 1 s (3.2.3)."""

    final_v: float
    size_v: float
    power: float
    log_power: float

    def at(self, time_s: Floats | float) -> Floats:
        shape = time_s**-self.power * np.log(time_s) ** -self.log_power
        return np.asarray(self.final_v + self.size_v * shape)


@dataclass(frozen=True)
class Exponentials:
    """`final_v` plus two decays (5.4.1)."""

    final_v: float
    sizes_v: list[float]
    time_constants_s: list[float]

    def at(self, time_s: float) -> float:
        return self.final_v + float(
            np.exp(-time_s / np.array(self.time_constants_s)) @ self.sizes_v
        )


def fit_power_law(time_s: Floats, voltage_v: Floats) -> PowerLaw:
    """Only the tail is fitted: the first minutes hold faster processes than the one that lasts."""
    time_s, voltage_v = _thinned(time_s, voltage_v, time_s[-1] * TAIL_FROM_SHARE)
    shapes = time_s ** -POWERS[:, :1] * np.log(time_s) ** -POWERS[:, 1:]
    best, (final_v, size_v) = _best_fit(shapes[:, :, None], voltage_v)
    return PowerLaw(final_v, size_v, float(POWERS[best, 0]), float(POWERS[best, 1]))


def fit_exponentials(time_s: Floats, voltage_v: Floats) -> Exponentials:
    time_s, voltage_v = _thinned(time_s, voltage_v, 2.0)
    pairs_s = np.array(list(combinations(np.geomspace(time_s[0], time_s[-1], 20), 2)))
    best, (final_v, *sizes_v) = _best_fit(np.exp(-time_s[:, None] / pairs_s[:, None]), voltage_v)
    return Exponentials(final_v, sizes_v, pairs_s[best].tolist())


def _thinned(time_s: Floats, voltage_v: Floats, from_s: float) -> tuple[Floats, Floats]:
    """Means over stretches of equal ratio in time, so that the logger's spacing does not matter."""
    first = min(int(np.searchsorted(time_s, max(from_s, 2.0))), len(time_s) - FEWEST_ROWS)
    time_s, voltage_v = time_s[first:], voltage_v[first:]
    edges_s = np.geomspace(time_s[0], time_s[-1], FITTED_POINTS)
    _, stretch, counts = np.unique(
        np.searchsorted(edges_s, time_s), return_inverse=True, return_counts=True
    )
    return np.bincount(stretch, time_s) / counts, np.bincount(stretch, voltage_v) / counts


def _best_fit(shapes: Floats, voltage_v: Floats) -> tuple[int, list[float]]:
    """Of candidates by rows by terms: the best, with its constant and the size of each term."""
    centred, level_v = shapes - shapes.mean(axis=1, keepdims=True), voltage_v.mean()
    across = centred.transpose(0, 2, 1)
    sizes_v = np.linalg.pinv(across @ centred, hermitian=True) @ (across @ voltage_v)[:, :, None]
    best = int((((centred @ sizes_v)[:, :, 0] + level_v - voltage_v) ** 2).sum(axis=1).argmin())
    final_v = level_v - shapes[best].mean(axis=0) @ sizes_v[best, :, 0]
    return best, [float(final_v), *sizes_v[best, :, 0].tolist()]
