"""How a cell has aged."""

import math
from collections.abc import Iterator

import numpy as np

from cellward.lab.health.assess import BASELINE, FASTEST_CLEAR_RATE_C, SURFACE, Health
from cellward.lab.health.curves import SLICES
from cellward.lab.health.judging import FEWEST_CALIBRATING, Trial
from cellward.reports.lab.findings import Findings
from cellward.reports.page import Block, Figure, Figures, Line, Notes, Plot, Table, Text, Verdict

END_OF_LIFE_SOH = 0.8
MOST_LIKELY_SOH = 1.1
CURVES_SHOWN = 5
MIDDLE = slice(SLICES // 8, -SLICES // 8)
# Each indicator's name, its unit, and the factor that gives that unit.
SHOWN = {
    "peak_height_ah_per_v": ("Height of the main IC peak", "Ah/V", 1.0),
    "peak_voltage_v": ("Position of the main IC peak", "V", 1.0),
    "peak_area_ah": ("Area of the main IC peak", "Ah", 1.0),
    "qa_ah": ("QA, below the DV peaks", "Ah", 1.0),
    "qb_ah": ("QB, between the DV peaks", "Ah", 1.0),
    "qc_ah": ("QC, above the DV peaks", "Ah", 1.0),
    "sample_entropy": ("Sample entropy", "", 1.0),
    "step_resistance_ohm": ("Step resistance", "mΩ", 1000.0),
    "cv_phase_s": ("Length of the CV phase", "min", 1 / 60),
    SURFACE: ("Response surface", "", 1.0),
    BASELINE: ("Cycle number, for comparison", "", 1.0),
}


def health_findings(health: Health) -> Findings:
    figures = [
        Figure("Capacity", f"{health.capacity_ah:.4g} Ah", f"by the last {health.capacity_from}"),
        Figure("Cycles found", f"{len(health.cycles):,}"),
        Figure("Curves", f"{health.rate_c:.2g}C", f"on {health.curves_from}"),
    ]
    blocks = [
        Figures(figures if math.isfinite(health.capacity_ah) else figures[1:2]),
        *_capacity_plot(health),
        *_curve_plots(health),
        _peak_table(health),
        _indicator_table(health),
        *_loss(health),
        *_judgement(health),
        Notes("Notes", health.notes),
    ]
    return Findings("Health", _verdict(health), blocks)


def _verdict(health: Health) -> Verdict:
    if math.isnan(health.capacity_ah):
        advice = "The curves are of part of the range. For its health, record a whole discharge."
        return Verdict("warning", "Nothing here ran from end to end", advice)
    if math.isnan(health.soh):
        return Verdict(
            "warning",
            f"The {health.capacity_from} moved {health.capacity_ah:.4g} Ah",
            "To see how it has aged, add --rated-ah, or put an earlier log before this one.",
        )
    headline = (
        f"It holds {100 * health.soh:.0f} % of its capacity: "
        f"{health.capacity_ah:.4g} of {health.rated_ah:.4g} Ah"
    )
    if health.soh > MOST_LIKELY_SOH:
        doubt = "Cells do not grow: check the order of the files, and any --rated-ah."
        return Verdict("warning", headline, doubt)
    detail = []
    if health.soh < END_OF_LIFE_SOH:
        detail.append(f"That is past the usual end of life, {100 * END_OF_LIFE_SOH:.0f} %.")
    if health.capacity_from == "charge":
        return Verdict("warning", headline, "That is so only if it was charged from empty to full.")
    if health.loss and health.rate_c <= FASTEST_CLEAR_RATE_C:
        detail.append(f"The peaks suggest {health.loss.suggests}.")
    return Verdict("bad" if health.soh < END_OF_LIFE_SOH else "good", headline, " ".join(detail))


def _capacity_plot(health: Health) -> Iterator[Block]:
    if len(health.cycles) < 3:
        return
    numbers = [one.cycle for one in health.cycles]
    lines = [Line("Measured", numbers, [one.capacity_ah for one in health.cycles], "points")]
    for one in health.judged:
        if one.indicator in (health.best_indicator, SURFACE, BASELINE):
            lines.append(Line(SHOWN[one.indicator][0], numbers, one.later.estimate_ah, "points"))
    caption = "Estimates are calibrated on the first half of the cycles." if health.judged else ""
    limits = [(END_OF_LIFE_SOH * health.rated_ah, "end of life")] if health.rated_ah > 0 else []
    yield Plot("Capacity", "Cycle", "Ah", lines, caption=caption, limits=limits)


def _curve_plots(health: Health) -> Iterator[Block]:
    drawn = [(f"Cycle {one.cycle}", one.curves) for one in health.cycles if one.curves]
    places = np.unique(np.linspace(0, len(drawn) - 1, CURVES_SHOWN).round().astype(int))
    drawn = [drawn[at] for at in places]
    lines = [Line(name, curves.bin_v, curves.ic_ah_per_v) for name, curves in drawn]
    yield Plot("Incremental capacity (IC)", "Voltage (V)", "dQ/dV (Ah/V)", lines)
    # The steep ends would flatten the peaks between them.
    lines = [
        Line(name, curves.slice_ah, np.where(slope < 1.3 * slope[MIDDLE].max(), slope, np.nan))
        for name, curves in drawn
        for slope in [curves.dv_v_per_ah]
    ]
    yield Plot("Differential voltage (DV)", "Charge moved (Ah)", "dV/dQ (V/Ah)", lines)
    if len(health.cycles) > 2 and health.cycles[0].peaks:
        numbers = [one.cycle for one in health.cycles]
        lines = [
            Line(
                f"Peak {n}", numbers, [p.height_ah_per_v if p else np.nan for p in track], "points"
            )
            for n, track in enumerate(zip(*(one.peaks for one in health.cycles), strict=True), 1)
        ]
        yield Plot("Height of the IC peaks", "Cycle", "Ah/V", lines)


def _change(values: list[float], form: str = ".4g") -> str:
    ends = [values[0], values[-1]][: len(values)]
    return " to ".join(format(value, form) for value in ends)


def _peak_table(health: Health) -> Table:
    rows = []
    for place in range(len(health.cycles[0].peaks)):
        seen = [(one.cycle, peak) for one in health.cycles if (peak := one.peaks[place])]
        rows.append(
            [
                place + 1,
                _change([number for number, _ in seen], "d"),
                _change([peak.voltage_v for _, peak in seen], ".3f"),
                _change([peak.height_ah_per_v for _, peak in seen], ".3g"),
                _change([peak.area_ah for _, peak in seen], ".3g"),
            ]
        )
    columns = ["Peak", "Cycles", "Position (V)", "Height (Ah/V)", "Area (Ah)"]
    return Table("Peaks of incremental capacity", columns, rows)


def _indicator_table(health: Health) -> Table:
    rows = []
    for key in health.cycles[0].indicators:
        name, unit, factor = SHOWN[key]
        seen = [one for one in health.cycles if math.isfinite(one.indicators[key])]
        if key == "step_resistance_ohm":
            name += f" after {health.step_delay_s:.3g} s"
        if seen and not key.startswith("peak_"):
            values = _change([factor * one.indicators[key] for one in seen])
            rows.append([name, _change([one.cycle for one in seen], "d"), f"{values} {unit}"])
    return Table("Indicators", ["Indicator", "Cycles", "Value"], rows)


def _loss(health: Health) -> Iterator[Block]:
    if loss := health.loss:
        fades = {"QA": loss.qa_fade, "QB": loss.qb_fade, "QC": loss.qc_fade}
        listed = ", ".join(f"{n} {-100 * f:+.0f} %" for n, f in fades.items() if math.isfinite(f))
        yield Text(
            f"From cycle {loss.from_cycle} to {loss.to_cycle}, while the DV peaks show: {listed}. "
            f"This suggests {loss.suggests}. It is a reading of curves, not a proof."
        )
    elif len(health.cycles) > 1:
        yield Text("No DV peak shows in two cycles, so the curves do not say what was lost.")


def _judgement(health: Health) -> Iterator[Block]:
    def cells(trial: Trial) -> list[str]:
        error = f"{100 * trial.rms_error:.1f} ({100 * trial.worst_error:.1f})"
        count = f"{trial.cycles_estimated} of {trial.cycles_left_out}"
        return [error if trial.cycles_estimated else "none", count]

    if not health.judged:
        fewest = 2 * FEWEST_CALIBRATING
        yield Text(f"Judging the indicators against capacity takes {fewest} whole cycles or more.")
        return
    ranked = sorted(health.judged, key=lambda one: one.interleaved.rms_error)
    best = SHOWN[health.best_indicator][0] if health.best_indicator else "none lasts"
    yield Table(
        "Capacity from each indicator: RMS (worst) error, % of the first capacity",
        ["Indicator", "Interleaved", "Cycles", "Later in life", "Cycles"],
        [[SHOWN[one.indicator][0], *cells(one.interleaved), *cells(one.later)] for one in ranked],
        f"Calibrated on every other cycle, or on the first half. Best later in life: {best}.",
    )
