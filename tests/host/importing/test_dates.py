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


@pytest.mark.parametrize(
    "form", ["%b %d %H:%M:%S", "%d/%m %H:%M:%S", "%m-%d %H:%M:%S.%f", "%d.%m. %H:%M:%S"]
)
def test_dates_need_no_year(read, cell, form):
    log = read(cell.table("Time,I/A,U/V", stamps(cell, form), cell.current_a, cell.voltage_v))
    cell.check(log)
    assert log.origin is None
    assert "The dates have no year; assumed that February has 28 days." in log.notes


@pytest.mark.parametrize(
    ("dates", "days"),
    [
        (("Dec 24", "Dec 31", "Jan  2"), [0, 7, 9]),
        (("02/01", "31/12", "24/12"), [0, 7, 9]),
        (("Feb 27", "Feb 28", "Mar 1"), [0, 1, 2]),
        (("31/12", "29/02", "01/03"), [0, 60, 61]),
        (("30-Sep", "1-Oct", "31-Oct"), [0, 1, 31]),
        (("lundi 1 janvier 2024", "mardi 2 janvier 2024", "jeudi 4 janvier 2024"), [0, 1, 3]),
    ],
)
def test_days_are_counted_over_the_ends_of_months_and_years(read, dates, days):
    together = of_stamps(*(f"{date} 10:00:00" for date in dates))
    apart = "Date,Time,I/A,U/V\n" + "".join(f"{date},10:00:00,0,3.5\n" for date in dates)
    for text in (together, apart):
        assert (read(text).time_s / 86400).tolist() == days


def test_dates_without_a_year_may_leave_the_order_open(read):
    text = of_stamps("01/02 10:00:00", "03/02 10:00:00")
    with pytest.raises(InputError, match="--dates dmy or --dates mdy"):
        read(text)
    assert [read(text, dates=one).time_s[1] / 86400 for one in ("dmy", "mdy")] == [2, 59]


def test_a_stamp_that_lost_its_year_among_others_is_damaged(read):
    texts = [f"24/12/2024 10:00:0{second}" for second in range(5)]
    texts[2] = "24/12 10:00:02"
    assert read(of_stamps(*texts)).time_s.tolist() == [0, 1, 2, 3, 4]


@pytest.mark.parametrize(
    ("hours", "zone", "noted"),
    [
        (("01", "03"), "", True),
        (("00", "02"), "", True),
        (("01", "03"), "Z", False),
        (("01", "03"), " GMT+0100 (Central European Time)", False),
        (("11", "13"), "", False),
        (("01", "04"), "", False),
    ],
)
def test_an_hour_that_may_be_the_start_of_summer_time_is_noted(read, hours, zone, noted):
    times = ["{0}:59:40", "{0}:59:50", "{1}:00:00", "{1}:00:10"]
    log = read(of_stamps(*(f"2024-03-31 {time.format(*hours)}{zone}" for time in times)))
    assert log.time_s[2] == 20 + 3600 * (int(hours[1]) - int(hours[0]) - 1)
    assert any("at line 4" in note and "summer time" in note for note in log.notes) == noted


@pytest.mark.parametrize("way", [1, -1], ids=["oldest first", "newest first"])
def test_a_spreadsheets_days_follow_the_clock_as_dates_do(read, way):
    def log_of(*seconds):
        return read(
            of_stamps(*(45592 + second / 86400 for second in seconds[::way])), unit=["time=d"]
        )

    assert log_of(10780, 10790, 7200, 7210).time_s.tolist() == [0, 10, 20, 30]
    assert "summer time" in log_of(7180, 7190, 10800, 10810).notes[1]


def test_hourly_rows_newest_first_are_no_end_of_summer_time(read):
    log = read(of_stamps(*(f"2024-06-20 {hour:02}:00:00" for hour in range(6, 0, -1))))
    assert (log.time_s / 3600).tolist() == [0, 1, 2, 3, 4, 5]


def test_the_half_of_the_day_may_precede_the_hour(read):
    assert read(of_stamps("2024-06-20 오전 11:59:50", "2024-06-20 오후 1:00:00")).time_s[1] == 3610
