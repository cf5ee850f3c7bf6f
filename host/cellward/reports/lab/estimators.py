"""The findings of `cellward lab estimators`."""

import math
from collections.abc import Iterator

from cellward.lab.estimators.cases import (
    CAPACITY_OVERSTATED,
    CONDITIONS,
    SOC_CONDITIONS,
    WRONG_CAPACITY,
)
from cellward.lab.estimators.comparison import CORE, Comparison, Method
from cellward.lab.estimators.packs import TITLES, PackComparison
from cellward.lab.estimators.scoring import HELD_S, Errors
from cellward.reports.lab.findings import Findings
from cellward.reports.page import Block, Heading, Line, Notes, Plot, Table, Verdict

PLOTTED_RIVALS = 3
# Closer than this, the table's own rounding would show a tie.
LEAST_LEAD_POINTS = 0.01
ERROR_AXIS = "SOC error (points)"


def estimators_findings(result: Comparison) -> Findings:
    blocks = [
        Notes("Warnings", result.warnings),
        _ranking(result),
        *_error_plots(result),
        _capacities(result),
        *(block for pack in result.packs for block in _pack_blocks(pack)),
        Heading("Details"),
        *(_indexes(result, condition) for condition in CONDITIONS),
        _tunings(result),
        _drives(result),
        Notes("Notes", result.notes),
    ]
    return Findings("SOC estimators", _verdict(result), blocks)


def _words(condition: str) -> str:
    return condition.replace("_", " ")


def _rms(method: Method, condition: str) -> float:
    return method.conditions[condition].soc_points.rms


def _verdict(result: Comparison) -> Verdict:
    best, second = result.methods[:2]
    core = next(one for one in result.methods if one.method == CORE)
    other = second if best is core else core
    count = len(result.judged_on)
    detail = (
        f"Its SOC is {best.rms_points:.2f} points RMS from the counted charge over four conditions "
        f"on {count} drive{'s' * (count > 1)}; {other.title} has {other.rms_points:.2f}."
    )
    beaten = []
    for condition in CONDITIONS:
        winner = min(result.methods, key=lambda method: _rms(method, condition))
        if _rms(winner, condition) + LEAST_LEAD_POINTS <= _rms(core, condition):
            beaten.append(f"with a {_words(condition)} ({winner.title})")
    if beaten:
        detail += f" The core is beaten {', '.join(beaten)}."
    headline = f"{best.title} does best"
    if not result.held_out:
        headline = f"No drive was left to judge on; on the tuning drive, {headline}"
    return Verdict("warning" if result.warnings else "good", headline, detail)


def _duration(seconds: float) -> str:
    return f"{seconds:,.0f}" if math.isfinite(seconds) else "never"


def _ranking(result: Comparison) -> Table:
    rows = [
        [
            method.title,
            f"{method.rms_points:.2f}",
            *(f"{_rms(method, condition):.2f}" for condition in SOC_CONDITIONS),
            f"{max(method.conditions[one].soc_points.max for one in SOC_CONDITIONS):.1f}",
            _duration(method.conditions["wrong_start"].convergence_s),
            f"{method.us_per_row:.2f}",
        ]
        for method in result.methods
    ]
    conditions = [one.split("_")[0].capitalize() for one in SOC_CONDITIONS]
    return Table(
        "RMS SOC error in points, by start and sensor",
        ["Method", "Mean", *conditions, "Worst", "Converges (s)", "µs a row"],
        rows,
        f"Wrong is 40 points off, judged after {result.excluded_s['wrong_start']} s. Midway has "
        f"nothing stored, judged after {result.excluded_s['midway_start']} s. Biased is 1 % and "
        f"C/100. Converged is within {result.convergence_band_points:g} points for "
        f"{HELD_S / 60:g} min, from the wrong start.",
    )


