"""From logs to peak power by every method that they allow, and how predictions compare."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from cellward.errors import InputError
from cellward.lab.campaign import SAME_TEMPERATURE_C, Campaign
from cellward.lab.flags import require_positive
from cellward.lab.power import peaks as methods
from cellward.lab.power.formulas import Direction, Limits, sop_error_percent, state_of_function
from cellward.lab.power.peaks import Method, Peak
from cellward.lab.power.prediction import predicted_peak
from cellward.lab.power.pulses import PULSE_S, Pulse, pulse_sets
from cellward.model.cell_model import CellModel
from cellward.pack.ratings import DEFAULT_VOLTAGES_V

NEEDS: dict[Method, str] = {
    "hppc": "a whole 10 s pulse of 1C or more after a rest",
    "jevs": "whole 10 s pulses of three sizes at one SOC",
    "usabc": "a steady discharge with 30 s steps to a higher current",
    "863": "whole 10 s pulses of 6C discharge or 3C charge, and a known capacity",
    "constant-power": "several constant powers timed to the limit from one SOC, around 10 s",
}
# A pulse that came this near to the limit has all but measured the peak.
NEAR_REACH = 1.25
OTHER_CELL_SHARE = 0.3


@dataclass(frozen=True)
class Evaluation:
    """A predicted 10 s power beside the measured one (Xiong 2020, 5.3.4)."""

    predictor: str  # "model", "hppc" or "jevs"
    measured_by: Method
    direction: Direction
    soc: float
    temperature_c: float
    measured_w: float
    predicted_w: float
    error_percent: float  # negative where it promises too much


@dataclass(frozen=True)
class AgainstDemand:
    soc: float
    temperature_c: float
    power_w: float
    met: bool
    state_of_function: float


@dataclass(frozen=True)
class PowerResult:
    capacity_ah: float
    limits: Limits
    peaks: list[Peak]
    pulses: list[Pulse]
    evaluations: list[Evaluation]
    demand_w: float | None
    against_demand: list[AgainstDemand]
    unanswered: dict[Method, str]  # what each absent method needs
    warnings: list[str]
    notes: list[str]


def choose_limits(
    campaign: Campaign,
    min_voltage_v: float | None = None,
    max_voltage_v: float | None = None,
    max_discharge_a: float | None = None,
    max_charge_a: float | None = None,
) -> tuple[Limits, list[str]]:
    """What is given; else the voltage at which the cycler stopped; else the chemistry's usual."""
    require_positive(
        min_voltage_v=min_voltage_v,
        max_voltage_v=max_voltage_v,
        max_discharge_a=max_discharge_a,
        max_charge_a=max_charge_a,
    )
    notes = []
    if min_voltage_v is None:
        lows_v = [leg.end_v for run in campaign.runs for leg in run.legs if leg.direction < 0]
        lowest_v = min(lows_v, default=math.inf)
        # A cycler overshoots its limit a little, and a pulse that ends freely ends anywhere.
        stops_v = [low_v for low_v in lows_v if low_v < lowest_v + 0.06]
        usual_v = DEFAULT_VOLTAGES_V["lfp" if campaign.is_lfp else "nmc"][0]
        stop_v = round(20 * float(np.median(stops_v or [0]))) / 20
        stopped = any(abs(low_v - stop_v) < 0.008 for low_v in stops_v)
        if lowest_v < usual_v or (stopped and lowest_v <= campaign.ends.cut_off_v):
            min_voltage_v, source = stop_v, "the lowest that the logs reach"
        else:
            min_voltage_v, source = (
                usual_v,
                f"usual for {'LFP' if campaign.is_lfp else 'NMC and NCA'}",
            )
        notes.append(
            f"The lower limit is taken as {min_voltage_v:g} V, {source}. "
            "--min-voltage-v changes it."
        )
    if max_voltage_v is None:
        max_voltage_v = round(campaign.ends.top_v, 2)
        notes.append(
            f"The upper limit is taken as {max_voltage_v:g} V. --max-voltage-v changes it."
        )
    if not 1 <= min_voltage_v < max_voltage_v <= 5:
        problem = f"{min_voltage_v:g} to {max_voltage_v:g} V is not the range of one cell."
        raise InputError(
            "--min-voltage-v, --max-voltage-v", problem, "Give one cell's limits in volts."
        )
    if max_discharge_a is None:
        notes.append(
            "No current rating caps these powers, and the cell's may be far lower: give its pulse "
            "ratings as --max-discharge-a and --max-charge-a."
        )
    return Limits(
        min_voltage_v, max_voltage_v, max_discharge_a or math.inf, max_charge_a or math.inf
    ), notes


