"""The findings of `lab protocol`."""

from collections.abc import Iterator

import numpy as np

from cellward.lab.protocol.plan import FOR_FIT, PlannedTest, Protocol
from cellward.lab.protocol.schedule import HOUR_S, Instruction
from cellward.reports.lab.findings import Findings
from cellward.reports.page import Block, Figure, Figures, Line, Notes, Plot, Table, Verdict

UNITS = {"until_s": "s", "until_v": "V", "until_a": "A", "until_removed_ah": "Ah removed"}


def protocol_findings(result: Protocol) -> Findings:
    tests, ratings = result.tests, result.ratings
    needed = [one for one in tests if one.for_fit]
    if {one.test for one in needed} != set(FOR_FIT):
        needed = []
    first = needed or tests
    names = ", ".join(dict.fromkeys(one.test for one in first))
    detail = "--out DIR writes each step list as CSV."
    if needed and len(needed) < len(tests):
        detail = f"The other tests answer questions of their own. {detail}"
    headline = f"{'For a cell model, run' if needed else 'Run'} {names}"
    verdict = Verdict(
        "good", f"{headline}: about {_span(sum(t.duration_h for t in first))}", detail
    )
    figures = [
        Figure("Cell", f"{result.capacity_ah:g} Ah {result.chemistry.upper()}"),
        Figure("Voltage", f"{ratings.min_voltage_v:g} to {result.charge_to_v:g} V"),
        Figure("Discharge", f"{ratings.max_discharge_a:g} A", "at most"),
        Figure("Charge", f"{ratings.max_charge_a:g} A", "at most"),
    ]
    rows = [
        (one.test, f"{one.temperature_c:g} °C", len(one.steps), _span(one.duration_h), one.purpose)
        for one in tests
    ]
    blocks: list[Block] = [
        Figures(figures),
        Table("Tests", ("Test", "At", "Steps", "Takes", "For"), rows),
        Notes("Left out", [f"{test}: {why}" for test, why in result.left_out.items()]),
        Notes("Notes", result.notes),
    ]
    plotted = set()
    for one in tests:
        if one.test not in plotted:
            plotted.add(one.test)
            blocks.append(_plot(one))
        columns = ("Step", "Do", "Until", "Times")
        blocks.append(Table(one.file, columns, list(_rows(one)), folded=len(tests) > 1))
    return Findings("Test protocol", verdict, blocks)


def _span(hours: float) -> str:
    return f"{hours:.0f} h" if hours < 72 else f"{hours / 24:.0f} days"


def _setting(step: Instruction) -> str:
    return {
        "temperature": f"soak at {step.temperature_c:g} °C",
        "rest": "rest",
        "current": f"{step.current_a or 0:+g} A",
        "voltage": f"hold {step.voltage_v} V",
        "power": f"{step.power_w or 0:+g} W",
        "impedance": f"{step.current_a} A {step.remark}",
    }[step.action]


def _rows(test: PlannedTest) -> Iterator[tuple[object, ...]]:
    for number, step in enumerate(test.steps, 1):
        ends = ((getattr(step, name), unit) for name, unit in UNITS.items())
        until = " or ".join(f"{value:.10g} {unit}" for value, unit in ends if value is not None)
        until += ", which ends the loop" * step.limit_ends_loop
        yield (
            number,
            _setting(step),
            until,
            f"{step.repeats} (loop {step.loop})" if step.loop else "",
        )


def _plot(test: PlannedTest) -> Plot:
    in_watts = any(step.action == "power" for step in test.steps)
    steps = [s for s in test.steps if s.loop] or test.steps
    looped = steps[0].loop is not None
    levels = [
        (step.power_w if in_watts else step.current_a if step.action == "current" else 0) or 0
        for step in steps
    ]
    durations_s = [(looped and step.until_s) or step.expected_s for step in steps]
    brief = sum(durations_s) < HOUR_S
    times = np.cumsum([0, *durations_s]) / (1 if brief else HOUR_S)
    return Plot(
        f"{test.test}, one round of its loop" if looped else test.test,
        f"Expected time ({'s' if brief else 'h'})",
        "Set power (W)" if in_watts else "Set current (A)",
        [Line(test.test, times, [*levels, levels[-1]], "steps")],
    )
