"""What measured charges show: the dQ/dV peaks of LFP, and polarisation beyond the model's.

Jiang and Zhang 2015, 3.3.1.3 and 5.4. A charge from near empty to full gives its own capacity, so
the log may be of one cell or of the pack.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy.signal import find_peaks

from cellward.errors import InputError
from cellward.fitting.episodes import Episode, gather
from cellward.lab.charge.steady import SteadyCell
from cellward.lab.document import PLOT_ONLY
from cellward.lab.steps import Step, legs, split_steps
from cellward.logs.log import Floats, Log
from cellward.model.cell_model import CellModel

MOST_START_SOC = 0.2
FULL_SOC = 0.97
MOST_TAIL_C = 0.12
LEAST_STEADY_SOC = 0.5
FEWEST_ROWS = 20
BIN_V, SLIDE_V = 0.010, 0.001
# The currents at which the core looks for the peak.
PEAK_RATES_C = (1 / 40, 1.25)
# Below this, a charge that ends at the voltage limit is not full.
COLDEST_PEAK_C = 0.0
FIRST_PEAK_SOCS, SECOND_PEAK_SOCS = (0.3, 0.65), (0.65, 0.95)
LEAST_PEAK_SOC = 0.08
LEAST_PROMINENCE_SOC = 0.03
BIAS_SOCS = (0.3, 0.6)


@dataclass(frozen=True)
class Peak:
    soc: float  # halfway through the bin's charge, as the core places it
    voltage_v: float  # less the ohmic drop
    share: float  # of the capacity, in 10 mV


@dataclass(frozen=True)
class MeasuredCharge:
    log: str
    rate_c: float
    temperature_c: float
    capacity_ah: float
    # Measured less modelled, in mid-charge: the book's terms for history and age together.
    polarisation_bias_v: float
    first_peak: Peak | None
    second_peak: Peak | None
    soc: Floats = field(metadata=PLOT_ONLY)
    share_per_bin: Floats = field(metadata=PLOT_ONLY)


def binned(inner_v: Floats, soc: Floats) -> tuple[Floats, Floats, Floats]:
    """For bins that slide: the voltage and the SOC at the middle, and the SOC that each holds."""
    # Sorting keeps the charge at each voltage, where noise makes the curve run backwards.
    order = np.argsort(inner_v, kind="stable")
    rising = soc[0] + np.cumsum(np.diff(soc, prepend=soc[0])[order])
    middle_v = np.arange(inner_v.min(), inner_v.max(), SLIDE_V)
    low, high = (np.interp(middle_v + side * BIN_V / 2, inner_v[order], rising) for side in (-1, 1))
    return middle_v, (low + high) / 2, high - low


def peak_between(curve: tuple[Floats, Floats, Floats], socs: tuple[float, float]) -> Peak | None:
    middle_v, soc, share = curve
    places, _ = find_peaks(share, height=LEAST_PEAK_SOC, prominence=LEAST_PROMINENCE_SOC)
    inside = [at for at in places if socs[0] <= soc[at] < socs[1]]
    if not inside:
        return None
    at = max(inside, key=lambda place: share[place])
    return Peak(float(soc[at]), float(middle_v[at]), float(share[at]))


def measure_charges(
    logs: Sequence[Log], model: CellModel
) -> tuple[list[MeasuredCharge], list[str]]:
    """With notes. Raises InputError if no log has a charge from near empty to full."""
    episodes, notes = gather(logs)
    found = []
    for episode in sorted(episodes, key=lambda one: one.order):
        steps = split_steps(episode)
        charges = [
            _measured(episode, leg, steps, model) for leg in legs(steps) if leg.direction > 0
        ]
        found += [charge for charge in charges if charge]
        if not any(charges):
            notes.append(f"{episode.name} has no steady charge from near empty to full.")
    if not found:
        problem = f"No log has a steady charge of an {model.chemistry.upper()} cell from under "
        problem += f"{MOST_START_SOC:.0%} to full."
        remedy = "Record one from rest that ends below C/10, or give no log."
        raise InputError(logs[0].path, problem, remedy)
    return found, notes


def _measured(
    episode: Episode, leg: Step, steps: Sequence[Step], model: CellModel
) -> MeasuredCharge | None:
    start_soc, end_soc = np.interp([leg.before_v, leg.end_v], model.ocv_v, model.soc).clip(0, 1)
    if start_soc > MOST_START_SOC or end_soc < FULL_SOC or leg.charge_ah <= 0:
        return None
    capacity_ah = float(leg.charge_ah / (1 - start_soc))
    steady = max(
        (step for step in steps if leg.first <= step.first <= leg.last),
        key=lambda step: step.charge_ah * (step.kind == "current"),
    )
    if (
        leg.end_a > MOST_TAIL_C * capacity_ah
        or steady.kind != "current"
        or steady.charge_ah < LEAST_STEADY_SOC * capacity_ah
        or steady.last - steady.first < FEWEST_ROWS
    ):
        return None
    soc = start_soc + np.maximum(episode.charge_ah[steady.rows] - leg.start_ah, 0) / capacity_ah
    rate_c, voltage_v = steady.current_a / capacity_ah, episode.voltage_v[steady.rows]
    held = SteadyCell(model, steady.temperature_c).held(soc, rate_c * model.capacity_ah, start_soc)
    middle = (soc > BIAS_SOCS[0]) & (soc < BIAS_SOCS[1])
    curve = binned(voltage_v - np.median(held.ohmic_v), soc)
    has_peaks = (
        model.chemistry == "lfp"
        and PEAK_RATES_C[0] <= rate_c <= PEAK_RATES_C[1]
        and steady.temperature_c >= COLDEST_PEAK_C
    )
    return MeasuredCharge(
        episode.name,
        rate_c,
        steady.temperature_c,
        capacity_ah,
        float(np.mean((voltage_v - held.voltage_v)[middle])) if middle.any() else np.nan,
        peak_between(curve, FIRST_PEAK_SOCS) if has_peaks else None,
        peak_between(curve, SECOND_PEAK_SOCS) if has_peaks else None,
        *curve[1:],
    )
