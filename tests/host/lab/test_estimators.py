"""The comparison of SOC estimators: its indexes, its search, its learners and its command."""

import math
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest

from cellward.errors import InputError
from cellward.lab.bias import Bias
from cellward.lab.estimators import pack_filters
from cellward.lab.estimators.anfis import Anfis
from cellward.lab.estimators.belief import Tuning
from cellward.lab.estimators.cases import cases_of
from cellward.lab.estimators.comparison import compare
from cellward.lab.estimators.full_model import on_full_model
from cellward.lab.estimators.kalman import extended
from cellward.lab.estimators.material import prepare
from cellward.lab.estimators.packs import string_of
from cellward.lab.estimators.reduction import load_of, reduce_model
from cellward.lab.estimators.rivals import RIVALS
from cellward.lab.estimators.running import Track
from cellward.lab.estimators.scoring import convergence_s, pooled, score
from cellward.lab.estimators.search import Knob, search
from cellward.lab.models.rls import RecursiveLeastSquares
from cellward.logs.log import Log
from cellward.logs.read import read_log
from cellward.model.cell_model import builtin_model
from cellward.model.equations import respond
from cellward.simulation.plant import Cells, Plant

MODEL = builtin_model("nmc").scaled(3.0)
BLIND = Tuning(0.0, 0.0, 0.0, 0.0)


def simulated(name, seed=0, soc=1.0, cells=None, ambient_c=25.0, step_s=4.0):
    """A drive of an hour on the plant, and its truth."""
    levels = np.random.default_rng(seed).choice([-2, -1, -0.5, -0.2, 0, 0.5], 225)
    current_a = np.r_[0, np.repeat(3.0 * levels, round(16 / step_s))]
    plant = Plant(MODEL, cells or Cells(1, 3.0, soc), ambient_c)
    truth = plant.run(step_s, current_a, ambient_c)
    time_s = step_s * np.arange(len(current_a))
    return Log(Path(name), time_s, current_a, truth.cell_v.round(4), truth.temperature_c), truth


def saved(folder, log):
    cells = [f"cell{number}_v" for number in range(1, log.cell_v.shape[1] + 1)]
    header = ",".join(["time_s", "current_a", *cells, "temperature_c"])
    table = np.column_stack([log.time_s, log.current_a, log.cell_v, log.temperature_c[:, 0]])
    np.savetxt(folder / log.path, table, "%.4f", ",", header=header, comments="")
    return folder / log.path


@cache
def bench():
    material = prepare([simulated("one")[0]], [simulated("other", 1)[0]], MODEL)
    cell = reduce_model(MODEL, [material.tuning[0].episode])
    return material, cell, list(cases_of(material.scored[0], cell))


def test_the_conditions_mislead_the_estimator_and_leave_the_reference_alone():
    right, wrong, early, late, high, low, worn = bench()[2]
    assert (right.stored_soc, wrong.stored_soc, early.stored_soc) == (1, 0.6, None)
    assert (early.time_s[0], late.time_s[0]) == (900, 1800)
    amps = right.signals.current_a
    assert high.signals.current_a == pytest.approx(1.01 * amps - 0.03)
    assert low.signals.current_a == pytest.approx(0.99 * amps + 0.03)
    assert (worn.signals.capacity_ah, worn.true_capacity_ah) == pytest.approx((3.3, 3.0))
    for case in (right, wrong, high, worn):
        assert case.true_soc == pytest.approx(simulated("other", 1)[1].cell_soc[:, 0], abs=1e-3)


def test_the_indexes_leave_out_the_settling_and_pool_as_stated():
    wrong = bench()[2][1]
    error = np.where(wrong.time_s < 120, 0.4, np.resize([0.01, -0.02], len(wrong.time_s)))
    capacity_ah = np.linspace(9, 3.06, len(error)) * (wrong.time_s < 2000)
    track = Track(wrong.true_soc + error, wrong.signals.voltage_v + 0.004, capacity_ah + 3.06)
    found = score(wrong, track)
    expected = {"rms": math.sqrt(2.5), "mean": 1.5, "deviation": 0.5, "max": 2}
    assert vars(found.soc_points) == pytest.approx(expected, abs=2e-3)
    assert (found.voltage_mv.rms, found.capacity_percent.max) == pytest.approx((4, 2))
    assert found.convergence_s == 120
    both = pooled([found, score(wrong, replace(track, soc=wrong.true_soc - 0.05))])
    assert (both.soc_points.mean, both.soc_points.max) == pytest.approx((3.25, 5), abs=2e-3)
    assert both.converged_share == 0.5


