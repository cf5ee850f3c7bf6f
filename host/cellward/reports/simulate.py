"""The report of `cellward simulate`."""

import numpy as np

from cellward.reports import page
from cellward.reports.plots import POINTS_PER_PLOT, Band, Line, Plot, decimate
from cellward.simulation.kernel import Floats
from cellward.simulation.scenario.judge import moment
from cellward.simulation.scenario.outcome import Outcome
from cellward.simulation.scenario.series import Recorded, Series
from cellward_core.faults import DERATE, DISCONNECT, FAULTS, WARN

MOST_ROWS = 100
MOST_MARKS = 4
FAULT_ROWS = {fault.name: fault for fault in FAULTS}
LEVELS = {WARN: "warns", DERATE: "derates", DISCONNECT: "disconnects"}
TIERS = {
    "long": "the long-run tier: the compiled core reads the simulated pack directly",
    "short": "the short-run tier: the firmware's own loop and driver, on a model of the chip",
}


def verdict(outcome: Outcome) -> page.Verdict:
    trial, count = outcome.trial, len(outcome.findings)
    failed = sum(not finding.passed for finding in outcome.findings)
    detail = (
        f"Simulated, not measured, on {TIERS[outcome.recorded.run.tier]}. "
        f"{trial.file.path.name} on {trial.pack.path.name}, seed {trial.scenario.seed}."
    )
    if not count:
        return page.Verdict("warning", "The scenario expects nothing.", detail)
    if failed:
        return page.Verdict("bad", f"{failed} of {count} expectations failed.", detail)
    headline = f"All {count} expectations were met." if count > 1 else "The expectation was met."
    return page.Verdict("good", headline, detail)


def render_simulation(outcome: Outcome) -> str:
    scenario, recorded = outcome.trial.scenario, outcome.recorded
    findings = [
        ["passed" if one.passed else "FAILED", one.name, one.measured, one.expected]
        for one in sorted(outcome.findings, key=lambda one: one.passed)
    ]
    spans = sorted((*recorded.run.phases, *recorded.run.injections), key=lambda one: one.start_s)
    course = [[one.name, _clock(one.start_s), moment(one.end_s - one.start_s)] for one in spans]
    blocks: list[page.Block] = [
        page.Text(" ".join(scenario.about.split())),
        _figures(outcome),
        page.Table("Expectations", ["Result", "Name", "Measured", "Expected"], findings),
        page.Notes("Notes", [*outcome.notes, *outcome.trial.pack.warnings]),
        _events(recorded),
        *_Plots(recorded).all(),
        _capped("Phases and injections", ["Name", "From", "For"], course),
    ]
    title = f"Cellward simulation: {scenario.title or outcome.trial.name}"
    return page.render_page(title, verdict(outcome), blocks)


def _clock(time_s: float) -> str:
    minutes, tenths = divmod(round(10 * time_s), 600)
    days, minutes = divmod(minutes, 24 * 60)
    return f"{days} d " * bool(days) + f"{minutes // 60}:{minutes % 60:02}:{tenths / 10:04.1f}"


def _capped(title: str, columns: list[str], rows: list[list[str]], caption: str = "") -> page.Table:
    if len(rows) > MOST_ROWS:
        caption = f"The first {MOST_ROWS} of {len(rows):,}. {caption}"
    return page.Table(title, columns, rows[:MOST_ROWS], caption)


def _figures(outcome: Outcome) -> page.Figures:
    recorded, pack = outcome.recorded, outcome.trial.pack
    error = np.abs(recorded.line("soc") - recorded.line("true.soc"))
    worst = "unknown" if np.isnan(error).all() else f"{100 * np.nanmax(error):.1f} points"
    last = "" if np.isnan(error[-1]) else f"{100 * error[-1]:.1f} at the end"
    cell_v = recorded["true.cell_v"]
    cells = f"{pack.settings['cell_count']} {pack.model.chemistry.upper()} cells"
    raised = [event.name for event in recorded.run.events if event.active]
    steps = f"{recorded.run.step_count:,} steps"
    return page.Figures(
        [
            page.Figure("Simulated time", moment(round(recorded.time_s[-1])), steps),
            page.Figure(
                "Cell voltages",
                f"{cell_v.lowest.min():.2f} to {cell_v.highest.max():.2f} V",
                f"{cells} of {pack.model.capacity_ah:g} Ah",
            ),
            page.Figure("Worst SOC error", worst, last),
            page.Figure("Faults raised", str(len(raised))),
        ]
    )


def _spread(values: Floats, digits: int, symbol: str) -> str:
    if np.isnan(values).all():
        return "none"
    ends = dict.fromkeys(f"{end:.{digits}f}" for end in (np.nanmin(values), np.nanmax(values)))
    return f"{' to '.join(ends)} {symbol}"


