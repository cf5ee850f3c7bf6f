"""Hold a run against a scenario's expectations."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from cellward.simulation.kernel import Floats
from cellward.simulation.scenario.expectation import Expectation
from cellward.simulation.scenario.measures import PHRASES, measured
from cellward.simulation.scenario.quantities import FAULT_NAMES, quantity
from cellward.simulation.scenario.series import Recorded, Series
from cellward.simulation.scenario.values import Comparison
from cellward.simulation.scenario.windows import (
    SLACK_S,
    NeverCameError,
    Window,
    onsets,
    windows,
    wording,
)

ROUNDING = 1e-9


@dataclass(frozen=True)
class Finding:
    name: str
    passed: bool
    expected: str
    measured: str


def judge(recorded: Recorded, expectation: Expectation) -> Finding:
    expected = _expected(expectation)
    try:
        passed, found = _Judge(recorded, expectation).verdict()
    except NeverCameError as absent:
        passed, found = False, f"Nothing to measure: {absent}"
    return Finding(expectation.name or expected, bool(passed), expected, found)


def moment(time_s: float) -> str:
    for unit, seconds in (("days", 86_400), ("h", 3600)):
        if time_s >= 3 * seconds:
            return f"{time_s / seconds:.4g} {unit}"
    return f"{time_s:.6g} s"


def _range(values: Floats | list[float], symbol: str) -> str:
    low, high = f"{np.min(values) + 0:.5g}", f"{np.max(values) + 0:.5g}"
    return f"{low if low == high else f'{low} to {high}'} {symbol}".rstrip()


def _symbol(expectation: Expectation) -> str:
    symbol = quantity(str(expectation.value)).symbol
    return f"{symbol}/s" if expectation.measure == "rise_per_s" else symbol


def _expected(one: Expectation) -> str:
    if one.value is not None:
        subject = f"{one.value} minus {one.minus}" if one.minus else one.value
        bounds = {"at least": one.at_least, "at most": one.at_most, "": one.equals}
        limit = " and ".join(f"{word} {at:g}" for word, at in bounds.items() if at is not None)
        limit += f" ± {one.tolerance:g}" if one.tolerance else ""
        parts = [f"{PHRASES[one.measure].format(subject)} is {limit} {_symbol(one)}"]
    elif one.always:
        share = f"for {100 * one.share:g} % of the time" if one.share < 1 else "throughout"
        parts = [f"{wording(one.always)} {share}"]
    elif one.never:
        parts = [f"never {wording(one.never)}"]
    else:
        parts = [f"{wording(one.happens or ())} happens"]
    clauses = {
        "{} times": one.times,
        "at most {} times": one.most_times,
        "at least {:g} s apart": one.apart_s,
        "not before {:g} s": one.not_before_s or None,
        "within {:g} s": one.within_s,
        'after "{}"': one.after,
        'during "{}"': one.during,
        "occurrence {}": one.occurrence,
        "from {:g} s on": one.from_s or None,
        "up to {:g} s": one.to_s,
        "in the last {:g} s": one.last_s,
        "when first {}": one.when and wording(one.when),
        "while {}": one.while_ and wording(one.while_),
        "for cells {}": ", ".join(map(str, one.cells)) or None,
        "but for cells {}": ", ".join(map(str, one.except_cells)) or None,
    }
    parts += [clause.format(value) for clause, value in clauses.items() if value is not None]
    return ", ".join(" ".join(part.split()) for part in parts).replace(", 1 times", ", once")


class _Judge:
    def __init__(self, recorded: Recorded, expectation: Expectation) -> None:
        self.recorded = recorded
        self.one = one = expectation
        self.cells = None
        if one.cells or one.except_cells:
            chosen = one.cells or range(1, recorded["true.cell_v"].last.shape[1] + 1)
            self.cells = [number - 1 for number in chosen if number not in one.except_cells]
            if not self.cells:
                raise NeverCameError("no cell is left")
        self.windows = windows(recorded, one, self.cells)
        counted = recorded.holds(one.while_ or (), True, self.cells)
        self.rows = [rows[counted[rows]] for rows in (w.rows(recorded) for w in self.windows)]
        if not all(map(len, self.rows)):
            lack = f"{wording(one.while_)} never held" if one.while_ else "its window has no step"
            raise NeverCameError(lack)

    def verdict(self) -> tuple[bool, str]:
        one = self.one
        if one.value is not None:
            return self._value(one.value)
        for condition in one.always or one.never or one.happens or ():
            self._require_value(self.recorded[condition.quantity], np.hstack(self.rows))
        if one.always:
            return self._always(one.always)
        return self._never(one.never) if one.never else self._happens(one.happens or ())

    def _require_value(self, series: Series, rows: NDArray[np.intp]) -> None:
        if np.isnan(series.last[rows]).all():
            raise NeverCameError("the quantity had no value")

    def _value(self, name: str) -> tuple[bool, str]:
        one, recorded = self.one, self.recorded
        series = recorded.of_cells(name, self.cells)
        if one.minus:
            series = Series.of(series.last - recorded.of_cells(one.minus, self.cells).last)
        results = np.hstack(
            [
                self._measure(Series(*member), window, rows)
                for window, rows in zip(self.windows, self.rows, strict=True)
                for member in zip(series.last.T, series.lowest.T, series.highest.T, strict=True)
            ]
        )
        low = -np.inf if one.at_least is None else one.at_least
        high = np.inf if one.at_most is None else one.at_most
        if one.equals is not None:
            low, high = one.equals - one.tolerance, one.equals + one.tolerance
        passed = low - ROUNDING <= results.min() and results.max() <= high + ROUNDING
        return bool(passed), _range(results, _symbol(one))

    def _measure(self, series: Series, window: Window, rows: NDArray[np.intp]) -> Floats:
        ends = {"start": rows[:1], "end": rows[-1:]}
        self._require_value(series, ends.get(self.one.measure, rows))
        opening = series.last[max(rows[0] - 1, 0) : rows[0]]
        rows = rows[~np.isnan(series.last[rows])]
        if window.closed or self.one.while_:
            opening = opening[:0]
        within = Series(
            series.last[rows],
            np.fmin(series.lowest[rows], series.last[rows]),
            np.fmax(series.highest[rows], series.last[rows]),
        )
        step_s = self.recorded.step_s[rows]
        return measured(self.one.measure, within, step_s, opening[~np.isnan(opening)])

    def _always(self, conditions: tuple[Comparison, ...]) -> tuple[bool, str]:
        holds = self.recorded.holds(conditions, True, self.cells)
        broken = np.hstack([rows[~holds[rows]] for rows in self.rows])
        if not len(broken):
            return True, "Throughout"
        weights = self.recorded.step_s + SLACK_S
        share = min(np.average(holds[rows], weights=weights[rows]) for rows in self.rows)
        first = moment(self.recorded.time_s[broken[0]])
        passed = self.one.share < 1 and share >= self.one.share - ROUNDING
        percent = np.floor(1000 * share) / 10
        return bool(passed), f"For {percent:g} % of the time; first not at {first}"

    def _never(self, conditions: tuple[Comparison, ...]) -> tuple[bool, str]:
        holds = self.recorded.holds(conditions, False, self.cells)
        seen = np.hstack([rows[holds[rows]] for rows in self.rows])
        if not len(seen):
            return True, "Never"
        found = f"At {moment(self.recorded.time_s[seen[0]])}"
        if any(one.quantity in ("any_fault", "any_trip") for one in conditions):
            found += ": " + ", ".join(f for f in FAULT_NAMES if self.recorded.line(f)[seen[0]])
        return False, found

    def _happens(self, conditions: tuple[Comparison, ...]) -> tuple[bool, str]:
        one = self.one
        holds = self.recorded.holds(conditions, False, self.cells)
        begins = onsets(holds)
        times_s, delays_s = [], []
        for window, rows in zip(self.windows, self.rows, strict=True):
            if len(found_s := self.recorded.time_s[rows[begins[rows]]]):
                times_s.append(found_s)
                delays_s.append(found_s[0] - window.start_s)
            # A cause that flickers, as a noisy reading does, starts its deadline anew.
            elif not (window.cut_short and window.end_s - window.start_s < (one.within_s or 0)):
                what = "It held already" if holds[rows[0]] else "It did not happen"
                return False, f"{what} in the window from {moment(window.start_s)}"
        if not times_s:
            raise NeverCameError("its cause came again before the deadline")
        counts = [float(len(found_s)) for found_s in times_s]
        gaps_s = np.hstack([np.diff(found_s) for found_s in times_s])
        passed = (
            min(delays_s) >= one.not_before_s - SLACK_S
            and (one.within_s is None or max(delays_s) <= one.within_s + 3 * SLACK_S)
            and (one.times is None or set(counts) == {one.times})
            and (one.most_times is None or max(counts) <= one.most_times)
            and (gaps_s >= (one.apart_s or 0) - SLACK_S).all()
        )
        found = f"After {_range(delays_s, 's')}"
        if len(gaps_s):
            found += f"; {_range(counts, 'times')}, at least {gaps_s.min():.5g} s apart"
        return bool(passed), found
