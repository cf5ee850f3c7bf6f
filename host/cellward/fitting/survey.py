"""Recognise the cell: its chemistry and its capacity."""

from dataclasses import dataclass

import numpy as np

from cellward.errors import InputError
from cellward.fitting.episodes import SLOW_RATE_C, Episode
from cellward.fitting.priors import sketch_v
from cellward.logs.log import Floats
from cellward.model.cell_model import Chemistry
from cellward.model.history import low_pass

# Under load, a cell has been to the top above the first voltage and to the bottom below the second.
ENDS_V: dict[Chemistry, tuple[float, float]] = {
    "lfp": (3.42, 2.85),
    "nmc": (4.08, 3.1),
    "nca": (4.08, 3.1),
}
LEAST_SWING_SOC = 0.05


@dataclass(frozen=True)
class Survey:
    chemistry: Chemistry
    capacity_ah: float
    span_soc: float  # the share of that capacity seen between full and empty; 1 if unseen
    capacity_error: float
    notes: tuple[str, ...]


@dataclass(frozen=True)
class Sweep:
    """A passage from one end to the other."""

    name: str
    charge_ah: float
    rate_c: float
    temperature_c: float

    @property
    def flaw(self) -> float:
        """How far it is from a slow discharge at 25 C."""
        return self.rate_c + abs(self.temperature_c - 25) / 50


def survey(episodes: list[Episode], capacity_ah: float | None) -> Survey:
    widest = max(episodes, key=lambda episode: float(np.ptp(episode.charge_ah)))
    if np.ptp(widest.charge_ah) <= 0:
        remedy = "Add a log in which the cell is discharged, best from full to empty."
        raise InputError(widest.name, "No current flows in any of the logs.", remedy)
    chemistry = _family(episodes)
    sweeps = [sweep for episode in episodes if (sweep := _sweep(episode, chemistry))]
    best = min(sweeps, key=lambda sweep: sweep.flaw, default=None)
    exact = best is not None and best.rate_c <= SLOW_RATE_C and abs(best.temperature_c - 25) <= 15
    error, notes = 0.018, []
    if capacity_ah is None and best and (exact or best.temperature_c >= 10):
        capacity_ah = best.charge_ah
        if not exact:
            error = 0.03
            notes.append(
                f"The capacity, {capacity_ah:.4g} Ah, comes from {best.name} at {best.rate_c:.2g}C "
                f"and {best.temperature_c:.0f} C. A slow discharge at 25 C gives a few percent more: "
                "add one, or give --capacity-ah."
            )
    elif capacity_ah is None:
        capacity_ah, error = _guess_capacity_ah(widest, chemistry), 0.1
        notes.append(
            f"No log goes from full to empty when warm, so the capacity, {capacity_ah:.3g} Ah, is a "
            "guess from the voltage. Give --capacity-ah, or add a slow discharge."
        )
    span_soc = best.charge_ah / capacity_ah if best and exact else 1.0
    _check_capacity(capacity_ah, widest, best if exact else None)
    if best and abs(span_soc - 1) > 0.03:
        notes.append(
            f"{best.name} holds {best.charge_ah:.4g} Ah, not {capacity_ah:g} Ah, so the cell is "
            f"empty at a SOC of {1 - span_soc:.0%}. Leave out --capacity-ah to make that 0."
        )
    return Survey(chemistry, capacity_ah, span_soc, error, tuple(notes))


def _check_capacity(capacity_ah: float, widest: Episode, slow: Sweep | None) -> None:
    swing_ah = float((np.maximum.accumulate(widest.charge_ah) - widest.charge_ah).max())
    remedy = "Give the capacity of the logged cell in Ah, or leave out --capacity-ah."
    if swing_ah > 1.15 * capacity_ah or (slow and slow.charge_ah < 0.6 * capacity_ah):
        name, charge_ah = (slow.name, slow.charge_ah) if slow else (widest.name, swing_ah)
        problem = f"{capacity_ah:g} Ah does not suit {name}, which discharges {charge_ah:.4g} Ah."
        raise InputError("--capacity-ah", problem, remedy)
    if np.ptp(widest.charge_ah) < LEAST_SWING_SOC * capacity_ah:
        raise InputError(
            widest.name,
            f"No log moves {LEAST_SWING_SOC:.0%} of {capacity_ah:.4g} Ah, which is too little to fit.",
            "Check the capacity, add a longer discharge, or use a built-in model.",
        )


