"""Made-up tables whose rows are not all of one battery, and some that only look so."""

import numpy as np
import pytest

from cellward.errors import InputError


def rows_of(cell, title, names, apart_s=0):
    """Each battery's rows; their voltages are 20 mV apart."""
    header = f"Time (s),{title},Current (A),Voltage (V)"
    return header, [
        cell.table(
            "", cell.time_s + at * apart_s, name, cell.current_a, cell.voltage_v + at / 50
        ).split("\n")[1:-1]
        for at, name in enumerate(names)
    ]


def taking_turns(cell, title, names, apart_s=0):
    header, rows = rows_of(cell, title, names, apart_s)
    return "\n".join([header, *np.transpose(rows).flat, ""])


@pytest.mark.parametrize("apart_s", [0, 0.5])
@pytest.mark.parametrize(
    ("title", "names"),
    [
        ("Channel", "1 2"),
        ("pack_id", "A B C"),
        ("VIN", "X17 Y20"),
        ("Device name", "bow stern"),
        ("Cell #", "1 2 3 4 5 6 7 8 9 10 11 12 13 14 15 16"),
    ],
)
def test_rows_that_take_turns_are_refused(read, cell, title, names, apart_s):
    count = len(names.split())
    with pytest.raises(InputError, match=f":3: The rows are of {count} .*{title} is .*of its own"):
        read(taking_turns(cell, title, names.split(), apart_s))


def test_batteries_below_each_other_are_refused_only_if_their_times_overlap(read, cell):
    header, (first, second) = rows_of(cell, "Channel", "12")
    with pytest.raises(InputError, match=":82: The rows are of 2"):
        read("\n".join([header, *first, *second, ""]))
    header, (first, second) = rows_of(cell, "Channel", "12", apart_s=800)
    assert "Channel changes at line 82" in read("\n".join([header, *first, *second, ""])).notes[0]


def test_turns_under_an_unknown_title_show_in_the_voltage(read, cell):
    text = taking_turns(cell, "Who", "ABC", apart_s=1)
    assert "as if 3 batteries" in " ".join(read(text).notes)
    with pytest.raises(InputError, match="Who is A, B, C"):
        read(text, ["battery=Who"])


def test_a_flag_says_that_it_is_one_battery(read, cell):
    columns = (cell.time_s, np.arange(80) % 4, cell.current_a, cell.voltage_v)
    cell.check(log := read(cell.table("t/s,Cell,I/A,U/V", *columns), ["battery="]))
    assert len(log.notes) == 1


@pytest.mark.parametrize(
    "values",
    [7, "", np.arange(80), 13.2 + np.arange(80) % 2 / 10, ["A", ""] * 40],
    ids=["one name", "empty", "row numbers", "readings", "named at times"],
)
def test_other_content_under_such_a_title_passes(read, cell, values):
    columns = (cell.time_s, values, cell.current_a, cell.voltage_v)
    cell.check(log := read(cell.table("t/s,Pack,I/A,U/V", *columns)))
    assert len(log.notes) == 1


def test_two_rounds_are_enough(read):
    with pytest.raises(InputError, match="Pack is A, B"):
        read("t/s,Pack,I/A,U/V\n1,A,0,3.5\n1,B,0,3.6\n2,A,0,3.5\n2,B,0,3.6\n")