def analyse_power(
    campaign: Campaign,
    limits: Limits,
    model: CellModel | None = None,
    demand_w: float | None = None,
    notes: Sequence[str] = (),
) -> PowerResult:
    require_positive(demand_w=demand_w)
    sets = pulse_sets(campaign, limits)
    pulses = [pulse for group in sets for pulse in group]
    peaks = [
        *(peak for group in sets for peak in methods.pulse_peaks(group, limits)),
        *(peak for run in campaign.runs for peak in methods.usabc_peaks(run, campaign, limits)),
        *methods.peaks_863(pulses, campaign.capacity_ah),
        *methods.constant_power_peaks(pulses, limits),
    ]
    if not peaks and not any(one.cut_short and one.duration_s > 0 for one in pulses):
        raise InputError(
            campaign.runs[0].episode.name,
            f"No log holds a power test. The simplest is {NEEDS['hppc']} of 5 minutes, logged "
            "at least once a second.",
            "`cellward lab protocol --test hppc` lists the steps.",
        )
    notes = [*notes, *campaign.notes]
    if model and abs(model.capacity_ah / campaign.capacity_ah - 1) > OTHER_CELL_SHARE:
        raise InputError(
            "--cell",
            f"The model has {model.capacity_ah:.4g} Ah, the logs {campaign.capacity_ah:.4g} Ah.",
            "Give the model of this cell, or its capacity as --capacity-ah.",
        )
    evaluations = list(_evaluations(peaks, model, limits))
    if model and not any(one.predictor == "model" for one in evaluations):
        notes.append("The model is not judged: no test at a known SOC came near a voltage limit.")
    against_demand = _against_demand(peaks, demand_w, notes) if demand_w else []
    unanswered = {
        name: need for name, need in NEEDS.items() if all(p.method != name for p in peaks)
    }
    return PowerResult(
        campaign.capacity_ah,
        limits,
        peaks,
        pulses,
        evaluations,
        demand_w,
        against_demand,
        unanswered,
        campaign.warnings,
        notes,
    )


def ten_second_peaks(peaks: Sequence[Peak], direction: Direction) -> list[Peak]:
    """By HPPC, which covers most points, or else by constant power."""
    wanted = [one for one in peaks if one.direction == direction and one.duration_s == PULSE_S]
    by_pulses = [one for one in wanted if one.method == "hppc"]
    return by_pulses or [one for one in wanted if one.method == "constant-power"]


def _evaluations(
    peaks: Sequence[Peak], model: CellModel | None, limits: Limits
) -> Iterator[Evaluation]:
    for measured in peaks:
        timed = measured.method == "constant-power"
        near = measured.method == "hppc" and measured.reach <= NEAR_REACH and not measured.doubt
        usable = measured.limited_by == "voltage" and measured.duration_s == PULSE_S
        if not ((timed or near) and usable and measured.power_w and math.isfinite(measured.soc)):
            continue
        place = (measured.soc, measured.temperature_c)
        predictions = {name: _at(peaks, name, measured) for name in ("hppc", "jevs") if timed}
        if model:
            predictions["model"] = predicted_peak(model, *place, measured.direction, limits).power_w
        for name, predicted_w in predictions.items():
            if math.isfinite(predicted_w):
                error = sop_error_percent(measured.power_w, predicted_w)
                powers_w = (measured.power_w, predicted_w)
                yield Evaluation(
                    name, measured.method, measured.direction, *place, *powers_w, error
                )


def _at(peaks: Sequence[Peak], method: str, like: Peak) -> float:
    """That method's power at the same SOC and temperature, or NaN."""
    points = sorted(
        (one.soc, one.power_w)
        for one in peaks
        if (one.method, one.direction) == (method, like.direction)
        and abs(one.temperature_c - like.temperature_c) < SAME_TEMPERATURE_C
    )
    if not points or not points[0][0] - 0.02 <= like.soc <= points[-1][0] + 0.02:
        return math.nan
    return float(np.interp(like.soc, *np.transpose(points)))


def _against_demand(
    peaks: Sequence[Peak], demand_w: float, notes: list[str]
) -> list[AgainstDemand]:
    points = ten_second_peaks(peaks, "discharge")
    if not points:
        notes.append("State of function needs a 10 s discharge power, and the logs give none.")
        return []
    nearest_c = min(abs(one.temperature_c - 25) for one in points)
    mild = [one for one in points if abs(one.temperature_c - 25) < nearest_c + SAME_TEMPERATURE_C]
    best = max(mild, key=lambda one: one.power_w)
    notes.append(
        f"State of function is 1 at {best.power_w:.4g} W, the most at {best.temperature_c:.0f} C. "
        "That stands for a new, full cell."
    )
    return [
        AgainstDemand(
            one.soc,
            one.temperature_c,
            one.power_w,
            one.power_w >= demand_w,
            state_of_function(one.power_w, demand_w, best.power_w),
        )
        for one in points
    ]
