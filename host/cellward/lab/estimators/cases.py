"""The conditions under which each drive is put to the estimators."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from cellward.lab.estimators.counting import look_up_start
from cellward.lab.estimators.drives import Drive
from cellward.lab.estimators.reduction import Reduced, side_at, table_rows
from cellward.lab.estimators.running import Signals, Track
from cellward.logs.log import Floats
from cellward.model.history import hysteresis

SOC_CONDITIONS = ("right_start", "wrong_start", "midway_start", "biased_sensor")
WRONG_CAPACITY = "wrong_capacity"
CONDITIONS = (*SOC_CONDITIONS, WRONG_CAPACITY)
EXCLUDED_S = dict(zip(CONDITIONS, (0, 120, 600, 0, 0), strict=True))
WRONG_SOC = 0.4
GAIN_ERROR, OFFSET_C = 0.01, 0.01
CAPACITY_OVERSTATED = 1.1


@dataclass(frozen=True)
class Case:
    condition: str
    drive: Drive
    first_row: int
    signals: Signals
    stored_soc: float | None
    true_capacity_ah: float
    memo: dict[str, Floats] = field(default_factory=dict)  # what every trial would work out anew

    @property
    def time_s(self) -> Floats:
        return self.drive.episode.time_s[self.first_row :]

    @property
    def temperature_c(self) -> Floats:
        return self.drive.episode.temperature_c[self.first_row :]

    @property
    def true_soc(self) -> Floats:
        return self.drive.soc[self.first_row :]

    @property
    def identified(self) -> Floats:
        return self.drive.identified[self.first_row :]

    @cached_property
    def judged(self) -> slice:
        first = np.searchsorted(self.time_s, self.time_s[0] + EXCLUDED_S[self.condition])
        return slice(min(int(first), len(self.time_s) - 1), None)


Estimator = Callable[[Case], Track]


def cases_of(drive: Drive, cell: Reduced) -> Iterator[Case]:
    episode, true_ah = drive.episode, cell.model.capacity_ah

    def case(
        condition: str,
        stored_soc: float | None,
        first: int = 0,
        current_a: Floats = episode.current_a,
        capacity_ah: float = true_ah,
    ) -> Case:
        columns = (episode.time_s, current_a, episode.voltage_v, episode.temperature_c)
        time_s, current_a, voltage_v, temperature_c = (column[first:] for column in columns)
        signals = signals_of(
            cell, time_s, current_a, voltage_v, temperature_c, stored_soc, capacity_ah
        )
        return Case(condition, drive, first, signals, stored_soc, true_ah)

    start_soc = float(np.clip(drive.soc[0], 0, 1))
    yield case("right_start", start_soc)
    yield case("wrong_start", start_soc + (-WRONG_SOC if start_soc > 0.5 else WRONG_SOC))
    for share in (0.25, 0.5):
        yield case("midway_start", None, int(len(episode.time_s) * share))
    for sign in (1, -1):
        # While discharging, both errors pull the same way.
        biased_a = episode.current_a * (1 + sign * GAIN_ERROR) - sign * OFFSET_C * true_ah
        yield case("biased_sensor", start_soc, current_a=biased_a)
    yield case(WRONG_CAPACITY, start_soc, capacity_ah=CAPACITY_OVERSTATED * true_ah)


def signals_of(
    cell: Reduced,
    time_s: Floats,
    current_a: Floats,
    voltage_v: Floats,
    temperature_c: Floats,
    stored_soc: float | None,
    capacity_ah: float,
) -> Signals:
    """With nothing stored, the start is looked up from the first voltage."""
    step_s, rows = np.diff(time_s, prepend=time_s[0]), table_rows(temperature_c)
    start_soc = stored_soc
    if start_soc is None:
        start_soc = look_up_start(cell.circuit, int(rows[0]), current_a[0], voltage_v[0])
    moved_soc = np.cumsum(current_a * step_s) / (3600 * capacity_ah)
    sides = hysteresis(moved_soc, cell.model.hysteresis_width_soc, side_at(start_soc))
    current_a, voltage_v = map(np.ascontiguousarray, (current_a, voltage_v))
    return Signals(step_s, current_a, voltage_v, sides, rows, start_soc, capacity_ah)
