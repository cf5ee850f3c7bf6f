"""The findings of `lab cell`."""

from collections.abc import Iterator

import numpy as np

from cellward.lab.cell.analysis import CellResult, Energy
from cellward.lab.cell.relaxation import CUT_S
from cellward.lab.grouping import groups_of
from cellward.reports.lab.findings import Findings
from cellward.reports.lab.readings import degrees, reading
from cellward.reports.page import Block, Line, Notes, Plot, Table, Verdict

MOST_CURVES = 14
MOST_OPEN_ROWS = 12


def cell_findings(result: CellResult) -> Findings:
    needs = [f"{name.replace('_', ' ')}: {need}" for name, need in result.unanswered.items()]
    blocks = [
        Notes("Warnings", result.warnings),
        *_capacity(result),
        *_efficiency(result),
        *(_energy(result.energy) if result.energy else ()),
        *_relaxation(result),
        Notes("Not answered. `cellward lab protocol` lists the steps for each", needs),
        Notes("Notes", result.notes),
    ]
    return Findings("Cell tests", _verdict(result), blocks)


def _verdict(result: CellResult) -> Verdict:
    if not result.capacities:
        detail = "No log holds a steady discharge from full to the cut-off."
        return Verdict("warning", "These logs do not show the cell's capacity", detail)
    usual = min(
        result.capacities,
        key=lambda one: (
            round(abs(one.temperature_c - 25) / 8),
            float(f"{one.current_a:.2g}"),
            -one.capacity_ah,
        ),
    )
    least = min(result.capacities, key=lambda one: one.capacity_ah)
    headline = (
        f"The cell gives {usual.capacity_ah:.4g} Ah and {usual.energy_wh:.4g} Wh at "
        f"{usual.current_a:.3g} A and {degrees(usual.temperature_c)}"
    )
    detail = "" if usual.settled else "That is one run; a settled figure takes three that agree."
    if least is not usual:
        detail += (
            f" The least is {least.capacity_ah / usual.capacity_ah:.1%} of it, at "
            f"{least.current_a:.3g} A and {degrees(least.temperature_c)}."
        )
    return Verdict("warning" if result.warnings else "good", headline, detail.strip())


def _capacity(result: CellResult) -> Iterator[Block]:
    table = result.capacities
    yield Table(
        "Capacity",
        ("At", "Current (A)", "To (V)", "Ah", "Wh", "With lower currents (Ah)", "Runs"),
        [
            (
                degrees(one.temperature_c),
                reading(one.current_a, ".3g"),
                reading(one.cut_off_v, ".2f"),
                reading(one.capacity_ah),
                reading(one.energy_wh),
                reading(one.shown.total_ah) if one.shown.total_ah > one.shown.capacity_ah else "-",
                f"{one.runs}, settled" if one.settled else one.runs,
            )
            for one in table
        ],
    )
    if table:
        curves = [
            Line(
                f"{one.current_a:.3g} A, {degrees(one.temperature_c)}",
                one.shown.removed_ah,
                one.shown.voltage_v,
                "dashed" if index >= MOST_CURVES / 2 else "solid",
            )
            for index, one in enumerate(table[:MOST_CURVES])
        ]
        yield Plot("Discharges", "Charge removed (Ah)", "Voltage (V)", curves)
    by_current = groups_of(table, lambda a, b: abs(a.current_a / b.current_a - 1) < 0.08)
    if lines := [
        Line(
            f"{group[0].current_a:.3g} A",
            [one.temperature_c for one in group],
            [one.capacity_ah for one in group],
            "points",
        )
        for group in by_current
        if len(group) > 1
    ]:
        yield Plot("Capacity by temperature", "Temperature (°C)", "Capacity (Ah)", lines)
    yield Table(
        "Peukert's law",
        ("At", "Exponent", "One-hour capacity (Ah)", "Currents (A)", "Lost over them"),
        [
            (
                degrees(law.temperature_c),
                reading(law.exponent, ".3f"),
                reading(law.one_hour_ah),
                f"{law.lowest_a:.3g} to {law.highest_a:.3g}",
                f"{law.loss_percent:.1f}%",
            )
            for law in result.peukert
        ],
    )
    yield Table(
        "Self-discharge",
        ("Log", "Days", "Retained", "Lost in 30 days", "Recovered"),
        [
            (
                one.log,
                f"{one.waited_days:.1f}",
                f"{one.retention:.1%}",
                f"{one.loss_percent_per_month:.2f}%",
                reading(one.recovery, ".1%"),
            )
            for one in result.self_discharge
        ],
    )


