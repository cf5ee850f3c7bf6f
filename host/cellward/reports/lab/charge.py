"""The findings of `cellward lab charge`."""

import math
from collections.abc import Iterator

from cellward.lab.charge.advice import WORTHWHILE, Advice
from cellward.lab.charge.closed_loop import Charge
from cellward.lab.charge.measured_charges import MeasuredCharge, Peak
from cellward.lab.charge.preheating import Preheating
from cellward.reports.lab.findings import Findings
from cellward.reports.page import Badge, Block, Figure, Figures, Line, Notes, Plot, Table, Verdict

NAMES = {
    "cc_cv": "CC-CV",
    "multi_stage": "Multi-stage",
    "constant_heat": "Constant heat",
    "constant_polarisation": "Constant polarisation",
}
FLAT_OUT = "CC-CV, most current"


def charge_findings(advice: Advice) -> Findings:
    blocks: list[Block] = [Notes("Lines for [settings] in pack.toml", advice.toml.splitlines())]
    if advice.plans:
        blocks += [_comparison(advice), *_curves(advice), *_by_model(advice)]
    if advice.preheating:
        blocks += _preheating(advice.preheating)
    if advice.measured:
        blocks += _measured(advice.measured)
    blocks += [Notes("Warnings", advice.warnings), Notes("Notes", advice.notes)]
    return Findings("Charging plan", _verdict(advice), blocks)


def _minutes(time_s: float) -> str:
    return f"{time_s / 60:.1f}" if math.isfinite(time_s) else "never"


def _millivolts(voltage_v: float) -> str:
    return f"{1000 * voltage_v:.0f} mV" if math.isfinite(voltage_v) else "none"


def _verdict(advice: Advice) -> Verdict:
    wanted = advice.conditions
    best = next((plan for plan in advice.plans if plan.method == advice.best), None)
    if not advice.plans:
        return Verdict(
            "bad",
            f"The pack does not get to {wanted.end_soc:.0%} in air of {wanted.ambient_c:g} °C",
            "It needs more heat or less cooling, and a way to sense its charger while the charge "
            "path is open: see heater, ac_source_a and heater_soc.",
        )
    if not best:
        return Verdict(
            "bad",
            f"No plan keeps the cells below {wanted.max_temperature_c:g} °C without a fault",
            "Allow a higher temperature, or cool the pack better.",
        )
    detail = (
        f"Simulated in air of {wanted.ambient_c:g} °C, the cells reach "
        f"{best.simulated.peak_temperature_c:.1f} °C of the "
        f"{wanted.max_temperature_c:g} °C allowed."
    )
    if best.simulated.duration_s <= (1 + WORTHWHILE) * advice.cc_cv_at_most_current.duration_s:
        detail += (
            f" That is as fast as {wanted.max_current_a:.3g} A allows, the most within "
            "charge_overcurrent_a and any --charger-a."
        )
    elif best.method == "cc_cv":
        detail += " No other method is more than 1 % better."
    if not best.worn.within_limits:
        detail += " A worn pack does not keep the limits with these settings: leave a margin."
    return Verdict(
        "good" if best.worn.within_limits else "warning",
        f"{NAMES[best.method]} charges from {wanted.start_soc:.0%} to {wanted.end_soc:.0%} in "
        f"{_minutes(best.simulated.duration_s)} min",
        detail,
    )


def _limits(charge: Charge) -> Badge:
    if charge.within_limits:
        return Badge("good", "kept")
    why = "too hot" if math.isfinite(charge.duration_s) else "not reached"
    return Badge("bad", ", ".join(charge.faults) or why)


def _comparison(advice: Advice) -> Table:
    def row(name: str, charge: Charge, worn: Charge | None = None) -> list[object]:
        return [
            name,
            _minutes(charge.duration_s),
            f"{charge.peak_temperature_c:.1f}",
            f"{charge.peak_current_a:.3g}",
            _limits(charge),
            f"{_minutes(worn.duration_s)} min, {worn.peak_temperature_c:.1f} °C" if worn else "",
        ]

    return Table(
        "Simulated in closed loop",
        ["Plan", "Minutes", "Peak (°C)", "Peak (A)", "Limits", "On a worn pack"],
        [
            row("As configured", advice.as_configured),
            row(FLAT_OUT, advice.cc_cv_at_most_current),
            *(row(f"{NAMES[p.method]}, optimised", p.simulated, p.worn) for p in advice.plans),
        ],
        "Worn: unequal cells with 30 % more resistance, in places up to 2 °C warmer, "
        "and a charger that is slow to answer.",
    )


