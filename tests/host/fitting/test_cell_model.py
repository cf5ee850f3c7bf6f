"""The model's equations, its scaling and its file."""

import json
from dataclasses import replace

import numpy as np
import pytest

from cellward.errors import InputError
from cellward.fitting import solver
from cellward.model.cell_model import builtin_model, load_cell_model
from cellward.model.equations import Load, respond
from cellward.model.history import hysteresis, low_pass


def test_one_branch_is_the_thevenin_circuit():
    """Xiong 2020: 10 s at -27 A through 2.1 mohm, and 2.3 mohm with 22,800 F, sags 67.48 mV."""
    capacity_ah, gains = 27.13, builtin_model("nmc").gains()
    tables = np.full_like(gains.log_tables, -50)
    tables[0], tables[1] = np.log(0.0021 * capacity_ah), np.log(0.0023 * capacity_ah)
    linear = {"log_knees": gains.log_knees * 0 + 50, "log_lags": gains.log_lags * 0 - 50}
    gains = replace(gains, ocv_v=3.4 + 0.7 * gains.ocv_soc, log_tables=tables, **linear)
    time_s, rate_c = np.array([0, 0.5, 4, 10]), np.full(4, -27 / capacity_ah)
    filtered_c = np.outer(low_pass(time_s, rate_c, 0.0023 * 22_800, 0.0), np.ones(5))
    load = Load(np.full(4, 0.5), np.full(4, 25.0), rate_c, filtered_c, np.zeros(4))
    assert respond(gains, load).voltage_v[-1] - 3.75 == pytest.approx(-0.06748, abs=1e-5)


def test_hysteresis_follows_net_charge_and_holds_at_rest():
    soc = np.array([0.5, 0.51, 0.51, 0.5, 0.7, 0.66, 0.2])
    assert hysteresis(soc, 0.08, -1.0) == pytest.approx([-1, -0.75, -0.75, -1, 1, 0, -1])


def test_the_jacobian_is_that_of_finite_differences():
    gains, random = builtin_model("nca").gains(), np.random.default_rng(0)
    parts = (gains.log_tables[:7], gains.log_knees, gains.log_lags, gains.ocv_v)
    vector = np.concatenate([part.ravel() for part in parts])
    ranges = ((0.1, 0.9, 200), (-20, 45, 200), (-2, 1, 200), (-1, 0.5, (200, 5)), (-1, 1, 200))
    load = Load(*(random.uniform(*bounds) for bounds in ranges))
    columns, values = solver._sensitivities(load, respond(solver._gains(vector), load))
    step = 1e-7 * random.normal(size=len(vector))
    above, below = (respond(solver._gains(vector + s), load).voltage_v for s in (step, -step))
    assert (values * step[columns]).sum(axis=1) == pytest.approx((above - below) / 2, abs=1e-12)


def test_a_scaled_model_is_that_many_cells_in_parallel():
    one = builtin_model("lfp")
    many = one.scaled(100 * one.capacity_ah)
    assert many.resistance_ohm == pytest.approx(one.resistance_ohm / 100)
    for name, values in vars(one.gains()).items():
        assert getattr(many.gains(), name) == pytest.approx(values)


@pytest.mark.parametrize("chemistry", ["lfp", "nmc", "nca"])
def test_a_built_in_model_takes_a_resistance_and_is_credited(chemistry):
    model = builtin_model(chemistry).scaled(280, 0.0004)
    assert model.resistance_ohm == pytest.approx(0.0004, rel=0.01)
    assert model.chemistry == chemistry
    assert "CC BY 4.0" in model.credit
    assert model.curve_error_v > 0


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be"])
def test_the_file_comes_back_however_it_was_saved(tmp_path, encoding):
    model = builtin_model("nmc").model_copy(update={"name": "Zelle ä [\n1, 2]"})
    (tmp_path / "cell.json").write_text(model.as_json(), encoding, newline="\r\n")
    assert load_cell_model(tmp_path / "cell.json") == model


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"version": 2, "novelty": 1}, "Upgrade"),
        ({"version": None}, "no version"),
        ({"capacity_ah": float("nan")}, "capacity_ah"),
        ({"capacity": 3}, "capacity"),
        ({"soc": [0, 1], "ocv_v": [4, 3]}, "ocv_v must be above"),
        ({"ohmic_ohm": [[1.0]]}, "ohmic_ohm must have"),
        ({"branches": []}, "branches"),
    ],
)
def test_a_damaged_or_newer_file_is_refused(tmp_path, changes, message):
    (tmp_path / "cell.json").write_text(json.dumps(builtin_model("nmc").model_dump() | changes))
    with pytest.raises(InputError, match=message):
        load_cell_model(tmp_path / "cell.json")


@pytest.mark.parametrize("length", [0, 1, 5000])
def test_a_file_that_was_cut_short_is_refused(tmp_path, length):
    (tmp_path / "cell.json").write_text(builtin_model("nmc").as_json()[:length])
    with pytest.raises(InputError, match="not JSON"):
        load_cell_model(tmp_path / "cell.json")