def _efficiency(result: CellResult) -> Iterator[Block]:
    yield Table(
        "Efficiency, from full to full",
        ("Log", "At", "Out (Ah)", "In (Ah)", "Coulombic", "Energy", "Voltage"),
        [
            (
                trip.log,
                degrees(trip.temperature_c),
                reading(trip.out_ah),
                reading(trip.in_ah),
                reading(trip.coulombic_efficiency, ".2%") if trip.closes else "does not close",
                reading(trip.energy_efficiency, ".1%"),
                reading(trip.voltage_efficiency, ".1%"),
            )
            for trip in result.round_trips
        ],
        "Anything above 100% is the cycler's error. Voltage efficiency hardly depends on it.",
    )
    yield Table(
        "Charge and energy moved",
        ("Log", "Out (Ah)", "In (Ah)", "Out (Wh)", "In (Wh)"),
        [
            (one.log, *map(reading, (one.out_ah, one.in_ah, one.out_wh, one.in_wh)))
            for one in result.throughput
        ],
        folded=bool(result.capacities),
    )


def _energy(energy: Energy) -> Iterator[Block]:
    points = list(zip(energy.soc, energy.ocv_v, energy.state_of_energy, strict=True))[::2]
    yield Table(
        "State of energy",
        ("SOC", "Open circuit (V)", "State of energy", "Stored (Wh)"),
        [(f"{s:.0%}", f"{v:.3f}", f"{e:.1%}", reading(e * energy.full_wh)) for s, v, e in points],
        f"From {energy.source}.",
    )
    yield Table(
        "Energy under load, predicted",
        ("Current (A)", "Wh"),
        [(f"{one.current_a:.3g}", reading(one.energy_wh)) for one in energy.deliverable],
        f"From {1000 * energy.sustained_ohm:.3g} mΩ. It is too high where resistance rises near "
        "empty.",
        folded=True,
    )


def _relaxation(result: CellResult) -> Iterator[Block]:
    yield Table(
        "Resistance at a step of current",
        ("At", "mΩ", "Read after (s)", "Steps"),
        [
            (
                degrees(s.temperature_c),
                f"{1000 * s.resistance_ohm:.3g}",
                f"{s.delay_s:.2g}",
                s.steps,
            )
            for s in result.step_resistances
        ],
    )
    yield Table(
        "Rests",
        ("Log", "SOC", "Minutes", "R0 (mΩ)", "Rp (mΩ)", "Settled (s)", "End (V)", "Tends to (V)"),
        [
            (
                one.log,
                reading(one.soc, ".0%"),
                f"{one.duration_s / 60:.0f}",
                reading(1000 * one.ohmic_ohm, ".3g"),
                reading(1000 * one.polarisation_ohm, ".3g"),
                reading(one.settled_s, ".0f"),
                f"{one.end_v:.3f}",
                f"{one.extrapolated_v:.3f} (moved {reading(one.extrapolation_drift_v, '.3f')})",
            )
            for one in result.rests
        ],
        "In brackets: how far the extrapolation moved during the second half of the rest.",
        folded=len(result.rests) > MOST_OPEN_ROWS,
    )
    yield Table(
        f"The end of each long rest, foretold from its first {CUT_S / 60:.0f} minutes",
        ("By", "Rests", "Median error (mV)", "Worst (mV)"),
        [
            (
                check.method.replace("_", " "),
                check.rests,
                f"{1000 * check.median_error_v:.1f}",
                f"{1000 * check.worst_error_v:.1f}",
            )
            for check in result.rest_checks
        ],
    )
    if result.rests:
        rest = max(
            result.rests, key=lambda one: (0.1 < one.soc < 0.9, one.load_s > 60, one.duration_s)
        )
        ahead_s = np.geomspace(rest.duration_s / 4, 10 * rest.duration_s, 60)
        lines = [
            Line("Measured", rest.time_s[rest.time_s >= 1], rest.voltage_v[rest.time_s >= 1]),
            Line("Extrapolated", ahead_s, rest.law.at(ahead_s), "dashed"),
        ]
        title = f"A rest in {rest.log}"
        limits = [(rest.extrapolated_v, "tends to")]
        yield Plot(title, "Time at rest (s)", "Voltage (V)", lines, limits=limits, log_x=True)