def _curves(advice: Advice) -> Iterator[Block]:
    runs = {NAMES[plan.method]: plan.simulated.curves for plan in advice.plans}
    runs[FLAT_OUT] = advice.cc_cv_at_most_current.curves
    for title, unit, name, limits in (
        ("Current", "A", "current_a", []),
        ("Hottest cell, inside", "°C", "core_c", [(advice.conditions.max_temperature_c, "limit")]),
        ("Highest cell", "V", "highest_v", []),
    ):
        lines = [
            Line(
                plan, run.time_s / 60, getattr(run, name), "dashed" if plan == FLAT_OUT else "solid"
            )
            for plan, run in runs.items()
        ]
        yield Plot(title, "Minutes", unit, lines, zoom_group="charge", limits=limits)
    rows = [[NAMES[plan.method], "; ".join(plan.toml.splitlines())] for plan in advice.plans]
    yield Table("Every plan's lines", ["Plan", "Settings"], rows, folded=True)


def _by_model(advice: Advice) -> Iterator[Block]:
    study, factors = advice.polarisation, advice.polarisation.factors
    yield Table(
        "The multi-stage plan on the cell model",
        ["Current (A)", "Meets the target voltage at", "Minutes"],
        [[f"{s.current_a:.3g}", f"{s.end_soc:.1%}", _minutes(s.duration_s)] for s in advice.stages],
        f"A steady {advice.unaided_current_a:.3g} A gets to {advice.conditions.end_soc:.0%} "
        "without meeting that voltage.",
    )
    yield Figures(
        [
            Figure(
                "Polarisation by current",
                _millivolts(study.set_point_by_current_v),
                "the plateau at the most current",
            ),
            Figure(
                "Polarisation by voltage",
                _millivolts(study.set_point_by_voltage_v),
                "the most that stays below the target voltage",
            ),
            Figure("Its knee", f"{study.knee_after_soc:.1%}", "of the capacity after the start"),
        ]
    )
    line = Line("Model", 100 * study.soc, 1000 * study.at_most_current_v)
    yield Plot("Polarisation at the most current", "SOC (%)", "mV", [line])
    by_soc = zip(factors.start_soc, factors.soc_factors, strict=True)
    by_current = zip(factors.current_a, factors.current_factors, strict=True)
    yield Table(
        "Factors of the polarisation",
        ["For", "Factor"],
        [
            *([f"a start at {soc:.0%}", f"{factor:.2f}"] for soc, factor in by_soc),
            *([f"{current_a:.3g} A", f"{factor:.2f}"] for current_a, factor in by_current),
        ],
        f"Both, times the current and {1000 * factors.resistance_ohm:.3g} mΩ, give the model's "
        f"polarisation to {1000 * factors.rms_error_v:.1f} mV RMS.",
        folded=True,
    )


def _preheating(preheating: Preheating) -> Iterator[Block]:
    schedule = preheating.schedule
    outcome = f"It never reaches {preheating.target_c:g} °C: the air takes the heat away."
    if math.isfinite(preheating.duration_s):
        outcome = (
            f"{_minutes(preheating.duration_s)} min to {preheating.target_c:g} °C. With such a "
            f"source fitted, set ac_source_a = {preheating.source_a:.3g}. The core asks for less "
            "while it doubts the resistance, and takes longer."
        )
    yield Table(
        "AC heating at 10 Hz",
        ["From (°C)", "Peak (A)", "Voltage allows (A)", "Heat a cell (W)", "Minutes"],
        [
            [
                f"{one.from_c:g}",
                *(f"{value:.3g}" for value in (one.peak_a, one.linear_bound_a, one.heat_w)),
                _minutes(one.duration_s),
            ]
            for one in schedule
        ],
        outcome,
    )
    celsius = [one.from_c for one in schedule]
    lines = [
        Line(label, celsius, [getattr(one, name) for one in schedule], "steps")
        for label, name in (
            ("Schedule", "peak_a"),
            ("Linear bound", "linear_bound_a"),
            ("Butler-Volmer bound", "reaction_bound_a"),
        )
    ]
    yield Plot("Peak of the heating current", "Cell (°C)", "A", lines)


def _measured(charges: list[MeasuredCharge]) -> Iterator[Block]:
    def place(peak: Peak | None) -> str:
        return f"{peak.soc:.1%}, {peak.voltage_v:.3f} V" if peak else "none"

    yield Table(
        "Measured charges",
        ["Log", "Rate", "°C", "Ah", "Over the model (mV)", "First peak", "Second peak"],
        [
            [
                one.log,
                f"{one.rate_c:.2g}C",
                f"{one.temperature_c:.0f}",
                f"{one.capacity_ah:.3g}",
                f"{1000 * one.polarisation_bias_v:+.0f}",
                place(one.first_peak),
                place(one.second_peak),
            ]
            for one in charges
        ],
    )
    lines = [Line(one.log, 100 * one.soc, 100 * one.share_per_bin) for one in charges]
    yield Plot("dQ/dV", "SOC (%)", "% of the capacity in 10 mV", lines)
