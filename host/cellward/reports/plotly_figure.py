"""A plot in the form that Plotly takes."""

import base64
from collections.abc import Iterator
from html import escape
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cellward.reports.plots import COLOURS, POINTS_PER_PLOT, Band, Line, Plot, decimate

ALERT = "#b3261e"
# More lines than this share no points: each keeps enough to show its shape.
MOST_SHARING_LINES = 40
MOST_LEGEND_ENTRIES = 10
MOST_MARKS = 6
MARKS_APART = 0.06  # of the axis: the width of a label on a phone

Json = dict[str, Any]
Floats = NDArray[np.float64]


def plotly_figure(plot: Plot, most_points: int = POINTS_PER_PLOT) -> Json:
    series = len(plot.lines) + 2 * len(plot.bands) + bool(plot.strip)
    points = max(most_points // min(max(series, 1), MOST_SHARING_LINES), 4)
    traces = [_band_trace(band, points) for band in plot.bands]
    for place, line in enumerate(plot.lines):
        traces += _line_traces(line, place, points)
    x_axis = _axis(plot.x_label, plot.log_x) | {"zeroline": plot.equal_scales}
    if names := [name for line in plot.lines if _is_named(line.x) for name in np.asarray(line.x)]:
        x_axis |= {"type": "category", "showgrid": False}
        if all(name.isdigit() for name in names):
            # Cells' numbers need not all be shown.
            x_axis |= {"tickangle": 0, "nticks": 12}
    layout = {
        "font": {"family": "system-ui, sans-serif", "size": 12, "color": "#1c2430"},
        "margin": {"l": 56, "r": 14, "t": 12, "b": 44},
        "xaxis": x_axis,
        "yaxis": _y_axis(plot),
        "showlegend": 1 < len(plot.lines) + len(plot.bands) <= MOST_LEGEND_ENTRIES,
        "legend": {"orientation": "h", "x": 0, "y": 1, "yanchor": "bottom", "traceorder": "normal"},
        "hoverlabel": {"namelength": -1},
        "shapes": [*_marks(plot), *_limits(plot)],
    }
    if plot.strip:
        beneath = {"yaxis": "y2", "showlegend": False}
        traces += [trace | beneath for trace in _line_traces(plot.strip, -1, points)]
        x_axis["anchor"] = "y2"
        layout["yaxis"] = _y_axis(plot) | {"domain": [0.32, 1]}
        layout["yaxis2"] = _axis(plot.strip.name, False) | {"domain": [0, 0.26]}
    return {"data": traces, "layout": layout}


def _axis(label: str, is_log: bool) -> Json:
    return {
        "title": {"text": _plain(label), "standoff": 8},
        "gridcolor": "#e8ebf0",
        "zerolinecolor": "#c5ccd6",
        "ticklabelstandoff": 3,
        "automargin": True,
        "exponentformat": "none",
        **({"type": "log", "minorloglabels": "complete", "nticks": 8} if is_log else {}),
    }


def _y_axis(plot: Plot) -> Json:
    axis = _axis(plot.y_label, plot.log_y)
    if plot.equal_scales:
        axis["scaleanchor"] = "x"
    if plot.y_ticks:
        axis["tickvals"] = [y for y, _ in plot.y_ticks]
        axis["ticktext"] = [_plain(word) for _, word in plot.y_ticks]
        axis["zeroline"] = False
        levels = axis["tickvals"]
        axis["autorangeoptions"] = {"include": [min(levels) - 0.2, max(levels) + 0.2]}
    elif plot.least_y_span and (ends := _ends([line.y for line in plot.lines])):
        middle, half = sum(ends) / 2, plot.least_y_span / 2
        axis["autorangeoptions"] = {"include": [middle - half, middle + half]}
    return axis


def _ends(arrays: list[ArrayLike]) -> tuple[float, float] | None:
    values = np.concatenate([[], *(_floats(array) for array in arrays if not _is_named(array))])
    values = values[np.isfinite(values)]
    return (float(values.min()), float(values.max())) if len(values) else None


def _line_traces(line: Line, place: int, points: int) -> list[Json]:
    y, is_named = _floats(line.y), _is_named(line.x)
    kept = decimate(y, len(y) if is_named else points)
    if line.style == "steps":
        # A step must stay where it is, so keep every change while there is room.
        changes = np.flatnonzero(np.diff(y) != 0) + 1
        kept = np.union1d(kept, changes) if len(changes) <= points else kept
    colour = COLOURS[(place if line.colour is None else line.colour) % len(COLOURS)]

    def trace(rows: NDArray[np.intp], **look: object) -> Json:
        x = np.asarray(line.x)[rows]
        places = list(map(_plain, x.tolist())) if is_named else _packed_places(_floats(x))
        name = _plain(line.name)
        return {"name": name, "legendgroup": place + 1, "x": places, "y": _packed(y[rows]), **look}

    if line.style == "bars":
        return [trace(kept, type="bar", marker={"color": colour})]
    if line.style == "points":
        return [trace(kept, mode="markers", marker={"color": colour, "size": 6})]
    pen = {
        "color": colour,
        "width": 1.5,
        "dash": "dash" if line.style == "dashed" else "solid",
        "shape": "hv" if line.style == "steps" else "linear",
    }
    traces = [trace(kept, mode="lines", line=pen)]
    # A point between two breaks has no line to show it, and may be the peak.
    known = np.pad(np.isfinite(y[kept]), 1)
    if len(alone := kept[known[1:-1] & ~known[:-2] & ~known[2:]]):
        dot = {"color": colour, "size": 4}
        traces.append(trace(alone, mode="markers", marker=dot, showlegend=False))
    return traces


def _band_trace(band: Band, points: int) -> Json:
    kept = np.union1d(decimate(band.low, points // 2), decimate(band.high, points // 2))
    x, low, high = (_floats(values)[kept] for values in (band.x, band.low, band.high))
    edges = np.flatnonzero(np.diff(np.isfinite(low + high), prepend=False, append=False))
    # Each unbroken stretch is one outline: along the top, and back along the bottom.
    stretches = [slice(start, end) for start, end in edges.reshape(-1, 2)]
    outline_x = [np.r_[x[rows], x[rows][::-1], np.nan] for rows in stretches]
    outline_y = [np.r_[high[rows], low[rows][::-1], np.nan] for rows in stretches]
    return {
        "name": _plain(band.name),
        "x": _packed_places(np.concatenate([[], *outline_x])),
        "y": _packed(np.concatenate([[], *outline_y])),
        "mode": "lines",
        "line": {"width": 0},
        "fill": "toself",
        "fillcolor": COLOURS[band.colour % len(COLOURS)] + "30",
        "hoverinfo": "skip",
    }


def _marks(plot: Plot) -> Iterator[Json]:
    if not plot.marks:
        return
    scale = np.log10 if plot.log_x else float
    places = [x for x, _ in plot.marks]
    first, last = _ends([places, *(line.x for line in plot.lines)]) or (0, 0)
    taken: list[float] = []
    for x, label in plot.marks:
        share = (scale(x) - scale(first)) / ((scale(last) - scale(first)) or 1)
        if len(taken) < MOST_MARKS and all(abs(share - other) > MARKS_APART for other in taken):
            taken.append(share)
            # The label lies along the line, on the side that has room.
            side = "bottom" if share > 1 - MARKS_APART else "top"
            text = {"textposition": "end", "xanchor": "right", "yanchor": side}
            yield _rule(label, text, x0=float(x), x1=float(x), yref="paper", y0=0, y1=1)


def _limits(plot: Plot) -> Iterator[Json]:
    if not plot.limits:
        return
    first, last = _ends([line.x for line in plot.lines]) or (0, 0)
    # The labels keep to the end that is clear of the first mark.
    end = "end" if plot.marks and 2 * plot.marks[0][0] < first + last else "start"
    for y, label in plot.limits:
        low, high = _ends([[y], *(line.y for line in plot.lines)]) or (y, y)
        # Towards the middle, where the plot's edge cannot cut it off.
        text = {"textposition": end, "yanchor": "top" if 2 * y > low + high else "bottom"}
        yield _rule(label, text, y0=float(y), y1=float(y), xref="paper", x0=0, x1=1)


def _rule(label: str, text: dict[str, str], **ends: object) -> Json:
    return {
        "type": "line",
        "line": {"color": ALERT, "width": 1, "dash": "dot"},
        "label": {"text": _plain(label), "font": {"size": 11, "color": ALERT}, **text},
        **ends,
    }


def _packed_places(x: Floats) -> dict[str, str]:
    """Single precision cannot tell 0.1 s from the next a month into a log."""
    return _packed(x, "f4" if np.array_equal(x, x.astype("<f4"), equal_nan=True) else "f8")


def _packed(values: Floats, dtype: str = "f4") -> dict[str, str]:
    return {
        "dtype": dtype,
        "bdata": base64.b64encode(values.astype(f"<{dtype}").tobytes()).decode(),
    }


def _floats(values: ArrayLike) -> Floats:
    return np.asarray(values, dtype=np.float64)


def _is_named(x: ArrayLike) -> bool:
    return np.asarray(x).dtype.kind == "U"


def _plain(text: str) -> str:
    """Plotly reads tags in its labels."""
    return escape(text, quote=False)
