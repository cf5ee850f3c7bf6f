import csv

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from lab_protocol import recovery
from virtual_cycler import Cycler, subject

from cellward.lab.protocol.characterisation import DST
from cellward.lab.protocol.plan import TESTS, plan_tests
from cellward.lab.protocol.subject import Subject
from cellward.model.cell_model import builtin_model
from cellward.pack.ratings import Ratings

PACK = """version = 1
[pack]
cell_count = 4
parallel_count = 3
[cell]
chemistry = "lfp"
capacity_ah = 20
max_discharge_a = 60
max_charge_a = 20
"""


@settings(max_examples=12, deadline=None, derandomize=True)
@given(
    st.floats(0.05, 500),
    st.floats(0.1, 40),
    st.floats(0.05, 5),
    st.floats(4.0, 4.3),
    st.floats(-10, 30),
    st.floats(-20, 50),
)
def test_no_step_passes_a_rating(capacity_ah, down_c, up_c, max_v, coldest_c, temperature_c):
    ratings = Ratings(max_v, 2.7, up_c * capacity_ah, down_c * capacity_ah, coldest_c)
    cell = Subject(builtin_model("nmc").scaled(capacity_ah), ratings, [])
    steps = [s for test in plan_tests(cell, (), [temperature_c]).tests for s in test.steps]
    loads = [step for step in steps if step.action in ("current", "power", "voltage")]
    assert len(loads) > 100
    for step in loads:
        current_a = step.current_a or step.power_w / 2.7
        assert -ratings.max_discharge_a <= current_a * (1 - 1e-9) <= ratings.max_charge_a
        assert step.expected_s >= 0
        if current_a > 0:
            assert (step.until_v or step.voltage_v) <= min(max_v, 4.2)
            assert coldest_c < step.temperature_c < step.abort_above_c == 45
        else:
            assert (step.until_v, step.abort_above_c) == (2.7, 55)


def test_the_dst_has_its_published_length_and_mean():
    seconds, percent = np.transpose(DST)
    assert (len(DST), seconds.sum()) == (20, 360)
    assert np.average(percent, weights=seconds) == pytest.approx(-12.5)


def test_a_strong_cell_gets_every_test_and_a_weak_one_is_told_why_not():
    assert {test.test for test in plan_tests(subject("nmc", 3, 40, 5)).tests} == set(TESTS)
    left_out = plan_tests(subject("nmc", 3, 1, 0.5)).left_out
    assert [test.split()[0] for test in left_out] == ["863", "constant-power"]


@pytest.mark.parametrize("name", ["capacity", "usabc", "dst"])
def test_a_test_takes_about_as_long_as_was_said(name):
    cell = subject("nmc", 3)
    log = Cycler(cell, thinning=6).test(name)
    assert log.time_s[-1] / 3600 == pytest.approx(
        plan_tests(cell, [name]).tests[0].duration_h, rel=0.1
    )


def test_the_usabc_test_averages_a_third_of_c():
    steps = plan_tests(subject("nmc", 3), ["usabc"]).tests[0].steps
    down = [step for step in steps if (step.current_a or 0) < 0]
    assert sum(step.expected_s for step in down) == pytest.approx(3 * 3600, rel=0.01)


def test_a_pack_file_gives_csv_for_one_cell(lab, tmp_path):
    (tmp_path / "pack.toml").write_text(PACK)
    found = lab("protocol", "--pack", tmp_path / "pack.toml", "--test", "HPPC", "--out", tmp_path)
    assert "not for the 3 in parallel" in found.out

    def pulses_a(name):
        rows = csv.DictReader((tmp_path / name).read_text().splitlines())
        return {float(row["current_a"]) for row in rows if row["until_s"] == "10"}

    assert pulses_a("hppc_25C.csv") == {-15, -30, -45, -60, 5, 10, 15, 20}
    assert pulses_a("hppc_-10C.csv") == {-15, -30, -45, -60}


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--chemistry lfp", "both --chemistry and --capacity-ah"),
        ("--chemistry lead --capacity-ah 3", "Choose lfp"),
        ("--chemistry lfp --capacity-ah nan", "not mAh"),
        ("--chemistry lfp --capacity-ah 3 --test hpc", "Choose from"),
        ("--chemistry lfp --capacity-ah 3 --temperature-c -30", "outside -20"),
        ("--chemistry lfp --capacity-ah 3 --temperature-c -5 --test ageing", "may not be charged"),
    ],
)
def test_what_cannot_be_planned_is_refused(lab, flags, message):
    assert message in lab("protocol", *flags.split(), status=2).err


@pytest.mark.long
@pytest.mark.parametrize("chemistry", ["lfp", "nmc"])
def test_the_default_tests_give_fit_what_it_needs(chemistry):
    found = recovery(chemistry, thinning=3)
    assert abs(found.capacity_error) < 0.02
    assert found.ocv_error_mv < 6
    assert found.unseen_error_mv < min(8, found.typical_error_mv / 3)
    assert found.advice == []
