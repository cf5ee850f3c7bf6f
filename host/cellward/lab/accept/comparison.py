"""A BMS's readings beside the reference's at the same moments."""

from dataclasses import dataclass

import numpy as np

from cellward.logs.log import Floats
from cellward.logs.timeline import find_gaps


@dataclass(frozen=True)
class Compared:
    """Rows of the BMS by channels. NaN where either has no reading."""

    time_s: Floats  # on the reference's clock
    reference: Floats
    error: Floats  # the BMS's reading less the reference's
    # How far the reference moved from the BMS's row before to its row after.
    unrest: Floats


def compare(time_s: Floats, values: Floats, their_time_s: Floats, their_values: Floats) -> Compared:
    """Channels pair up in order. Nothing is interpolated across a gap in the reference."""
    width = min(values.shape[1], their_values.shape[1])
    steps_s = np.diff(time_s)
    slack_s = float(np.median(steps_s[steps_s > 0]))
    # A reading may be the mean since the row before, but not across a gap.
    since_s = np.maximum(
        np.where(find_gaps(time_s), 0, np.diff(time_s, prepend=time_s[0])), slack_s
    )
    reference, unrest = np.full((2, len(time_s), width), np.nan)
    for channel in range(width):
        known = np.isfinite(their_values[:, channel])
        known_s, theirs = their_time_s[known], their_values[known, channel]
        if len(theirs) < 2:
            continue
        last = len(theirs) - 1
        after = np.searchsorted(known_s, time_s).clip(0, last)
        watched = ~find_gaps(known_s)[after] | (known_s[after] == time_s)
        between = np.interp(time_s, known_s, theirs, np.nan, np.nan)
        reference[:, channel] = np.where(watched, between, np.nan)
        starts = (np.searchsorted(known_s, time_s - since_s - slack_s / 2, "right") - 1).clip(0)
        stops = np.searchsorted(known_s, time_s + slack_s).clip(0, last) + 1
        spans, padded = np.column_stack([starts, stops]).ravel(), np.r_[theirs, theirs[-1]]
        lowest, highest = (end.reduceat(padded, spans)[::2] for end in (np.minimum, np.maximum))
        unrest[:, channel] = highest - lowest
    return Compared(time_s, reference, values[:, :width] - reference, unrest)
