"""The rivals' tables, from the cell model that the core has.

At each SOC and temperature the model is put under the load of the tuning drive that is nearest in
temperature, and the simpler model is fitted to its answer. So the tables suit the currents and
the time scales of real use, which those from one pulse would not.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import make_interp_spline
from scipy.optimize import nnls

from cellward.fitting.episodes import REST_RATE_C, Episode
from cellward.lab.estimators.circuit import SOC_GRID, Circuit, tabulated
from cellward.lab.estimators.throughput import BASE, PER_LOG_AMPERE, Throughput
from cellward.logs.log import Floats
from cellward.model.cell_model import CellModel
from cellward.model.equations import TABLE_SOC, TABLE_TEMPERATURE_C, Gains, Load, Places, respond
from cellward.model.history import hysteresis, low_pass
from cellward_core.tables import HYSTERESIS

TEMPERATURES_C = np.arange(TABLE_TEMPERATURE_C[0], TABLE_TEMPERATURE_C[-1] + 1)
TIME_CONSTANTS_S = np.geomspace(5, 1280, 9)
RISES_SOC = np.geomspace(0.0005, 0.128, 9)
SAMPLED_ROWS = 600
LEAST_OHM_AH = 1e-4


@dataclass(frozen=True)
class Reduced:
    model: CellModel
    circuit: Circuit
    throughput: Throughput
    resistances_ohm: Floats  # the full model's own, as temperature by SOC by resistance


def table_rows(temperature_c: Floats) -> Places:
    rows = np.clip(np.rint(temperature_c - TEMPERATURES_C[0]), 0, len(TEMPERATURES_C) - 1)
    return np.asarray(rows, dtype=np.intp)


def load_of(episode: Episode, gains: Gains, capacity_ah: float, start_soc: float) -> Load:
    soc, rate_c = start_soc + episode.charge_ah / capacity_ah, episode.current_a / capacity_ah
    filtered_c = [low_pass(episode.time_s, rate_c, tau, 0.0) for tau in gains.time_constants_s]
    sides = hysteresis(soc, gains.hysteresis_width_soc, side_at(start_soc))
    return Load(soc, episode.temperature_c, rate_c, np.column_stack(filtered_c), sides)


def side_at(soc: float) -> float:
    """A full cell has been charged; any other has most likely been discharged."""
    return 1.0 if soc > 0.97 else -1.0


def reduce_model(model: CellModel, episodes: Sequence[Episode]) -> Reduced:
    gains, capacity_ah = model.gains(), model.capacity_ah
    typical_c = np.array([episode.typical_c for episode in episodes])
    circuits, throughputs = [], []
    for temperature_c in TABLE_TEMPERATURE_C:
        episode = episodes[int(np.abs(typical_c - temperature_c).argmin())]
        rows = np.linspace(0, len(episode.time_s) - 1, SAMPLED_ROWS).astype(np.intp)
        load = load_of(episode, gains, capacity_ah, 0.5)[rows]
        loaded_v, sided_v = _answers_v(gains, load, temperature_c)
        designs = [design[rows] for design in _circuit_designs(episode)]
        circuits.append(_best(designs, TIME_CONSTANTS_S, loaded_v))
        designs = [design[rows] for design in _throughput_designs(episode, capacity_ah)]
        throughputs.append(_best(designs, RISES_SOC, loaded_v + sided_v))

    resistances, time_constants_s = map(np.array, zip(*circuits, strict=True))
    resistances_ohm = _spread(np.maximum(resistances, LEAST_OHM_AH / capacity_ah))
    circuit = tabulated(
        np.interp(SOC_GRID, model.soc, model.ocv_v),
        resistances_ohm[..., 0],
        resistances_ohm[..., 1],
        _by_degree(time_constants_s),
        _spread(np.exp(gains.log_tables[HYSTERESIS])),
    )
    terms, rises_soc = map(np.array, zip(*throughputs, strict=True))
    tables, rest_a = _spread(np.maximum(terms, 1e-4 * terms.max())), REST_RATE_C * capacity_ah
    tables[..., BASE] -= tables[..., PER_LOG_AMPERE] * np.log(rest_a)
    rise_as = 3600 * capacity_ah * _by_degree(rises_soc)
    own_ohm = _spread(np.exp(gains.log_tables[:HYSTERESIS]).transpose(1, 2, 0)) / capacity_ah
    return Reduced(model, circuit, Throughput(tables, rise_as, rest_a), own_ohm)


def _answers_v(gains: Gains, load: Load, temperature_c: float) -> tuple[Floats, Floats]:
    """What the load adds to the rested voltage, and what hysteresis adds, as rows by SOC knots."""
    count = len(load.soc)
    tiled = load[np.tile(np.arange(count), len(TABLE_SOC))]
    # No load lasts at the very ends, where the curve's cliffs would pass for resistance.
    soc = np.repeat(np.clip(TABLE_SOC, 0.04, 0.96), count)
    held_c, idle = np.full(len(soc), temperature_c), np.zeros(len(soc))
    loaded = Load(soc, held_c, tiled.rate_c, tiled.filtered_c, tiled.hysteresis)
    rested = Load(soc, held_c, idle, 0 * tiled.filtered_c, tiled.hysteresis)
    loaded_v, rested_v = respond(gains, loaded).voltage_v, respond(gains, rested).voltage_v
    sided_v = rested_v - np.interp(soc, gains.ocv_soc, gains.ocv_v)
    return (loaded_v - rested_v).reshape(-1, count).T, sided_v.reshape(-1, count).T


def _circuit_designs(episode: Episode) -> list[Floats]:
    current_a = episode.current_a
    filtered = (low_pass(episode.time_s, current_a, tau, 0.0) for tau in TIME_CONSTANTS_S)
    return [np.column_stack([current_a, filtered_a]) for filtered_a in filtered]


def _throughput_designs(episode: Episode, capacity_ah: float) -> list[Floats]:
    """The logarithm counts from the rest current, so that positive terms never reverse."""
    size = np.abs(episode.current_a) / (REST_RATE_C * capacity_ah)
    moved_soc = np.cumsum(episode.moved_ah * (size > 1)) / capacity_ah
    last_loaded = np.maximum.accumulate(np.where(size > 1, np.arange(len(size)), 0))
    direction = np.sign(episode.current_a[last_loaded])
    reversed_at = np.where(np.diff(direction, append=direction[-1]), moved_soc, 0)
    since_soc = moved_soc - np.maximum.accumulate(np.append(0, reversed_at[:-1]))
    terms = [direction, direction * np.log(np.maximum(size, 1)), direction * since_soc]
    return [
        np.column_stack([episode.current_a, *(low_pass(moved_soc, t, rise, 0.0) for t in terms)])
        for rise in RISES_SOC
    ]


def _best(designs: list[Floats], spans: Floats, targets_v: Floats) -> tuple[Floats, float]:
    """Positive terms for each SOC knot, and the span whose design suits the median knot best."""
    fits = [[nnls(design, target_v) for target_v in targets_v.T] for design in designs]
    best = int(np.argmin([np.median([misfit for _, misfit in fit]) for fit in fits]))
    return np.array([terms for terms, _ in fits[best]]), float(spans[best])


def _by_degree(table: Floats) -> Floats:
    """Resistance is far from linear in temperature, so its logarithm is interpolated."""
    logs = make_interp_spline(TABLE_TEMPERATURE_C, np.log(table), k=1)(TEMPERATURES_C)
    return np.asarray(np.exp(logs))


def _spread(table: Floats) -> Floats:
    fine = make_interp_spline(TABLE_SOC, _by_degree(table), k=1, axis=1)(SOC_GRID)
    return np.ascontiguousarray(fine)
