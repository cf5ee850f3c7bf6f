"""Voltages are calculated here from the published equations, or by PyBaMM."""

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy import signal, special

from cellward.fitting.episodes import gather
from cellward.fitting.placing import Placed
from cellward.lab.models import circuits, empirical, fractional, identification, particle
from cellward.lab.models.judging import Judge
from cellward.lab.models.regression import fit_form
from cellward.lab.models.sample import Sample, last_direction, one_state_hysteresis, ramp_filtered
from cellward.lab.models.split import Part, split
from cellward.logs.log import Log
from cellward.model.cell_model import builtin_model
from cellward.model.equations import Load
from cellward.progress import unwatched

AH = 2.0
NMC = builtin_model("nmc")
FORMS = {form.key: form for form in (*circuits.ORDERS, *circuits.VARIANTS, *empirical.FORMULAE)}


def load(seed=0, to=0.08):
    """Currents, each held for 10 s, and the SOC that they leave."""
    levels = np.random.default_rng(seed).choice([-6, -4, -2, -1, 0, 2], 2000)
    current = np.r_[0, -2.0 * np.ones(40), np.repeat(levels, 10)]
    soc = 1 + np.cumsum(current) / 3600 / AH
    return current[: np.argmax(soc < to)], soc[: np.argmax(soc < to)]


CURRENT, SOC = load()


def lag(tau, current=CURRENT):
    return signal.lfilter([-np.expm1(-1 / tau)], [1, -np.exp(-1 / tau)], current)


def as_log(voltage, current=CURRENT, name="drive", celsius=25.0):
    time = np.arange(len(current), dtype=float)
    return Log(Path(name), time, current, voltage[:, None], (celsius + 0 * time)[:, None])


def as_drive(voltage, current=CURRENT, soc=SOC, celsius=25.0):
    (episode,), _ = gather([as_log(voltage, current, celsius=celsius)])
    states = Load(soc, episode.temperature_c, current / AH, np.zeros((len(soc), 5)), 1 + 0 * soc)
    placed = Placed(episode, "drive cycle", states, "")
    return Sample([(placed, np.flatnonzero(soc < 0.99))], AH)


def fit(form, voltage, celsius=25.0):
    drive = as_drive(voltage, celsius=celsius)
    fitted = fit_form(form, drive, np.ones(len(drive.soc)), {})
    assert fitted.voltage_v(drive) == pytest.approx(drive.voltage_v, abs=5e-4)
    return {name: float(fitted.read(name, 0.5)) for name in fitted.coefficients} | fitted.shapes


def hysteresis(rate):
    states = [1.0]
    for amperes in CURRENT[1:]:
        kept = np.exp(-rate * abs(amperes) / 3600 / AH)
        states.append(kept * states[-1] + (1 - kept) * np.sign(amperes))
    return np.array(states)


RINT = 3.4 + 0.7 * SOC + 0.02 * CURRENT
THEVENIN = RINT + 0.015 * lag(30)
FLAT = 3.7 + 0.02 * CURRENT
REMOVED = AH * (1 - SOC)
INSIDE = np.minimum(SOC, 0.999)
NERNST = 0.1 * np.log(INSIDE) - 0.05 * np.log(1 - INSIDE)
CURVE_OHM = 0.01 * AH / np.where(lag(30) < 0, AH - REMOVED, REMOVED + 0.1 * AH)
CURVE = CURVE_OHM * lag(30) - 0.01 * AH * REMOVED / (AH - REMOVED) + 0.2 * np.exp(-5 * REMOVED)


