"""How well an estimate follows its reference, once it has converged (Xiong 2020, chapter 8)."""

from dataclasses import dataclass

import numpy as np

from cellward.logs.log import Floats

# The book asks for 3 % in SOC and in health (1.2.4).
BAND = 0.03
HOLD_S = 60.0


@dataclass(frozen=True)
class Indexes:
    """Of the size of the error. For one that never converges, they cover all rows."""

    name: str
    unit: str
    band: float  # NaN where no convergence is waited for
    convergence_s: float  # the time that is left out; NaN if it never converges
    max: float
    mean: float
    deviation: float
    rms: float


def convergence_row(time_s: Floats, size: Floats, band: float) -> int | None:
    """The first from which the error stays in the band for a minute, or throughout a short log."""
    outside = size > band
    if not outside.any():
        return 0
    next_out_s = np.minimum.accumulate(np.where(outside, time_s, time_s[-1])[::-1])[::-1]
    held = np.flatnonzero(next_out_s - time_s >= HOLD_S)
    return int(held[0]) if len(held) else None


def indexes_of(name: str, unit: str, time_s: Floats, error: Floats, band: float) -> Indexes | None:
    known = np.isfinite(error)
    if not known.any():
        return None
    time_s, size = time_s[known], np.abs(error[known])
    row = convergence_row(time_s, size, band)
    convergence_s = np.nan if row is None else float(time_s[row] - time_s[0])
    size = size[row:]
    figures = (size.max(), size.mean(), size.std(), np.sqrt(np.mean(size**2)))
    return Indexes(name, unit, band, convergence_s, *map(float, figures))
