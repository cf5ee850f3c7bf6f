"""The report of `cellward replay`."""

from pathlib import Path

import numpy as np

from cellward.logs.log import Floats, Log
from cellward.replay.replay import Replay
from cellward.replay.summary import Summary
from cellward.reports import page
from cellward.reports.plots import POINTS_PER_PLOT, Band, Line, Plot, decimate
from cellward_core.faults import FAULTS

MOST_PLOTTED_LOGS = 8  # as many again if they have faults or warnings
MOST_EVENTS = 100
MOST_MARKS = 4
REMEDIES = {fault.name: fault.remedy for fault in FAULTS}


class ReplayReport:
    """Takes one log at a time and keeps only what it will draw."""

    def __init__(self, model: str, pack: Path | None, runtime: str, soc0: float | None):
        self.pack = pack
        self.summaries: list[Summary] = []
        self._sections: list[page.Block] = []
        self._plotted = 0
        limits = f"limits from {pack.name}" if pack else "protection not assessed"
        start = "no stored SOC" if soc0 is None else f"a stored SOC of {100 * soc0:g} %"
        self._conditions = f"{model}; {limits}; {start}; {runtime} runtime."

    def add(self, log: Log, replay: Replay, summary: Summary) -> None:
        self.summaries.append(summary)
        blocks: list[page.Block] = [
            page.Notes("Warnings", summary.warnings),
            _events(summary),
            page.Notes("Repaired or assumed", summary.notes),
        ]
        troubled = bool(summary.events or summary.warnings)
        if self._plotted < MOST_PLOTTED_LOGS * (2 if troubled else 1):
            self._plotted += 1
            blocks = [_figures(summary), *blocks, *_plots(log, replay, summary, bool(self.pack))]
        elif not (troubled or summary.notes):
            return
        renamed = summary.output.stem != log.name
        heading = f"{log.path.name}, as {summary.output.name}" if renamed else log.path.name
        self._sections += [page.Heading(heading), *blocks]

    def verdict(self) -> page.Verdict:
        faults = dict.fromkeys(event.fault for s in self.summaries for event in s.events)
        doubted = sum(bool(summary.warnings) for summary in self.summaries)
        logs = f"{len(self.summaries)} logs" if len(self.summaries) > 1 else "the log"
        share = f"{doubted} of {logs}" if len(self.summaries) > 1 else logs
        doubt = f"The estimate is in doubt for {share}."
        if faults:
            headline = f"Protection tripped: {', '.join(faults).replace('_', ' ')}."
            return page.Verdict(
                "bad", f"{headline} {doubt * bool(doubted)}".strip(), self._conditions
            )
        if doubted:
            return page.Verdict("warning", doubt, self._conditions)
        headline = f"No fault in {logs}." if self.pack else f"The model follows {logs}."
        return page.Verdict("good", headline, self._conditions)

    def render(self) -> str:
        overview: list[page.Block] = []
        if len(self.summaries) > 1:
            columns = ["Output", "Length", "First SOC", "Last SOC", "Voltage error", "Result"]
            left_out = len(self.summaries) - self._plotted
            caption = f"{left_out} of them are not plotted: replay fewer." if left_out else ""
            overview = [page.Table("Logs", columns, list(map(_row, self.summaries)), caption)]
        return page.render_page("Cellward replay", self.verdict(), overview + self._sections)


def percent(share: float | None) -> str:
    return "unknown" if share is None else f"{100 * share:.1f} %"


def _time_unit(duration_s: float) -> tuple[str, int]:
    units = (("days", 86400), ("h", 3600), ("min", 60))
    return next((unit for unit in units if duration_s >= 3 * unit[1]), ("s", 1))


def _duration(duration_s: float) -> str:
    unit, seconds = _time_unit(duration_s)
    return f"{duration_s / seconds:.1f} {unit}"


def _voltage_error(summary: Summary) -> str:
    error_mv = summary.voltage_error_rms_mv
    return "unknown" if error_mv is None else f"{error_mv:.0f} mV"


