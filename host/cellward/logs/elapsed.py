"""A log's time in seconds, from whichever of its columns tell it."""

import re
from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pyarrow as pa
from pyarrow import compute

from cellward.errors import InputError
from cellward.logs.clock import DAY_S, SERIAL_DATE, YEARLESS_DATE, has_zone, is_date, split_stamps
from cellward.logs.counters import carried_over
from cellward.logs.dates import (
    LEAP_YEAR,
    ORDERS,
    assumed_year,
    first_midnight,
    note_skipped_hours,
    possible_orders,
    seconds_in_order,
    undo_clock_changes,
)
from cellward.logs.header import Header
from cellward.logs.interruptions import MOST_SUMMARY_ROWS
from cellward.logs.layout import Column, Layout
from cellward.logs.log import Floats
from cellward.logs.notes import at_lines
from cellward.logs.respelling import is_rare_stamp, respelled
from cellward.logs.rows import Table
from cellward.logs.units import UNITS, Unit, spellings, unit_named
from cellward.logs.wanted import Wanted

STAMP = re.compile(r"\d:\s?\d|\d[-/.]\d\d?[-/.]\d|\d[- ][^\W\d]{3,9}[- ]\d")
PLAIN_NUMBER = re.compile(r"\D*\d[\d\s.,']*(?:[eE][-+]?\d+)?\D*")
CLOCK_ROWS = 5000
SPARSE_STEP = 950
LEAST_SPARSE_ROWS = 10
# Time since 1970, and a spreadsheet's days since 1900.
EPOCHS = (("s", 5e8, 5e9), ("ms", 5e11, 5e12), ("us", 5e14, 5e15), ("ns", 5e17, 5e18))
SPREADSHEET_DAYS = (30_000, 60_000)
SPREADSHEET_ORIGIN = datetime(1899, 12, 30)
UNIX_ORIGIN = datetime(1970, 1, 1)


