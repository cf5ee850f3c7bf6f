"""Workbooks, MATLAB files and Neware's files become the tables that they hold."""

import datetime
import gzip
import io
import json
import sys
from pathlib import Path
from struct import pack
from zlib import compress

import numpy as np
import openpyxl
import pandas as pd
import pytest
from scipy.io import savemat

from cellward.errors import InputError
from cellward.logs.containers import matlab, neware, open_tables, workbook

PATH = Path("any")
TITLES = ["Point", "Time", "Voltage"]


def book(**sheets):
    made, content = openpyxl.Workbook(), io.BytesIO()
    for name, rows in sheets.items():
        sheet = made.create_sheet(name)
        for row in rows:
            sheet.append(row)
    made.save(content)
    return content.getvalue()


def records(first, last):
    return [[point, 10 * point, 3.5] for point in range(first, last + 1)]


def lines(rows):
    return "".join("\t".join(map(str, row)) + "\n" for row in rows)


def mat(variables):
    content = io.BytesIO()
    savemat(content, variables, do_compression=True, oned_as="column")
    return content.getvalue()


def opened(folder, data):
    (folder / "any.dat").write_bytes(data)
    return open_tables(folder / "any.dat")


@pytest.mark.parametrize("titles", [[TITLES], []], ids=["titles_again", "no_titles"])
@pytest.mark.parametrize("preamble", [[], [[7, 2024, ""]]], ids=["bare", "preamble"])
def test_continued_sheets_are_joined_and_come_before_the_info_sheet(titles, preamble):
    data = book(
        Info=[["Report"], ["Channel", 8]],
        Data=[*preamble, TITLES, *records(1, 5)],
        Statistics=[["Cycle", "Ah"], [1, 2]],
        More=[*titles, *records(6, 6)],
        Last=[*titles, *records(7, 9)],
    )
    table = workbook.tables(PATH, data)[0]
    assert "".join(table.pieces) == lines([*preamble, TITLES, *records(1, 9)])
    assert "Joined the sheets Data, More, Last" in table.notes[0]


def test_another_channel_is_named_and_not_joined():
    data = book(Channel_1=[TITLES, *records(1, 5)], Channel_2=[TITLES, *records(1, 4)])
    table = workbook.tables(PATH, data)[0]
    assert "".join(table.pieces) == lines([TITLES, *records(1, 5)])
    assert "not Channel_2" in table.notes[0]


def test_a_sheet_of_auxiliary_temperatures_is_added_row_for_row():
    auxiliary = [["Auxiliary"], ["Point", "T1"], [1, 24.5], [2, 25.5]]
    table = workbook.tables(PATH, book(auxTemp=auxiliary, record=[TITLES, *records(1, 2)]))[0]
    assert "".join(table.pieces) == lines([[*TITLES, "T1"], [1, 10, 3.5, 24.5], [2, 20, 3.5, 25.5]])


@pytest.mark.parametrize(
    ("cell", "text"),
    [
        (datetime.datetime(2024, 2, 29, 9, 20, 29, 94_000), "2024-02-29 09:20:29.094"),
        (datetime.datetime(2024, 3, 1), "2024-03-01 00:00:00.000"),
        (datetime.time(1, 2, 3, 500_000), "01:02:03.500"),
        (datetime.timedelta(days=5, seconds=1.25), "120:00:01.250"),
        # Day 1.5 and day 100.25, formatted as times of day.
        (datetime.datetime(1900, 1, 1, 12), "36:00:00.000"),
        (datetime.datetime(1900, 4, 9, 6), "2406:00:00.000"),
        ("PT126H03M04.25S", "126:03:04.250"),
        ("Voltage\n(V)", "Voltage (V)"),
        (1.25e-9, "1.25e-09"),
    ],
)
def test_cells_become_plain_text(cell, text):
    assert "".join(workbook.tables(PATH, book(Data=[[1, cell]]))[0].pieces) == f"1\t{text}\n"


@pytest.mark.parametrize(
    ("cells", "text"), [(["3,717", "0,5"], "3.717\t0.5"), (["3,717", "1,200"], "3,717\t1,200")]
)
def test_commas_in_text_cells_become_points_once_one_cannot_be_thousands(cells, text):
    assert "".join(workbook.tables(PATH, book(Data=[[1.5, *cells]]))[0].pieces) == f"1.5\t{text}\n"


def test_a_csv_file_held_in_one_column_comes_out_as_it_went_in():
    assert (
        "".join(workbook.tables(PATH, book(Data=[['a;"b"'], ["1;2"]]))[0].pieces) == 'a;"b"\n1;2\n'
    )


