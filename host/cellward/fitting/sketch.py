"""Compare an episode with the rough curve of a chemistry, before anything is fitted."""

import numpy as np

from cellward.fitting.episodes import Episode
from cellward.fitting.priors import SKETCHES_V, sketch_v
from cellward.logs.log import Floats
from cellward.model.cell_model import Chemistry
from cellward.model.history import low_pass

LEAST_SWING_SOC = 0.05


def step_resistance_ohm(episode: Episode, rows: slice = slice(None)) -> float:
    """From how the voltage follows changes of current; 0 where the current never changes."""
    change_a, change_v = np.diff(episode.current_a[rows]), np.diff(episode.voltage_v[rows])
    if not len(change_a) or np.abs(change_a).max() <= 0.05 * np.abs(episode.current_a[rows]).max():
        return 0.0
    return max(float(change_a @ change_v / (change_a @ change_a)), 0.0)


def unloaded_v(episode: Episode) -> Floats:
    return episode.voltage_v - step_resistance_ohm(episode) * episode.current_a


def full_on_sketch(chemistry: Chemistry, top_v: float) -> float:
    """Where a cell that is charged to this voltage is full, on the scale of a usual one."""
    if chemistry == "lfp" or abs(top_v - 4.2) < 1e-6:
        return 1.0
    soc = np.linspace(0.5, 1.07, 115)
    return float(
        np.interp(min(top_v - 0.015, SKETCHES_V[chemistry][-1]), sketch_v(chemistry, soc), soc)
    )


def match_sketch(
    episode: Episode, chemistry: Chemistry, capacity_ah: float, full_soc: float = 1.0
) -> tuple[float, float]:
    """The misfit in volts and the starting SOC at which the chemistry's curve suits best."""
    return _matches(episode, chemistry, np.array([capacity_ah]), full_soc)[0]


def guess_capacity(
    episode: Episode, chemistry: Chemistry, full_soc: float = 1.0
) -> tuple[float, float]:
    """The misfit in volts and the capacity at which the chemistry's curve suits best."""
    candidates_ah = np.ptp(episode.charge_ah) * np.geomspace(1, 1 / LEAST_SWING_SOC, 120)[:-1]
    misfits_v = [misfit for misfit, _ in _matches(episode, chemistry, candidates_ah, full_soc)]
    return min(misfits_v), float(candidates_ah[np.argmin(misfits_v)])


def _matches(
    episode: Episode, chemistry: Chemistry, capacities_ah: Floats, full_soc: float
) -> list[tuple[float, float]]:
    rows = np.unique(np.linspace(0, len(episode.time_s) - 1, 400).astype(np.intp))
    slow_a = low_pass(episode.time_s, episode.current_a, 60.0, 0.0)
    drives_a = np.column_stack([episode.current_a[rows], slow_a[rows]])
    resistance_ohm = step_resistance_ohm(episode)
    matches = []
    for capacity_ah in capacities_ah:
        moved_soc = episode.charge_ah[rows] / capacity_ah
        lowest, highest = -moved_soc.min() - 0.02, 1 - moved_soc.max()
        starts = np.linspace(min(lowest, highest), highest, 100)
        curves_v = sketch_v(chemistry, full_soc * (moved_soc[:, None] + starts))
        misfit_v = np.clip(episode.voltage_v[rows, None] - curves_v, -1, 1)
        # Two made-up rows keep a steady current from explaining any offset as resistance.
        drives_c = np.vstack([drives_a / capacity_ah, np.eye(2)])
        usual_v = [[resistance_ohm * capacity_ah or 0.05], [0.04]]
        misfit_v = np.vstack([misfit_v, np.broadcast_to(usual_v, (2, len(starts)))])
        errors_v = np.abs(misfit_v - drives_c @ (np.linalg.pinv(drives_c) @ misfit_v)).mean(axis=0)
        matches.append((float(errors_v.min()), float(starts[errors_v.argmin()])))
    return matches
