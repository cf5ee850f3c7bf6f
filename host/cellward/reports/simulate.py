"""The report of `cellward simulate`."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from cellward.pack.switches import SWITCH_BITS
from cellward.reports import pack_parts, page
from cellward.reports.pack_parts import EFFECTS, FAULT_ROWS, clock
from cellward.reports.plots import Band, Line, Plot
from cellward.simulation.kernel import Floats
from cellward.simulation.scenario.judge import moment
from cellward.simulation.scenario.outcome import Outcome
from cellward.simulation.scenario.series import Recorded, Series
from cellward.user_units import fault_words
from cellward_core.faults import DISCONNECT

TIERS = {
    "long": "the long-run tier: the compiled core reads the simulated pack directly",
    "short": "the short-run tier: the firmware's own loop and driver, on a model of the chip",
}


def verdict(outcome: Outcome) -> page.Verdict:
    trial, count = outcome.trial, len(outcome.findings)
    failed = sum(not finding.passed for finding in outcome.findings)
    detail = (
        f"Simulated, not measured, on {TIERS[outcome.recorded.run.tier]}. "
        f"Scenario {trial.file.path.name}, pack {trial.pack.path.name}, seed {trial.scenario.seed}."
    )
    if not count:
        return page.Verdict("warning", "The scenario expects nothing.", detail)
    if failed:
        return page.Verdict("bad", f"{failed} of {count} expectations failed.", detail)
    headline = f"All {count} expectations were met." if count > 1 else "The expectation was met."
    return page.Verdict("good", headline, detail)


def render_simulation(outcome: Outcome) -> str:
    scenario, recorded = outcome.trial.scenario, outcome.recorded
    checks = [
        page.Check(
            one.name,
            one.passed,
            f"Measured: {one.measured}",
            one.expected * (one.expected != one.name),
        )
        for one in outcome.findings
    ]
    spans = sorted((*recorded.run.phases, *recorded.run.injections), key=lambda one: one.start_s)
    course = [[one.name, clock(one.start_s), moment(one.end_s - one.start_s)] for one in spans]
    blocks: list[page.Block] = [
        page.Text(" ".join(scenario.about.split())),
        _figures(outcome),
        page.Checks("Expectations", checks),
        page.Notes("Notes", [*outcome.notes, *outcome.trial.pack.warnings]),
        pack_parts.fault_table(
            [(one.time_s, one.name) for one in recorded.run.events if one.active]
        ),
        _events(recorded),
        *_Plots(recorded).all(outcome.trial.pack.settings),
        page.Table("Phases and injections", ["Name", "From", "For"], course),
    ]
    title = f"Cellward simulation: {scenario.title or outcome.trial.name}"
    return page.render_page(title, verdict(outcome), blocks)


def _figures(outcome: Outcome) -> page.Figures:
    recorded, pack = outcome.recorded, outcome.trial.pack
    error = np.abs(recorded.line("soc") - recorded.line("true.soc"))
    worst = "unknown" if np.isnan(error).all() else f"{100 * np.nanmax(error):.1f} points"
    last = "" if np.isnan(error[-1]) else f"{100 * error[-1]:.1f} at the end"
    cell_v = recorded["true.cell_v"]
    cells = f"{pack.settings['cell_count']} {pack.model.chemistry.upper()} cells"
    raised = [event.name for event in recorded.run.events if event.active]
    trips = sum(FAULT_ROWS[name].level == DISCONNECT for name in raised)
    steps = f"{recorded.run.step_count:,} steps"
    return page.Figures(
        [
            page.Figure("Simulated time", moment(round(recorded.time_s[-1])), steps),
            page.Figure(
                "Cell voltages",
                f"{cell_v.lowest.min():.2f}\u2013{cell_v.highest.max():.2f} V",
                f"{cells} of {pack.model.capacity_ah:g} Ah",
            ),
            page.Figure("Worst SOC error", worst, last),
            page.Figure(
                "Faults raised",
                f"{len(raised):,}",
                f"{trips or 'none'} of them tripped" if raised else "",
            ),
        ]
    )


def _spread(values: Floats, digits: int, symbol: str) -> str:
    if np.isnan(values).all():
        return "none"
    ends = dict.fromkeys(f"{end:z.{digits}f}" for end in (np.nanmin(values), np.nanmax(values)))
    return f"{' to '.join(ends)} {symbol}"


def _events(recorded: Recorded) -> page.Table:
    def row_at(time_s: float) -> int:
        return min(int(np.searchsorted(recorded.time_s, time_s - 1e-6)), len(recorded.time_s) - 1)

    events = []
    for event in recorded.run.events:
        fault, name = FAULT_ROWS[event.name], fault_words(event.name)
        if event.name == "open_sense_wire":
            name += f" at tap {recorded.line('open_tap')[row_at(event.time_s)]:.0f}"
        what = f"{name} {EFFECTS[fault.level]}" if event.active else f"{name} ends"
        events.append((event.time_s, what))
    events += [(one.off_s, f"controller off: {one.cause}") for one in recorded.run.restarts]
    for row in np.flatnonzero(np.diff(recorded.line("correction_count"), prepend=0) > 0):
        points = 100 * recorded.line("correction")[row]
        events.append((float(recorded.time_s[row]), f"SOC corrected by {points:+.1f} points"))
    rows = []
    for time_s, what in sorted(events, key=lambda event: event[0]):
        at = row_at(time_s)
        snapshot = [
            _spread(recorded["read.current_a"].last[at], 2, "A"),
            _spread(recorded["read.cell_v"].last[at], 3, "V"),
            _spread(recorded["read.temperature_c"].last[at], 1, "°C"),
            _spread(100 * recorded["soc"].last[at], 1, "%"),
        ]
        rows.append([clock(time_s), what, *snapshot])
    columns = ["Time", "Event", "Current", "Cells", "Temperature", "SOC"]
    return page.Table("Events", columns, rows, "Each with the readings of its step.")


class _Plots:
    def __init__(self, recorded: Recorded) -> None:
        self.recorded = recorded
        self.unit, seconds = pack_parts.time_unit(recorded.time_s[-1])
        self.x = recorded.time_s / seconds
        self.marks = pack_parts.fault_marks(
            (event.time_s / seconds, event.name) for event in recorded.run.events
        )

    def line(self, label: str, name: str, scale: float = 1, colour: int | None = None) -> Line:
        """Through the extremes of each row, so that no peak is lost."""
        series = self.recorded[name]
        x, y = self.x, series.last[:, 0]
        if not np.array_equal(series.lowest, series.highest, equal_nan=True):
            x, y = np.repeat(x, 3), np.hstack([series.lowest, series.highest, series.last]).ravel()
        return Line(label, x, scale * y, "solid", colour)

    def plot(self, title: str, y_label: str, lines: list[Line], *bands: Band) -> Plot:
        x_label = f"Time ({self.unit})"
        return Plot(title, x_label, y_label, lines, bands, self.marks, zoom_group="run")

    def band(self, label: str, series: Series, colour: int) -> Band:
        low, high = np.fmin.reduce(series.lowest, axis=1), np.fmax.reduce(series.highest, axis=1)
        return Band(label, self.x, low, high, colour)

    def all(self, settings: Mapping[str, int]) -> list[Plot]:
        recorded, line, plot = self.recorded, self.line, self.plot
        soc, bound = recorded["soc"].last, recorded["soc_bound"].last
        ends = (100 * np.clip(end, 0, 1) for end in (soc, soc - bound, soc + bound))
        within = self.band("95 % bound", Series(*ends), 0)
        socs = [line("Estimate", "soc", 100), line("Truth", "true.soc", 100)]
        cells = [line("Highest", "true.highest_cell_v"), line("Lowest", "true.lowest_cell_v")]
        currents = [
            line("Charge limit", "charge_limit_a", 1, 2),
            line("Discharge limit", "discharge_limit_a", -1, 3),
            line("Current", "true.current_a", 1, 0),
        ]
        # The bus is dead in the first row, which in a long run would only flatten the rest.
        bus = line("Bus", "true.bus_v", 1, 1)
        if recorded.run.tier == "long":
            bus = replace(bus, y=np.where(np.asarray(bus.x) > self.x[0], bus.y, np.nan))
        voltages = [
            line("Charge limit", "charge_limit_v", 1, 2),
            bus,
            line("Pack", "true.pack_v", 1, 0),
        ]
        heat = [
            line("Air", "true.ambient_c", 1, 2),
            line("Coldest cell", "true.coldest_c", 1, 0),
            line("Hottest cell", "true.hottest_c", 1, 1),
        ]
        as_read = self.band("As read", recorded["read.cell_v"], 2)
        limits = pack_parts.voltage_limits(settings, cells)
        plots = [
            plot("State of charge", "SOC (%)", socs, within),
            replace(plot("Cell voltage", "Voltage (V)", cells, as_read), limits=limits),
            replace(plot("Current", "Current (A)", currents), caption="Positive is charging."),
            plot("Pack voltage", "Voltage (V)", voltages),
            replace(
                plot("Temperature", "Temperature (°C)", heat), least_y_span=pack_parts.LEAST_SPAN_C
            ),
        ]
        switches = [
            line(name.capitalize(), f"true.{name}_closed")
            for name in SWITCH_BITS
            if recorded[f"true.{name}_closed"].highest.any()
        ]
        if any(np.count_nonzero(np.diff(np.asarray(one.y))) > 1 for one in switches) or self.marks:
            plots.append(pack_parts.in_lanes(plot("Switches", "", switches)))
        bled_ah = recorded["true.cell_bled_ah"].last[-1]
        if np.nansum(np.abs(bled_ah)):
            bars = Line("Bled", [str(cell + 1) for cell in range(len(bled_ah))], bled_ah, "bars")
            plots.append(Plot("Charge taken by balancing", "Cell", "Charge (Ah)", [bars]))
        return plots
