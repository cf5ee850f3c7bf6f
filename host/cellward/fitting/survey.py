"""Recognise the cell: its chemistry, its ends and its capacity."""

from dataclasses import dataclass

import numpy as np

from cellward.errors import InputError
from cellward.fitting.ends import (
    LFP_ENDS,
    USUAL_TOP_V,
    Ends,
    Sweep,
    cycles_of,
    ends_of_charges,
    find_ends,
    sweep_of,
)
from cellward.fitting.episodes import Episode
from cellward.fitting.sketch import (
    LEAST_SWING_SOC,
    full_on_sketch,
    guess_capacity,
    match_sketch,
    unloaded_v,
)
from cellward.model.cell_model import Chemistry

# No LFP cell spends a quarter of its charge above this.
OXIDE_V = 3.65
LEAST_SWING_V = 0.02
AGED_SHARE = 0.9
GIVE_CAPACITY = "Give --capacity-ah, or add a slow discharge from full to empty."


@dataclass(frozen=True)
class Survey:
    chemistry: Chemistry  # NMC stands for every oxide until the fit is done
    ends: Ends
    episodes: list[Episode]  # cut into cycles
    capacity_ah: float
    span_soc: float  # the share of that capacity seen between full and empty; 1 if unseen
    capacity_error: float
    notes: list[str]
    warnings: list[str]

    @property
    def full_soc(self) -> float:
        return full_on_sketch(self.chemistry, self.ends.top_v)


def survey(episodes: list[Episode], capacity_ah: float | None) -> Survey:
    working = [episode for episode in episodes if _works(episode)]
    if not working:
        problem = "The cell only rests, or nearly: no log moves enough charge and voltage together."
        remedy = "Add a log in which the cell is discharged, best from full to empty."
        raise InputError(episodes[0].name, problem, remedy)
    chemistry = _family(working, capacity_ah)
    ends = find_ends(working, chemistry, capacity_ah)
    episodes = [cycle for episode in episodes for cycle in cycles_of(episode, ends)]
    widest = max(filter(_works, episodes), key=_swing_ah)
    sweeps = [sweep for episode in episodes if (sweep := sweep_of(episode, ends))]
    best = min(sweeps, key=lambda sweep: sweep.flaw, default=None)
    error, notes, warnings = 0.015, [], []
    if best:
        # Of tests that are alike, the largest is from when the cell was newest.
        alike = [sweep for sweep in sweeps if _alike(sweep, best)]
        best = max(alike, key=lambda sweep: sweep.charge_ah)
        warnings += _aged(best, min(alike, key=lambda sweep: sweep.charge_ah))
    if best and not best.exact and best.temperature_c < 10:
        best = None

    if capacity_ah is not None:
        _check_capacity(capacity_ah, widest, best)
        if best and not best.exact and best.charge_ah < 0.75 * capacity_ah:
            warnings.append(
                f"{best.name} goes from full to empty in {best.charge_ah:.4g} Ah, far short of "
                f"{capacity_ah:g} Ah. Check --capacity-ah, or add a slow discharge."
            )
    elif best:
        capacity_ah = best.charge_ah
        if not best.exact:
            error = 0.03
            notes.append(
                f"The capacity, {capacity_ah:.4g} Ah, comes from {best.name} at {best.rate_c:.2g}C "
                f"and {best.temperature_c:.0f} C. A slow discharge at 25 C gives up to a tenth "
                "more: add one, or give --capacity-ah."
            )
    else:
        capacity_ah, error = _guess_capacity_ah(widest, chemistry, ends), 0.1
        warnings.append(
            f"No log goes from full to empty when warm, so the capacity, {capacity_ah:.3g} Ah, is "
            f"a guess from the voltage. {GIVE_CAPACITY}"
        )

    span_soc = best.charge_ah / capacity_ah if best and best.exact else 1.0
    if best and abs(span_soc - 1) > 0.03:
        notes.append(
            f"{best.name} holds {best.charge_ah:.4g} Ah, not {capacity_ah:g} Ah, so the cell is "
            f"empty at a SOC of {1 - span_soc:.0%}. Leave out --capacity-ah to make that 0."
        )
    if chemistry != "lfp" and ends.top_v != USUAL_TOP_V:
        notes.append(
            f"The cell is charged to {ends.top_v:.2f} V, so that is taken as full. Set the pack's "
            "voltage limits to suit."
        )
    warnings += _strangers(working, chemistry, capacity_ah)
    return Survey(chemistry, ends, episodes, capacity_ah, span_soc, error, notes, warnings)


def _swing_ah(episode: Episode) -> float:
    return float(np.ptp(episode.charge_ah))


def _works(episode: Episode) -> bool:
    """At rest a sensor's offset adds up to charge, and the voltage may relax, but not for long."""
    moved_ah = episode.moved_ah
    if _swing_ah(episode) <= 0 or not moved_ah.any():
        return False
    spread_v = np.quantile(
        episode.voltage_v, [0.2, 0.95, 0.05, 0.8], weights=moved_ah, method="inverted_cdf"
    )
    return bool(min(spread_v[1] - spread_v[0], spread_v[3] - spread_v[2]) >= LEAST_SWING_V)


