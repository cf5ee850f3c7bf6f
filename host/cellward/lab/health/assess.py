"""Every indicator of age for every cycle, and how well each tells the capacity."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from cellward.errors import InputError
from cellward.lab.document import PLOT_ONLY
from cellward.lab.health import indicators, judging
from cellward.lab.health.curves import (
    Curves,
    IcPeak,
    differentiate,
    dv_peaks,
    ic_peaks,
    smoothing_for,
)
from cellward.lab.health.cycles import Cycle, Side, find_cycles, measure_capacities
from cellward.lab.health.judging import Judged
from cellward.lab.health.tracking import Loss, follow, read_loss, sections
from cellward.logs.log import Floats, Log

FASTEST_CLEAR_RATE_C = 0.35
LEAST_COVERAGE = 0.8
# Far beyond any wear, and well short of mAh typed for Ah.
MOST_RATED_RATIO = 100
BASELINE = "cycle"
SURFACE = "response_surface"


@dataclass(frozen=True)
class Aged:
    """One cycle. NaN stands for what it does not show."""

    cycle: int
    log: str
    capacity_ah: float
    estimated_ah: float  # by the best indicator, where capacity was not measured
    indicators: dict[str, float]
    peaks: list[IcPeak | None]  # a place in this list is the same peak in every cycle
    curves: Curves | None = field(metadata=PLOT_ONLY)


@dataclass(frozen=True)
class Health:
    soh: float  # the last measured capacity over `rated_ah`
    capacity_ah: float
    rated_ah: float  # as given, or else the first measured; NaN for a lone cycle
    capacity_from: Side
    curves_from: Side
    rate_c: float  # of the curves
    step_delay_s: float
    loss: Loss | None
    best_indicator: str | None
    judged: list[Judged]
    cycles: list[Aged]
    notes: list[str]


def assess(logs: Sequence[Log], rated_ah: float | None = None) -> Health:
    """Raises InputError. The logs are of one cell; without cycle numbers, oldest first."""
    cycles, notes = find_cycles(logs)
    capacity_ah, capacity_from, assumed = measure_capacities(cycles)
    measured_ah = capacity_ah[np.isfinite(capacity_ah)].tolist() or [math.nan]
    if rated_ah and rated_ah > MOST_RATED_RATIO * max(measured_ah):
        problem = f"{rated_ah:g} Ah does not suit a cell that moves {max(measured_ah):.4g} Ah."
        raise InputError("--rated-ah", problem, "Give it in Ah, not mAh, or leave it out.")
    charges, discharges = (
        sum(bool(c.charge) for c in cycles),
        sum(bool(c.discharge) for c in cycles),
    )
    side: Side = "charge" if 2 * charges >= discharges else "discharge"
    curves, tracks, values = _from_curves(cycles, side)
    # The start of a discharge is always at full, so its step is at one SOC throughout life.
    stepped = [cycle.discharge for cycle in cycles]
    if all(math.isnan(indicators.step_delay_s(one)) for one in stepped):
        stepped = [cycle.charge for cycle in cycles]
    delays_s = [s for one in stepped if math.isfinite(s := indicators.step_delay_s(one))]
    delay_s = float(np.percentile(delays_s, 90)) if delays_s else math.nan
    values["step_resistance_ohm"] = np.array(
        [indicators.step_resistance_ohm(one, delay_s) for one in stepped]
    )
    values["cv_phase_s"] = np.array([indicators.held_voltage_s(c.charge) for c in cycles])
    values["sample_entropy"] = indicators.entropies(
        [cycle.discharge if discharges else cycle.charge for cycle in cycles]
    )

    judged = _judge_all(cycles, values, capacity_ah)
    best = _best(judged)
    estimated_ah = np.full(len(cycles), np.nan)
    if best:
        known, unknown = (
            np.flatnonzero(np.isfinite(capacity_ah)),
            np.flatnonzero(np.isnan(capacity_ah)),
        )
        estimated_ah[unknown] = judging.by_line(values[best], capacity_ah)(known, unknown)

    sweep_a = np.median([abs(one.sweep.current_a) for c in cycles if (one := c.side(side))])
    rate_c = float(sweep_a / (rated_ah or measured_ah[0]))
    if rate_c > FASTEST_CLEAR_RATE_C:
        assumed.append(
            f"At {rate_c:.2g}C peaks blur, and move with resistance. Use C/3 or slower to tell "
            "what was lost."
        )
    rated_ah = rated_ah or (measured_ah[0] if len(measured_ah) > 1 else math.nan)
    sections_ah = np.column_stack([values[name] for name in ("qa_ah", "qb_ah", "qc_ah")])
    aged = [
        Aged(
            cycle.number,
            cycle.log,
            float(capacity_ah[at]),
            float(estimated_ah[at]),
            {name: float(column[at]) for name, column in values.items()},
            [track[at] for track in tracks],
            curves[at],
        )
        for at, cycle in enumerate(cycles)
    ]
    return Health(
        measured_ah[-1] / rated_ah,
        measured_ah[-1],
        rated_ah,
        capacity_from,
        side,
        rate_c,
        delay_s,
        read_loss([cycle.number for cycle in cycles], sections_ah),
        best,
        judged,
        aged,
        notes + assumed,
    )


def _from_curves(
    cycles: Sequence[Cycle], side: Side
) -> tuple[list[Curves | None], list[list[IcPeak | None]], dict[str, Floats]]:
    passages = [cycle.side(side) for cycle in cycles]
    longest = max(filter(None, passages), key=lambda one: abs(one.sweep.charge_ah))
    smoothing_v = smoothing_for(longest.curve()[1])
    curves = [differentiate(*one.curve(), smoothing_v) if one else None for one in passages]
    tracks = follow([ic_peaks(one) if one else [] for one in curves])
    main = max(
        tracks,
        key=lambda track: sum(peak.height_ah_per_v for peak in track if peak),
        default=[None] * len(cycles),
    )
    qa_ah, qb_ah, qc_ah = sections(
        follow([dv_peaks(one) if one else [] for one in curves]),
        np.array([one.moved_ah if one else np.nan for one in passages]),
        side == "charge",
    ).T
    values = {
        "peak_height_ah_per_v": np.array([p.height_ah_per_v if p else np.nan for p in main]),
        "peak_voltage_v": np.array([p.voltage_v if p else np.nan for p in main]),
        "peak_area_ah": np.array([p.area_ah if p else np.nan for p in main]),
        "qa_ah": qa_ah,
        "qb_ah": qb_ah,
        "qc_ah": qc_ah,
    }
    return curves, tracks, values


def _judge_all(
    cycles: Sequence[Cycle], values: dict[str, Floats], capacity_ah: Floats
) -> list[Judged]:
    if np.isfinite(capacity_ah).sum() < 2 * judging.FEWEST_CALIBRATING:
        return []
    # An indicator earns its place by beating a plain count of cycles.
    columns = values | {BASELINE: np.array([float(cycle.number) for cycle in cycles])}
    judged = [
        judging.judge(name, judging.by_line(column, capacity_ah), capacity_ah)
        for name, column in columns.items()
    ]
    discharges = [cycle.discharge for cycle in cycles]
    surface = judging.by_surface(discharges, values["step_resistance_ohm"], capacity_ah)
    judged.append(judging.judge(SURFACE, surface, capacity_ah, judging.MOST_SURFACE_CYCLES))
    return [one for one in judged if one.interleaved.cycles_estimated]


def _best(judged: Sequence[Judged]) -> str | None:
    """Of the indicators that last through life, the one that does best on later cycles."""
    lasting = [
        one
        for one in judged
        if one.indicator not in (BASELINE, SURFACE)
        and one.later.cycles_estimated >= LEAST_COVERAGE * one.later.cycles_left_out
    ]
    return min(lasting, key=lambda one: one.later.rms_error).indicator if lasting else None
