"""Everything that a cell's characterisation logs show, and what they cannot."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cellward.errors import InputError
from cellward.lab.campaign import SAME_TEMPERATURE_C, Campaign
from cellward.lab.cell import capacity, efficiency, relaxation
from cellward.lab.cell.capacity import Capacity, Discharge, Peukert, Storage
from cellward.lab.cell.efficiency import RoundTrip, Throughput
from cellward.lab.cell.energy import Curve, open_circuit_curve
from cellward.lab.cell.relaxation import Rest, StepResistance

TABLE_SOC = np.linspace(0, 1, 21)
LOADS_C = (0.2, 0.5, 1.0, 2.0)
SUSTAINED_S = 120
AGED_SHARE = 0.95
# What each answer needs, and the test of `lab protocol` that gives it.
NEEDS = {
    "capacities": ("a steady discharge from full to the cut-off", "capacity"),
    "peukert": ("such discharges at two currents and one temperature", "rates"),
    "efficiency": ("a discharge and a recharge, from full to full, that close", "capacity"),
    "self_discharge": ("like discharges before and after two days or more at full", "storage"),
    "step_resistances": ("a step of C/5 or more, with rows at most 2.5 s apart", "hppc"),
    "rests": ("a rest of five minutes after a steady load", "ocv"),
    "energy": ("a discharge at C/8 or slower, or long rests all over the range", "slow"),
}


@dataclass(frozen=True)
class Deliverable:
    current_a: float
    energy_wh: float


@dataclass(frozen=True)
class Energy:
    source: str
    capacity_ah: float
    full_wh: float
    soc: list[float]
    ocv_v: list[float]
    state_of_energy: list[float]
    sustained_ohm: float  # of a load held for minutes, near 25 C; NaN if no rest shows it
    deliverable: list[Deliverable]  # predicted from that, to the logs' cut-off


@dataclass(frozen=True)
class RestCheck:
    """How far the end of the long rests is missed from their first 10 minutes."""

    method: str
    rests: int
    median_error_v: float
    worst_error_v: float


@dataclass(frozen=True)
class CellResult:
    capacities: list[Capacity]
    peukert: list[Peukert]
    round_trips: list[RoundTrip]
    self_discharge: list[Storage]
    step_resistances: list[StepResistance]
    rest_checks: list[RestCheck]
    energy: Energy | None
    discharges: list[Discharge]
    rests: list[Rest]
    throughput: list[Throughput]
    unanswered: dict[str, str]  # what each missing answer needs
    warnings: list[str]
    notes: list[str]


def analyse_cell(campaign: Campaign) -> CellResult:
    if not any(leg.direction for run in campaign.runs for leg in run.legs):
        remedy = "Give a log of a test: `cellward lab protocol` lists them."
        raise InputError(campaign.runs[0].episode.name, "The cell only rests.", remedy)
    found = list(capacity.discharges(campaign))
    table, rests = capacity.capacities(found), list(relaxation.rests(campaign))
    curve = open_circuit_curve(campaign, found, rests)
    trips = list(efficiency.round_trips(campaign, found, curve))
    laws, stored = list(capacity.peukert_laws(table)), list(capacity.storages(found))
    resistances = relaxation.step_resistances(campaign)
    answers = (table, laws, any(t.closes for t in trips), stored, resistances, rests, curve)
    unanswered = {
        name: f"{need} (--test {test})"
        for (name, (need, test)), answer in zip(NEEDS.items(), answers, strict=True)
        if not answer
    }
    return CellResult(
        table,
        laws,
        trips,
        stored,
        resistances,
        rest_checks(rests),
        _energy(curve, rests, found) if curve else None,
        found,
        rests,
        [efficiency.throughput(run.episode.name, run.steps) for run in campaign.runs],
        unanswered,
        campaign.warnings + _warnings(table, laws, trips),
        campaign.notes,
    )


def rest_checks(rests: Sequence[Rest]) -> list[RestCheck]:
    checked = [one.check_errors_v for one in rests if one.check_errors_v]
    errors_v = {name: [abs(one[name]) for one in checked] for name in next(iter(checked), {})}
    return [
        RestCheck(name, len(checked), float(np.median(sizes_v)), max(sizes_v))
        for name, sizes_v in errors_v.items()
    ]


def _energy(curve: Curve, rests: Sequence[Rest], found: Sequence[Discharge]) -> Energy:
    sustained = [
        one.recovered_ohm
        for one in rests
        if one.load_s >= SUSTAINED_S
        and 0.2 < one.soc < 0.9
        and one.load_a < 0
        and abs(one.temperature_c - 25) < SAME_TEMPERATURE_C
    ]
    resistance_ohm = float(np.median(sustained)) if sustained else math.nan
    min_v = min((one.cut_off_v for one in found), default=float(curve.ocv_v[0]))
    currents_a = [rate_c * curve.capacity_ah for rate_c in LOADS_C if sustained]
    return Energy(
        curve.source,
        curve.capacity_ah,
        float(curve.stored_wh(1.0)),
        TABLE_SOC.round(2).tolist(),
        np.interp(TABLE_SOC, curve.soc, curve.ocv_v).tolist(),
        curve.state_of_energy(TABLE_SOC).tolist(),
        resistance_ohm,
        [Deliverable(a, curve.deliverable_wh(a, resistance_ohm, min_v)) for a in currents_a],
    )


def _warnings(
    table: Sequence[Capacity], laws: Sequence[Peukert], trips: Sequence[RoundTrip]
) -> list[str]:
    warnings = [
        f"The discharges at {one.current_a:.3g} A and {one.temperature_c:.0f} C range from "
        f"{one.capacity_ah:.4g} down to {one.least_ah:.4g} Ah. If the cell aged meanwhile, age is "
        "mixed into the effects of rate and temperature."
        for one in table
        if one.least_ah < AGED_SHARE * one.capacity_ah
    ]
    warnings += [
        f"At {law.temperature_c:.0f} C the higher current gave more charge. The cell warmed "
        "itself or aged between tests, so Peukert's law does not hold."
        for law in laws
        if law.exponent < 1
    ]
    if unclosed := [trip for trip in trips if not trip.closes]:
        worst = max(unclosed, key=lambda trip: abs(trip.out_ah / trip.in_ah - 1))
        warnings.append(
            f"Round trips that do not close, and so give no efficiency: {len(unclosed)} of "
            f"{len(trips)}. In {worst.log}, {worst.out_ah:.4g} Ah came out and {worst.in_ah:.4g} "
            f"Ah went in. Either the current reads {abs(1000 * worst.offset_a):.2g} mA off, or the "
            "cell was not equally full at both ends. A slow test's capacity shares such an offset."
        )
    return warnings