def _error_plots(result: Comparison) -> Iterator[Plot]:
    shown = [one for one in result.methods if one.method == CORE]
    shown += [one for one in result.methods if one.method != CORE][:PLOTTED_RIVALS]
    for condition in SOC_CONDITIONS:
        lines = []
        for method in shown:
            curve = method.curves[condition]
            elapsed_s = curve.time_s - curve.time_s[0]
            judged = elapsed_s >= result.excluded_s[condition]
            lines.append(Line(method.title, elapsed_s[judged] / 60, curve.error_points[judged]))
        title = f"{_words(condition).capitalize()}: {result.plotted}"
        yield Plot(title, "Time since the start (min)", ERROR_AXIS, lines, least_y_span=1)


def _capacities(result: Comparison) -> Table:
    rows = []
    for method in result.methods:
        found = method.conditions[WRONG_CAPACITY]
        if found.capacity_percent:
            percent = found.capacity_percent
            soc_rms = found.soc_points.rms
            rows.append(
                [method.title, f"{percent.rms:.1f}", f"{percent.max:.1f}", f"{soc_rms:.2f}"]
            )
    return Table(
        f"Learning a capacity that was given {100 * (CAPACITY_OVERSTATED - 1):.0f} % too high",
        ["Method", "Capacity RMS (%)", "Worst (%)", "SOC RMS (points)"],
        rows,
        f"Over the last quarter of each drive, against {result.capacity_ah:.4g} Ah.",
    )


def _four(errors: Errors | None, digits: int) -> str:
    return " / ".join(f"{one:.{digits}f}" for one in vars(errors).values()) if errors else ""


def _indexes(result: Comparison, condition: str) -> Table:
    scores = [(method.title, method.conditions[condition]) for method in result.methods]
    rows = [
        [
            title,
            _four(found.soc_points, 2),
            _four(found.voltage_mv, 0),
            _four(found.capacity_percent, 1),
            _duration(found.convergence_s),
            f"{100 * found.converged_share:.0f}",
        ]
        for title, found in scores
    ]
    return Table(
        f"All indexes with a {_words(condition)}",
        ["Method", "SOC (points)", "Voltage (mV)", "Capacity (%)", "Converges (s)", "Cases (%)"],
        rows,
        "RMS / mean / standard deviation / maximum of the absolute error, after "
        f"{result.excluded_s[condition]} s. The last column is the share that converged.",
        folded=True,
    )


def _tunings(result: Comparison) -> Table:
    rows = [
        [method.title, ", ".join(f"{name} = {value:g}" for name, value in method.tuning.items())]
        for method in result.methods
        if method.tuning
    ]
    caption = f"The best of up to {result.trials} trials each. The core is not tuned here."
    return Table("Tuning", ["Method", "Values"], rows, caption, folded=True)


def _drives(result: Comparison) -> Table:
    rows = [
        [
            drive.log,
            use,
            f"{drive.temperature_c:.0f}",
            f"{100 * drive.start_soc:.0f} to {100 * drive.end_soc:.0f}",
            drive.anchor,
        ]
        for use, drives in (("tuning", result.tuned_on), ("scoring", result.judged_on))
        for drive in drives
    ]
    return Table("Drives", ["Drive", "Used for", "°C", "SOC (%)", "Reference fixed by"], rows)


def _pack_blocks(pack: PackComparison) -> list[Block]:
    rows = [
        [
            TITLES[method.method],
            method.filters,
            f"{100 * method.final_soc:.1f}",
            f"{100 * method.final_balanced_soc:.1f}",
            method.emptiest_cell,
            f"{method.apart_points.rms:.2f}" if method.apart_points else "",
        ]
        for method in pack.methods
    ]
    columns = ["Method", "Filters", "End SOC (%)", "If balanced", "Emptiest", "Apart"]
    caption = (
        "A log holds no true pack SOC. Apart is the RMS distance in points from the first row."
    )
    minutes = (pack.time_s - pack.time_s[0]) / 60
    lines = [Line(TITLES[method.method], minutes, 100 * method.soc) for method in pack.methods]
    return [
        Table(f"Pack filters on the {pack.cells} cells of {pack.log}", columns, rows, caption),
        Plot(f"Pack SOC: {pack.log}", "Time (min)", "SOC (%)", lines),
    ]
