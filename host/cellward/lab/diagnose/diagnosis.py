"""Rank the cells of one log by what the rules make of them."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Literal

import numpy as np

from cellward.errors import InputError
from cellward.lab.diagnose.curve import Curve, guess_curve
from cellward.lab.diagnose.findings import Finding, Judgement
from cellward.lab.diagnose.measures import Measured, measure
from cellward.lab.diagnose.peers import median
from cellward.lab.diagnose.periods import split_periods, time_text
from cellward.lab.diagnose.rule_file import RuleBook
from cellward.lab.document import PLOT_ONLY
from cellward.logs.log import Floats, Log
from cellward.progress import Progress, unwatched

FEWEST_CELLS = 3
FEWEST_ROWS = 5
HOT_C = 65
HOT_ROWS = 3
UNUSED_INPUT_V = 0.1
# A gap shows only where the voltage changes with charge.
LEAST_SPAN_V = 0.15

Grade = Literal["ok", "watch", "flagged"]


@dataclass(frozen=True)
class RankedCell:
    name: str  # its column's title
    cell: int  # counted from 1
    grade: Grade
    score: float  # the membership of its likeliest fault
    findings: list[Finding]
    # Against the pack's middle cell, lately.
    voltage_bias_mv: float
    worst_voltage_bias_mv: float
    drift_mv: float
    resistance_bias_mohm: float
    sample_entropy: float
    approximate_entropy: float


@dataclass(frozen=True)
class History:
    """Periods by cells."""

    time_s: Floats  # from the log's start
    bias_v: Floats
    drift_v: Floats


@dataclass(frozen=True)
class Diagnosis:
    log: Path
    start: str
    end: str
    flagged: list[str]
    watched: list[str]
    alarms: list[str]  # about the pack as a whole
    cleared: list[str]  # what was flagged for a time, and is no longer
    unchecked: list[str]  # what this log cannot show
    typical_resistance_mohm: float
    ranking: list[RankedCell]
    notes: list[str]
    history: History = field(metadata=PLOT_ONLY)


def diagnose(
    log: Log, book: RuleBook, curve: Curve | None = None, progress: Progress = unwatched
) -> Diagnosis:
    """Without a `curve`, the chemistry is guessed from the voltages. Raises InputError."""
    log, notes = _checked(log), list(log.notes)
    typical_v = median(log.cell_v, 1)
    if curve is None:
        curve = guess_curve(typical_v)
        notes.append(f"Assumed the voltage curve of {curve.name}; otherwise add --cell.")
    periods = split_periods(log)
    measured = measure(log, typical_v, periods, curve, progress)
    judgement = Judgement(log, periods, measured, book)
    last = {name: values[-1] for name, values in measured.by_period.items()}
    worst_v = last["worst_bias_v"].copy()
    # Medians would hide an event's few rows.
    for cell in np.flatnonzero(np.isfinite(jumped_s := measured.onset_s["jump_points"])).tolist():
        since_v = (log.cell_v[:, cell] - typical_v)[log.time_s >= jumped_s[cell]]
        worst_v[cell] = since_v[np.nanargmax(np.abs(since_v))]
    names = log.cell_titles or [f"cell{cell + 1}_v" for cell in range(log.cell_v.shape[1])]
    cells = []
    for cell, name in enumerate(names):
        score, grades = judgement.score(cell), book.grades
        grade: Grade = "watch" if score >= grades.watch else "ok"
        cells.append(
            RankedCell(
                name=name,
                cell=cell + 1,
                grade="flagged" if score >= grades.flagged else grade,
                score=score,
                findings=judgement.findings(cell),
                voltage_bias_mv=_thousandths(last["bias_v"][cell], 1),
                worst_voltage_bias_mv=_thousandths(worst_v[cell], 1),
                drift_mv=_thousandths(last["drift_v"][cell], 1),
                resistance_bias_mohm=_thousandths(measured.resistances.bias_ohm[-1, cell], 4),
                sample_entropy=round(float(measured.sample_entropy[cell]), 3),
                approximate_entropy=round(float(measured.approximate_entropy[cell]), 3),
            )
        )
    cells.sort(key=lambda one: judgement.order(one.cell - 1))
    return Diagnosis(
        log=log.path,
        start=time_text(log, log.time_s[0]),
        end=time_text(log, log.time_s[-1]),
        flagged=[one.name for one in cells if one.grade == "flagged"],
        watched=[one.name for one in cells if one.grade == "watch"],
        alarms=_heat_alarms(log),
        cleared=[f"{one.name} {past}." for one in cells for past in judgement.past(one.cell - 1)],
        unchecked=_unchecked(measured, typical_v, curve),
        typical_resistance_mohm=_thousandths(measured.resistances.typical_ohm[-1], 4),
        ranking=cells,
        notes=notes,
        history=History(
            periods.end_s - log.time_s[0],
            measured.by_period["bias_v"],
            measured.by_period["drift_v"],
        ),
    )


def _thousandths(value: float, decimals: int) -> float:
    return round(1000 * float(value), decimals) + 0.0


def _checked(log: Log) -> Log:
    """An input that never leaves 0 V is no reading, and must not move the pack's middle."""
    if (unused := np.fmax.reduce(np.abs(log.cell_v)) < UNUSED_INPUT_V).any():
        log = replace(log, cell_v=np.where(unused, np.nan, log.cell_v))
    known = np.isfinite(log.cell_v)
    if (count := int(known.any(axis=0).sum())) < FEWEST_CELLS:
        raise InputError(
            log.path,
            f"A cell is judged against the others, which takes {FEWEST_CELLS} or more in series, "
            f"and this log has voltages for {count}.",
            "Give a log with a column for each cell, or name them with --column cells=TITLE.",
        )
    if (rows := int((known.sum(axis=1) >= FEWEST_CELLS).sum())) < FEWEST_ROWS:
        problem = f"It takes {FEWEST_ROWS} rows of cell voltages, and this log has {rows}."
        raise InputError(log.path, problem, "Give a longer log: days of use show the most.")
    return log


def _heat_alarms(log: Log) -> list[str]:
    """Cell voltages can look healthy in a pack that is burning."""
    hottest_c = np.fmax.reduce(log.temperature_c, axis=1, initial=-np.inf)
    hot = np.flatnonzero(hottest_c > HOT_C)
    if len(hot) < HOT_ROWS and len(hottest_c) - 1 not in hot:
        return []
    return [
        f"A temperature passed {HOT_C} C at {time_text(log, log.time_s[hot[0]])}, and reached "
        f"{hottest_c.max():.0f} C. Unless that sensor is faulty, treat the pack as a fire risk."
    ]


def _unchecked(measured: Measured, typical_v: Floats, curve: Curve) -> list[str]:
    def is_unknown(*names: str) -> bool:
        return all(np.isnan(measured.by_period[name][-1]).all() for name in names)

    reasons = {
        "Charge: the pack stays at no level for three rows.": is_unknown("below_points"),
        "Drift: the pack is not seen twice at one level, 6 hours or more apart.": is_unknown(
            "fall_points"
        ),
        "Capacity: the pack's state of charge moves too little.": is_unknown(
            "discharge_swing_points", "charge_swing_points"
        ),
        "Resistance: the current never changes enough.": is_unknown("resistance_excess"),
        "Leaks and capacity, unless large: LFP shows them only near full or empty.": (
            curve.is_flat and np.nanmax(typical_v) - np.nanmin(typical_v) < LEAST_SPAN_V
        ),
    }
    return [reason for reason, applies in reasons.items() if applies]
