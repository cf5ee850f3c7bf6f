from datetime import datetime, timedelta

import pytest

from cellward.errors import InputError

# Over a midnight on which day and month could be either.
START = datetime(2024, 2, 1, 23, 55)


def stamps(cell, form):
    return [(START + timedelta(seconds=s)).strftime(form) for s in cell.time_s]


def of_stamps(*texts):
    return "Timestamp,I/A,U/V\n" + "".join(f"{text},0,3.5\n" for text in texts)


@pytest.mark.parametrize(
    "form",
    [
        *("%Y-%m-%d %H:%M:%S", "%Y-%m-%dT%H:%M:%S.%fZ", "%Y-%m-%dT%H:%M:%S+05:30"),
        *("%d/%m/%Y %H:%M:%S", "%m/%d/%Y %I:%M:%S %p", "%d.%m.%y %H:%M:%S,000"),
        *("%d-%b-%y %I:%M:%S %p", "%A, %B %d, %Y %H:%M:%S", "%Y年%m月%d日 %H:%M:%S"),
        *("%Y%m%d %H:%M:%S", "%H:%M:%S", "%y/%m/%d %H:%M:%S"),
    ],
)
def test_dates_are_read_in_any_spelling(read, cell, form):
    columns = (stamps(cell, form), cell.current_a, cell.voltage_v)
    cell.check(read(cell.table("Time;I/A;U/V", *columns, separator=";")))


@pytest.mark.parametrize("days", ["2024-01-01 2024-01-03", "45292 45294", "20240101 20240103"])
def test_the_date_and_the_time_may_have_a_column_each(read, days):
    log = read("Date,Time,I/A,U/V\n{},10:00:00,0,3.5\n{},10:00:05,0,3.5\n".format(*days.split()))
    assert log.time_s.tolist() == [0, 2 * 86400 + 5]


@pytest.mark.parametrize(("origin", "per_s"), [(1.7e9, 1), (1.7e12, 1e3), (45000, 1 / 86400)])
def test_a_numeric_stamp_shows_its_unit_by_its_size(read, cell, origin, per_s):
    columns = (origin + per_s * cell.time_s, cell.current_a, cell.voltage_v)
    cell.check(read(cell.table("timestamp,I/A,U/V", *columns)))


def test_a_bare_time_is_measured_against_the_clock(read, cell):
    columns = (
        cell.time_s / 3600,
        stamps(cell, "%d/%m/%Y %H:%M:%S"),
        cell.current_a,
        cell.voltage_v,
    )
    cell.check(read(cell.table("TestTime,DPt Time,Amps,Volts", *columns)))


def test_an_open_order_of_day_and_month_names_the_flag(read):
    text = of_stamps("01/02/2024 10:00:00", "03/02/2024 10:00:00")
    with pytest.raises(InputError, match="--dates dmy or --dates mdy"):
        read(text)
    assert read(text, dates="dmy").time_s[1] == 2 * 86400
    assert read(text, dates="mdy").time_s[1] == 60 * 86400
    assert read(text.replace("03/", "13/")).time_s[1] == 12 * 86400


@pytest.mark.parametrize(
    "times",
    [
        ["02:59:40", "02:59:50", "02:00:00", "02:00:10"],
        ["02:59:40+02:00", "02:59:50+02:00", "02:00:00+01:00", "02:00:10+01:00"],
        ["10:00:30", "10:00:20", "10:00:10", "10:00:00"],
    ],
    ids=["summer time", "zones", "newest first"],
)
def test_a_clock_that_goes_back_for_a_reason_is_put_in_order(read, times):
    log = read(of_stamps(*(f"2024-10-27 {time}" for time in times)))
    assert log.time_s.tolist() == [0, 10, 20, 30]


@pytest.mark.parametrize(
    "later", ["26:00:01.5", "1d 02:00:1.5", "1.02:00:01.500", "1-02:00:01:500"]
)
def test_durations_may_pass_a_day(read, later):
    assert read(of_stamps("0:00:00", later)).time_s[1] == 93601.5


def test_two_fields_are_not_guessed(read):
    with pytest.raises(InputError, match="--unit time=h or --unit time=min"):
        read(of_stamps("10:00", "10:01"))
    assert read(of_stamps("10:00", "10:01"), unit=["time=min"]).time_s.tolist() == [600, 601]
