"""A cell's capacity by cycle, without its outliers, and the cycle at which it wore out."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from cellward.logs.log import Floats

FEWEST_POINTS = 8
MOST_BINS = 40
LONG_GAP_BINS = 3
FALLING_ROWS = 6
# A running median over 15 points outvotes an excursion of up to 7. Short records get fewer.
MOST_NEIGHBOURS = 7
POINTS_PER_NEIGHBOUR = 25
OUTLIER_DEVIATIONS = 5
LEAST_OUTLIER_SHARE = 0.002
DEVIATION_PER_MEDIAN_STEP = 1.48


@dataclass(frozen=True)
class History:
    name: str
    cycle: Floats  # rising
    capacity_ah: Floats
    temperature_c: float | None = None
    current_a: float | None = None  # the size of the discharge current
    notes: tuple[str, ...] = ()

    @property
    def now(self) -> float:
        return float(self.cycle[-1])

    def rows(self, kept: np.typing.NDArray[np.bool_]) -> "History":
        return replace(self, cycle=self.cycle[kept], capacity_ah=self.capacity_ah[kept])

    def until(self, cycle: float) -> "History":
        return self.rows(self.cycle <= cycle)


def running_median_ah(history: History) -> Floats:
    """The ends look inwards along the trend, so that a last row can be an outlier too."""
    cycle, capacity_ah = history.cycle, history.capacity_ah
    reach = min(MOST_NEIGHBOURS, max(2, len(cycle) // POINTS_PER_NEIGHBOUR))
    width = 2 * reach + 1
    if len(cycle) < width:
        return capacity_ah
    middle_ah = np.sort(sliding_window_view(capacity_ah, width))[:, reach]

    def along_trend(window: slice, end: slice) -> Floats:
        cycles, values_ah = cycle[window], capacity_ah[window]
        slopes = (values_ah[reach:] - values_ah[:-reach]) / (cycles[reach:] - cycles[:-reach])
        slope = np.sort(slopes)[reach // 2] if len(slopes) % 2 else min(slopes, key=abs)
        line_ah = np.sort(values_ah - slope * cycles)[reach] + slope * cycle[end]
        # Across a long gap, the line would run far from anything measured.
        return np.asarray(np.clip(line_ah, values_ah.min(), values_ah.max()))

    first_ah = along_trend(slice(width), slice(reach))
    last_ah = along_trend(slice(-width, None), slice(-reach, None))
    return np.concatenate([first_ah, middle_ah, last_ah])


def without_outliers(history: History) -> History:
    """Drop short excursions. A lasting step, such as the recovery after a rest, stays."""
    median_ah = running_median_ah(history)
    step_ah = DEVIATION_PER_MEDIAN_STEP * np.median(np.abs(np.diff(history.capacity_ah)))
    allowed_ah = np.maximum(OUTLIER_DEVIATIONS * step_ah, LEAST_OUTLIER_SHARE * median_ah)
    kept = np.abs(history.capacity_ah - median_ah) <= allowed_ah
    # An end that falls further with every row is a knee.
    steps_ah = np.diff(history.capacity_ah[-FALLING_ROWS:])
    if np.all(steps_ah < 0) and steps_ah.min() > steps_ah.sum() / 2:
        kept[-FALLING_ROWS:] = True
    return history.rows(kept)


def binned(history: History) -> History:
    """Medians of equal stretches, so that a dense record counts no more than a sparse one."""
    count = len(history.cycle)
    if count <= MOST_BINS:
        return history
    edges = np.linspace(0, count, MOST_BINS + 1).astype(int)
    # No stretch spans a long gap.
    gaps = np.diff(history.cycle) > (history.now - history.cycle[0]) / MOST_BINS * LONG_GAP_BINS
    edges = np.union1d(edges, np.flatnonzero(gaps) + 1)
    lower, upper = (edges[:-1] + edges[1:] - 1) // 2, (edges[:-1] + edges[1:]) // 2
    stretch = np.repeat(np.arange(len(lower)), np.diff(edges))
    sorted_ah = history.capacity_ah[np.lexsort((history.capacity_ah, stretch))]
    return replace(
        history,
        cycle=(history.cycle[lower] + history.cycle[upper]) / 2,
        capacity_ah=(sorted_ah[lower] + sorted_ah[upper]) / 2,
    )


def worn_out_at(history: History, threshold_ah: float) -> float | None:
    """The cycle from which the running median stays at or below the threshold."""
    median_ah = running_median_ah(history)
    above = np.flatnonzero(median_ah > threshold_ah)
    if not len(above):
        return float(history.cycle[0])
    if above[-1] == len(median_ah) - 1:
        return None
    backwards = [above[-1] + 1, above[-1]]
    return float(np.interp(threshold_ah, median_ah[backwards], history.cycle[backwards]))
