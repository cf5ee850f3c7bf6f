"""The findings of `cellward lab diagnose`."""

import math
from collections.abc import Iterator
from itertools import groupby

import numpy as np

from cellward.lab.diagnose.diagnosis import Diagnosis, RankedCell
from cellward.lab.diagnose.many_logs import Fleet
from cellward.logs.log import Floats
from cellward.reports import page
from cellward.reports.lab.findings import Findings
from cellward.reports.pack_parts import time_unit

MOST_DETAILED_LOGS = 12
FEWEST_LISTED, MOST_LISTED = 5, 12
MOST_NAMED = 3
MOST_DRAWN = 4
TONES: dict[str, page.Tone] = {"ok": "good", "watch": "warning", "flagged": "bad"}
COLUMNS = (
    "Column",
    "Cell",
    "Grade",
    "Score",
    "Finding",
    "Since",
    "Bias (mV)",
    "Worst (mV)",
    "Drift (mV)",
    "Resistance (mΩ)",
)


def diagnose_findings(fleet: Fleet) -> Findings:
    gravest = sorted(fleet.logs, key=lambda one: (not one.alarms, -one.ranking[0].score))
    blocks: list[page.Block] = [page.Notes("Not diagnosed", [f.error for f in fleet.failures])]
    if len(gravest) == 1 and not fleet.failures:
        tone, headline = _outcome(gravest[0])
        return Findings("Diagnosis", page.Verdict(tone, headline, fleet.basis), _of_log(gravest[0]))
    tones = [_outcome(one)[0] for one in gravest]
    headline = f"{tones.count('bad')} of {len(gravest)} packs need attention."
    if fleet.failures:
        headline += f" {len(fleet.failures)} more could not be diagnosed."
    tone = (
        "bad" if "bad" in tones else "warning" if "warning" in tones or fleet.failures else "good"
    )
    rows = [[str(one.log), len(one.flagged), len(one.watched), _outcome(one)[1]] for one in gravest]
    caption = "The gravest come first."
    if len(gravest) > MOST_DETAILED_LOGS:
        caption += f" The first {MOST_DETAILED_LOGS} are shown below; --json has them all."
    blocks.append(page.Table("Packs", ["Log", "Flagged", "To watch", "Result"], rows, caption))
    for one in gravest[:MOST_DETAILED_LOGS]:
        blocks += [page.Heading(one.log.name), *_of_log(one)]
    return Findings("Diagnosis", page.Verdict(tone, headline, fleet.basis), blocks)


def _outcome(diagnosis: Diagnosis) -> tuple[page.Tone, str]:
    worst = diagnosis.ranking[0]
    danger = "The pack overheated. " if diagnosis.alarms else ""
    if not worst.findings:
        limited = ", but this log cannot show everything" if diagnosis.unchecked else ""
        tone: page.Tone = "bad" if danger else "warning" if limited else "good"
        return tone, f"{danger}None of the {len(diagnosis.ranking)} cells stands out{limited}."
    text = f"{worst.name} (cell {worst.cell}): {worst.findings[0].label}, since {_since(worst)}."
    if not diagnosis.flagged:
        return "bad" if danger else "warning", f"{danger}No cell is flagged, but watch {text}"
    if others := diagnosis.flagged[1:]:
        more = f" and {len(others) - MOST_NAMED} more" if len(others) > MOST_NAMED else ""
        text += f" Also flagged: {', '.join(others[:MOST_NAMED])}{more}."
    return "bad", danger + text


def _since(cell: RankedCell) -> str:
    if not cell.findings:
        return ""
    return "the start" if cell.findings[0].from_start else cell.findings[0].since


