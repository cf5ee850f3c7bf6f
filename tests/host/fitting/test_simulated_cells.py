"""Fits to simulated cells, whose capacity, curve and SOC are known."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from cellward.errors import InputError
from cellward.fitting.fit import fit
from cellward.logs.log import Log


def starts(result):
    return {one.placed.episode.name: one.placed.load.soc[0] for one in result.episodes}


def curve_error_v(model, cell):
    soc = np.linspace(0.15, 0.95, 50)
    found, true = (np.interp(soc, one.soc, one.ocv_v) for one in (model, cell.model))
    return np.abs(found - true).max()


@pytest.mark.parametrize(
    ("chemistry", "capacity_ah", "top_v", "cells"),
    [("lfp", 280, None, 4), ("nca", 3, None, 1), ("nmc", 50, 4.1, 1), ("nmc", 0.5, 4.35, 1)],
)
def test_capacity_curve_and_start_are_found(bench, chemistry, capacity_ah, top_v, cells):
    cell = bench(chemistry, capacity_ah, top_v, cells)
    # The cell that is charged to 4.35 V rests here above 4.16 V, where another would be full.
    result = fit([cell.slow(), cell.drive(soc=0.88)])
    assert (result.model.chemistry == "lfp") == (chemistry == "lfp")
    assert result.model.capacity_ah == pytest.approx(capacity_ah, rel=0.01)
    assert curve_error_v(result.model, cell) < 0.015
    within = 0.05 if chemistry == "lfp" else 0.025  # its plateau says little
    assert starts(result) == pytest.approx({"slow": 1.0, "drive": 0.88}, abs=within)
    assert not result.warnings
    assert any("is charged to" in note for note in result.model.notes) == bool(top_v)


def test_order_repeats_and_a_counter_with_resets_and_holes_change_nothing(bench):
    slow, drive = bench().slow(), bench().drive()
    ah = np.cumsum(slow.current_a) / 60
    ah[1261:] -= ah[1260]
    ah[500] = np.nan
    plain = fit([slow, drive])
    again = fit([drive, replace(slow, ah=ah), replace(drive, path=Path("copy"))])
    assert again.model.ocv_v == pytest.approx(plain.model.ocv_v, abs=1e-4)
    assert again.log_notes == ["copy: it has the same readings as drive, and counts once."]


def test_tests_in_one_file_are_told_apart(bench):
    slow, drive = bench().slow(), bench().drive()
    drive = replace(drive, time_s=drive.time_s + slow.time_s[-1] + 1)
    names = ("time_s", "current_a", "cell_v", "temperature_c")
    columns = (np.concatenate([getattr(slow, name), getattr(drive, name)]) for name in names)
    result = fit([Log(Path("both"), *columns)])
    assert [one.placed.kind for one in result.episodes] == ["slow test", "drive cycle"]


def test_ten_rows_a_second_give_the_same_resistance(bench):
    quick, usual = (fit([bench().drive(step_s=step_s)], 3.0).model for step_s in (0.1, 1.0))
    assert quick.resistance_ohm == pytest.approx(usual.resistance_ohm, rel=0.05)


@pytest.mark.parametrize("chemistry", ["lfp", "nmc"])
def test_one_steady_discharge_shows_chemistry_and_capacity(bench, chemistry):
    log = bench(chemistry).log("1C", 1.0, 10, np.full(350, -1.0))
    model = fit([replace(log, temperature_c=log.temperature_c[:, :0])]).model
    assert (model.chemistry == "lfp") == (chemistry == "lfp")
    assert model.capacity_ah == pytest.approx(3, rel=0.05)
    notes = " ".join(model.notes)
    for missing in ("no slow test", "no drive cycle", "no temperature", "hardly ever charged"):
        assert missing in notes


def test_a_nominal_capacity_moves_the_empty_end_and_says_so(bench):
    result = fit([bench("lfp").slow(), bench("lfp").drive()], 3.3)
    assert any("empty at a SOC of 9%" in note for note in result.model.notes)
    assert not result.warnings


def test_a_log_of_another_chemistry_is_named(bench):
    logs = [bench().slow(), bench().drive(), bench("lfp").drive(name="stray")]
    assert fit(logs, 3.0).warnings[0].startswith("stray looks like a log of another chemistry")


def test_a_log_of_a_smaller_cell_is_warned_of(bench):
    logs = [bench().slow(), bench().drive(), bench().drive(seed=1, name="second")]
    result = fit([*logs, bench("nmc", 2.0).drive(seed=2, name="small")])
    assert "Missed by most: small" in " ".join(result.warnings)


def test_a_noisy_voltage_makes_a_poor_fit(bench):
    log = bench().drive()
    noise_v = np.random.default_rng(0).normal(0, 0.1, log.cell_v.shape)
    result = fit([replace(log, cell_v=log.cell_v + noise_v)], 3.0)
    assert result.is_poor
    assert "The fit is poor" in " ".join(result.model.notes)


@pytest.mark.parametrize("offset_a", [0, 0.004, -0.02])
@pytest.mark.parametrize("capacity_ah", [None, 3.0])
def test_a_rest_is_refused_whatever_the_sensor_offset(bench, offset_a, capacity_ah):
    log = bench().log("rest", 0.5, 10, np.zeros(2000))
    relaxing_v = log.cell_v - 0.1 * np.exp(-log.time_s / 600)[:, None]
    with pytest.raises(InputError, match="only rests"):
        fit([replace(log, current_a=log.current_a + offset_a, cell_v=relaxing_v)], capacity_ah)


@pytest.mark.parametrize("capacity_ah", [0, -1, np.nan, np.inf, 1.5, 3000])
def test_a_capacity_that_cannot_be_is_refused(bench, capacity_ah):
    with pytest.raises(InputError, match="--capacity-ah"):
        fit([bench().slow()], capacity_ah)


def test_the_plateau_of_lfp_is_not_asked_for_a_capacity(bench):
    with pytest.raises(InputError, match="Give --capacity-ah"):
        fit([bench("lfp").drive(soc=0.8, to=0.3)])
