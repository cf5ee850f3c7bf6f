"""The recent past in a fixed amount of memory. Each stretch of time keeps its extremes."""

import threading
import time
from collections import deque
from dataclasses import dataclass

from cellward.remote.snapshot import Snapshot
from cellward.remote.watching import Sighting

SPANS_S = (600, 3600, 86_400, 7 * 86_400)
STRETCHES_PER_SPAN = 600

# The lowest and the highest value of each quantity that was known.
Extremes = dict[str, tuple[float, float]]


@dataclass(frozen=True)
class Stretch:
    time_s: float  # of its first look
    # Whether the pack went unwatched since the stretch before began.
    after_gap: bool
    extremes: Extremes


class Traces:
    """One thread adds, and any may read."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._spans = {span_s: deque[Stretch](maxlen=STRETCHES_PER_SPAN + 1) for span_s in SPANS_S}
        self._last: Sighting | None = None
        self._lost = False
        # A clock of its own, since the calendar's can be set back.
        self._time_s = 0.0

    def add(self, latest: Sighting) -> None:
        if latest.problem:
            self._lost = True
            return
        gap, self._lost = self._lost, False
        extremes = _extremes(latest.snapshot)
        with self._lock:
            if last := self._last:
                gap = gap or not latest.snapshot.meter.follows(last.snapshot.meter)
                awake_s, calendar_s = latest.seen_s - last.seen_s, latest.seen_at_s - last.seen_at_s
                # The steady clock stands still while the computer sleeps.
                slept = calendar_s > awake_s + 5
                self._time_s += calendar_s if slept else awake_s
                gap = gap or slept
            self._last = latest
            for span_s, stretches in self._spans.items():
                width_s = span_s / STRETCHES_PER_SPAN
                stretch = Stretch(self._time_s, gap, extremes)
                if stretches and stretches[-1].time_s // width_s == self._time_s // width_s:
                    stretch = _merged(stretches.pop(), stretch)
                stretches.append(stretch)

    def recent(self, span_s: int) -> list[Stretch]:
        """For one of SPANS_S; with times by the calendar, the oldest first."""
        with self._lock:
            stretches = list(self._spans[span_s])
            shift_s = self._last.seen_at_s - self._time_s if self._last else 0
        since_s = time.time() - span_s - shift_s
        return [
            Stretch(round(one.time_s + shift_s, 2), one.after_gap, one.extremes)
            for one in stretches
            if one.time_s >= since_s
        ]


def _extremes(now: Snapshot) -> Extremes:
    values = {
        "current_a": [] if now.current_a is None else [now.current_a],
        "cell_v": now.read_cells_v,
        "temperature_c": now.read_temperatures_c,
    }
    if now.soc is not None and now.soc_bound is not None:
        ends = (max(now.soc - now.soc_bound, 0), min(now.soc + now.soc_bound, 1))
        values["soc_percent"] = [round(100 * now.soc, 2)]
        values["soc_bound_percent"] = [round(100 * end, 2) for end in ends]
    return {name: (min(read), max(read)) for name, read in values.items() if read}


def _merged(earlier: Stretch, later: Stretch) -> Stretch:
    extremes = dict(earlier.extremes)
    for name, (low, high) in later.extremes.items():
        least, most = extremes.get(name, (low, high))
        extremes[name] = (min(least, low), max(most, high))
    return Stretch(earlier.time_s, earlier.after_gap or later.after_gap, extremes)