def test_passing_through_the_band_is_not_convergence():
    time_s = np.arange(3000.0)
    assert convergence_s(time_s, np.repeat([9, 0, -9, 1], [100, 500, 400, 2000])) == 1000
    assert convergence_s(time_s, 40 - time_s / 10) == math.inf


def test_the_search_keeps_its_budget_and_finds_a_bowl_beside_failures():
    tried = []

    def cost(settings):
        tried.append(settings)
        if settings["noise"] > 0.1:
            return math.nan
        return 1 + math.log(settings["noise"] / 3e-6) ** 2 + math.log(settings["window"] / 200) ** 2

    best = search({"noise": Knob(1e-9, 0.5, 1), "window": Knob(5, 60, 1000)}, cost, 64)
    assert tried[0] == {"noise": 0.5, "window": 60}
    assert len(tried) <= 64
    assert best == pytest.approx({"noise": 3e-6, "window": 200}, rel=0.15)


def test_the_rivals_tables_stay_near_the_cell_model_on_another_drive():
    material, cell, (case, *_) = bench()
    gains = MODEL.gains()
    model_v = respond(gains, load_of(material.scored[0].episode, gains, 3.0, 1.0)).voltage_v
    for track, most_v in (
        (extended(cell.circuit, case.signals, BLIND), 0.012),
        (on_full_model(cell, case, BLIND, 100.0), 0.001),
    ):
        assert np.sqrt(np.mean((track.voltage_v - model_v) ** 2)) < most_v


def test_anfis_has_true_gradients_and_ends_where_the_books_recursion_does():
    inputs = np.random.default_rng(0).normal(size=(200, 2))
    targets = np.sin(2 * inputs[:, 0]) + inputs[:, 1] ** 2
    untrained, anfis = (Anfis(5, 1.0, 1e-6, epochs).fit(inputs, targets) for epochs in (0, 40))
    error, *gradients = anfis.gradients(inputs, targets)
    assert error < untrained.gradients(inputs, targets)[0] / 3

    learner = RecursiveLeastSquares(15, forgetting=1.0)
    for row, strengths, target in zip(inputs, anfis.strengths(inputs), targets, strict=True):
        learner.learn(np.outer(strengths, [*row, 1]).ravel(), target)
    assert anfis.terms.ravel() == pytest.approx(learner.coefficients, abs=1e-4)

    for values, gradient in zip((anfis.centres, anfis.widths), gradients, strict=True):
        values[2, 1] += 1e-7
        slope = (anfis.gradients(inputs, targets)[0] - error) / 1e-7
        values[2, 1] -= 1e-7
        assert slope == pytest.approx(gradient[2, 1], rel=1e-2)


def test_drives_are_shared_out_by_temperature_and_none_serves_twice():
    logs = [simulated(f"at{c}", c, ambient_c=c)[0] for c in (30, 10, 40, 20)]
    material = prepare(logs, model=MODEL)
    assert [drive.episode.name for drive in material.tuning] == ["at10", "at30"]
    assert [drive.episode.name for drive in material.scored] == ["at20", "at40"]
    assert not material.warnings
    # A shell's wildcard also catches the log that is to be scored.
    material = prepare(logs, logs[:1], MODEL)
    assert [drive.episode.name for drive in material.tuning] == ["at10", "at20", "at40"]


def test_a_lone_drive_that_is_never_full_is_placed_by_the_model_and_doubted():
    material = prepare([simulated("part", soc=0.8)[0]], model=MODEL)
    assert material.scored[0].soc[0] == pytest.approx(0.8, abs=0.03)
    assert not material.held_out
    assert "tuned on what they are scored on" in material.warnings[0]
    assert "never full in part" in material.warnings[1]


def test_a_fast_log_is_thinned_without_losing_charge():
    log, truth = simulated("fast", step_s=0.32)
    drive = prepare([log], model=MODEL).scored[0]
    assert np.diff(drive.episode.time_s).mean() == pytest.approx(1, abs=0.01)
    flowed_soc = (drive.episode.current_a * drive.episode.step_s).sum() / (3600 * 3)
    assert 1 + flowed_soc == pytest.approx(truth.cell_soc[-1, 0], abs=1e-4)