def _row(summary: Summary) -> list[str]:
    result = "fault" if summary.events else "in doubt" if summary.warnings else "good"
    socs = [percent(summary.first_soc), percent(summary.last_soc)]
    length = _duration(summary.duration_s)
    return [summary.output.name, length, *socs, _voltage_error(summary), result]


def _figures(summary: Summary) -> page.Figures:
    bound = summary.last_soc_bound
    within = "" if bound is None else f"95 % bound: {100 * bound:.1f} points"
    return page.Figures(
        [
            page.Figure("First SOC", percent(summary.first_soc)),
            page.Figure("Last SOC", percent(summary.last_soc), within),
            page.Figure("Voltage error", _voltage_error(summary), "RMS, model against log"),
            page.Figure("Length", _duration(summary.duration_s), f"{summary.rows:,} rows"),
        ]
    )


def _events(summary: Summary) -> page.Table:
    rows = [
        [
            event.fault.replace("_", " "),
            f"{event.start_s:.10g}",
            "the end" if event.end_s is None else f"{event.end_s:.10g}",
            REMEDIES[event.fault],
        ]
        for event in summary.events[:MOST_EVENTS]
    ]
    more = len(summary.events) - len(rows)
    caption = f"{more:,} more are in {summary.output.name}." if more else ""
    return page.Table("Faults", ["Fault", "From (s)", "To (s)", "What to do"], rows, caption)


def _plots(log: Log, replay: Replay, summary: Summary, with_protection: bool) -> list[Plot]:
    unit, seconds = _time_unit(summary.duration_s)
    x = (log.time_s - log.time_s[0]) / seconds
    # A NaN before each restart keeps lines from bridging a gap.
    gaps = np.flatnonzero(replay.restarted)[1:]
    broken_x = np.insert(x, gaps, x[gaps])

    def line(name: str, y: Floats, colour: int | None = None, steps: bool = False) -> Line:
        y = np.insert(y, gaps, np.nan)
        kept = decimate(y, POINTS_PER_PLOT)
        return Line(name, broken_x[kept], y[kept], "steps" if steps else "solid", colour)

    def spread(name: str, values: Floats) -> list[Line]:
        if values.shape[1] == 1:
            return [line("Measured", values[:, 0], 0)]
        highest, lowest = np.fmax.reduce(values, axis=1), np.fmin.reduce(values, axis=1)
        return [line(f"Highest {name}", highest, 2), line(f"Lowest {name}", lowest, 3)]

    marks = [
        ((event.start_s - log.time_s[0]) / seconds, event.fault.replace("_", " "))
        for event in summary.events[:MOST_MARKS]
    ]

    def plot(title: str, y_label: str, lines: list[Line], *bands: Band) -> Plot:
        group = str(summary.output)
        return Plot(title, f"Time ({unit})", y_label, lines, bands, marks, zoom_group=group)

    soc, bound = 100 * replay["soc"], 100 * replay["soc_bound"]
    low, high = np.maximum(soc - bound, 0), np.minimum(soc + bound, 100)
    kept = np.union1d(decimate(low, POINTS_PER_PLOT), decimate(high, POINTS_PER_PLOT))
    band = Band("95 % bound", x[kept], low[kept], high[kept])
    cells = spread("cell", 100 * replay["cell{}_soc"]) if log.cell_v.shape[1] > 1 else []
    voltages = [*spread("cell", log.cell_v), line("Model", replay["model_voltage_v"], 1)]
    plots = [
        plot("State of charge", "SOC (%)", [*cells, line("SOC", soc, 0)], band),
        plot("Cell voltage", "Voltage (V)", voltages),
        plot("Current, positive when charging", "Current (A)", [line("Current", log.current_a)]),
    ]
    if log.temperature_c.size:
        plots.append(plot("Temperature", "Temperature (C)", spread("sensor", log.temperature_c)))
    if with_protection and summary.events:
        paths = [
            line(f"{path.capitalize()} path", replay[f"{path}_allowed"], steps=True)
            for path in ("charge", "discharge")
        ]
        plots.append(plot("Switches", "1 closed, 0 open", paths))
    return plots
