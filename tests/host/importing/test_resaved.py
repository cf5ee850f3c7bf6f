"""What spreadsheets, joining and interrupted copies do to an export."""

import io
import zipfile
from datetime import datetime, timedelta

import openpyxl
import pytest
import xlwt
from numpy.testing import assert_allclose

from cellward.errors import InputError

HEADER = "Time (s),Current (A),Voltage (V)"


@pytest.fixture
def text(cell):
    return cell.table(HEADER, cell.time_s, cell.current_a, cell.voltage_v)


def test_rows_are_spread_over_the_minute_whose_seconds_were_dropped(read, cell):
    moments = [datetime(2024, 5, 13, 9, 0, 20) + timedelta(seconds=at) for at in cell.time_s]
    stamps = [f"{moment:%m/%d/%Y %H:%M}" for moment in moments]
    cell.check(
        read(cell.table("Date,Current (A),Voltage (V)", stamps, cell.current_a, cell.voltage_v))
    )


def test_hours_that_were_dropped_are_counted_again(read, cell):
    stamps = [f"{at // 60 % 60:02.0f}:{at % 60:04.1f}" for at in cell.time_s + 3200]
    cell.check(
        read(cell.table("Time,Current (A),Voltage (V)", stamps, cell.current_a, cell.voltage_v))
    )


def test_unix_time_that_was_rounded_away_is_refused(read, cell):
    with pytest.raises(InputError, match="lost its last digits"):
        read(cell.table("Time,Current (A),Voltage (V)", "1.71559E+12", cell.current_a, 3.3))


@pytest.mark.parametrize(
    "ending",
    [
        "\nMax,1.5,3.7\nMin,-2,3.4\n",
        "800,1.5,3.7,Max\n10,-2,3.4,Min\n",
        "32400,-10,{sum_v}\n",
        "Done after 0.1 Ah, 0.4, 3.7\n",
    ],
)
def test_a_summary_is_no_measurement(read, cell, text, ending):
    cell.check(read(text + ending.format(sum_v=cell.voltage_v.sum())))


def test_a_summarys_word_in_every_row_drops_none(read, cell):
    cell.check(
        read(cell.table(f"{HEADER},Kind", cell.time_s, cell.current_a, cell.voltage_v, "mean"))
    )


def test_a_second_exports_title_rows_are_no_measurements(read, cell, text):
    header, *rows = text.splitlines(keepends=True)
    first, second = (f"Report {part}\n1,{part},4.2\n{header}" for part in (1, 2))
    cell.check(read("".join([first, *rows[:50], second, *rows[50:]])))


@pytest.mark.parametrize(
    "header", ["Time (s),Voltage (V),Current (A)", "Time (s),Current (mA),Voltage (mV)"]
)
def test_a_second_export_with_other_columns_is_refused(read, text, header):
    with pytest.raises(InputError, match=":82: Another header"):
        read(f"{text}{header}\n810,3,3\n820,3,3\n")


@pytest.mark.parametrize(("whole", "cut"), [("2.55E+001", "2.55E+00"), ("25.5", "25.")])
def test_a_last_number_that_lost_its_end_is_dropped(read, cell, whole, cut):
    text = cell.table(f"{HEADER},Temp (C)", cell.time_s, cell.current_a, cell.voltage_v, whole)
    log = read(text.removesuffix(f"{whole}\n") + cut)
    assert_allclose(log.temperature_c, [[25.5]] * 79)


@pytest.mark.parametrize("step", ["3.64,0.11,CC DChg,2,,", "3.64,0.11,0:00:20,2,2,2"])
def test_step_rows_are_no_measurements_once_an_outlines_columns_have_moved(read, cell, step):
    stamps = [str(timedelta(seconds=at)) for at in cell.time_s]
    header = "Voltage(V),Current(A),Total Time,DataPoint,,"
    lines = cell.table(header, cell.voltage_v, cell.current_a, stamps, 1, "", "").splitlines(True)
    lines.insert(21, f"{step}\n")
    cell.check(read("".join(lines)))


def test_a_long_log_keeps_its_order_around_an_irregular_row(read):
    rows = [f"{second},0,3.3,\n" for second in range(20_000)]
    rows[7] = "7,0,3.3\n"
    assert read(f"{HEADER},Remark\n{''.join(rows)}").time_s.tolist() == list(range(20_000))


def xlsx(rows, file):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save(file)


def xls(rows, file):
    book, dated = xlwt.Workbook(), xlwt.easyxf(num_format_str="M/D/YY h:mm")
    sheet = book.add_sheet("Log")
    for line, row in enumerate(rows):
        for place, value in enumerate(row):
            sheet.write(line, place, value, *[dated] * isinstance(value, datetime))
    book.save(file)


def ods(rows, file):
    def field(value):
        kind, name = {str: ("string", "string-"), datetime: ("date", "date-")}.get(
            type(value), ("float", "")
        )
        value = value.isoformat() if kind == "date" else value
        return f'<table:table-cell office:value-type="{kind}" office:{name}value="{value}"/>'

    lines = "".join(
        f"<table:table-row>{''.join(map(field, row))}</table:table-row>" for row in rows
    )
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        table = f'<table:table table:name="Log">{lines}</table:table>'
        archive.writestr("content.xml", f"<office:spreadsheet>{table}</office:spreadsheet>")


@pytest.mark.parametrize("save", [xlsx, xls, ods])
def test_a_whole_workbook_gives_its_measurements(read, cell, save):
    moments = [datetime(2024, 5, 13, 23, 55) + timedelta(seconds=at) for at in cell.time_s]
    rows = zip(moments, cell.current_a.tolist(), cell.voltage_v.tolist(), strict=True)
    total = ["Σ", -10, float(cell.voltage_v.sum())]
    save([["Cell 7"], ["Date", "Current (A)", "Voltage (V)"], *rows, total], file := io.BytesIO())
    cell.check(read(file.getvalue()))
