"""The pilot's estimator against the float model, its float twin and the simulated cell."""

from pathlib import Path

import numpy as np
import pytest
from float_twin import FloatTwin

from cellward.logs.log import Log
from cellward.model.cell_model import builtin_model
from cellward.model.equations import Load, respond
from cellward.replay.cell_settings import UNKNOWN_OFFSET_HOURS, bms_for_cell
from cellward.replay.replay import replay_log
from cellward.simulation.plant import Cells, Plant
from cellward_core.estimation import cell_model

CHEMISTRIES = ("lfp", "nmc", "nca")
CAPACITY_AH = 3.0


def drive(chemistry, soc, rows=4000, ambient_c=25):
    """A simulated cell that rests, then meets a varying load; and its true SOC."""
    model = builtin_model(chemistry).scaled(CAPACITY_AH)
    current_a = np.repeat(np.random.default_rng(1).normal(-1.2, 1.5, rows // 10), 10).round(3)
    current_a[:30] = 0
    truth = Plant(model, Cells(1, CAPACITY_AH, soc), ambient_c).run(1.0, current_a, ambient_c)
    readings = truth.cell_v.round(3), truth.temperature_c.round(1)
    return (
        model,
        Log(Path("drive"), np.arange(float(rows)), current_a, *readings),
        truth.cell_soc[:, 0],
    )


@pytest.mark.parametrize("chemistry", CHEMISTRIES)
def test_the_integer_model_is_the_float_model_to_a_millivolt(chemistry):
    model = builtin_model(chemistry).scaled(CAPACITY_AH)
    bms, random = bms_for_cell(model), np.random.default_rng(0)
    bms.cells[0].resistance27 = 1 << 27
    soc, temperature_c = random.uniform(0.25, 0.9, 200), random.uniform(-10, 60, 200)
    rates_c = random.normal(0, 1, (200, 6)) * [1, 1, 1, 0.5, 0.3, 0.1]
    side = random.uniform(-1, 1, 200)
    expected_v = respond(
        model.gains(), Load(soc, temperature_c, rates_c[:, 0], rates_c[:, 1:], side)
    )
    for row, voltage_v in enumerate(expected_v.voltage_v):
        bms.filter.soc28 = round(soc[row] * 2**28)
        bms.measured.mean_mc = round(1000 * temperature_c[row])
        bms.history.lowest_side28 = bms.history.highest_side28 = round(side[row] * 2**28)
        bms.window.latest_c22, *filtered = (round(rate * 2**22) for rate in rates_c[row])
        for branch, rate_c22 in enumerate(filtered):
            bms.history.filtered_c22[branch] = rate_c22
        cell_model.follow_temperature(bms)
        cell_model.respond(bms)
        assert bms.model.voltage_v16 / 2**16 == pytest.approx(voltage_v, abs=0.001)


@pytest.mark.parametrize(("chemistry", "soc"), [("lfp", 1.0), ("nmc", 0.8), ("nca", 0.7)])
def test_rounding_costs_under_a_twentieth_of_a_point(chemistry, soc):
    model, log, _ = drive(chemistry, soc)
    twin = FloatTwin(model, 1 / UNKNOWN_OFFSET_HOURS)
    in_floats = twin.run(
        log.time_s, log.current_a / CAPACITY_AH, log.cell_v[:, 0], log.temperature_c[:, 0]
    )
    difference = replay_log(log, bms_for_cell(model))["soc"] - in_floats
    assert np.sqrt(np.mean(difference**2)) < 0.0005


@pytest.mark.parametrize("chemistry", CHEMISTRIES)
@pytest.mark.parametrize(("soc", "stored"), [(1.0, None), (0.65, None), (1.0, 0.6), (0.65, 0.05)])
def test_the_bound_holds_the_truth_with_no_stored_soc_or_a_wrong_one(chemistry, soc, stored):
    model, log, true_soc = drive(chemistry, soc)
    result = replay_log(log, bms_for_cell(model), stored)
    error = np.abs(result["soc"] - true_soc)
    assert np.mean(error <= result["soc_bound"]) > 0.95
    assert error[-1] < 0.05


def test_a_stored_soc_is_kept_where_the_voltage_cannot_tell():
    model, log, _ = drive("lfp", 0.55, rows=100)
    unaided, aided = (replay_log(log, bms_for_cell(model), stored) for stored in (None, 0.42))
    assert aided["soc"][0] == pytest.approx(0.42, abs=1e-4)
    assert aided["soc_bound"][0] < unaided["soc_bound"][0]


def test_no_soc_is_published_before_the_first_whole_reading():
    model, log, _ = drive("nmc", 0.6, rows=100)
    log.cell_v[:5] = np.nan
    assert replay_log(log, bms_for_cell(model)).valid.tolist() == [False] * 5 + [True] * 95
