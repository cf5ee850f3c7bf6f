"""Plots as plain records, and how a long line is thinned without losing its peaks."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

# Okabe and Ito's palette, which colour-blind readers can tell apart.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#333333")
POINTS_PER_PLOT = 8000


@dataclass(frozen=True)
class Line:
    """A NaN in `y` breaks the line. A "steps" value holds until the next point.

    `x` may be names, for bars or points by category.
    """

    name: str
    x: ArrayLike
    y: ArrayLike
    style: Literal["solid", "dashed", "steps", "points", "bars"] = "solid"
    colour: int | None = None  # a place in COLOURS; by default the line's own place


@dataclass(frozen=True)
class Band:
    """A NaN breaks it, as it does a line."""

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
    # Labelled places on the x axis. Where labels would overlap, the earlier in the list wins.
    marks: Sequence[tuple[float, str]] = ()
    caption: str = ""
    zoom_group: str = ""  # plots of one group zoom together
    _: KW_ONLY
    limits: Sequence[tuple[float, str]] = ()  # labelled levels on the y axis
    log_x: bool = False
    log_y: bool = False
    equal_scales: bool = False  # a unit is as long on both axes, as in a Nyquist plot
    least_y_span: float = 0  # so that a flat line is not blown up into a drama
    y_ticks: Sequence[tuple[float, str]] = ()  # words in place of the numbers
    strip: Line | None = None  # beneath, on an axis that bears its name: an error, say


def decimate(values: ArrayLike, most_points: int) -> NDArray[np.intp]:
    """The places to draw: the ends, and each stretch's lowest, highest and first missing value."""
    y = np.asarray(values, dtype=np.float64)
    if len(y) <= most_points:
        return np.arange(len(y))
    width = -(-2 * len(y) // most_points)
    stretches = np.pad(y, (0, -len(y) % width), mode="edge").reshape(-1, width)
    missing = ~np.isfinite(stretches)
    starts = width * np.arange(len(stretches))
    lowest = starts + np.where(missing, np.inf, stretches).argmin(axis=1)
    highest = starts + np.where(missing, -np.inf, stretches).argmax(axis=1)
    breaks = (starts + missing.argmax(axis=1))[missing.any(axis=1)]
    return np.unique(np.concatenate([[0, len(y) - 1], lowest, highest, breaks]))
