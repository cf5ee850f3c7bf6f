"""get and set, against the virtual board."""

import json
import tomllib

import pytest

from cellward.errors import InputError
from cellward.remote.changing import typed_settings
from cellward.remote.client import connect


def values(cellward, board, names):
    return json.loads(cellward(board, f"get {names} --json"))


def test_get_tells_the_truth_about_the_pack_in_users_units(start, cellward):
    board = start(cell={3: {"soc": 0.98}})
    board.set_current(-20)
    board.wait(1)
    read = values(cellward, board, "Current-A 'cell?_v' soc cell_overvoltage_v switch_kind fan")
    assert read["current_a"] == pytest.approx(-20, abs=0.4)
    assert [read[f"cell{n}_v"] for n in "1234"] == pytest.approx(board.truth().cell_v, abs=0.01)
    assert (read["cell_overvoltage_v"], read["switch_kind"], read["fan"]) == (3.62, "fets", False)
    shown = cellward(board, "get")
    for words in (
        "pico with a BQ76952",
        "4 LFP cells, connected",
        "V (cell 3)",
        "Faults      none",
    ):
        assert words in shown
    # What is printed can be pasted into pack.toml.
    assert tomllib.loads(cellward(board, "get settings")) == values(cellward, board, "settings")
    assert values(cellward, board, "status")["state"] == "connected"
    assert values(cellward, board, "lifetime")["most_discharge_a"] == pytest.approx(20, abs=0.4)
    assert "Did you mean soc_bound?" in cellward(board, "get soc_bond", 2)
    assert "Did you mean cell_overvoltage_v, in V?" in cellward(board, "get cell_overvoltage_mv", 2)


@pytest.mark.long
def test_a_lost_reading_is_never_shown_as_a_figure(start, cellward):
    board = start()
    board.inject("data_line_low")
    board.wait(3)
    assert set(values(cellward, board, "current_a voltage_v cell1_v temperature2_c").values()) == {
        None
    }
    shown = cellward(board, "get")
    assert "Cells       no reading" in shown
    assert "Cell readings lost: stops charging and discharging." in shown
    assert "Check cell_count, the sense wires" in shown


def test_a_new_limit_protects_the_pack_and_outlasts_a_restart(start, cellward):
    board = start()
    shown = cellward(board, "set charge_hot_c=20 charge_hot_release_c=15")
    assert "charge_hot_c: 45 C -> 20 C" in shown
    assert "saved" in shown
    assert "next deploy" in shown
    board.inject("restart", duration_s=0.2)
    board.wait(3)
    assert board.truth().switches == 2
    assert values(cellward, board, "charge_hot_c faults") == {
        "charge_hot_c": 20,
        "faults": "charge_hot",
    }


def test_dropping_a_temperature_sensor_is_pointed_out(start, cellward):
    assert "after number 1 are NO LONGER WATCHED" in cellward(start(), "set temperature_count=1")


def test_a_second_client_is_told_that_the_port_is_busy(start, cellward):
    board = start()
    with connect(board.port):
        assert "The port is busy" in cellward(board, "get", 2)


def test_one_bad_setting_changes_none(start, cellward):
    board = start()
    before = values(cellward, board, "settings")
    for bad, words in {
        "cell_overvoltage_v=4.2": "3.65 V, the cells' rating",
        "cell_overvoltage_release_v=3.63": "must be below cell_overvoltage_v",
        "charge_hot_c=30": "must be above charge_hot_release_c, which is 40 C",
        "voltage_delay_s=1000": "may not be above 10 s",
        "short_circuit_a=900": "beyond this shunt",
        "pack_undervoltage_v=24": "no charge would bring the loads back",
        "current_offset_a=50": "in A, not mA",
        "pack_mismatch_v=1": "does not measure the pack's voltage",
        "balancer=none": "cellward deploy",
        "cell_count=5": "cellward deploy",
    }.items():
        assert words in cellward(board, f"set soc_low=0.3 {bad}", 2)
    assert values(cellward, board, "settings") == before


def test_a_setting_that_was_not_saved_says_so_and_can_be_saved_later(start, cellward):
    board = start()
    board.inject("storage_fails")
    board.wait(0.2)
    assert "NOT SAVED" in cellward(board, "set soc_low=0.3", 1)
    board.mend()
    assert json.loads(cellward(board, "set soc_low=0.3 --json"))["saved"]
    board.inject("restart", duration_s=0.2)
    board.wait(2)
    assert values(cellward, board, "soc_low") == {"soc_low": 0.3}


@pytest.mark.long
def test_maintenance_is_reported_only_once_the_switches_are_open(start, cellward):
    board = start()
    board.set_current(-20)
    assert "The switches are open" in cellward(board, "set maintenance=on")
    assert board.truth().switches == 0
    assert "next deploy" not in cellward(board, "set maintenance=off")
    board.wait(1)
    assert board.truth().switches == 3


@pytest.mark.long
def test_calibration_against_a_meter_removes_offset_and_gain_error(start, cellward):
    board = start(sensors={"current_offset_a": 0.25, "current_gain_error": 0.04})
    assert "maintenance=on" in cellward(board, "set --zero-current", 2)
    cellward(board, "set maintenance=on")
    cellward(board, "set --zero-current")
    cellward(board, "set maintenance=off")
    assert "next to nothing" in cellward(board, "set --measured-current-a -30", 2)
    board.set_current(-30)
    board.wait(1)
    for wrong, words in {30: "other sign", -45: "shunt_mohm", -0.5: "2 A or more"}.items():
        assert words in cellward(board, f"set --measured-current-a {wrong}", 2)
    cellward(board, "set --measured-current-a -30")
    found = values(cellward, board, "calibration")
    assert found["current_zero_a"] == pytest.approx(0.25, abs=0.03)
    assert found["current_gain"] == pytest.approx(1 / 1.04, abs=0.002)
    board.set_current(40)
    board.wait(1)
    assert values(cellward, board, "current_a")["current_a"] == pytest.approx(40, abs=0.15)


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        (["Cell-Overvoltage-V=3.6V"], {"cell_overvoltage_mv": 3600}),
        (["charge_cold_c", "=", "-2.5"], {"charge_cold_mc": -2500}),
        (["charge_hot_c=", "40 \xb0C"], {"charge_hot_mc": 40_000}),
        (["soc_low=15%", "maintenance=ON"], {"soc_low_ppm": 150_000, "maintenance": 1}),
        (['balancer="none"', "fan=off"], {"balancer": 0, "fan": 0}),
    ],
)
def test_settings_are_understood_as_people_type_them(typed, meant):
    assert typed_settings(typed) == meant


@pytest.mark.parametrize(
    ("typed", "words"),
    [
        ("cell_overvoltage=3.6", "Did you mean cell_overvoltage_v?"),
        ("cell_overvoltage_v=3600mV", "must be a number, in V"),
        ("cell_overvoltage_v=3,6", "decimal point"),
        ("cell_overvoltage_v=nan", "must be a number"),
        ("cell_overvoltage_v 3.6", "NAME=VALUE"),
        ("cell_high_v=0.0001", "round to 0"),
        ("retry_count=2.5", "whole number"),
        ("maintenance=2", "on or off"),
        ("soc_low=0.1 soc_low=0.2", "twice"),
    ],
)
def test_what_could_be_misread_is_refused(typed, words):
    with pytest.raises(InputError) as refused:
        typed_settings(typed.split())
    assert words in str(refused.value)
