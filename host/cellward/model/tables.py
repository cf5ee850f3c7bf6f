"""Compile a cell model into the core's integer tables."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from cellward.errors import InputError
from cellward.logs.log import Floats
from cellward.model.cell_model import CellModel
from cellward.model.equations import TABLE_SOC, TABLE_TEMPERATURE_C, Gains, Load, respond
from cellward_core import tables as core

OCV_SOC = (np.arange(core.OCV_POINTS) - core.OCV_MARGIN) * 2.0 ** (core.OCV_STEP_BITS - 28)
LOG12_PER_NEPER = 4096 / np.log(2)


@dataclass(frozen=True)
class CompiledTables:
    words: dict[str, list[int]]  # by field of `cellward_core.tables.Tables`
    # The largest voltage difference between the tables and the model that they came from.
    rounding_error_mv: dict[str, float]


def compile_tables(model: CellModel) -> CompiledTables:
    """Raises InputError where the model does not fit the core's ranges."""
    gains = model.gains()
    ocv_v16 = np.rint(2**16 * np.interp(OCV_SOC, gains.ocv_soc, gains.ocv_v))
    _check_ranges(model, gains, ocv_v16)
    tables, kept_tables = _logarithms(gains.log_tables, core.GAIN_BITS, core.MOST_GAIN_LOG12)
    knees, kept_knees = _logarithms(gains.log_knees, core.KNEE_BITS, core.MOST_KNEE_LOG12)
    lags, kept_lags = _logarithms(gains.log_lags, core.LAG_BITS, core.MOST_LAG_LOG12)
    words = {
        "hysteresis_width_soc28": _words(2**28 * model.hysteresis_width_soc),
        "curve_error_v16": _words(2**16 * model.curve_error_v),
        "capacity_scatter28": _words(2**28 * model.capacity_scatter),
        "capacity_error28": _words(2**28 * model.capacity_error),
        "time_constant_ms": _words(1000 * gains.time_constants_s),
        "knee_log12": _words(knees.T),
        "lag_log12": _words(lags.T),
        "ocv_v16": _words(ocv_v16),
        "gain_log12": _words(tables.transpose(1, 2, 0)),
        "energy_v20": _words(2**20 * _energy_v(ocv_v16 / 2**16 - _hysteresis_v(gains))),
    }
    kept = replace(gains, log_tables=kept_tables, log_knees=kept_knees, log_lags=kept_lags)
    soc = np.linspace(0, 1, 2049)
    curve_error_v = np.interp(soc, OCV_SOC, ocv_v16 / 2**16) - np.interp(
        soc, model.soc, model.ocv_v
    )
    errors_mv = {
        "open_circuit": 1000 * float(np.abs(curve_error_v).max()),
        "pulse": 1000 * float(np.abs(_pulses_v(kept) - _pulses_v(gains)).max()),
    }
    return CompiledTables(words, errors_mv)


def _check_ranges(model: CellModel, gains: Gains, ocv_v16: Floats) -> None:
    most_v_per_c = 2.0 ** (core.MOST_GAIN_LOG12 / 4096 - core.GAIN_BITS)
    warm = TABLE_TEMPERATURE_C.searchsorted(25)
    if np.exp(np.median(gains.log_tables[:, warm], axis=1)).max() > most_v_per_c:
        raise InputError(
            model.name,
            f"The model drops more than {most_v_per_c:g} V at 1C when warm, which would overflow.",
            "Check the cell's capacity and resistance, and their units.",
        )
    if np.diff(ocv_v16).max() > core.MOST_OCV_STEP_V16:
        raise InputError(
            model.name,
            f"ocv_v rises by more than {core.MOST_OCV_STEP_V16 / 2**16:g} V within 1/256 of SOC.",
            "Smooth the curve, or fit the model again.",
        )


def _logarithms(logs: Floats, bits: int, most_log12: int) -> tuple[Floats, Floats]:
    """The words, and the natural logarithms that they stand for.

    Only far corners, where the cell can carry no current anyway, meet the limits.
    """
    log12 = np.clip(np.rint(logs * LOG12_PER_NEPER) + 4096 * bits, 0, most_log12)
    return log12, (log12 - 4096 * bits) / LOG12_PER_NEPER


def _hysteresis_v(gains: Gains) -> Floats:
    """At 25 C. Energy is delivered along the discharge curve, which lies this much lower."""
    logs = [
        np.interp(25, TABLE_TEMPERATURE_C, knot) for knot in gains.log_tables[core.HYSTERESIS].T
    ]
    return np.asarray(np.interp(OCV_SOC, TABLE_SOC, np.exp(logs)))


def _energy_v(ocv_v: Floats) -> Floats:
    inside_v = ocv_v[core.OCV_MARGIN : -core.OCV_MARGIN]
    steps = len(inside_v) - 1
    integral_v = np.cumsum(np.append(0, inside_v[1:] + inside_v[:-1])) / (2 * steps)
    return np.asarray(integral_v[:: steps // (core.ENERGY_POINTS - 1)])


def _words(values: ArrayLike) -> list[int]:
    return [int(word) for word in np.rint(values).ravel()]


def _pulses_v(gains: Gains) -> Floats:
    """The voltage after a 10 s discharge at 1C, from 10 to 100 % SOC and from -20 to 60 C."""
    soc, temperature_c = map(
        np.ravel, np.meshgrid(np.linspace(0.1, 1, 37), np.arange(-20.0, 61, 5))
    )
    rate_c = np.full_like(soc, -1)
    filtered_c = np.outer(rate_c, -np.expm1(-10 / gains.time_constants_s))
    return respond(gains, Load(soc, temperature_c, rate_c, filtered_c, rate_c)).voltage_v
