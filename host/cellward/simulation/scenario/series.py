"""A run's columns in users' units, and the rows in which a condition holds."""

import operator
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from cellward.simulation.kernel import Floats
from cellward.simulation.record import Run
from cellward.simulation.scenario.quantities import FAULT_NAMES, Quantity, quantity
from cellward.simulation.scenario.values import Comparison
from cellward_core.capability.codes import LOW_WORD_BITS
from cellward_core.faults import DISCONNECT, FAULTS, FAULTS_PER_WORD
from cellward_core.ranges import FULL_PPM, NO_READING

Mask = NDArray[np.bool_]
ORDERS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}


@dataclass(frozen=True)
class Series:
    """Rows by members; NaN for no value. A row may span several steps, and keeps their extremes."""

    last: Floats
    lowest: Floats
    highest: Floats

    @classmethod
    def of(cls, values: NDArray[np.generic]) -> "Series":
        rows = values.astype(np.float64).reshape(len(values), -1)
        return cls(rows, rows, rows)

    def each(self, change: Callable[[Floats], Floats]) -> "Series":
        return Series(change(self.last), change(self.lowest), change(self.highest))


class Recorded:
    """`recorded["soc"]` is a Series."""

    def __init__(self, run: Run, capacity_ah: float, names: Sequence[str] = ()) -> None:
        self.run = run
        self.names = names  # of the phases and injections, whether or not they came
        self.time_s = run.time_s
        self.step_s = np.diff(run.time_s, prepend=0.0)
        self._capacity_ah = capacity_ah
        self._known: dict[str, Series] = {}

    def __getitem__(self, name: str) -> Series:
        if name not in self._known:
            self._known[name] = self._converted(quantity(name))
        return self._known[name]

    def line(self, name: str) -> Floats:
        return self[name].last[:, 0]

    def of_cells(self, name: str, cells: Sequence[int] | None) -> Series:
        """`cells`, from 0, narrow a quantity that every cell has."""
        found = quantity(name)
        if cells is None or found.members != "cell" or found.number:
            return self[name]
        return self[name].each(lambda values: values[:, cells])

    def holds(
        self, conditions: Iterable[Comparison], surely: bool, cells: Sequence[int] | None = None
    ) -> Mask:
        """Rows where all hold: `surely` for every cell and step of the row, or else for any."""
        rows = np.ones(len(self.time_s), bool)
        for condition in conditions:
            met = _met(self.of_cells(condition.quantity, cells), condition, surely)
            rows &= met.all(axis=1) if surely else met.any(axis=1)
        return rows

    def _converted(self, found: Quantity) -> Series:
        series = self._column(found.column)
        if found.bit:
            return Series.of(np.nan_to_num(series.last).astype(int) & found.bit > 0)
        if found.word == "both":
            series = Series.of(series.last[:, 0] + series.last[:, 1] * (1 << LOW_WORD_BITS))
        place = found.number - 1 if found.number else found.word
        if isinstance(place, int):
            series = series.each(lambda values: values[:, place : place + 1])
        series = series.each(lambda values: values / found.scale + found.added)
        if not found.is_estimate:
            return series
        valid = self._column("status.soc_valid")
        last = np.where(valid.last == 1, series.last, np.nan)
        whole = valid.lowest == 1
        return Series(
            last, *(np.where(whole, end, last) for end in (series.lowest, series.highest))
        )

    def _column(self, name: str) -> Series:
        if name not in self.run.columns:
            return self._derived(name)
        column = self.run.columns[name]
        ends = (column.last, column.lowest, column.highest)
        return Series(*(Series.of(np.where(end == NO_READING, np.nan, end)).last for end in ends))

    def _faults(self, numbers: Iterable[int]) -> Series:
        bits = self.run.columns["status.fault_bits"].last.astype(np.int64)
        active = [bits[:, at // FAULTS_PER_WORD] >> at % FAULTS_PER_WORD & 1 for at in numbers]
        return Series.of(np.max(active, axis=0))

    def _derived(self, name: str) -> Series:
        if name in FAULT_NAMES:
            return self._faults([FAULT_NAMES.index(name)])
        match name:
            case "any_fault":
                return self._faults(range(len(FAULTS)))
            case "any_trip":
                return self._faults(at for at, one in enumerate(FAULTS) if one.level == DISCONNECT)
            case "usable_capacity_ah":
                share = self._column("status.soh_ppm")
                return share.each(lambda values: values * self._capacity_ah / FULL_PPM)
            case "true.bus_share":
                return Series.of(self.line("true.bus_v") / self.line("true.pack_v"))
            case "true.cell_surplus_ah":
                room_ah = (1 - self["true.cell_soc"].last) * self["true.cell_capacity_ah"].last
                return Series.of(room_ah.max(axis=1, keepdims=True) - room_ah)
            case "true.watchdog_resets":
                bites_s = [one.off_s for one in self.run.restarts if one.cause == "watchdog"]
                return Series.of(np.searchsorted(bites_s, self.time_s, side="right"))
            case "true.soc_saves" | "true.full_saves":
                total = getattr(self.run, name.removeprefix("true."))
                return Series.of(np.full(len(self.time_s), total))
        raise KeyError(name)


def _met(series: Series, condition: Comparison, surely: bool) -> Mask:
    value, low, high = condition.value, series.lowest, series.highest
    if condition.sign in ORDERS:
        worst = high if (condition.sign[0] == "<") == surely else low
        return np.asarray(ORDERS[condition.sign](worst, value))
    if condition.sign == "==":
        met = (low == value) & (high == value) if surely else (low <= value) & (high >= value)
    else:
        met = (low > value) | (high < value) if surely else (low < value) | (high > value)
    return np.asarray(met)
