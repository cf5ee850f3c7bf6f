"""The findings of `cellward lab accept`."""

import math
from collections.abc import Iterator
from dataclasses import replace

from cellward.lab.accept.acceptance import Acceptance
from cellward.lab.accept.indexes import Indexes
from cellward.lab.accept.limits import Result
from cellward.reports.lab.findings import Findings
from cellward.reports.page import (
    Badge,
    Block,
    Figure,
    Figures,
    Line,
    Notes,
    Plot,
    Table,
    Tone,
    Verdict,
)

TONES: dict[str, Tone] = {"passed": "good", "failed": "bad", "not tested": "warning"}


def accept_findings(result: Acceptance) -> Findings:
    clock = result.clock
    checks = Table(
        "Checks",
        ["Result", "Check", "Limit", "Worst", "Rows", "Range"],
        [_check_row(check) for check in result.checks],
        f"Not tested, as no log shows them: {'; '.join(result.beyond_logs)}.",
    )
    indexes = Table(
        "Size of each estimate's error",
        ["Estimate", "Maximum", "Mean", "Deviation", "RMS", "Converged"],
        [_index_row(one) for one in result.indexes],
        "From convergence on: the first minute within 3 %.",
    )
    figures = [
        Figure("Time in common", f"{result.overlap_s / 60:,.1f} min"),
        Figure("Clocks apart", f"{clock.offset_s:+,.2f} s", clock.source),
        Figure("Drift", f"{clock.drift_ppm:+,.0f} ppm", "the reference gains this on the BMS"),
    ]
    blocks: list[Block] = [
        checks,
        indexes,
        Figures(figures),
        *_plots(result),
        Notes("Notes", result.notes),
    ]
    verdict = _verdict(result)
    detail = " ".join([verdict.detail, *result.warnings])
    return Findings("Acceptance", replace(verdict, detail=detail), blocks)


def _verdict(result: Acceptance) -> Verdict:
    def names(outcome: str) -> str:
        return "; ".join(check.name for check in result.checks if check.outcome == outcome)

    if result.outcome == "failed":
        return Verdict("bad", "The BMS fails", f"Beyond its limit: {names('failed')}.")
    if result.outcome == "incomplete":
        headline = "Nothing fails, but the logs do not show all"
        return Verdict("warning", headline, f"Not tested: {names('not tested')}.")
    detail = "That holds over the ranges tested. Its faults and hardware were not tested."
    return Verdict("good", "The BMS meets every figure for accuracy", detail)


def _amount(value: float, unit: str, sign: str = "") -> str:
    return f"{value:{sign}.3g} {unit}" if unit else f"{100 * value:{sign}.2f} points"


def _check_row(check: Result) -> list[object]:
    found, rows, covered = check.remark, "", ""
    if check.worst and check.range and not found:
        worst, unit = check.worst, check.unit
        found = f"{_amount(worst.error, unit, '+')} at {worst.time_s:,.0f} s"
        found += (
            f", channel {worst.channel}" if check.name in ("Cell voltage", "Temperature") else ""
        )
        rows = (
            f"{check.rows_beyond:,} of {check.rows:,}" if check.rows_beyond else f"{check.rows:,}"
        )
        low, high = check.range
        covered = f"{low:.4g} to {high:.4g} {unit}" if unit else f"{low:.0%} to {high:.0%}"
    badge = Badge(TONES[check.outcome], check.outcome)
    return [badge, check.name, check.requirement, found, rows, covered]


def _index_row(one: Indexes) -> list[object]:
    converged = "never" if math.isnan(one.convergence_s) else f"after {one.convergence_s:,.0f} s"
    sizes = (_amount(value, one.unit) for value in (one.max, one.mean, one.deviation, one.rms))
    return [one.name, *sizes, "" if math.isnan(one.band) else converged]


def _plots(result: Acceptance) -> Iterator[Plot]:
    for title, is_soc in (("Measurements", False), ("SOC", True)):
        lines = [
            Line(check.name, check.time_s / 60, 100 * check.share_of_limit)
            for check in result.checks
            if check.time_s is not None and check.share_of_limit is not None
            if check.name.startswith("SOC") == is_soc
        ]
        if lines:
            yield Plot(
                title,
                "Minutes on the reference's clock",
                "Error, % of its limit",
                lines,
                caption="Blank where the reference moves too fast to judge by.",
                zoom_group="errors",
                limits=[(100, "limit"), (-100, "limit")],
            )