def test_a_capacity_that_the_log_contradicts_is_refused():
    with pytest.raises(InputError, match="counted SOC runs from"):
        prepare([simulated("one")[0]], model=MODEL.scaled(1.0))


def test_a_log_that_is_too_short_says_what_is_missing(lab, tmp_path):
    log = simulated("short.csv")[0]
    columns = ("time_s", "current_a", "cell_v", "temperature_c")
    path = saved(tmp_path, replace(log, **{name: getattr(log, name)[:200] for name in columns}))
    printed = lab("estimators", path, "--cell", "nmc", "--capacity-ah", 3, status=2)
    assert "lasts 25 min" in printed.err


def test_cells_are_classed_by_voltage_then_resistance_and_outliers_stand_alone():
    voltage_v = np.array([0, 1, 2, -40, 0, 1, 2]) / 1000
    resistance_ohm = np.array([0, 0, 0, 0, 9, 9, 9]) / 1000
    chosen = pack_filters.representatives(Bias(voltage_v, resistance_ohm), 0.02)
    assert chosen.tolist() == [1, 1, 1, 3, 5, 5, 5]


@pytest.mark.parametrize(
    ("follow", "filters"), [(pack_filters.mean_plus_bias, 1), (pack_filters.selected_cells, 3)]
)
def test_pack_filters_tell_a_low_cell_from_a_resistive_one(follow, filters):
    cells = Cells(5, 3.0, [0.8, 0.8, 0.7, 0.8, 0.8], resistance_scale=[1, 1, 1, 1.3, 1])
    log, truth = simulated("pack", cells=cells)
    log.cell_v[300:310, 2] = np.nan
    string = string_of(log, prepare([log], model=MODEL).scored[0].episode, bench()[1])
    found = follow(
        string, Tuning(polarisation_noise=1e-6, voltage_noise=1e-3, identified_share=0.0)
    )
    assert found.filters == filters
    leads = (found.soc - found.soc[:, :1])[100:600].mean(axis=0)
    assert leads == pytest.approx(truth.cell_soc[0] - 0.8, abs=0.025)


@pytest.mark.long
def test_tuning_never_sees_the_scored_drive():
    material = bench()[0]
    other = replace(material, scored=prepare([simulated("third", 2)[0]], model=MODEL).scored)
    first, second = (
        {one.method: one for one in compare(given, rivals=("ekf", "anfis"), trials=12).methods}
        for given in (material, other)
    )
    for name in ("ekf", "anfis"):
        assert first[name].tuning == second[name].tuning
        assert first[name].rms_points != second[name].rms_points


@pytest.mark.long
def test_the_command_ranks_every_rival_and_the_pack_filters(lab, tmp_path):
    cells = Cells(3, 3.0, [1, 0.94, 1])
    logs = [simulated(f"pack{seed}.csv", seed, cells=cells, step_s=8.0) for seed in (0, 1)]
    tuning, scored = (saved(tmp_path, log) for log, _ in logs)
    flags = ("--judge", scored, "--capacity-ah", 3, "--out", tmp_path / "out", "--json")
    found = lab("estimators", tuning, *flags).json
    methods = {method["method"]: method for method in found["methods"]}
    assert methods.keys() == {"core", *RIVALS}
    assert [drive["log"] for drive in found["judged_on"]] == ["pack1"]
    assert found["methods"][-1]["method"] == "counting"
    counting = methods.pop("counting")["conditions"]
    assert counting["wrong_start"]["soc_points"]["max"] == pytest.approx(40, abs=0.01)
    assert counting["wrong_start"]["convergence_s"] is None
    for name, method in methods.items():
        assert method["rms_points"] < 4, name
    for method in found["packs"][0]["methods"]:
        assert method["emptiest_cell"] == 2
        assert method["final_soc"] == pytest.approx(logs[1][1].pack_soc[-1], abs=0.025)
    assert "Pack filters on the 3 cells of pack1" in (tmp_path / "out" / "report.html").read_text()


@pytest.mark.long
def test_a_tuned_ekf_follows_a_measured_drive_from_a_wrong_start(reference):
    folder = reference / "data" / "cells" / "lg_18650hg2"
    logs = [read_log(folder / f"drive_mixed{number}_25C.csv.gz") for number in (1, 3)]
    result = compare(prepare(logs[:1], logs[1:], builtin_model("nmc")), rivals=("ekf",))
    ekf = next(method for method in result.methods if method.method == "ekf")
    assert ekf.conditions["wrong_start"].soc_points.rms < 1
