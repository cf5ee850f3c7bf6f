"""The rivals' cell: a one-RC circuit in tables (Xiong 2020, 3.2.1)."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from cellward.lab.estimators.running import clamped
from cellward.logs.log import Floats
from cellward.simulation.compiling import inner

SOC_STEPS = 256
SOC_GRID = np.linspace(0, 1, SOC_STEPS + 1)
# A measured curve has flat steps, on which a filter that takes the local slope goes blind.
SLOPE_STEPS = 7
OCV, OCV_SLOPE, HYSTERESIS, HYSTERESIS_SLOPE, OHMIC, OHMIC_SLOPE, POLARISATION = range(7)


class Circuit(NamedTuple):
    tables: Floats  # temperature by SOC by quantity
    time_constant_s: Floats  # by temperature


def tabulated(
    ocv_v: Floats,
    ohmic_ohm: Floats | float,
    polarisation_ohm: Floats | float,
    time_constant_s: Floats | float,
    hysteresis_v: Floats | float = 0.0,
) -> Circuit:
    """Each is spread to temperature by `SOC_GRID`; the time constant has one value a row."""
    values = np.broadcast_arrays(np.atleast_2d(ocv_v), hysteresis_v, ohmic_ohm, polarisation_ohm)
    columns = []
    for table in values[:-1]:
        slope = np.gradient(table, SOC_GRID, axis=1)
        columns += [table, uniform_filter1d(slope, SLOPE_STEPS, axis=1, mode="nearest")]
    tables = np.ascontiguousarray(np.stack([*columns, values[-1]], axis=2))
    return Circuit(tables, np.full(len(tables), time_constant_s, dtype=float))


@inner
def look_up(tables: Floats, table_row: int, soc: float, quantity: int) -> float:
    """Beyond full and empty, where only sigma points go, the last segment runs on."""
    place = soc * SOC_STEPS
    below = min(max(int(place), 0), SOC_STEPS - 1)
    low: float = tables[table_row, below, quantity]
    high: float = tables[table_row, below + 1, quantity]
    return low + (high - low) * (place - below)


@inner
def read_off(tables: Floats, table_row: int, side: float, soc: float) -> tuple[float, ...]:
    """Rested voltage on this side of the hysteresis, its slope, and the two resistances."""
    return (
        look_up(tables, table_row, soc, OCV) + side * look_up(tables, table_row, soc, HYSTERESIS),
        look_up(tables, table_row, soc, OCV_SLOPE)
        + side * look_up(tables, table_row, soc, HYSTERESIS_SLOPE),
        look_up(tables, table_row, soc, OHMIC),
        look_up(tables, table_row, soc, POLARISATION),
    )


@inner
def soc_at(tables: Floats, table_row: int, side: float, rested_v: float) -> float:
    """OCV lookup (Jiang and Zhang 2015, 3.2.1)."""
    low, high = 0, SOC_STEPS
    while high - low > 1:
        middle = (low + high) // 2
        if tables[table_row, middle, OCV] + side * tables[table_row, middle, HYSTERESIS] < rested_v:
            low = middle
        else:
            high = middle
    low_v: float = tables[table_row, low, OCV] + side * tables[table_row, low, HYSTERESIS]
    high_v: float = tables[table_row, high, OCV] + side * tables[table_row, high, HYSTERESIS]
    return (low + clamped((rested_v - low_v) / max(high_v - low_v, 1e-9), 0.0, 1.0)) / SOC_STEPS
