"""How a rival runs through a drive: its signals, its compiled loop and its answer."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, cast

import numpy as np
from numba import njit

from cellward.logs.log import Floats
from cellward.model.equations import Places
from cellward.simulation.compiling import OPTIONS, Function, fingerprint, inner

SOC, VOLTAGE, CAPACITY = range(3)


class Signals(NamedTuple):
    """All that an estimator may know of a drive."""

    step_s: Floats
    current_a: Floats
    voltage_v: Floats
    hysteresis: Floats  # from -1 to 1
    table_row: Places
    start_soc: float
    capacity_ah: float


@dataclass(frozen=True)
class Track:
    """An estimator's answer for each row. What it does not estimate is NaN."""

    soc: Floats
    voltage_v: Floats  # as predicted before the row's reading
    capacity_ah: Floats


def kernel(function: Function) -> Function:
    """A compiled loop over rows. It allocates nothing, and fills its last argument."""
    # Numba would keep stale copies of the steps that the loop takes from other files.
    function.__qualname__ += "_" + fingerprint(*sorted(Path(__file__).parent.glob("*.py")))
    return cast(Function, njit(cache=True, **OPTIONS)(function))


def run(loop: Callable[..., None], signals: Signals, *arguments: Any) -> Track:
    out = np.full((3, len(signals.step_s)), np.nan)
    loop(signals, *arguments, out)
    return Track(*out)


@inner
def clamped(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)


@inner
def counted(soc: float, current_a: float, step_s: float, capacity_ah: float) -> float:
    return clamped(soc + current_a * step_s / (3600 * capacity_ah), 0.0, 1.0)