def test_a_packed_workbook_is_recognised_by_content(tmp_path):
    rows = [TITLES, *records(1, 3)]
    assert "".join(opened(tmp_path, gzip.compress(book(Data=rows)))[0].pieces) == lines(rows)


def test_a_damaged_workbook_is_refused_without_a_word_from_its_parser(tmp_path, capfd):
    with pytest.raises(InputError, match="workbook cannot be read"):
        opened(tmp_path, b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + bytes(2000))
    assert capfd.readouterr() == ("", "")


@pytest.mark.skipif(sys.platform != "linux", reason="other systems do not limit memory")
def test_a_stray_cell_in_the_far_corner_does_not_take_all_memory(tmp_path):
    made, content = openpyxl.Workbook(), io.BytesIO()
    made.active["A1"] = made.active["XFD1048576"] = 1
    made.save(content)
    with pytest.raises(InputError, match="GiB of memory"):
        opened(tmp_path, content.getvalue())


def test_a_matlab_struct_is_a_table(tmp_path):
    fields = {
        "TimeStamp": np.array(["3/9/2017 5:59:23 PM", "3/9/2017 5:59:24 PM"], dtype=object),
        "Voltage": np.array([4.1, 3.7], dtype=np.float32),
        "Time": [0, 0.100995],
        "Temp": [[1, 2], [3, np.nan]],
        "Name": "cell",
        "Steps": [1, 2, 3],
    }
    (table,) = opened(tmp_path, mat({"meas": fields}))
    assert "".join(table.pieces) == (
        "TimeStamp\tVoltage\tTime\tTemp1\tTemp2\n"
        "3/9/2017 5:59:23 PM\t4.1\t0.0\t1.0\t2.0\n"
        "3/9/2017 5:59:24 PM\t3.7\t0.100995\t3.0\tnan\n"
    )
    assert "Left out Steps" in table.notes[0]


HUGE = compress(pack("<II", 14, 3 << 30))


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"MATLAB 7.3 MAT-file" + bytes(600), "version 7.3.*'-v7'"),
        (mat({"x": 1.0}), "no struct of vectors"),
        (mat({}) + pack("<II", 15, len(HUGE)) + HUGE, "more than 2048 MiB"),
    ],
    ids=["hdf5", "scalar", "huge"],
)
def test_other_matlab_files_get_a_remedy(data, message):
    with pytest.raises(InputError, match=message):
        matlab.tables(PATH, data)


def test_the_missing_neware_package_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "NewareNDA", None)
    with pytest.raises(InputError, match=r"NewareNDA.*install '\.\[neware\]'"):
        neware.tables(PATH, b"NEWARE")


@pytest.mark.parametrize("time_s", [[0, 10, 0, 20], [0, 10, 10, 30]], ids=["step", "test"])
def test_neware_time_counts_from_the_start_of_the_test(time_s):
    frame = {
        "Step": [1, 1, 2, 2],
        "Cycle": 1,
        "Time": time_s,
        "Timestamp": pd.to_datetime([0, 10, 70, 90], unit="s"),
        "Voltage": 3.7,
        "Current(mA)": [360, 360, -540, -540],
        "Charge_Capacity(mAh)": [0, 1, 0, 0],
        "Discharge_Capacity(mAh)": [0, 0, 0, -3],
        "T1": 24.5,
    }
    table = neware.as_plain_log(pd.DataFrame(frame))
    rows = np.genfromtxt(io.StringIO("".join(table.pieces)), delimiter=",", names=True)
    assert rows["time_s"].tolist() == [0, 10, 10, 30]
    assert rows[-1].tolist() == (30, -0.54, 3.7, -0.002, 1, 24.5)
    assert "without 60 s" in table.notes[0]


def test_a_neware_file_runs_on_through_its_steps_whatever_its_name(reference, tmp_path):
    exports = reference / "data" / "exports"
    expected = json.loads((exports / "expected.json").read_text())["neware_small.ndax"]
    (table,) = opened(tmp_path, (exports / "neware_small.ndax").read_bytes())
    rows = np.genfromtxt(io.StringIO("".join(table.pieces)), delimiter=",", names=True)
    assert (len(rows), rows["time_s"][-1]) == (expected["rows"], expected["duration_s"])
    charged_ah = np.trapezoid(rows["current_a"].clip(0), rows["time_s"]) / 3600
    assert charged_ah == pytest.approx(expected["charged_ah"], rel=1e-3)
    net_ah = expected["counter_charged_ah"] - expected["counter_discharged_ah"]
    assert rows["ah"][-1] == pytest.approx(net_ah, rel=1e-3)