def _of_log(diagnosis: Diagnosis) -> list[page.Block]:
    ranking = diagnosis.ranking
    listed = ranking[: min(max(len(diagnosis.flagged), FEWEST_LISTED), MOST_LISTED)]
    typical = _number(diagnosis.typical_resistance_mohm, ".3g")
    caption = (
        f"{len(diagnosis.flagged)} of {len(ranking)} cells flagged, {len(diagnosis.watched)} to "
        f"watch. Differences are from the middle cell, whose resistance is {typical} mΩ."
    )
    title = f"Ranking: {diagnosis.log.name}, {diagnosis.start} to {diagnosis.end}"
    entropies = ("Sample entropy", "Approximate entropy")
    every_cell = [
        [*_row(one), _number(one.sample_entropy, ".2f"), _number(one.approximate_entropy, ".2f")]
        for one in ranking
    ]
    return [
        page.Notes(f"Danger: {diagnosis.log.name}", diagnosis.alarms),
        page.Table(title, COLUMNS, [_row(one) for one in listed], caption),
        *_advice(ranking),
        page.Notes("No longer seen", diagnosis.cleared),
        page.Notes("What this log cannot show", diagnosis.unchecked),
        *_plots(diagnosis),
        page.Table("Every cell", (*COLUMNS, *entropies), every_cell, folded=True),
        page.Table("Repaired or assumed", ["Note"], [[n] for n in diagnosis.notes], folded=True),
    ]


def _row(cell: RankedCell) -> list[object]:
    volts = (cell.voltage_bias_mv, cell.worst_voltage_bias_mv, cell.drift_mv)
    return [
        cell.name,
        cell.cell,
        page.Badge(TONES[cell.grade], cell.grade),
        f"{cell.score:.2f}",
        ", ".join(finding.label for finding in cell.findings),
        _since(cell),
        *(_number(value, "+z.0f") for value in volts),
        _number(cell.resistance_bias_mohm, "+z.3f"),
    ]


def _number(value: float, form: str) -> str:
    return format(value, form) if math.isfinite(value) else "unknown"


def _advice(ranking: list[RankedCell]) -> Iterator[page.Notes]:
    for fault, finding in {f.fault: f for cell in ranking for f in cell.findings}.items():
        cells = [cell for cell in ranking if any(f.fault == fault for f in cell.findings)]
        title = f"{finding.label[:1].upper()}{finding.label[1:]}: {_in_runs(cells)}"
        yield page.Notes(title, [finding.meaning, f"What to do: {finding.action}"])


def _in_runs(cells: list[RankedCell]) -> str:
    ordered = enumerate(sorted(cells, key=lambda one: one.cell))
    texts = []
    for _, run in groupby(ordered, lambda pair: pair[1].cell - pair[0]):
        names = [one.name for _, one in run]
        texts += [f"{names[0]} to {names[-1]}"] if len(names) > 2 else names
    return ", ".join(texts)


def _plots(diagnosis: Diagnosis) -> Iterator[page.Plot]:
    history = diagnosis.history
    unit, seconds = time_unit(float(history.time_s[-1]))
    x, x_label = history.time_s / seconds, f"Time from {diagnosis.start} ({unit})"
    drawn = [one for one in diagnosis.ranking if one.grade == "flagged"][:MOST_DRAWN]
    drawn = drawn or diagnosis.ranking[:1]

    def against_time(title: str, values_v: Floats, caption: str) -> Iterator[page.Plot]:
        if np.isfinite(values_v).any(axis=1).sum() < 2:
            return
        lines = [page.Line(one.name, x, 1000 * values_v[:, one.cell - 1]) for one in drawn]
        others = 1000 * np.delete(values_v, [one.cell - 1 for one in drawn], axis=1)
        low, high = (end.reduce(others, axis=1, initial=np.nan) for end in (np.fmin, np.fmax))
        band = page.Band("All other cells", x, low, high, colour=6)
        yield page.Plot(title, x_label, "mV", lines, [band], caption=caption, least_y_span=20)

    caption = "Against the middle cell, without the resistive drop. It varies with the SOC."
    yield from against_time("Voltage bias", history.bias_v, caption)
    caption = "The change in bias since the pack was first at the same SOC."
    yield from against_time("Drift", history.drift_v, caption)
    for title, unit, name in (
        ("Each cell's voltage bias", "mV", "voltage_bias_mv"),
        ("Each cell's resistance bias", "mΩ", "resistance_bias_mohm"),
    ):
        lines = []
        for grade, colour in (("ok", 0), ("watch", 4), ("flagged", 1)):
            cells = sorted((c for c in diagnosis.ranking if c.grade == grade), key=lambda c: c.cell)
            values = [getattr(one, name) for one in cells]
            if np.isfinite(values).any():
                lines.append(
                    page.Line(grade, [one.cell for one in cells], values, "points", colour)
                )
        if lines:
            yield page.Plot(title, "Cell", unit, lines)
