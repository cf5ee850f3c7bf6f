"""The parts of a run to which an expectation applies."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from cellward.simulation.scenario.expectation import END_OF, Expectation
from cellward.simulation.scenario.series import Mask, Recorded
from cellward.simulation.scenario.values import Comparison, comparisons

# Times are sums of milliseconds.
SLACK_S = 1e-6


class NeverCameError(Exception):
    """A window, or what should open one, is not in the run."""


@dataclass(frozen=True)
class Window:
    """It holds the rows that end after `start_s`, and the row at `start_s` too if `closed`."""

    start_s: float
    end_s: float
    closed: bool = False
    cut_short: bool = False  # by its cause coming again

    def rows(self, recorded: Recorded) -> NDArray[np.intp]:
        first_s = self.start_s + (-SLACK_S if self.closed else SLACK_S)
        first, stop = np.searchsorted(recorded.time_s, [first_s, self.end_s + SLACK_S])
        return np.arange(first, stop)


def wording(conditions: Sequence[Comparison]) -> str:
    return " and ".join(condition.text for condition in conditions)


def onsets(holds: Mask) -> Mask:
    return np.asarray(holds & ~np.concatenate([[False], holds[:-1]]))


def windows(recorded: Recorded, expectation: Expectation, cells: list[int] | None) -> list[Window]:
    """Raises NeverCameError."""
    found = [Window(0.0, float(recorded.time_s[-1]), closed=True)]
    if expectation.during is not None:
        found = _spans(recorded, expectation.during)
        if not found:
            raise NeverCameError(f'"{expectation.during}" never began')
    if expectation.after is not None:
        found = [one for span in found for one in _after(recorded, expectation.after, span, cells)]
    if expectation.occurrence:
        if expectation.occurrence > len(found):
            raise NeverCameError(f"occurrence {expectation.occurrence} of {len(found)} never came")
        found = [found[expectation.occurrence - 1]]
    found = [_trimmed(window, expectation) for window in found]
    if expectation.when:
        holds = recorded.holds(expectation.when, False, cells)
        moments = [window.rows(recorded)[holds[window.rows(recorded)]] for window in found]
        if not all(map(len, moments)):
            raise NeverCameError(f"{wording(expectation.when)} never held")
        found = [Window(at, at, True) for at in recorded.time_s[[rows[0] for rows in moments]]]
    return found


def _spans(recorded: Recorded, name: str) -> list[Window]:
    spans = (*recorded.run.phases, *recorded.run.injections)
    return sorted(
        (Window(span.start_s, span.end_s) for span in spans if span.name == name),
        key=lambda window: window.start_s,
    )


def _after(recorded: Recorded, cause: str, span: Window, cells: list[int] | None) -> list[Window]:
    """From each occurrence of the cause to the next, or to the end of the span."""
    named = _spans(recorded, cause.removeprefix(END_OF))
    closed = False
    if named or cause.startswith(END_OF) or cause in recorded.names:
        times_s = [one.end_s if cause.startswith(END_OF) else one.start_s for one in named]
        times_s = [at for at in times_s if span.start_s - SLACK_S <= at < span.end_s - SLACK_S]
    else:
        conditions = comparisons(cause)
        rows = span.rows(recorded)
        rows = rows[onsets(recorded.holds(conditions, False, cells))[rows]]
        # The world changed at some time within the row: a deadline counts from the earliest.
        closed = not any(one.quantity.startswith("true.") for one in conditions)
        times_s = list(recorded.time_s[rows] - (0 if closed else recorded.step_s[rows]))
    if not times_s:
        raise NeverCameError(f'"{cause}" never came')
    ends_s = [at - (2 * SLACK_S if closed else 0) for at in times_s[1:]] + [span.end_s]
    spans_s = zip(times_s, ends_s, strict=True)
    return [Window(start, end, closed, end < span.end_s) for start, end in spans_s]


def _trimmed(window: Window, expectation: Expectation) -> Window:
    length_s = window.end_s - window.start_s
    if max(expectation.from_s, expectation.last_s or 0) > length_s + SLACK_S:
        raise NeverCameError(f"its window lasted only {length_s:.6g} s")
    if expectation.to_s is not None:
        window = replace(window, end_s=min(window.end_s, window.start_s + expectation.to_s))
    if expectation.from_s:
        window = replace(window, start_s=window.start_s + expectation.from_s, closed=True)
    if expectation.last_s:
        window = replace(window, start_s=max(window.start_s, window.end_s - expectation.last_s))
    return window
