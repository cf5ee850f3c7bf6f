"""The cell model in floats, per unit of capacity: currents are C-rates.

Thevenin branches (Xiong 2020, 3.2.1) that saturate like a reaction, a diffusion lag that shifts
the SOC at which everything is read, and hysteresis (Lu et al. 2013).
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from cellward.logs.log import Floats
from cellward_core import tables as core

TABLE_SOC = np.linspace(0, 1, core.SOC_POINTS)
TABLE_TEMPERATURE_C = (
    core.COLDEST_TABLE_MC + core.TABLE_STEP_MC * np.arange(core.TEMPERATURE_POINTS)
) / 1000
Places = NDArray[np.intp]


@dataclass(frozen=True)
class Gains:
    """Everything that varies with temperature is kept, and interpolated, as its logarithm."""

    ocv_soc: Floats
    ocv_v: Floats
    log_tables: Floats  # table (in the core's order) by temperature by SOC
    log_knees: Floats  # branch by temperature
    log_lags: Floats
    time_constants_s: Floats
    hysteresis_width_soc: float


@dataclass(frozen=True)
class Load:
    """All that the voltage depends on, row by row."""

    soc: Floats
    temperature_c: Floats
    rate_c: Floats
    filtered_c: Floats  # rows by branches
    hysteresis: Floats  # -1 after a discharge, 1 after a charge

    def __getitem__(self, rows: Places) -> "Load":
        return Load(*(values[rows] for values in vars(self).values()))


@dataclass(frozen=True)
class Response:
    voltage_v: Floats
    surface_soc: Floats
    lags_soc: Floats  # rows by branches
    knee_shares: Floats  # rows by branches: how far each has saturated, from 0 to 1
    # Each table's part of the voltage, from the SOC knot below and the one above: 2, table, row.
    parts_v: Floats
    ocv_slope_v: Floats
    slope_v: Floats  # of the whole voltage against SOC

    @property
    def polarisation_v(self) -> Floats:
        """The size of all that the current causes, whatever its sign."""
        return np.asarray(np.abs(self.parts_v.sum(axis=0)[: core.HYSTERESIS]).sum(axis=0))


def locate(knots: Floats, values: Floats) -> tuple[Places, Floats]:
    """The knot below each value and the share of the way to the next; held at the ends."""
    below = np.clip(np.searchsorted(knots, values) - 1, 0, len(knots) - 2)
    return below, np.clip((values - knots[below]) / (knots[below + 1] - knots[below]), 0, 1)


def respond(gains: Gains, load: Load) -> Response:
    row, warmer = locate(TABLE_TEMPERATURE_C, load.temperature_c)

    def by_temperature(logs: Floats) -> Floats:
        return np.asarray(np.exp(logs[:, row] * (1 - warmer) + logs[:, row + 1] * warmer).T)

    lags_soc = by_temperature(gains.log_lags) * load.filtered_c
    surface_soc = load.soc + lags_soc.sum(axis=1)
    knee_shares = 1 - 1 / (1 + np.abs(load.filtered_c) / by_temperature(gains.log_knees))
    drives = np.vstack([load.rate_c, (load.filtered_c * (1 - knee_shares)).T, load.hysteresis])

    column, fuller = locate(TABLE_SOC, surface_soc)
    tables = gains.log_tables[: core.HYSTERESIS + 1]
    below_v, above_v = (
        drives * np.exp(tables[:, row, knot] * (1 - warmer) + tables[:, row + 1, knot] * warmer)
        for knot in (column, column + 1)
    )
    parts_v = np.stack([below_v * (1 - fuller), above_v * fuller])
    table_slope_v = (above_v - below_v).sum(axis=0) / TABLE_SOC[1] * ((fuller > 0) & (fuller < 1))
    segment, _ = locate(gains.ocv_soc, surface_soc)
    ocv_slope_v = (np.diff(gains.ocv_v) / np.diff(gains.ocv_soc))[segment]
    voltage_v = np.interp(surface_soc, gains.ocv_soc, gains.ocv_v) + parts_v.sum(axis=(0, 1))
    slope_v = ocv_slope_v + table_slope_v
    return Response(voltage_v, surface_soc, lags_soc, knee_shares, parts_v, ocv_slope_v, slope_v)


def pulse_volts_per_c(
    gains: Gains, duration_s: float = 10, soc: float = 0.5, temperature_c: float = 25.0
) -> float:
    """The sag of a 1C pulse from rest, without the charge that it takes."""
    rate_c = np.array([0.0, -1.0])
    filtered_c = np.outer(rate_c, -np.expm1(-duration_s / gains.time_constants_s))
    load = Load(np.full(2, soc), np.full(2, float(temperature_c)), rate_c, filtered_c, np.zeros(2))
    return float(-np.diff(respond(gains, load).voltage_v)[0])


def resampled(gains: Gains, temperature_c: Floats, soc: Floats) -> Gains:
    """Gains that are tabulated over these knots, moved to the core's."""

    def weights(knots: Floats, wanted: Floats) -> Floats:
        return np.array([np.interp(wanted, knots, unit) for unit in np.eye(len(knots))])

    across, along = weights(temperature_c, TABLE_TEMPERATURE_C), weights(soc, TABLE_SOC)
    return replace(
        gains,
        log_tables=across.T @ gains.log_tables @ along,
        log_knees=gains.log_knees @ across,
        log_lags=gains.log_lags @ across,
    )