def _events(recorded: Recorded) -> page.Table:
    def row_at(time_s: float) -> int:
        return min(int(np.searchsorted(recorded.time_s, time_s - 1e-6)), len(recorded.time_s) - 1)

    events = []
    for event in recorded.run.events:
        fault, name = FAULT_ROWS[event.name], event.name.replace("_", " ")
        if event.name == "open_sense_wire":
            name += f" at tap {recorded.line('open_tap')[row_at(event.time_s)]:.0f}"
        what = f"{name} {LEVELS[fault.level]}" if event.active else f"{name} ends"
        events.append((event.time_s, what, fault.remedy if event.active else ""))
    events += [(one.off_s, f"controller off: {one.cause}", "") for one in recorded.run.restarts]
    for row in np.flatnonzero(np.diff(recorded.line("correction_count"), prepend=0) > 0):
        points = 100 * recorded.line("correction")[row]
        events.append((float(recorded.time_s[row]), f"SOC corrected by {points:+.1f} points", ""))
    rows = []
    for time_s, what, remedy in sorted(events, key=lambda event: event[0]):
        at = row_at(time_s)
        snapshot = [
            _spread(recorded["read.current_a"].last[at], 2, "A"),
            _spread(recorded["read.cell_v"].last[at], 3, "V"),
            _spread(recorded["read.temperature_c"].last[at], 1, "C"),
            _spread(100 * recorded["soc"].last[at], 1, "%"),
        ]
        rows.append([_clock(time_s), what, *snapshot, remedy])
    columns = ["Time", "Event", "Current", "Cells", "Temperature", "SOC", "What to do"]
    return _capped("Events", columns, rows, "Each with the readings of its step.")


class _Plots:
    def __init__(self, recorded: Recorded) -> None:
        self.recorded = recorded
        units = (("days", 86_400), ("h", 3600), ("min", 60))
        length_s = recorded.time_s[-1]
        self.unit, seconds = next((one for one in units if length_s >= 3 * one[1]), ("s", 1))
        self.x = recorded.time_s / seconds
        firsts: dict[str, float] = {}
        for event in recorded.run.events:
            firsts.setdefault(event.name.replace("_", " "), event.time_s / seconds)
        # Labels that are close would overlap.
        self.marks: list[tuple[float, str]] = []
        for name, at in firsts.items():
            if not self.marks or at - self.marks[-1][0] > self.x[-1] / 40:
                self.marks.append((at, name))

    def line(self, label: str, name: str, scale: float = 1, colour: int | None = None) -> Line:
        """Through the extremes of each row, so that no peak is lost."""
        series = self.recorded[name]
        x, y = self.x, series.last[:, 0]
        if not np.array_equal(series.lowest, series.highest, equal_nan=True):
            x, y = np.repeat(x, 3), np.hstack([series.lowest, series.highest, series.last]).ravel()
        kept = decimate(y, POINTS_PER_PLOT)
        return Line(label, x[kept], scale * y[kept], "solid", colour)

    def plot(self, title: str, y_label: str, lines: list[Line], *bands: Band) -> Plot:
        marks = self.marks[:MOST_MARKS]
        return Plot(title, f"Time ({self.unit})", y_label, lines, bands, marks, zoom_group="run")

    def band(self, label: str, series: Series, colour: int) -> Band:
        low, high = np.fmin.reduce(series.lowest, axis=1), np.fmax.reduce(series.highest, axis=1)
        # A gap would tangle the filled shape.
        known = ~np.isnan(low)
        return Band(label, self.x[known], low[known], high[known], colour)

    def all(self) -> list[Plot]:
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
        voltages = [
            line("Charge limit", "charge_limit_v", 1, 2),
            line("Bus", "true.bus_v", 1, 1),
            line("Pack", "true.pack_v", 1, 0),
        ]
        heat = [
            line("Air", "true.ambient_c", 1, 2),
            line("Coldest cell", "true.coldest_c", 1, 0),
            line("Hottest cell", "true.hottest_c", 1, 1),
        ]
        as_read = self.band("As read", recorded["read.cell_v"], 2)
        plots = [
            plot("State of charge", "SOC (%)", socs, within),
            plot("Cell voltage", "Voltage (V)", cells, as_read),
            plot("Current, positive when charging", "Current (A)", currents),
            plot("Pack voltage", "Voltage (V)", voltages),
            plot("Temperature", "Temperature (C)", heat),
        ]
        switches = [
            Line(name.capitalize(), self.x, closed, "steps")
            for name in ("charge", "discharge", "precharge", "main", "negative")
            if (closed := recorded.line(f"true.{name}_closed")).any()
        ]
        if any(np.count_nonzero(np.diff(np.asarray(one.y))) > 1 for one in switches) or self.marks:
            plots.append(plot("Switches", "1 closed, 0 open", switches))
        bled_ah = recorded["true.cell_bled_ah"].last[-1]
        if np.nansum(np.abs(bled_ah)):
            bars = Line("Bled", np.arange(1, len(bled_ah) + 1), bled_ah, "bars")
            plots.append(Plot("Charge taken by balancing", "Cell", "Charge (Ah)", [bars]))
        return plots
