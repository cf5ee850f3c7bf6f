"""A test as a list of steps. Every step is made here, and here it is held within the ratings."""

import csv
import io
import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import astuple, dataclass, fields, replace
from typing import Literal

from cellward.lab.protocol.subject import Subject

FORMAT_VERSION = 1
HOUR_S = 3600.0
STANDARD_C, TAPER_C = 0.3, 1 / 30
SOAK_S, TAPER_S = 4 * HOUR_S, HOUR_S / 2

Action = Literal["temperature", "rest", "current", "voltage", "power", "impedance"]


@dataclass(frozen=True)
class Instruction:
    """It ends at the first of its `until_` conditions that is met. Charging is positive."""

    action: Action
    temperature_c: float
    expected_s: float
    log_every_s: float
    current_a: float | None = None  # under a held voltage, the most; for impedance, the amplitude
    power_w: float | None = None
    voltage_v: float | None = None
    until_s: float | None = None
    until_v: float | None = None
    until_a: float | None = None
    until_removed_ah: float | None = None  # net, since the last held voltage ended
    abort_above_c: float | None = None
    loop: int | None = None  # neighbours with one number are repeated together
    repeats: int = 1
    limit_ends_loop: bool = False
    remark: str = ""


class UnfitError(Exception):
    """The cell's ratings do not allow this test. The message says why."""


