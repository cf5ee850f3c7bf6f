"""The plots of one replayed log, thinned at once so that the log itself can be let go."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from cellward.logs.log import Floats, Log
from cellward.logs.physics import typical_voltage
from cellward.replay.replay import Replay
from cellward.replay.summary import Summary
from cellward.reports import pack_parts
from cellward.reports.plots import POINTS_PER_PLOT, Band, Line, Plot, decimate
from cellward_core.ranges import FULL_PPM


def replay_plots(
    log: Log, replay: Replay, summary: Summary, limits: Mapping[str, int] | None
) -> list[Plot]:
    """`limits` are a pack's settings, where protection was assessed."""
    unit, seconds = pack_parts.time_unit(summary.duration_s)
    # A NaN before each restart keeps lines from bridging a gap.
    gaps = np.flatnonzero(replay.restarted)[1:]
    x = (log.time_s - log.time_s[0]) / seconds
    x = np.insert(x, gaps, x[gaps])
    marks = pack_parts.fault_marks(
        ((event.start_s - log.time_s[0]) / seconds, event.fault) for event in summary.events
    )

    def line(name: str, y: Floats, colour: int | None = None) -> Line:
        y = np.insert(y, gaps, np.nan)
        kept = decimate(y, POINTS_PER_PLOT)
        return Line(name, x[kept], y[kept], "solid", colour)

    def switch(path: str) -> Line:
        y = np.insert(replay[f"{path}_allowed"], gaps, np.nan)
        before = np.flatnonzero(np.diff(y) != 0)
        kept = np.unique(np.r_[0, before, before + 1, len(y) - 1])
        kept = kept[decimate(y[kept], POINTS_PER_PLOT)]
        return Line(path.capitalize(), x[kept], y[kept])

    def spread(name: str, values: Floats) -> list[Line]:
        if values.shape[1] == 1:
            return [line("Measured", values[:, 0], 0)]
        highest, lowest = np.fmax.reduce(values, axis=1), np.fmin.reduce(values, axis=1)
        return [line(f"Highest {name}", highest, 2), line(f"Lowest {name}", lowest, 3)]

    def plot(title: str, y_label: str, lines: list[Line], *bands: Band) -> Plot:
        group = str(summary.output)
        return Plot(title, f"Time ({unit})", y_label, lines, bands, marks, zoom_group=group)

    is_pack = log.cell_v.shape[1] > 1
    soc, bound = 100 * replay["soc"], 100 * replay["soc_bound"]
    low, high = (np.insert(end.clip(0, 100), gaps, np.nan) for end in (soc - bound, soc + bound))
    kept = np.union1d(decimate(low, POINTS_PER_PLOT), decimate(high, POINTS_PER_PLOT))
    band = Band("95 % bound", x[kept], low[kept], high[kept])
    cells = spread("cell", _soc_extremes(replay)) if is_pack else []
    model_v, measured = replay["model_voltage_v"], spread("cell", log.cell_v)
    levels = pack_parts.voltage_limits(limits, measured) if limits else []
    plots = [
        plot("State of charge", "SOC (%)", [*cells, line("SOC", soc, 0)], band),
        replace(
            plot("Cell voltage", "Voltage (V)", [*measured, line("Model", model_v, 1)]),
            limits=levels,
            strip=line("Error (mV)", 1000 * (model_v - typical_voltage(log.cell_v))),
            caption=f"The error is the model less {'the typical cell' if is_pack else 'the log'}.",
        ),
        replace(
            plot("Current", "Current (A)", [line("Current", log.current_a)]),
            caption="Positive is charging.",
        ),
    ]
    if log.temperature_c.size:
        heat = plot("Temperature", "Temperature (°C)", spread("sensor", log.temperature_c))
        plots.append(replace(heat, least_y_span=pack_parts.LEAST_SPAN_C))
    if limits and summary.events:
        switches = plot("Switches", "", [switch("charge"), switch("discharge")])
        caption = "What Cellward would have ordered. The log goes on as it was recorded."
        plots.append(replace(pack_parts.in_lanes(switches), caption=caption))
    if is_pack:
        plots.append(_each_cell(log, levels))
    return plots


def _soc_extremes(replay: Replay) -> Floats:
    """In percent. Every cell's SOC as floats would take gigabytes for a large pack."""
    soc_ppm = replay.words["cells.soc_ppm"]
    extremes_ppm = np.column_stack([soc_ppm.min(axis=1), soc_ppm.max(axis=1)])
    return np.where(replay.valid[:, None], extremes_ppm * (100 / FULL_PPM), np.nan)


def _each_cell(log: Log, limits: list[tuple[float, str]]) -> Plot:
    names = [str(cell + 1) for cell in range(log.cell_v.shape[1])]
    lines = [
        Line("Highest", names, np.fmax.reduce(log.cell_v), "points", 2),
        Line("Lowest", names, np.fmin.reduce(log.cell_v), "points", 3),
    ]
    caption = "A weak cell swings wider than the others. One that is out of balance is shifted."
    return Plot(
        "Each cell's extremes", "Cell", "Voltage (V)", lines, caption=caption, limits=limits
    )
