import gzip
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from cellward.errors import InputError
from cellward.logs import records
from cellward.logs.physics import check_sign, typical_voltage
from cellward.logs.read import read_log
from cellward.logs.timeline import find_gaps

HEADER = "time_s,current_a,voltage_v,temperature_c"
PACK_HEADER = "time_s,current_a,cell1_v,cell2_v,cell3_v,temperature1_c"


def pulses():
    """A 30 milliohm cell, switched between rest and 2 A every 20 s."""
    time_s = 990.0 + np.arange(200)
    current_a = -2.0 * (np.arange(200) // 20 % 2)
    voltage_v = 3.7 + 0.03 * current_a + 1e-4 * np.cumsum(current_a)
    return np.column_stack([time_s, current_a, voltage_v, np.full(200, 25.5)]).round(4)


def pack():
    return pulses()[:, [0, 1, 2, 2, 2, 3]]


def text_of(rows, header=HEADER):
    return "\n".join([header, *(",".join(f"{v:.4f}" for v in row) for row in rows), ""])


def values(log):
    return np.column_stack([log.time_s, log.current_a, log.cell_v, log.temperature_c])


@pytest.fixture
def read(tmp_path):
    def read(content, header=HEADER):
        content = text_of(content, header) if isinstance(content, np.ndarray) else content
        path = tmp_path / "log.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_log(path)

    return read


def german(text):
    return text.replace(",", ";").replace(".", ",")


def quoted(text, separator):
    return re.sub(f"[^{separator}\n]+", r'"\g<0>"', text)


def with_remarks(text, remark):
    return text.replace("\n", f",{remark}\n").replace(remark, "remark", 1)


SAVED = {
    "clean": lambda t: t,
    "gzip": lambda t: gzip.compress(t.encode()),
    "bom": lambda t: t.encode("utf-8-sig"),
    "utf16": lambda t: t.replace(",", "\t").encode("utf-16"),
    "utf16_unmarked": lambda t: t.encode("utf-16-be"),
    "code_page": lambda t: t.replace("temperature_c", "Temperature (\xb0C)").encode("cp1252"),
    "crlf": lambda t: t.replace("\n", "\r\n"),
    "cr": lambda t: t.replace("\n", "\r"),
    "german": german,
    "grouped": lambda t: german(t).replace("\n1", "\n1."),
    "quoted": lambda t: quoted(t, ","),
    "quoted_decimal_commas": lambda t: quoted(german(t), ";").replace(";", ","),
    "upper_case_and_spaces": lambda t: t.upper().replace(",", " , "),
    "aligned": lambda t: "# " + t.replace(",", "   "),
    "titles": lambda t: 'sep=,\nTest 7, "cell\n2024,1,1\n\n' + t,
    "units_row": lambda t: t.replace("\n", "\ns,A,V,C\n", 1),
    "empty_rows": lambda t: t.replace("\n", "\n\n,,,\n"),
    "totals": lambda t: t + "Total,-200,735,5100\n",
    "code_fence": lambda t: "```\n" + t + "```",
    "footer": lambda t: t + "End of test\n",
    "trailing_separator": lambda t: t.replace("\n", ",\n").replace(",\n", "\n", 1),
    "remarks": lambda t: with_remarks(t, '"one, two\nthree"'),
    "unquoted_remarks": lambda t: with_remarks(t, "one, two"),
    "unicode_minus": lambda t: t.replace("-", "\u2212"),
    "bracketed_negatives": lambda t: t.replace("-2.0000", "(2.0000)"),
    "no_last_newline": str.rstrip,
    "cut_off_row": lambda t: t + "1190.0000,-2.00",
    "cut_off_number": lambda t: t + "1190.0000,-2.0000,3.6200,2",
    "power_cut": lambda t: t + "\0" * 500,
}


@pytest.mark.parametrize("save", SAVED.values(), ids=SAVED)
@pytest.mark.parametrize("block", [records.BLOCK_CHARACTERS, 300])
def test_a_log_reads_the_same_however_it_was_saved(read, monkeypatch, save, block):
    monkeypatch.setattr(records, "BLOCK_CHARACTERS", block)
    assert_array_equal(values(read(save(text_of(pulses())))), pulses())


def test_pack_columns_are_ordered_by_number_and_others_ignored(read):
    cells = ",".join(f"cell{n}_v" for n in range(11, 0, -1))
    volts = ",".join(f"3.{n:02}" for n in range(11, 0, -1))
    log = read(f"state,voltage_v,{cells},current_a,time_s,ah\nidle,33,{volts},0,5,1.5\n")
    assert_allclose(log.cell_v, [3 + np.arange(1, 12) / 100])
    assert (log.time_s[0], log.ah[0], log.temperature_c.shape) == (5, 1.5, (1, 0))


def test_an_empty_temperature_gives_no_columns_and_a_note(read):
    log = read(text_of(pulses()).replace("25.5000", ""))
    assert log.temperature_c.shape == (200, 0)
    assert log.notes == ("The log has no temperature.",)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "log.csv: The file is empty"),
        (HEADER + "\n", "log.csv:1: There are no rows"),
        ("1,2,3\n4,5,6\n", "log.csv:1: No line names the columns"),
        ("title\ntime_s,voltage_v\n0,3\n", "log.csv:2: The column current_a is missing"),
        ("time_s,load,voltage_v\n0,0,3\n", "among time_s, load, voltage_v. .* --column current="),
        ("time_s,current_a,cell1_v,cell3_v\n0,0,3,3\n", "cell2_v is missing"),
        (HEADER + ",Time_S\n0,0,3,20,0\n", "Columns 1 and 5"),
        (HEADER + "\nnoon,0,3,20\n", "log.csv:2: time_s is 'noon'"),
        (text_of(pulses()).replace(".", ","), "log.csv:2: This row has more fields"),
        (text_of(np.vstack([pulses(), pulses()])), "log.csv:202: time_s goes back from 1189 to"),
        (text_of(pulses()[::-1]), "log.csv:3: time_s goes back"),
        (text_of(pulses() * [1, -1, 1, 1]), r"log.csv:\d+: The current's sign looks reversed"),
        (text_of(pulses() * [1, 1, 1000, 1]), "millivolts"),
        (text_of(pulses() * [1, 1, 4, 1]), "too high for one cell"),
        (text_of(pulses() + np.array([0, 0, 0, 273.15])), "kelvin"),
        (text_of(pulses() * [1, np.nan, 1, 1]), "current_a is empty"),
        (gzip.compress(b"time_s" * 99)[:20], "gzip data is damaged"),
        (b"PK\x03\x04", "workbook"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "",
)
def test_bad_input_is_named_with_its_line(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_a_steady_current_shows_its_sign_by_the_charge_moved(read):
    time_s = np.arange(0, 1800, 10.0)
    rows = np.column_stack([time_s, -2 + 0 * time_s, 4 - time_s / 6000, 25 + 0 * time_s])
    assert read(rows).notes == ()
    with pytest.raises(InputError, match="stays near 2 from here on, but the voltage falls"):
        read(rows * [1, -1, 1, 1])


@pytest.mark.parametrize(
    ("row", "column", "value"),
    [
        *((50, column, np.nan) for column in range(4)),
        *((50, 0, value) for value in (0, 1e9, 1038)),
        *((50, 1, value) for value in (500, -40, 65535)),
        *((50, 2, value) for value in (0, 4.1, 65.535)),
        *((50, 3, value) for value in (85, -127)),
        *((0, column, value) for column, value in ((0, 5000), (2, 0))),
        *((199, column, value) for column, value in ((0, 0), (1, np.nan))),
    ],
)
def test_an_isolated_glitch_is_repaired_and_reported(read, row, column, value):
    rows = pulses()
    rows[row, column] = value
    log = read(rows)
    assert_allclose(values(log), pulses(), atol=3e-4)
    assert len(log.notes) == 1
    assert f"{HEADER.split(',')[column]} at line {row + 2}" in log.notes[0]


def test_swapped_rows_go_back_and_a_repeated_row_stays(read):
    assert_array_equal(values(read(pulses()[[*range(39), 40, 39, *range(41, 200)]])), pulses())
    repeated = pulses()[[*range(51), *range(50, 200)]]
    log = read(repeated)
    assert_array_equal(values(log), repeated)
    assert "line 53" in log.notes[0]


def test_a_one_row_pulse_that_the_voltage_answers_stays(read):
    rows = pulses()
    rows[50, 1:3] += [-30, -0.9]
    log = read(rows)
    assert_allclose(values(log), rows)
    assert log.notes == ()


@pytest.mark.parametrize(
    ("rows", "columns", "value"),
    [
        ([50, 51], [2], 4.4),
        ([50, 51, 52], [3], 0),
        ([50, 51], [5], np.nan),
        ([50, 52, 54], [2], 0),
        (range(10, 190, 7), [2], 0),
        ([50], [2, 3], 2.0),
        ([199], [5], 255),
    ],
)
def test_no_repair_hides_a_fault_in_a_pack(read, rows, columns, value):
    faulty = pack()
    faulty[np.ix_(rows, columns)] = value
    assert_array_equal(values(read(faulty, PACK_HEADER)), faulty)


@pytest.mark.parametrize(
    ("steps_s", "gaps"),
    [
        ([1] * 9 + [700] + [1] * 9, [10]),
        ([1] * 9 + [300, 300, 300] + [1] * 9, []),
        ([30] * 20 + [200, 400, 960, 30], []),
        ([900] * 5 + [1001, 900], [6]),
    ],
)
def test_a_gap_is_told_from_a_thinned_stretch(steps_s, gaps):
    assert np.flatnonzero(find_gaps(np.cumsum([0.0, *steps_s]))).tolist() == gaps


@pytest.mark.filterwarnings("error")
@given(st.lists(st.sampled_from([*'\n\n\n,,,,;"-. 0123', "3.5", "1e308", "nan", "x"]), max_size=60))
def test_any_text_gives_a_log_in_order_or_an_input_error(tmp_path_factory, pieces):
    path = tmp_path_factory.getbasetemp() / "any.csv"
    path.write_text(HEADER + "\n0,0,3.5,20\n" + "".join(pieces))
    try:
        log = read_log(path)
    except InputError:
        return
    assert (np.diff(log.time_s) >= 0).all()


def test_measured_logs_need_no_repair_and_show_a_reversed_sign(reference):
    data = reference / "data"
    paths = [*data.glob("cells/*/*.gz"), *data.glob("ageing/timeseries/*.gz")]
    for path in [*paths, *data.glob("packs/leaf*")]:
        log = read_log(path)
        assert set(log.notes) <= {"The log has no temperature."}, path
        if log.current_a.any() and not path.name.startswith("eis"):
            voltage_v, lines = typical_voltage(log.cell_v), np.arange(len(log.time_s))
            with pytest.raises(InputError, match="reversed"):
                check_sign(path, log.time_s, -log.current_a, voltage_v, lines)


def test_a_voltage_spike_is_found_under_a_changing_load(read):
    rows = pulses()
    rows[:, 1] = np.round(8 * np.sin(np.arange(200) / 2), 2)
    rows[:, 2] = 3.7 + 0.03 * rows[:, 1]
    spiked = rows.copy()
    spiked[50, 2] += 0.7
    assert_allclose(values(read(spiked)), rows, atol=0.02)