def _family(episodes: list[Episode], capacity_ah: float | None) -> Chemistry:
    voltage_v = np.concatenate([unloaded_v(episode) for episode in episodes])
    moved_ah = np.concatenate([episode.moved_ah for episode in episodes])
    upper_v = float(np.quantile(voltage_v, 0.75, weights=moved_ah, method="inverted_cdf"))
    if not 2.9 <= upper_v <= 4.45:
        raise InputError(
            episodes[0].name,
            f"The cell works at about {upper_v:.2f} V, unlike one cell of LFP, NMC or NCA.",
            "Give the voltage of one cell. Other chemistries are not supported.",
        )
    if upper_v > OXIDE_V:
        return "nmc"
    for episode in episodes:
        # Only LFP is held at so low a voltage until its current has tapered.
        rows = ends_of_charges(episode, LFP_ENDS.charged_v, _swing_ah(episode))
        tapered = rows and episode.current_a[rows[-1]] < 0.3 * episode.current_a.max()
        if tapered and episode.voltage_v.max() < OXIDE_V + 0.05:
            return "lfp"
    # A nearly empty oxide has the voltage of LFP, but not its plateau.
    widest = sorted(episodes, key=_swing_ah)[-3:]
    families: tuple[Chemistry, ...] = ("lfp", "nmc")
    return min(families, key=lambda name: sum(_misfit_v(one, name, capacity_ah) for one in widest))


def _misfit_v(episode: Episode, chemistry: Chemistry, capacity_ah: float | None) -> float:
    if capacity_ah is None or not LEAST_SWING_SOC < _swing_ah(episode) / capacity_ah < 1.15:
        return guess_capacity(episode, chemistry)[0]
    return match_sketch(episode, chemistry, capacity_ah)[0]


def _strangers(episodes: list[Episode], chemistry: Chemistry, capacity_ah: float) -> list[str]:
    other: Chemistry = "nmc" if chemistry == "lfp" else "lfp"
    return [
        f"{episode.name} looks like a log of another chemistry. Leave it out and fit again."
        for episode in episodes
        if len(episodes) > 1
        and _swing_ah(episode) > 0.5 * capacity_ah
        and match_sketch(episode, other, capacity_ah)[0]
        < 0.4 * match_sketch(episode, chemistry, capacity_ah)[0]
    ]


def _alike(sweep: Sweep, best: Sweep) -> bool:
    # A rate in C rises as the cell ages, so compare amperes.
    current_ratio = sweep.rate_c * sweep.charge_ah / (best.rate_c * best.charge_ah)
    same_load = abs(current_ratio - 1) < 0.1 and sweep.exact == best.exact
    return same_load and abs(sweep.temperature_c - best.temperature_c) < 4


def _aged(largest: Sweep, smallest: Sweep) -> list[str]:
    if smallest.charge_ah >= AGED_SHARE * largest.charge_ah:
        return []
    return [
        f"The same discharge gives {largest.charge_ah:.4g} Ah in {largest.name}, but "
        f"{smallest.charge_ah:.4g} Ah in {smallest.name}. One model cannot follow a cell as it "
        "ages: fit only logs of one cell at one age."
    ]


def _check_capacity(capacity_ah: float, widest: Episode, best: Sweep | None) -> None:
    name = widest.name
    charge_ah = float((np.maximum.accumulate(widest.charge_ah) - widest.charge_ah).max())
    unsuited = charge_ah > 1.15 * capacity_ah or _swing_ah(widest) > 1.5 * capacity_ah
    if best and best.exact and best.charge_ah < 0.6 * capacity_ah:
        name, charge_ah, unsuited = best.name, best.charge_ah, True
    if unsuited:
        charge_ah = charge_ah or _swing_ah(widest)
        problem = f"{capacity_ah:g} Ah does not suit {name}, which moves {charge_ah:.4g} Ah."
        remedy = "Give the capacity of the logged cell in Ah, or leave out --capacity-ah."
        raise InputError("--capacity-ah", problem, remedy)
    if _swing_ah(widest) < LEAST_SWING_SOC * capacity_ah:
        raise InputError(
            widest.name,
            f"No log moves {LEAST_SWING_SOC:.0%} of {capacity_ah:.4g} Ah: too little to fit.",
            "Check the capacity, add a longer discharge, or use a built-in model.",
        )


def _guess_capacity_ah(episode: Episode, chemistry: Chemistry, ends: Ends) -> float:
    _, capacity_ah = guess_capacity(episode, chemistry, full_on_sketch(chemistry, ends.top_v))
    # LFP's plateau says nothing of how long it is.
    if _swing_ah(episode) < (0.75 if chemistry == "lfp" else 0.15) * capacity_ah:
        problem = "No log covers enough of the cell's range to show its capacity."
        raise InputError(episode.name, problem, GIVE_CAPACITY)
    return capacity_ah
