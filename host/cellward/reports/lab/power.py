"""The findings of `lab power`."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from cellward.lab.campaign import SAME_TEMPERATURE_C
from cellward.lab.grouping import groups_of
from cellward.lab.power.analysis import PowerResult, ten_second_peaks
from cellward.lab.power.formulas import SIGNS
from cellward.lab.power.peaks import Peak
from cellward.reports.lab.findings import Findings
from cellward.reports.lab.readings import degrees, reading
from cellward.reports.page import Block, Line, Notes, Plot, Table, Verdict

NAMES = {
    "hppc": "HPPC",
    "jevs": "JEVS",
    "usabc": "USABC",
    "863": "863 programme",
    "constant-power": "Constant power",
    "model": "The model",
}
PEAK_COLUMNS = ("Method", "Way", "For (s)", "At", "SOC", "W", "A", "mΩ", "Set by", "Doubt")


def power_findings(result: PowerResult) -> Findings:
    middles = [_middle(series) for series in _series(result.peaks)]
    cut = [one for one in result.pulses if one.cut_short]
    needs = [f"{NAMES[name]}: {need} (--test {name})" for name, need in result.unanswered.items()]
    blocks: list[Block] = [
        Notes("Warnings", result.warnings),
        Table("Peak power, nearest to half full", PEAK_COLUMNS, list(map(_row, middles))),
        *_plots(result),
        Table("Every point", PEAK_COLUMNS, list(map(_row, result.peaks)), folded=True),
        Table(
            "Pulses cut short by a voltage limit",
            ("Log", "Start (s)", "Way", "SOC", "A", "Lasted (s)", "Mean (W)"),
            [
                (
                    one.log,
                    f"{one.start_s:.0f}",
                    one.direction,
                    reading(one.soc, ".0%"),
                    reading(one.current_a, ".3g"),
                    f"{one.duration_s:.1f}",
                    reading(one.mean_w, ".3g"),
                )
                for one in cut
            ],
            folded=len(cut) > 12,
        ),
        _evaluations(result),
        _against_demand(result),
        Notes("Not in these logs. `cellward lab protocol` lists the steps for each", needs),
        Notes("Notes", result.notes),
    ]
    return Findings("Peak power", _verdict(result), blocks)


def _series(peaks: Sequence[Peak]) -> list[list[Peak]]:
    def alike(first: Peak, other: Peak) -> bool:
        kinds = {(one.method, one.direction, one.duration_s) for one in (first, other)}
        return (
            len(kinds) == 1 and abs(first.temperature_c - other.temperature_c) < SAME_TEMPERATURE_C
        )

    order = list(NAMES)
    return sorted(
        groups_of(peaks, alike),
        key=lambda s: (order.index(s[0].method), s[0].direction == "charge", -s[0].temperature_c),
    )


def _middle(series: Sequence[Peak]) -> Peak:
    known = [one for one in series if math.isfinite(one.soc)]
    return min(known, key=lambda one: abs(one.soc - 0.5), default=series[len(series) // 2])


def _row(peak: Peak) -> tuple[str, ...]:
    return (
        NAMES[peak.method],
        peak.direction,
        f"{peak.duration_s:g}",
        degrees(peak.temperature_c),
        reading(peak.soc, ".0%"),
        reading(peak.power_w, ".3g"),
        reading(peak.current_a, ".3g"),
        reading(1000 * peak.resistance_ohm, ".3g"),
        peak.limited_by,
        peak.doubt,
    )


def _verdict(result: PowerResult) -> Verdict:
    cut = sum(one.cut_short and one.held == "current" for one in result.pulses)
    detail = f"A limit cut short {cut} of {len(result.pulses)} pulses, which are not used." * bool(
        cut
    )
    choices = [ten_second_peaks(result.peaks, direction) for direction in SIGNS]
    if not (peaks := choices[0] or choices[1] or result.peaks):
        return Verdict("warning", "No pulse in these logs gives a peak power", detail)
    peak = _middle(min(_series(peaks), key=lambda series: abs(series[0].temperature_c - 25)))
    state = f"{peak.soc:.0%} SOC" if math.isfinite(peak.soc) else f"{peak.ocv_v:.2f} V"
    headline = (
        f"The cell {'takes' if peak.direction == 'charge' else 'gives'} "
        f"{reading(peak.power_w, '.3g')} W for {peak.duration_s:g} s at {state} and "
        f"{degrees(peak.temperature_c)}"
    )
    limits = result.limits
    source = f"By {NAMES[peak.method]}, between {limits.min_voltage_v:g} and "
    source += f"{limits.max_voltage_v:g} V"
    source += f"; {peak.doubt}." if peak.doubt else "."
    if math.isinf(limits.current_a(peak.direction)):
        source += f" That takes {reading(peak.current_a, '.3g')} A: check the cell's rating."
    detail = f"{source} {detail}"
    if unmet := sum(not one.met for one in result.against_demand):
        detail += (
            f" {result.demand_w:g} W is not met at {unmet} of {len(result.against_demand)} points."
        )
    doubtful = peak.doubt or unmet or result.warnings
    return Verdict("warning" if doubtful else "good", headline, " ".join(detail.split()))


def _plots(result: PowerResult) -> Iterator[Plot]:
    by_soc = all(math.isfinite(one.soc) for one in result.peaks)
    for direction in SIGNS:
        shown = ten_second_peaks(result.peaks, direction) + [
            one for one in result.peaks if (one.method, one.direction) == ("usabc", direction)
        ]
        lines = []
        for series in _series(shown):
            first = series[0]
            points = sorted((100 * one.soc if by_soc else one.ocv_v, one.power_w) for one in series)
            name = f"{NAMES[first.method]} {first.duration_s:g} s, {degrees(first.temperature_c)}"
            across, power_w = np.transpose(points)
            lines.append(Line(name, across, power_w, "solid" if len(points) > 3 else "points"))
        if lines:
            demand_w = result.demand_w if direction == "discharge" else None
            yield Plot(
                f"Peak {direction} power",
                "SOC (%)" if by_soc else "Rest voltage (V)",
                "Power (W)",
                lines,
                limits=[(demand_w, "demand")] if demand_w else (),
            )
    if trials := [one for one in result.pulses if one.held == "power" and one.cut_short]:
        line = Line("Trials", [t.duration_s for t in trials], [t.mean_w for t in trials], "points")
        yield Plot("Constant power", "Time to the limit (s)", "Power (W)", [line], log_x=True)


def _evaluations(result: PowerResult) -> Table:
    rows = []
    for group in groups_of(
        sorted(result.evaluations, key=lambda one: (one.direction == "charge", -one.temperature_c)),
        lambda a, b: (
            (a.predictor, a.measured_by, a.direction) == (b.predictor, b.measured_by, b.direction)
            and abs(a.temperature_c - b.temperature_c) < SAME_TEMPERATURE_C
        ),
    ):
        first, errors = group[0], [one.error_percent for one in group]
        names = (NAMES[first.predictor], NAMES[first.measured_by], first.direction)
        spread = (f"{np.median(errors):+.1f}%", f"{min(errors):+.1f} to {max(errors):+.1f}%")
        rows.append((*names, degrees(first.temperature_c), len(group), *spread))
    columns = ("Predicted by", "Measured by", "Way", "At", "Points", "Median error", "Range")
    return Table("Predictions of 10 s power", columns, rows, "A negative error promises too much.")


def _against_demand(result: PowerResult) -> Table:
    rows = []
    for group in groups_of(
        sorted(result.against_demand, key=lambda one: -one.temperature_c),
        lambda a, b: abs(a.temperature_c - b.temperature_c) < SAME_TEMPERATURE_C,
    ):
        values, met = [one.state_of_function for one in group], [one for one in group if one.met]
        rows.append(
            (
                degrees(group[0].temperature_c),
                f"{len(met)} of {len(group)}",
                reading(min((one.soc for one in met), default=math.nan), ".0%"),
                f"{reading(min(values), '.2f')} to {reading(max(values), '.2f')}",
            )
        )
    columns = ("At", "Points that meet it", "Lowest SOC that does", "State of function")
    return Table(f"A demand of {result.demand_w or 0:g} W for 10 s", columns, rows)