class Schedule:
    """Follows the SOC as steps are added, to tell how long they take."""

    def __init__(self, cell: Subject, temperature_c: float) -> None:
        self.cell, self.test_c = cell, temperature_c
        self.steps: list[Instruction] = []
        self._soc, self._now_c, self._loops, self._spare_s = 0.5, math.nan, 0, 0.0

    @property
    def may_charge(self) -> bool:
        return self.cell.may_charge(self.test_c)

    @property
    def hours(self) -> float:
        return (sum(step.expected_s * step.repeats for step in self.steps) - self._spare_s) / HOUR_S

    def allowed_a(self, rate_c: float) -> float:
        ratings = self.cell.ratings
        wanted_a = rate_c * self.cell.capacity_ah
        return _rounded_down(min(max(wanted_a, -ratings.max_discharge_a), ratings.max_charge_a))

    def soak(self, temperature_c: float) -> None:
        if temperature_c != self._now_c:
            # It starts in a room, and larger cells take longer to follow the chamber.
            arrived = not self.steps and temperature_c == self.cell.room_c
            size = max(1.0, self.cell.capacity_ah / 30) ** (2 / 3)
            soak_s = HOUR_S if arrived else HOUR_S * round(SOAK_S / HOUR_S * size)
            self._now_c = temperature_c
            remark = "and until the cell is within 2 C of the chamber"
            self.steps.append(
                Instruction("temperature", temperature_c, soak_s, 60, until_s=soak_s, remark=remark)
            )

    def rest(self, duration_s: float) -> None:
        every_s = 1 if duration_s <= 600 else 10 if duration_s <= 5 * HOUR_S else 600
        self.steps.append(Instruction("rest", self._now_c, duration_s, every_s, until_s=duration_s))

    def fill(self, rest_s: float = HOUR_S) -> None:
        """Charge at room temperature, rest, and go to the test's temperature."""
        self.soak(self.cell.room_c)
        self.charge(STANDARD_C)
        self.rest(rest_s)
        self.soak(self.test_c)

    def charge(self, rate_c: float, taper_c: float = TAPER_C) -> None:
        self.current(rate_c)
        most_a = self.allowed_a(rate_c)
        until_a = min(self.allowed_a(taper_c), most_a / 2)
        step = Instruction("voltage", self._now_c, TAPER_S, 10, most_a, until_a=until_a)
        self._load(replace(step, voltage_v=self.cell.top_v), 1)

    def current(
        self, rate_c: float, until_s: float | None = None, until_soc: float | None = None
    ) -> None:
        """To the voltage limit, or to whichever of these comes sooner."""
        current_a, size_ah = self.allowed_a(rate_c), self.cell.capacity_ah
        end_soc = float(rate_c > 0) if until_soc is None else until_soc
        expected_s = until_s or max((end_soc - self._soc) * size_ah * HOUR_S / current_a, 0)
        every_s = 0.1 if until_s and until_s <= 30 else 1 if expected_s < 900 else 10
        step = Instruction("current", self._now_c, round(expected_s), every_s, current_a)
        removed_ah = None if until_soc is None else round((1 - until_soc) * size_ah, 5)
        self._load(replace(step, until_s=until_s, until_removed_ah=removed_ah), current_a)
        self._soc += current_a * expected_s / HOUR_S / size_ah

    def power(
        self, power_w: float, until_s: float, expected_s: float | None = None, remark: str = ""
    ) -> None:
        """No more than keeps the current within its rating at the lowest voltage."""
        ratings = self.cell.ratings
        most_a = ratings.max_charge_a if power_w > 0 else ratings.max_discharge_a
        power_w = _rounded_down(
            math.copysign(min(abs(power_w), most_a * ratings.min_voltage_v), power_w)
        )
        every_s = 0.1 if expected_s else 1
        step = Instruction("power", self._now_c, expected_s or until_s, every_s, power_w=power_w)
        self._load(replace(step, until_s=until_s, remark=remark), power_w)
        self._soc += (
            power_w / self.cell.ocv_v(0.5) * step.expected_s / HOUR_S / self.cell.capacity_ah
        )

    def impedance(self, amplitude_c: float, expected_s: float, remark: str) -> None:
        amplitude_a = min(self.allowed_a(amplitude_c), -self.allowed_a(-amplitude_c))
        self.steps.append(
            Instruction("impedance", self._now_c, expected_s, 0, amplitude_a, remark=remark)
        )

    @contextmanager
    def repeated(self, repeats: int | None = None) -> Iterator[None]:
        """Without a number: until a discharge meets the voltage limit."""
        first, start_soc = len(self.steps), self._soc
        yield
        self._loops += 1
        count = repeats or math.ceil(start_soc / (start_soc - self._soc))
        for index, step in enumerate(self.steps[first:], first):
            step = replace(step, loop=self._loops, repeats=count)
            if not repeats:
                # Spare rounds, for a cell that holds more than its rating.
                ends = (step.power_w or step.current_a or 0) < 0
                spare = math.ceil(1.3 * count)
                self._spare_s += (spare - count) * step.expected_s
                step = replace(step, repeats=spare, limit_ends_loop=ends)
            self.steps[index] = step

    def _load(self, step: Instruction, sign: float) -> None:
        cell, ratings = self.cell, self.cell.ratings
        if not (cell.may_charge if sign > 0 else cell.may_discharge)(self._now_c):
            doing = "charged" if sign > 0 else "discharged"
            raise UnfitError(
                f"the cell may not be {doing} at {self._now_c:g} C, or has no margin there"
            )
        hottest_c = ratings.max_charge_c if sign > 0 else ratings.max_discharge_c
        limit_v = cell.top_v if sign > 0 else ratings.min_voltage_v
        until_v = None if step.action == "voltage" else limit_v
        self.steps.append(replace(step, until_v=until_v, abort_above_c=hottest_c))


def _rounded_down(value: float) -> float:
    """To four digits, and never past a rating."""
    scale = 10.0 ** (3 - math.floor(math.log10(abs(value))))
    return float(f"{math.trunc(value * scale * (1 + 1e-12)) / scale:.4g}")


def as_csv(steps: Sequence[Instruction]) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(["step", *(field.name for field in fields(Instruction)), "format_version"])
    for number, step in enumerate(steps, 1):
        values = (f"{v:.10g}" if isinstance(v, float | bool) else v for v in astuple(step))
        writer.writerow([number, *values, FORMAT_VERSION])
    return text.getvalue()
