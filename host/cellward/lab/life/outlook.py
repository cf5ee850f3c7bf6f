"""What every method answers, and the Monte Carlo steps that they share (Xiong 2020, 6.1)."""

import math
from dataclasses import dataclass, field

import numpy as np

from cellward.lab.document import PLOT_ONLY
from cellward.logs.log import Floats

SEED = 0
DRAW_COUNT = 500
HORIZON_AGES = 100
QUANTILES = (0.5, 0.025, 0.975)


@dataclass(frozen=True)
class Outlook:
    """A cycle is None where the threshold is not reached within a hundred ages of the cell."""

    method: str
    eol_cycle: int | None
    low: int | None
    high: int | None
    parameters: dict[str, float] = field(default_factory=dict)
    lives: Floats = field(default_factory=lambda: np.empty(0), metadata=PLOT_ONLY)
    cycle: Floats = field(default_factory=lambda: np.empty(0), metadata=PLOT_ONLY)
    capacity_ah: Floats = field(default_factory=lambda: np.empty(0), metadata=PLOT_ONLY)


def whole_cycles(eol: float, low: float, high: float) -> tuple[int | None, int | None, int | None]:
    """Rounded so that the interval loses nothing, and holds the answer."""
    return (
        round(eol) if math.isfinite(eol) else None,
        math.floor(min(low, eol)) if math.isfinite(min(low, eol)) else None,
        math.ceil(max(high, eol)) if math.isfinite(max(high, eol)) else None,
    )


def cycles_ahead(now: float) -> Floats:
    return np.asarray(now * (1 + np.append(0, np.geomspace(1e-3, HORIZON_AGES, 300))))


def first_crossings(cycle: Floats, paths_ah: Floats, threshold_ah: float) -> Floats:
    """For each row of `paths_ah`. Infinite where it stays above the threshold."""
    below = paths_ah <= threshold_ah
    after = below.argmax(axis=1)
    before, rows = np.maximum(after - 1, 0), np.arange(len(paths_ah))
    with np.errstate(all="ignore"):
        upper_ah, lower_ah = paths_ah[rows, before], paths_ah[rows, after]
        share = np.clip(np.nan_to_num((upper_ah - threshold_ah) / (upper_ah - lower_ah)), 0, 1)
    crossing = cycle[before] + share * (cycle[after] - cycle[before])
    return np.where(below.any(axis=1), crossing, np.inf)


def outlook_of(
    method: str,
    cycle: Floats,
    paths_ah: Floats,
    threshold_ah: float,
    parameters: dict[str, float] | None = None,
    *,
    first_is_best: bool = True,
) -> Outlook:
    """The answer is the first path's if that is the best fit, and else the median path's."""
    lives = first_crossings(cycle, paths_ah, threshold_ah)
    _, low, high = np.quantile(lives, QUANTILES, method="nearest")
    best = 0 if first_is_best else np.argsort(lives)[len(lives) // 2]
    cycles = whole_cycles(lives[best], low, high)
    return Outlook(method, *cycles, parameters or {}, lives, cycle, paths_ah[best])


def draw_parameters(best: Floats, jacobian: Floats, residuals: Floats) -> Floats:
    """The best set, then sets drawn from a least-squares fit's covariance."""
    deviation = np.sqrt(residuals @ residuals / max(len(residuals) - len(best), 1))
    normal = np.random.default_rng(SEED).standard_normal((DRAW_COUNT, len(best)))
    _, strengths, directions = np.linalg.svd(jacobian, full_matrices=False)
    # What the data cannot tell at all is left as fitted.
    strengths[strengths <= 1e-8 * strengths[0]] = np.inf
    return np.vstack([best, best + deviation * (normal / strengths) @ directions])


def life_density(lives: Floats, cycle: Floats) -> Floats:
    """Gaussian kernels of Silverman's width, mirrored at the shortest and the longest life."""
    shortest, longest = lives.min(), lives.max()
    width = 1.06 * lives.std() * len(lives) ** -0.2
    centres = np.concatenate([lives, 2 * shortest - lives, 2 * longest - lives])
    kernels = np.exp(-(((cycle[:, None] - centres) / width) ** 2) / 2) / math.sqrt(math.tau)
    inside = (cycle >= shortest) & (cycle <= longest)
    return np.where(inside, kernels.sum(axis=1) / (len(lives) * width), 0)
