"""Turn stamps into seconds, settling the order of day and month and the changes of the clock."""

from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from cellward.errors import InputError
from cellward.logs.clock import DAY_S, Stamps, day_number, is_date
from cellward.logs.log import Floats
from cellward.logs.notes import at_lines

ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
HOUR_S = 3600
DAY_ZERO = datetime(1899, 12, 31)
COMMON_YEAR, LEAP_YEAR = 2001, 2004
# Without a year, a date that goes back so far has passed New Year.
NEW_YEAR_DAYS = 270


def assumed_year(stamps: Stamps, order: str) -> int | None:
    """A year in which the dates exist, if the file gives none."""
    dates = [text for text in stamps.days if is_date(text)]
    if any(day_number(text, one) >= 0 for text in dates for one in ORDERS):
        return None
    common, leap = (
        sum(day_number(text, order, year) >= 0 for text in dates)
        for year in (COMMON_YEAR, LEAP_YEAR)
    )
    return LEAP_YEAR if leap > common else COMMON_YEAR if common else None


def seconds_in_order(stamps: Stamps, order: str) -> Floats:
    year = assumed_year(stamps, order)
    days = np.array([day_number(text, order, year) for text in stamps.days], np.float64)
    dated = np.array([is_date(text) for text in stamps.days])
    origin = 0.0
    # Earlier dates are a spreadsheet's durations.
    if (days[dated] > 366).any():
        # Among dates, a stamp without one is damaged.
        days[~dated] = np.nan
        # Counting from the first day keeps the fractions of a second exact.
        origin = float(np.nanmin(days))
    days = (days - origin)[stamps.day]
    if year:
        known = ~np.isnan(days)
        days[known] = np.unwrap(days[known], NEW_YEAR_DAYS, period=365 + (year == LEAP_YEAR))
    return np.asarray(days * DAY_S + stamps.seconds)


def first_midnight(stamps: Stamps, orders: list[str]) -> datetime | None:
    """From which `seconds_in_order` counts, if these orders agree on it."""
    firsts = set()
    for order in orders:
        days = [day_number(text, order) for text in stamps.days if is_date(text)]
        firsts.add(min((day for day in days if day > 366), default=0))
    return DAY_ZERO + timedelta(firsts.pop()) if len(firsts) == 1 and 0 not in firsts else None


def possible_orders(
    path: Path, stamps: Stamps, order: str | None, lines: NDArray[np.int64], notes: list[str]
) -> list[str]:
    """An order holds if its dates exist and never go back. Of two, one must run on unbroken.

    All that are returned give the same seconds.
    """
    if order:
        return [order]
    changes = np.flatnonzero(np.diff(stamps.day)) + 1
    rows = np.unique(np.concatenate([[0], changes - 1, changes]))
    few = Stamps(stamps.seconds[rows], stamps.day[rows], stamps.days, stamps.two_fields)
    readings = {one: seconds_in_order(few, one) for one in ORDERS}
    steps = {one: np.diff(seconds)[np.diff(few.day) != 0] for one, seconds in readings.items()}
    faults = {
        one: (np.isnan(readings[one]).sum(), min((step < 0).sum(), (step > 0).sum()))
        for one, step in steps.items()
    }
    valid = [one for one in ORDERS if faults[one] == min(faults.values())]
    if all(np.array_equal(steps[one], steps[valid[0]], equal_nan=True) for one in valid):
        return valid
    unbroken = [one for one in valid if np.nanmax(np.abs(steps[one]), initial=0) < DAY_S]
    dotted = "dmy" in valid and any(text.count(".") >= 2 for text in stamps.days)
    first, second = (stamps.days[stamps.day[row]] for row in (changes[0] - 1, changes[0]))
    if not unbroken and not dotted:
        problem = f"The dates {first} and {second} may have the day or the month first."
        remedy = "Add " + " or ".join(f"--dates {one}" for one in valid) + "."
        raise InputError(path, problem, remedy, int(lines[changes[0]]))
    order = unbroken[0] if unbroken else "dmy"
    reason = "leaves no gap at midnight" if unbroken else "is usual with dots"
    notes.append(f"Read dates such as {second} {ORDERS[order]}, which {reason}; see --dates.")
    return [order]


def undo_clock_changes(
    time_s: Floats, dated: bool, lines: NDArray[np.int64], notes: list[str]
) -> None:
    """In place: the end of summer time for a date, and otherwise midnight or the full hour."""
    step_s = np.diff(time_s)
    if dated and (step_s < 0).sum() > (step_s > 0).sum():
        # The newest row comes first.
        time_s, lines, step_s = time_s[::-1], lines[::-1], -step_s[::-1]
    rows = np.flatnonzero(step_s[:-1] < 0) + 1
    # A stray stamp is followed by a step forward again.
    rows = rows[step_s[rows] < -step_s[rows - 1] / 2]
    before_s, back_s = time_s[rows - 1], -step_s[rows - 1]
    if dated:
        at_night = before_s % DAY_S <= 4 * HOUR_S
        rows = rows[at_night & (back_s <= HOUR_S) & (back_s > 0.7 * HOUR_S)]
        added_s, what = HOUR_S, "the clock was put back an hour"
    elif np.nanmax(time_s) <= HOUR_S and (back_s > 0.9 * HOUR_S).any():
        # Excel saves a time with fractions of a second as mm:ss.0.
        rows = rows[back_s > HOUR_S / 2]
        added_s, what = HOUR_S, "the hours were lost in saving, and that the next began"
    else:
        rows = rows[(before_s <= DAY_S) & (back_s > 0.9 * DAY_S)]
        added_s, what = DAY_S, "the clock passed midnight"
    if len(rows):
        time_s += added_s * np.cumsum(np.bincount(rows, minlength=len(time_s)))
        notes.append(f"Assumed that {what} {at_lines(lines[rows])}.")


def note_skipped_hours(time_s: Floats, lines: NDArray[np.int64]) -> list[str]:
    """For dates without a zone. The logger may really have been off, so nothing is changed."""
    step_s = np.abs(np.diff(time_s))
    rows = np.flatnonzero(step_s > HOUR_S)
    if not len(rows):
        return []
    usual_s, extra_s = np.nanmedian(step_s), step_s[rows] - HOUR_S
    earlier, later = np.sort([time_s[rows], time_s[rows + 1]], axis=0) // HOUR_S
    # Summer time skips one whole hour between midnight and four.
    skipped = (later - earlier == 2) & (later % 24 >= 1) & (later % 24 <= 4)
    rows = rows[skipped & (extra_s > usual_s - HOUR_S / 2) & (extra_s <= 2 * usual_s + 60)]
    if not len(rows):
        return []
    return [
        f"The clock skips an hour of the night {at_lines(lines[rows + 1])}, which was kept as a "
        "gap. If summer time began there, give the times in UTC or with their zone."
    ]
