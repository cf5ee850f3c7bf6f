"""The acceptance figures (Jiang and Zhang 2015, 7.6 and 7.7.1)."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from cellward.lab.accept.comparison import Compared
from cellward.lab.document import PLOT_ONLY
from cellward.logs.log import Floats

Outcome = Literal["passed", "failed", "not tested"]

PACK_SHARE, CELL_SHARE_OF_SCALE, CURRENT_SHARE = 0.01, 0.005, 0.01
SMALL_CURRENT_A = 30.0
TEMPERATURE_LIMIT_C = 2.0
LOW_SOC, HIGH_SOC = 0.3, 0.8
END_SOC_LIMIT, MIDDLE_SOC_LIMIT = 0.06, 0.10
VOLTAGE_CHANNELS, CURRENT_POINTS, TEMPERATURE_CHANNELS = 5, 2, 2
# A row is judged where the reference moves by no more than this share of the limit.
MOST_UNREST = 0.25
FEWEST_ROWS = 3
# An error that equals its limit passes, however the subtraction rounds.
ROUNDING = 1e-9
BEYOND_LOGS = (
    "each fault's report and response",
    "insulation and withstand voltage",
    "heat, cold, damp and salt spray",
    "vibration",
    "reversed supply",
    "immunity to radio fields",
)


@dataclass(frozen=True)
class Worst:
    """The reading that comes nearest to its limit, or passes it furthest."""

    error: float
    limit: float
    reference: float
    time_s: float  # on the reference's clock
    channel: int  # from 1


@dataclass(frozen=True)
class Result:
    name: str
    outcome: Outcome
    requirement: str
    remark: str = ""
    unit: str = ""  # of `worst` and the range; a SOC has none, and runs from 0 to 1
    worst: Worst | None = None
    rows: int = 0  # that were judged
    rows_beyond: int = 0
    range: tuple[float, float] | None = None  # of the reference in those rows
    time_s: Floats | None = field(default=None, metadata=PLOT_ONLY)
    share_of_limit: Floats | None = field(default=None, metadata=PLOT_ONLY)  # the worst channel's


def current_limit_a(reference_a: Floats) -> Floats:
    return CURRENT_SHARE * np.maximum(np.abs(reference_a), SMALL_CURRENT_A)


def judged(compared: Compared, limit: Floats | float) -> Floats:
    """Each error over its limit. NaN where timing could explain too much, or there is no limit."""
    with np.errstate(divide="ignore", invalid="ignore"):
        steady = (compared.unrest <= MOST_UNREST * limit) & (limit > 0)
        return np.asarray(np.where(steady, compared.error / limit, np.nan))


def against_limit(
    name: str, requirement: str, unit: str, compared: Compared, limit: Floats | float
) -> Result:
    shares = judged(compared, limit)
    counted = np.isfinite(shares)
    rows = int(counted.any(axis=1).sum())
    beyond = int((np.abs(shares) > 1 + ROUNDING).any(axis=1).sum())
    if rows < FEWEST_ROWS and not beyond:
        there = np.isfinite(compared.error * limit).any(axis=1).sum() >= FEWEST_ROWS
        remark = "the reference never holds still" if there else "the logs have no such readings"
        return Result(name, "not tested", requirement, remark)
    sizes = np.where(counted, np.abs(shares), -1)
    row, channel = np.unravel_index(sizes.argmax(), sizes.shape)
    worst = Worst(
        float(compared.error[row, channel]),
        float(np.broadcast_to(limit, shares.shape)[row, channel]),
        float(compared.reference[row, channel]),
        float(compared.time_s[row]),
        int(channel) + 1,
    )
    covered = compared.reference[counted]
    return Result(
        name,
        "failed" if beyond else "passed",
        requirement,
        "",
        unit,
        worst,
        rows,
        beyond,
        (float(covered.min()), float(covered.max())),
        compared.time_s,
        shares[np.arange(len(shares)), sizes.argmax(axis=1)],
    )


def channels_judged(compared: Compared, limit: Floats | float) -> int:
    return int((np.isfinite(judged(compared, limit)).sum(axis=0) >= FEWEST_ROWS).sum())


def current_points(compared: Compared) -> int:
    """Levels at which current flows, each more than twice the limit from rest and from the last."""
    steady = np.isfinite(judged(compared, current_limit_a(compared.reference)))
    levels_a = np.sort(compared.reference[steady])
    levels_a = levels_a[np.abs(levels_a) > 2 * current_limit_a(np.zeros(1))]
    count = 0
    while len(levels_a):
        alike = int(
            np.searchsorted(levels_a, levels_a[0] + 2 * current_limit_a(levels_a[0]), "right")
        )
        count += alike >= FEWEST_ROWS
        levels_a = levels_a[alike:]
    return count


def coverage(name: str, found: int, needed: int) -> Result:
    """Too few is a shortcoming of the test, and no failure of the BMS."""
    outcome: Outcome = "passed" if found >= needed else "not tested"
    return Result(name, outcome, f"at least {needed}", f"{found} compared")