def _family(episodes: list[Episode]) -> Chemistry:
    """LFP spends most of its charge near 3.3 V; the nickel and cobalt oxides lie above 3.45 V."""
    voltage_v = np.concatenate([_unloaded_v(episode) for episode in episodes])
    moved_ah = np.concatenate([episode.moved_ah for episode in episodes])
    upper_v = float(np.quantile(voltage_v, 0.75, weights=moved_ah, method="inverted_cdf"))
    if not 2.9 <= upper_v <= 4.45:
        raise InputError(
            episodes[0].name,
            f"The cell works at about {upper_v:.2f} V, unlike one cell of LFP, NMC or NCA.",
            "Give the voltage of one cell. Other chemistries are not supported.",
        )
    # A fast charge lifts LFP well above its plateau, but its charger stops by 3.65 V.
    topped_v = np.quantile(voltage_v, 0.99, weights=moved_ah, method="inverted_cdf")
    return (
        "lfp"
        if upper_v < 3.45 or (upper_v < 3.55 and topped_v < 3.66 and _tapers(episodes))
        else "nmc"
    )


def _tapers(episodes: list[Episode]) -> bool:
    """Whether some charge ends with little current at its highest voltage."""
    return any(
        episode.charge_ah[-1] > 0
        and episode.voltage_v[-1] > episode.voltage_v.max() - 0.1
        and episode.current_a[-1] < 0.2 * episode.current_a.max()
        for episode in episodes
    )


def step_resistance_ohm(episode: Episode, rows: slice = slice(None)) -> float:
    """From how the voltage follows changes of current; 0 where the current never changes."""
    change_a, change_v = np.diff(episode.current_a[rows]), np.diff(episode.voltage_v[rows])
    if not len(change_a) or np.abs(change_a).max() <= 0.05 * np.abs(episode.current_a[rows]).max():
        return 0.0
    return max(float(change_a @ change_v / (change_a @ change_a)), 0.0)


def _unloaded_v(episode: Episode) -> Floats:
    return episode.voltage_v - step_resistance_ohm(episode) * episode.current_a


def _sweep(episode: Episode, chemistry: Chemistry) -> Sweep | None:
    top_v, bottom_v = ENDS_V[chemistry]
    charge_ah, voltage_v = episode.charge_ah, episode.voltage_v
    depth_ah = np.maximum.accumulate(charge_ah) - charge_ah
    deepest = np.flatnonzero(depth_ah >= 0.98 * depth_ah.max())
    # The test ends where it first meets its cut-off; dither may take a little more after that.
    last = deepest[np.argmax(voltage_v[deepest] <= voltage_v[deepest].min() + 0.03)]
    first = int(np.argmax(charge_ah[: last + 1]))
    near_top = np.flatnonzero(charge_ah[: last + 1] >= charge_ah[first] - 0.005 * depth_ah[last])
    if last <= first or voltage_v[last] > bottom_v or _unloaded_v(episode)[near_top].max() < top_v:
        return None
    rows = slice(first + 1, last + 1)
    moved_ah = episode.moved_ah[rows] + 1e-12
    return Sweep(
        episode.name,
        float(depth_ah[last]),
        float(np.average(np.abs(episode.current_a[rows]), weights=moved_ah) / depth_ah[last]),
        float(np.average(episode.temperature_c[rows], weights=moved_ah)),
    )


def match_sketch(episode: Episode, chemistry: Chemistry, capacity_ah: float) -> tuple[float, float]:
    """The misfit in volts and the starting SOC at which the chemistry's curve suits best."""
    rows = np.unique(np.linspace(0, len(episode.time_s) - 1, 400).astype(np.intp))
    moved_soc = episode.charge_ah[rows] / capacity_ah
    lowest, highest = -moved_soc.min() - 0.02, 1 - moved_soc.max()
    starts = np.linspace(min(lowest, highest), highest, 100)
    misfit_v = episode.voltage_v[rows, None] - sketch_v(chemistry, moved_soc[:, None] + starts)
    slow_a = low_pass(episode.time_s, episode.current_a, 60.0, 0.0)
    drives_c = np.column_stack([episode.current_a[rows], slow_a[rows]]) / capacity_ah
    # Two made-up rows keep a steady current from explaining any offset as resistance.
    drives_c = np.vstack([drives_c, np.eye(2)])
    usual_v = [[step_resistance_ohm(episode) * capacity_ah or 0.05], [0.04]]
    misfit_v = np.vstack([np.clip(misfit_v, -1, 1), np.broadcast_to(usual_v, (2, len(starts)))])
    left_v = misfit_v - drives_c @ np.linalg.lstsq(drives_c, misfit_v)[0]
    errors_v = np.abs(left_v).mean(axis=0)
    return float(errors_v.min()), float(starts[errors_v.argmin()])


def _guess_capacity_ah(episode: Episode, chemistry: Chemistry) -> float:
    candidates_ah = np.ptp(episode.charge_ah) * np.geomspace(1, 1 / LEAST_SWING_SOC, 120)[:-1]
    return float(min(candidates_ah, key=lambda ah: match_sketch(episode, chemistry, ah)[0]))
