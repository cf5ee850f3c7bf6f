"""Plots as plain records, and their form for Plotly."""

import base64
from collections.abc import Sequence
from dataclasses import dataclass
from html import escape
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

# Okabe and Ito's palette, which colour-blind readers can tell apart.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#333333")
POINTS_PER_PLOT = 8000
LEAST_POINTS_PER_LINE = 200
MOST_LEGEND_ENTRIES = 10


@dataclass(frozen=True)
class Line:
    """A NaN in `y` breaks the line. A "steps" value holds until the next point."""

    name: str
    x: ArrayLike
    y: ArrayLike
    style: Literal["solid", "dashed", "steps", "points", "bars"] = "solid"
    colour: int | None = None  # a place in COLOURS; by default the line's own place


@dataclass(frozen=True)
class Band:
    name: str
    x: ArrayLike
    low: ArrayLike
    high: ArrayLike
    colour: int = 0


@dataclass(frozen=True)
class Plot:
    title: str
    x_label: str
    y_label: str
    lines: Sequence[Line]
    bands: Sequence[Band] = ()
    marks: Sequence[tuple[float, str]] = ()  # labelled places on the x axis
    caption: str = ""
    zoom_group: str = ""  # plots of one group zoom together


def decimate(values: ArrayLike, most_points: int) -> NDArray[np.intp]:
    """The places to draw: the ends, and each stretch's lowest, highest and first missing value."""
    y = np.asarray(values, dtype=np.float64)
    if len(y) <= most_points:
        return np.arange(len(y))
    width = -(-2 * len(y) // most_points)
    stretches = np.pad(y, (0, -len(y) % width), mode="edge").reshape(-1, width)
    missing = np.isnan(stretches)
    starts = width * np.arange(len(stretches))
    lowest = starts + np.where(missing, np.inf, stretches).argmin(axis=1)
    highest = starts + np.where(missing, -np.inf, stretches).argmax(axis=1)
    breaks = (starts + missing.argmax(axis=1))[missing.any(axis=1)]
    return np.unique(np.concatenate([[0, len(y) - 1], lowest, highest, breaks]))


def plotly_figure(plot: Plot, most_points: int = POINTS_PER_PLOT) -> dict[str, object]:
    series = len(plot.lines) + 2 * len(plot.bands)
    points = max(most_points // max(series, 1), LEAST_POINTS_PER_LINE)
    traces = [trace for band in plot.bands for trace in _band_traces(band, points)]
    traces += [_line_trace(line, place, points) for place, line in enumerate(plot.lines)]
    axis = {"gridcolor": "#e8ebf0", "zerolinecolor": "#c5ccd6", "exponentformat": "none"}
    layout = {
        "font": {"family": "system-ui, sans-serif", "size": 12, "color": "#1c2430"},
        "margin": {"l": 56, "r": 8, "t": 28, "b": 44},
        "xaxis": {**axis, "title": {"text": _plain(plot.x_label)}, "zeroline": False},
        "yaxis": {**axis, "title": {"text": _plain(plot.y_label)}, "automargin": True},
        "showlegend": 1 < len(plot.lines) + len(plot.bands) <= MOST_LEGEND_ENTRIES,
        "legend": {"orientation": "h", "x": 0, "y": 1, "yanchor": "bottom", "traceorder": "normal"},
        "hoverlabel": {"namelength": -1},
        "shapes": [_mark(x, label) for x, label in plot.marks],
    }
    return {"data": traces, "layout": layout}


def _line_trace(line: Line, place: int, points: int) -> dict[str, object]:
    kept = decimate(line.y, points)
    if line.style == "steps":
        # A step must stay where it is, so keep every change while there is room.
        changes = np.flatnonzero(np.diff(np.asarray(line.y, dtype=np.float64)) != 0) + 1
        kept = np.union1d(kept, changes) if len(changes) <= points else kept
    colour = COLOURS[(place if line.colour is None else line.colour) % len(COLOURS)]
    trace = {"name": _plain(line.name), "x": _packed(line.x, kept), "y": _packed(line.y, kept)}
    if line.style == "bars":
        return {**trace, "type": "bar", "marker": {"color": colour}}
    if line.style == "points" or len(kept) == 1:
        return {**trace, "mode": "markers", "marker": {"color": colour, "size": 6}}
    pen = {
        "color": colour,
        "width": 1.5,
        "dash": "dash" if line.style == "dashed" else "solid",
        "shape": "hv" if line.style == "steps" else "linear",
    }
    return {**trace, "mode": "lines", "line": pen}


def _band_traces(band: Band, points: int) -> list[dict[str, object]]:
    kept = np.union1d(decimate(band.low, points // 2), decimate(band.high, points // 2))
    edge = {"name": _plain(band.name), "x": _packed(band.x, kept), "mode": "lines"}
    fill = {"fill": "tonexty", "fillcolor": COLOURS[band.colour % len(COLOURS)] + "30"}
    return [
        {**edge, "y": _packed(band.low, kept), "line": {"width": 0}, "showlegend": False},
        {**edge, "y": _packed(band.high, kept), "line": {"width": 0}, **fill},
    ]


def _mark(x: float, label: str) -> dict[str, object]:
    text = {"text": _plain(label), "textposition": "end", "xanchor": "right", "yanchor": "top"}
    return {
        **{"type": "line", "x0": float(x), "x1": float(x), "yref": "paper", "y0": 0, "y1": 1},
        "line": {"color": "#b3261e", "width": 1, "dash": "dot"},
        "label": {**text, "font": {"size": 11, "color": "#b3261e"}},
    }


def _packed(values: ArrayLike, kept: NDArray[np.intp]) -> dict[str, str]:
    data = np.asarray(values, dtype=np.float64)[kept].astype("<f4").tobytes()
    return {"dtype": "f4", "bdata": base64.b64encode(data).decode()}


def _plain(text: str) -> str:
    """Plotly reads tags in its labels."""
    return escape(text, quote=False)