class TimeColumns:
    def __init__(self, path: Path, header: Header, layout: Layout) -> None:
        self.path, self.header, self.layout = path, header, layout
        self.origin: datetime | None = None  # as in a Log, once `seconds` has run
        singles = layout.singles
        roles = [role for role in ("time", "time_of_day", "clock", "step_time") if role in singles]
        filled = [role for role in roles if self._tells_time(singles[role])]
        self.role = (filled or roles)[0]
        self.main = singles[self.role]
        if self.main.reading.unit:
            self.main = replace(self.main, unit=unit_named("time", self.main.reading.unit))
        self.clock = singles.get("clock") if self.role != "clock" else None
        # A date in one column, and the time of day in another.
        self.is_split = bool(
            self.clock
            and (self._is_text(self.clock) or self._is_short_date(self.clock))
            and self._is_text(self.main)
            and not re.search(r":\d*[1-9]", "".join(self._sample(self.clock)))
            and not re.search(r"\d[-/]\d", "".join(self._sample(self.main)))
            and not layout.format.cycler
        )
        if not self.is_split and (self.main.unit or self._is_text(self.main)):
            self.clock = None

    def _sample(self, column: Column) -> list[str]:
        return [row[column.place] for row in self.header.sample]

    def _tells_time(self, column: Column) -> bool:
        fields = self._sample(column)
        return self._is_text(column) or any(map(PLAIN_NUMBER.fullmatch, fields))

    def _is_text(self, column: Column) -> bool:
        fields = [field for field in self._sample(column) if field.strip()]
        stamps = [field for field in fields if STAMP.search(field) or is_rare_stamp(field)]
        return 2 * len(stamps) > len(fields)

    def _is_short_date(self, column: Column) -> bool:
        fields = [field.strip() for field in self._sample(column)]
        return any(map(SERIAL_DATE.fullmatch, fields)) or (
            # A clock in seconds may show 10.25 too, but not twice running.
            any(map(YEARLESS_DATE.fullmatch, fields))
            and (len(set(fields)) < len(fields) or "." not in fields[0])
        )

    def wanted(self) -> list[Wanted]:
        units = spellings("time", self.main.unit)
        main = Wanted(
            self.main.place,
            self._is_text(self.main),
            units,
            key=True,
            words=0,
            largest=EPOCHS[-1][2],
        )
        if not self.clock:
            return [main]
        return [main, Wanted(self.clock.place, self.is_split or self._is_text(self.clock), words=1)]

    def without_timeless_rows(self, table: Table) -> Table:
        """A closing remark or a summary may hold numbers, but has no time."""
        # Once its columns were moved, an outline's step rows are no longer told by their indent.
        if self.layout.format.step_times and self.main.place in table.texts:
            has_time = np.asarray(compute.match_substring(table.texts[self.main.place], ":"))
            if 0.5 < has_time.mean() < 1:
                note = f"Dropped what has no time {at_lines(table.lines[~has_time])}."
                return table.keeping(np.flatnonzero(has_time), note)
        if self.main.place in table.texts:
            stamps = table.texts[self.main.place][-MOST_SUMMARY_ROWS:].to_pylist()
            timed = [any(map(str.isdigit, stamp)) for stamp in stamps]
        else:
            timed = list(~np.isnan(table.numbers[self.main.place][-MOST_SUMMARY_ROWS:]))
        if timed[-1] or not any(timed):
            return table
        end = -timed[::-1].index(True)
        return table.keeping(slice(end), f"Dropped what has no time {at_lines(table.lines[end:])}.")

    def seconds(self, table: Table, marks: list[Floats], notes: list[str]) -> tuple[Floats, bool]:
        """With whether it came from dates. `marks` are the numbers of steps and cycles."""
        texts = table.texts.get(self.main.place)
        if texts is not None:
            time_s, dated = self._from_text(table, notes)
        else:
            time_s = self._from_numbers(table, notes)
            dated = bool(self.origin or time_s[0] > EPOCHS[0][1])
        if not dated:
            self._join_steps(time_s, table, marks, notes)
        if texts is not None or self.origin:
            undo_clock_changes(time_s, dated, table.lines, notes)
            if dated and (texts is None or not has_zone(str(respelled(texts[:1])[0]))):
                notes += note_skipped_hours(time_s, table.lines)
            first_s = float(np.nanmin(time_s)) if dated else 0
            time_s -= first_s
            if self.origin:
                self.origin += timedelta(seconds=first_s)
            np.round(time_s, 6, out=time_s)
        time_s += self.main.reading.offset or 0
        if EPOCHS[0][1] < time_s[len(time_s) // 2] < EPOCHS[0][2]:
            self.origin = UNIX_ORIGIN
        return time_s, dated

    def _from_text(self, table: Table, notes: list[str]) -> tuple[Floats, bool]:
        texts = table.texts[self.main.place]
        stamps = split_stamps(texts)
        if self.clock and self.is_split:
            days = split_stamps(table.texts[self.clock.place], serials=True)
            stamps = replace(stamps, day=days.day, days=days.days)
        dated = any(is_date(day) and not re.search("1899|1900", day) for day in stamps.days)
        first = str(texts[0]).strip()[:40]
        if stamps.two_fields and not dated:
            unit = UNITS["time"]["min"] if re.search("[.,]", first) else self.main.unit
            if not unit or unit.name not in ("h", "min"):
                problem = (
                    f"{self.main.title} is {first}: hours and minutes, or minutes and seconds?"
                )
                remedy = "Add --unit time=h or --unit time=min."
                raise InputError(self.path, problem, remedy, int(table.lines[0]))
            stamps = replace(stamps, seconds=stamps.seconds * unit.scale / 3600)
        order = self.layout.options.dates
        orders = possible_orders(self.path, stamps, order, table.lines, notes)
        time_s = seconds_in_order(stamps, orders[0])
        self.origin = first_midnight(stamps, orders) if dated else None
        unread = np.flatnonzero(np.isnan(time_s))
        if len(unread) > min(max(3, len(time_s) // 500), len(time_s) - 1):
            problem = f"{self.main.title} is {str(texts[unread[0]])[:40]!r}, which is not a time."
            remedy = "Write it as 2024-01-31 13:00:00, or give seconds."
            remedy = f"Check --dates {order}." if order else remedy
            raise InputError(self.path, problem, remedy, int(table.lines[unread[0]]))
        if dated:
            notes.append(f"Time counts from {str(texts[np.nanargmin(time_s)]).strip()[:40]}.")
            if year := assumed_year(stamps, orders[0]):
                february = 29 if year == LEAP_YEAR else 28
                notes.append(f"The dates have no year; assumed that February has {february} days.")
        return time_s, dated

    def _from_numbers(self, table: Table, notes: list[str]) -> Floats:
        values = table.numbers[self.main.place]
        values[np.isin(values, self.main.reading.invalid or ())] = np.nan
        values *= self.main.reading.scale or 1
        unit = self.main.unit
        # No test lasts 10,000 years: `ts` was a time stamp, and no t in s.
        if unit and unit.name == "s" and _unit_by_size(values[:CLOCK_ROWS]).scale < 1:
            unit = None
        if not unit:
            unit = self._unit_by_clock(values, table)
            reason = f", as {self.clock.title} shows" if unit and self.clock else ""
            verb, flag = ("Read", "") if unit else ("Assumed", "; otherwise add --unit time=UNIT")
            unit = unit or _unit_by_size(values[:CLOCK_ROWS])
            if flag and unit.name == "s":
                self._refuse_if_sparse(values[:CLOCK_ROWS])
            notes.append(f"{verb} {self.main.title} in {unit.name}{reason}{flag}.")
        if unit.name == "d" and (values > SPREADSHEET_DAYS[0]).any():
            if SPREADSHEET_DAYS[0] < (first := float(np.nanmin(values))) < SPREADSHEET_DAYS[1]:
                # From midnight, as with dates in text.
                first //= 1
                self.origin = SPREADSHEET_ORIGIN + timedelta(first)
            # Such a date is only good to a millisecond.
            return np.round((values - first) * DAY_S, 3)
        return values if unit.scale == 1 else np.round(values * unit.scale, 6)

    def _refuse_if_sparse(self, values: Floats) -> None:
        """A microcontroller counts milliseconds. Slow loggers keep to a round number of minutes."""
        steps = np.diff(values[np.isfinite(values)])
        step = float(np.median(steps)) if len(steps) >= LEAST_SPARSE_ROWS else 0
        if step > SPARSE_STEP and round(step / 60) not in (20, 30, 60):
            problem = f"{self.main.title} has no unit, and moves by {step:g} from row to row."
            raise InputError(self.path, problem, "Add --unit time=ms or --unit time=s.")

    def _unit_by_clock(self, values: Floats, table: Table) -> Unit | None:
        if not self.clock:
            return None
        if self.clock.place in table.texts:
            stamps = split_stamps(pa.chunked_array(table.texts[self.clock.place][:CLOCK_ROWS]))
            clocks_s = [seconds_in_order(stamps, order) for order in ORDERS]
        else:
            clock = table.numbers[self.clock.place][:CLOCK_ROWS]
            clocks_s = [clock * (self.clock.unit or _unit_by_size(clock)).scale]
        step = np.diff(values[:CLOCK_ROWS])
        for clock_step_s in map(np.diff, clocks_s):
            # Pauses, restarts and a misread day are left out.
            running = (step >= 0) & (clock_step_s >= 0) & (clock_step_s < 1800)
            passed, passed_s = step[running].sum(), clock_step_s[running].sum()
            for unit in UNITS["time"].values():
                if passed_s >= 2 and passed_s / 3 < passed * unit.scale < 3 * passed_s:
                    return unit
        return None

    def _join_steps(
        self, time_s: Floats, table: Table, marks: list[Floats], notes: list[str]
    ) -> None:
        """In place, where the time is that of each step, or is 0 in each step's first row."""
        back = np.flatnonzero(time_s[1:] < time_s[:-1]) + 1
        if not len(back):
            return
        changed = np.zeros(len(time_s), np.bool_)
        for mark in marks:
            changed[1:] |= np.abs(np.diff(mark)) > 0
        following_s = time_s[np.minimum(back + 1, len(time_s) - 1)]
        at_steps = changed[back].all()
        dropped = (time_s[back] == 0) & (following_s >= time_s[back - 1])
        dropped[-1] |= len(back) > 1 and time_s[-1] == 0
        by_steps = self.role == "step_time" or self.layout.format.step_times
        if at_steps and dropped.all() and not by_steps:
            time_s[back] = np.maximum(following_s, time_s[back - 1])
            where = at_lines(table.lines[back])
            notes.append(f"Repaired a time of 0 in the first row of a step {where}.")
        elif (
            self.role == "step_time"
            or (by_steps and (at_steps or not marks))
            or (
                at_steps
                and (time_s[back] < time_s[back - 1] / 2).mean() > 0.5
                and not dropped.any()
            )
        ):
            # After a short step, the next one's first row may come no earlier than its last.
            changes = np.flatnonzero(changed)
            each_step = self.role == "step_time" or len(back) > len(changes) / 2
            starts = np.union1d(back, changes) if each_step else back
            time_s += carried_over(time_s, starts)
            where = at_lines(table.lines[starts])
            notes.append(f"{self.main.title} starts again {where}; assumed no pause there.")


def _unit_by_size(values: Floats) -> Unit:
    values = values[np.isfinite(values)]
    if len(values) > 1:
        middle = float(np.median(values))
        for name, low, high in EPOCHS:
            if low < middle < high:
                return UNITS["time"][name]
        # As seconds, these would be rows under 5 ms apart, ten hours into the test.
        step = float(np.ptp(values)) / (len(values) - 1)
        if SPREADSHEET_DAYS[0] < middle < SPREADSHEET_DAYS[1] and 0 < step * DAY_S < 400:
            return UNITS["time"]["d"]
    return UNITS["time"]["s"]