@pytest.mark.parametrize(
    ("key", "voltage", "wanted"),
    [
        ("rint", RINT, {"ocv_v": 3.75}),
        ("thevenin", THEVENIN, {"branch1_ohm": 0.015, "branch1_s": 30}),
        ("thevenin_ocv_formula", THEVENIN + NERNST, {"k5_v": 0.1, "k6_v": -0.05}),
        ("rc2", THEVENIN + 0.01 * lag(3), {}),
        (
            "thevenin_by_direction",
            THEVENIN - 0.004 * np.maximum(CURRENT, 0),
            {"ohmic_added_in_charge_ohm": -0.004},
        ),
        (
            "hysteresis_one_state",
            THEVENIN + 0.02 * hysteresis(100),
            {"hysteresis_v": 0.02, "hysteresis_rate_per_soc": 100},
        ),
        (
            "hysteresis_zero_state",
            THEVENIN + 0.01 * np.sign(hysteresis(1e9)),
            {"hysteresis_v": 0.01},
        ),
        ("shepherd", FLAT - 0.03 / SOC, {"k_v": 0.03, "e0_v": 3.7}),
        ("unnewehr", FLAT - 0.5 * (1 - SOC), {"k_v": 0.5, "e0_v": 3.7}),
        ("nernst", FLAT + NERNST, {"k3_v": 0.1, "k4_v": -0.05}),
        ("combined", FLAT - 0.01 / SOC + 0.3 * SOC + NERNST, {"k1_v": 0.01, "k2_v": -0.3}),
        ("curve", FLAT + CURVE, {"k_ohm": 0.01, "a_v": 0.2, "zone_rate_per_soc": 5 * AH}),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_model_recovers_the_cell_that_follows_its_equation(key, voltage, wanted):
    found, wanted = fit(FORMS[key], voltage), {"ohmic_ohm": 0.02, **wanted}
    assert {name: found[name] for name in wanted} == pytest.approx(wanted, rel=0.02)


def test_pngv_finds_its_capacitor_from_a_current_that_ramps():
    time = np.arange(len(SOC))
    branch = signal.lsim(([1], [30, 1]), CURRENT, time)[1]
    assert ramp_filtered(1.0 * time, CURRENT, 30) == pytest.approx(branch, abs=1e-9)
    found = fit(FORMS["pngv"], RINT + 0.015 * branch)
    assert 1 / found["inverse_capacitance_per_f"] == pytest.approx(3600 * AH / 0.7, rel=0.01)


def test_resistance_is_referred_to_25_c():
    celsius = 10 + 15 * np.sin(np.arange(len(SOC)) / 50)
    factor = np.exp(3000 * (1 / (celsius + 273.15) - 1 / 298.15))
    form = replace(FORMS["rint"], ranges={"activation_k": (200, 9000)})
    found = fit(form, RINT + 0.02 * CURRENT * (factor - 1), celsius)
    assert (found["ohmic_ohm"], found["activation_k"]) == pytest.approx((0.02, 3000), rel=0.01)


@pytest.mark.parametrize("rows", [1, 50])
def test_hysteresis_moves_with_charge_and_holds_at_rest(rows):
    soc = np.r_[np.linspace(0.5, 0.51, rows + 1), 0.51, 0.51]
    assert 20 * one_state_hysteresis(soc, 100, -1.0)[-3:] == pytest.approx(5.285, abs=1e-3)
    assert last_direction(np.array([0, 1, 0, -1, 1e-4]), -1).tolist() == [-1, 1, 1, -1, -1]


def test_three_points_give_the_worked_shepherd_cell():
    points = empirical.ThreePoints(3.4, 2, 3.25, 32, 3.1, 20)
    model = empirical.from_three_points(points, 40, 0.007778)
    assert (model.read("k_v", 0), model.read("e0_v", 0)) == pytest.approx((0.0375, 3.44306))
    current, soc = np.full(101, -20.0), np.linspace(1, 0, 101)
    drive = Sample([(as_drive(soc, current, soc).picks[0][0], np.arange(96))], 40)
    voltage = model.voltage_v(drive)
    assert voltage[50] == pytest.approx(3.2125)
    drive = Sample([(as_drive(voltage, current[:96], soc[:96]).picks[0][0], np.arange(96))], 40)
    found = empirical.from_three_points(empirical.find_three_points(drive), 40, 0.007778)
    assert found.voltage_v(drive)[:85] == pytest.approx(voltage[:85], abs=0.02)


def test_the_fractional_weights_are_the_published_ones():
    weights = fractional.derivative_weights(0.8, 20)
    assert weights[:5] == pytest.approx([1, -0.8, -0.08, -0.032, -0.0176])
    assert weights.sum() == pytest.approx(0.019749, abs=1e-6)


def test_a_warburg_element_answers_a_step_as_published():
    summed = signal.lfilter([1 / 500], fractional.derivative_weights(0.5), np.ones(100))
    assert 1000 * summed[-1] == pytest.approx(22.54, abs=0.005)
    ladder = fractional.warburg_shares(0.5) @ -np.expm1(-100 / fractional.LADDER_S) / 500
    assert 1000 * ladder == pytest.approx(22.57, abs=0.005)


def test_the_ladder_answers_a_step_as_a_half_order_arc_does():
    time = np.geomspace(1, 1e4, 9)
    ladder = -np.expm1(-time[:, None] / fractional.LADDER_S) @ fractional.arc_shares(40, 0.5)
    assert ladder == pytest.approx(1 - special.erfcx(np.sqrt(time / 40)), abs=2e-3)


def summed_arc(memory):
    """The book's recursion, for 15 mohm across Y = 1000 at order 0.7."""
    weights = fractional.derivative_weights(0.7, memory)
    weights[0] += 1 / (0.015 * 1000)
    return signal.lfilter([1 / 1000], weights, CURRENT)


def test_the_fractional_model_recovers_the_books_recursion():
    found = fit(FORMS["fractional"], RINT + summed_arc(len(SOC)))
    wanted = (0.015, 0.7, 15 ** (1 / 0.7))
    assert (found["arc_ohm"], found["arc_exponent"], found["arc_s"]) == pytest.approx(wanted, 0.06)


def test_fractional_rls_recovers_the_books_recursion():
    found = fractional.track_fractional(CURRENT, FLAT + summed_arc(200), 1, 0.7)[-1]
    assert list(vars(found).values()) == pytest.approx([0.7, 0.02, 0.015, 1000, 3.7], rel=1e-3)


def test_the_books_rule_picks_one_pair_for_a_thevenin_cell():
    noise = np.random.default_rng(0).normal(0, 2e-5, len(SOC))
    log = identification.EvenLog(1, CURRENT, FLAT + 0.03 * lag(8) + noise, SOC)
    windows = [identification.regress_windows(log, order) for order in range(4)]
    orders = [identification.score_order(found, order) for order, found in enumerate(windows)]
    assert (len(windows[1]), identification.book_order(orders)) == (19, 1)
    assert identification.book_order(orders[:1]) is None
    drive = as_drive(log.voltage_v)
    simulated = identification.from_windows(log).voltage_v(drive)
    assert simulated == pytest.approx(drive.voltage_v, abs=1e-3)


def test_a_start_that_is_not_known_is_found_and_an_offset_is_still_counted():
    placed = as_drive(RINT).picks[0][0]
    parts = [Part(placed.moved(-0.04), SOC > 0)]

    def rint(drive):
        return 3.4 + 0.7 * drive.soc + 0.02 * drive.current_a

    (found,) = Judge(parts, AH, starts_known=False).errors(rint)
    assert found.start_soc == pytest.approx(1, abs=1e-3)
    (held,) = Judge(parts, AH, starts_known=True).errors(rint)
    assert (held.rms_mv, held.max_mv) == pytest.approx((28, 28))


def two_pair_log(seed, to=0.03):
    current, soc = load(seed, to)
    polarisation = 0.02 * current + 0.015 * lag(6, current) + 0.02 * lag(90, current)
    noise = np.random.default_rng(seed).normal(0, 5e-4, len(soc))
    voltage = np.interp(soc, NMC.soc, NMC.ocv_v) + polarisation + noise
    return as_log(voltage, current, f"drive{seed}")


def saved(folder, log):
    columns = np.column_stack([log.time_s, log.current_a, log.cell_v])
    path = folder / f"{log.name}.csv"
    np.savetxt(path, columns, "%.5f", ",", header="time_s,current_a,voltage_v", comments="")
    return path


@pytest.fixture
def no_pybamm(monkeypatch):
    particle.surface_lags.cache_clear()
    monkeypatch.setitem(sys.modules, "pybamm", None)


@pytest.mark.long
def test_the_command_finds_the_order_of_a_cell_and_names_what_is_missing(lab, tmp_path, no_pybamm):
    paths = [saved(tmp_path, two_pair_log(seed)) for seed in (1, 2)]
    result = lab("models", *paths, "--capacity-ah", AH, "--json", "--out", tmp_path / "out").json
    errors = {one["model"]: one["rms_mv"] for one in result["models"]}
    assert sorted(result["fitted_logs"] + result["judged_logs"]) == ["drive1", "drive2"]
    assert (result["aic_order"], result["simplest_good"]) == (2, "rc2")
    assert errors["rc2"] < 2 < errors["thevenin"] < errors["rint"] < errors["shepherd"]
    assert errors["cellward"] < errors["rint"]
    assert "[physics]" in result["left_out"]["Single particle"]
    assert "drive" in (tmp_path / "out" / "report.html").read_text()


@pytest.mark.long
def test_no_model_learns_from_a_log_or_stretch_that_judges_it():
    first, second = two_pair_log(1), two_pair_log(2)
    data = split([first, replace(second, path=Path("copy"))], [second], AH, unwatched)
    assert [part.placed.episode.name for part in data.learning] == ["drive1"]
    alone = split([first], [], AH, unwatched)
    (learning,), (judging,) = alone.learning, alone.judging
    assert alone.within_logs
    assert not (learning.usable & judging.usable).any()
    assert judging.usable.mean() > 0.3


def test_a_check_that_leaves_nothing_to_fit_is_refused(lab, tmp_path):
    path = saved(tmp_path, two_pair_log(1))
    assert "none is left" in lab("models", path, "--judge", path, status=2).err


@pytest.mark.long
def test_the_single_particle_follows_pybamms_whole_cell_on_another_load(missing_tool, monkeypatch):
    monkeypatch.setenv("PYBAMM_DISABLE_TELEMETRY", "true")
    try:
        import pybamm
    except ImportError:
        missing_tool("PyBaMM is not installed")
    # A sphere's surface settles at a fifteenth of the diffusion time behind its mean.
    assert particle.surface_lags().sum() == pytest.approx(1 / 15, rel=2e-3)
    values = pybamm.ParameterValues("Chen2020")
    values.update({"Current function [A]": "[input]", "Upper voltage cut-off [V]": 4.6})
    # The book's one surface SOC is exact only where one electrode makes the whole OCV.
    values["Negative electrode OCP [V]"] = lambda filled: 0.09 + 0 * filled
    simulation = pybamm.Simulation(pybamm.lithium_ion.SPM(), parameter_values=values)
    simulation.build(inputs={"Current function [A]": 0.0})

    def run(seed):
        levels = np.r_[-2, np.random.default_rng(seed).choice([-4, -2, -1, 0, 1], 200)]
        levels = levels[: np.argmax(np.cumsum(levels) / 60 < -0.75 * AH)]
        pieces, solution = [[4.18]], None
        for amperes in levels:
            inputs = {"Current function [A]": -2.5 * amperes}
            solution = simulation.solver.step(
                solution, simulation.built_model, 60, inputs=inputs, save=False
            )
            pieces.append(solution["Voltage [V]"](solution.t[-1] - np.arange(60)[::-1]))
        current = np.r_[0, np.repeat(levels, 60)].astype(float)
        return as_drive(np.concatenate(pieces), current, 1 + np.cumsum(current) / 3600 / AH)

    learnt, other = run(1), run(2)
    fitted = fit_form(particle.SINGLE_PARTICLE, learnt, np.ones(len(learnt.soc)), {})
    assert np.sqrt(np.mean((fitted.voltage_v(other) - other.voltage_v) ** 2)) < 0.003
    diffusion_s = np.mean([fitted.shapes[name] for name in particle.DIFFUSION_TIMES])
    assert diffusion_s == pytest.approx(5.22e-6**2 / 4e-15, rel=0.1)


@pytest.mark.long
def test_on_a_measured_cell_dynamics_beat_rint_and_cellward_beats_thevenin(
    lab, reference, no_pybamm
):
    folder = reference / "data" / "cells" / "lg_18650hg2"
    logs = [folder / f"{name}_25C.csv.gz" for name in ("ocv", "drive_mixed1", "drive_mixed2")]
    result = lab("models", *logs, "--json").json
    errors = {one["model"]: one["rms_mv"] for one in result["models"]}
    assert errors["cellward"] < errors["thevenin"] < errors["rint"] < errors["shepherd"]
    assert {"three_points", "thevenin_rls", "thevenin_windows"} <= errors.keys()
    assert result["one_step"]["rls_rms_mv"] < 3
