"""Charging plans: against sums that can be done on paper, measured charges, and the simulator."""

import cmath
import math
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from cellward.lab.charge.ac_heating import (
    Impedance,
    Thermal,
    heating_schedule,
    model_impedance,
    reaction_bound_a,
)
from cellward.lab.charge.closed_loop import Charge, simulate
from cellward.lab.charge.conditions import Conditions, conditions_for
from cellward.lab.charge.measured_charges import measure_charges
from cellward.lab.charge.measured_impedance import measured_impedance
from cellward.lab.charge.polarisation import fit_factors, study_polarisation
from cellward.lab.charge.search import Family, Search, cost_of
from cellward.lab.charge.steady import SteadyCell, stepped_charge
from cellward.logs.log import Log
from cellward.logs.read import read_log
from cellward.model.cell_model import builtin_model
from cellward.pack.pack_file import load_pack
from cellward_core.charging.codes import METHODS

OHMIC_OHM, BRANCH_OHM, TAU_S, CAPACITY_AH = 0.0021, 0.0023, 52.44, 27.13
HOT = ("--max-temperature-c", 33, "--cooling-s", 1500)


@pytest.fixture(scope="module")
def thevenin():
    """Xiong's cell of one branch, with an OCV of 3.4 + 0.7 SOC."""
    model = builtin_model("nmc")
    rows = len(model.ohmic_ohm)

    def table(value):
        return np.full(np.shape(model.ohmic_ohm), value).tolist()

    linear = {"knee_a": [1e9] * rows, "lag_soc_per_a": [1e-12] * rows, "time_constant_s": TAU_S}
    branches = [
        branch.model_copy(update=linear | {"resistance_ohm": table(1e-10 if at else BRANCH_OHM)})
        for at, branch in enumerate(model.branches)
    ]
    curve = {"soc": [0, 1], "ocv_v": [3.4, 4.1], "capacity_ah": CAPACITY_AH}
    tables = {"ohmic_ohm": table(OHMIC_OHM), "hysteresis_v": table(1e-9), "branches": branches}
    return model.model_copy(update=curve | tables)


@pytest.fixture
def pack_file(tmp_path):
    def make(settings="", chemistry="nmc", parallel=1):
        path = tmp_path / "pack.toml"
        path.write_text(
            f"version = 1\n[pack]\ncell_count = 2\nparallel_count = {parallel}\n"
            f'[cell]\nchemistry = "{chemistry}"\ncapacity_ah = 3\n'
            f"max_charge_a = 9\nmax_discharge_a = 9\n[settings]\n{settings}"
        )
        return path

    return make


def test_each_stage_ends_where_its_drop_meets_the_limit(thevenin):
    stages = stepped_charge(SteadyCell(thevenin, 25), [54, 27, 9], 0.1, 4.1)
    ends = [1 - current_a * 0.0044 / 0.7 for current_a in (54, 27, 9)]
    assert [stage.end_soc for stage in stages] == pytest.approx(ends, abs=1e-4)
    hours = CAPACITY_AH * np.diff([0.1, *ends]) / [54, 27, 9]
    assert [stage.duration_s for stage in stages] == pytest.approx(3600 * hours, rel=1e-3)
    unaided_a = SteadyCell(thevenin, 25).current_at(4.1, 0.95, 0.1, 100)
    assert unaided_a == pytest.approx(0.05 * 0.7 / 0.0044, rel=1e-3)


def test_both_set_points_and_the_history_are_those_of_the_branch(thevenin):
    found = study_polarisation(SteadyCell(thevenin, 25), 0.1, 0.9, 27.13, 4.1)
    assert found.set_point_by_current_v == pytest.approx(27.13 * BRANCH_OHM, rel=0.005)
    # At 90 % the limit leaves 70 mV, which the two resistances share.
    assert found.set_point_by_voltage_v == pytest.approx(0.07 * 23 / 44, rel=0.005)
    left_v = 27.13 * BRANCH_OHM * math.exp(-300 / TAU_S)
    assert (found.after_charge_v, -found.after_discharge_v) == pytest.approx([left_v] * 2, rel=0.01)
    # Where the slope of 1 - exp(-t / tau) is that of its chord over 360 s.
    assert found.knee_after_soc == pytest.approx(TAU_S * math.log(360 / TAU_S) / 3600, abs=5e-4)
    assert found.factors.soc_factors == pytest.approx(1, abs=1e-3)
    assert found.factors.resistance_ohm == pytest.approx(BRANCH_OHM, rel=1e-3)
    assert math.isnan(
        study_polarisation(SteadyCell(thevenin, 25), 0.1, 0.9, 27, 4).set_point_by_voltage_v
    )


def test_the_factors_of_the_soc_are_the_published_table_over_12_mv():
    by_soc_mv, currents_a = np.array([12, 6, 4, 28, 17, 14, 14, 20, 39]), np.array([24, 48])
    found = fit_factors(np.linspace(0.1, 0.9, 9), currents_a, np.outer(by_soc_mv / 1000, [1, 1.5]))
    assert found.soc_factors == pytest.approx(by_soc_mv / 12)
    assert found.current_factors == pytest.approx([1, 0.75])
    assert (found.resistance_ohm, found.rms_error_v) == pytest.approx((0.0005, 0))


def test_the_published_cost_prefers_the_published_plan():
    assert cost_of(3376, 1.01, 3665, 1.65, 0.24) == pytest.approx(
        0.76 * 0.9211 + 0.24 * 0.612, abs=1e-4
    )


@pytest.mark.parametrize(("limit_c", "weight", "best_a"), [(34, 0, 3), (99, 0, 8), (99, 0.8, 4)])
def test_the_search_finds_a_known_best(limit_c, weight, best_a):
    """With a time of 1 / I and a rise of I squared, the cost is least at I^3 = 256 (1 - w) / w."""

    def run(lines):
        current_a = lines["charge_current_a"]
        time_s = 3600 / current_a * (1 + (lines.get("charge_level", 0.55) - 0.55) ** 2)
        peak_c = 25 + current_a**2
        return Charge(time_s, 0.8, peak_c, current_a, 4.1, (), peak_c <= limit_c, None)

    wanted = Conditions(0.1, 0.8, 25, limit_c, 8, weight, None)
    search = Search(run, wanted, run({"charge_current_a": 8}))
    lines, charge = search.best(Family({}, "charge_current_a", 0.3, 8, has_levels=True))
    assert charge.within_limits
    assert lines["charge_current_a"] == pytest.approx(best_a, rel=0.01)
    assert lines["charge_level"] == pytest.approx(0.55, abs=0.15)


def test_a_resistor_warms_by_the_lumped_law_or_never_gets_there():
    """0.5 V over 50 milliohm is 10 A and 2.5 W; with 50 J/K and 0.05 W/K, it tends to 50 K."""
    resistor, thermal = Impedance(0.05, 0.05 + 0j), Thermal(50, 0.05, -20)
    schedule = heating_schedule(lambda _: resistor, 0.5, 99, thermal, 5)
    assert [(one.peak_a, one.heat_w) for one in schedule] == [pytest.approx((10, 2.5))] * 13
    assert sum(one.duration_s for one in schedule) == pytest.approx(1000 * math.log(2))
    assert heating_schedule(lambda _: resistor, 0.5, 5, thermal, 5)[-1].duration_s == math.inf


def test_the_models_impedance_is_that_of_its_circuit(thevenin):
    expected = OHMIC_OHM + BRANCH_OHM / (1 + 20j * math.pi * TAU_S)
    found = model_impedance(thevenin, 0.5)(-10).total_ohm
    assert (found.real, found.imag) == pytest.approx((expected.real, expected.imag), rel=1e-3)


@pytest.mark.parametrize("room_v", [0.005, 0.5])
def test_the_reaction_bound_takes_the_books_equation_to_the_limit(room_v):
    ohm, farad, thermal_v = 0.08, 0.15, 2 * 8.314 * 253.15 / 96485
    impedance = Impedance(0.03, 0.03 + ohm / (1 + 20j * math.pi * ohm * farad))
    peak_a = reaction_bound_a(impedance, -20, room_v)

    def slope(time_s, arc_v):
        reaction_a = thermal_v / ohm * np.sinh(arc_v / thermal_v)
        return (peak_a * np.sin(20 * np.pi * time_s) - reaction_a) / farad

    times_s = np.linspace(0.2, 0.3, 200)
    arc_v = solve_ivp(slope, (0, 0.3), [0], "LSODA", times_s, rtol=1e-6, atol=1e-9).y[0]
    swing_v = np.abs(arc_v + 0.03 * peak_a * np.sin(20 * np.pi * times_s)).max()
    assert swing_v == pytest.approx(room_v, rel=0.02)


def test_spectra_are_read_at_10_hz_between_their_temperatures(pack_file, tmp_path):
    entries = []
    for celsius, scale in ((-20, 4), (0, 1)):
        rows = [(f, scale * (0.02 + 0.02 / (1 + 0.1j * f))) for f in 10.0 ** np.arange(4, -3, -1)]
        lines = [f"{f},{z.real},{z.imag}" for f, z in rows]
        path = tmp_path / f"{scale}.csv"
        path.write_text("\n".join(["frequency_hz,z_real_ohm,z_imag_ohm", *lines]))
        entries.append(f"{celsius}={path}")
    found = measured_impedance(entries, load_pack(pack_file(parallel=2)), -20, [])(-10)
    assert cmath.isclose(found.total_ohm, 0.03 - 0.01j, rel_tol=1e-3)
    assert found.ohmic_ohm == pytest.approx(0.02, rel=1e-3)


def test_the_peaks_of_a_made_up_charge_are_found_through_noise():
    soc = np.linspace(0, 1, 3000)
    knots = (
        [0, 0.05, 0.35, 0.6, 0.75, 0.9, 0.98, 1],
        [2.2, 3.22, 3.33, 3.34, 3.37, 3.38, 3.43, 3.6],
    )
    voltage_v = np.interp(soc, *knots) + np.random.default_rng(0).normal(0, 0.0005, len(soc))
    log = Log(
        Path("slow.csv"),
        72_000 * soc,
        np.full(3000, 5.0),
        voltage_v[:, None],
        np.full((3000, 1), 25.0),
    )
    (charge,), _ = measure_charges([log], builtin_model("lfp"))
    assert charge.capacity_ah == pytest.approx(100, rel=0.01)
    assert (charge.first_peak.soc, charge.second_peak.soc) == pytest.approx(
        (0.475, 0.825), abs=0.01
    )
    assert charge.first_peak.share == pytest.approx(0.25, abs=0.015)


def test_a_measured_charge_has_its_peaks_near_the_published_50_and_85_percent(reference):
    log = read_log(reference / "data" / "cells" / "a123_26650" / "ocv_25C.csv.gz")
    (charge,), _ = measure_charges([log], builtin_model("lfp"))
    assert (charge.first_peak.soc, charge.second_peak.soc) == pytest.approx((0.5, 0.85), abs=0.04)


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        (["--end-soc", 80], "--end-soc"),
        (["--start-soc", 0.9], "--end-soc"),
        (["--max-temperature-c", 60], "charge_hot_c"),
        (["--ambient-c", 42], "limit is 40 C"),
        (["--charger-a", "nan"], "--charger-a"),
        (["--spectrum", "cold.csv"], "temperature"),
    ],
)
def test_bad_flags_are_explained(lab, pack_file, flags, said):
    assert said in lab("charge", pack_file(), *flags, status=2).err


def test_no_plan_may_pass_a_protection_or_the_charger(pack_file):
    pack = load_pack(pack_file("charge_overcurrent_a = 4\ncharge_current_a = 1"))
    assert conditions_for(pack).max_current_a == 3.8
    assert conditions_for(pack, charger_a=2).max_current_a == 2


@pytest.mark.long
def test_every_plan_is_taken_by_the_pack_file_and_does_what_it_says(lab, pack_file, tmp_path):
    found = lab("charge", pack_file(), *HOT, "--json", "--out", tmp_path / "out").json
    assert found["cc_cv_at_most_current"]["peak_temperature_c"] > 38
    assert {plan["method"] for plan in found["plans"]} == set(METHODS) - {"pulse"}
    for plan in found["plans"]:
        pack = load_pack(pack_file(plan["toml"]))
        assert METHODS[pack.settings["charge_method"]] == plan["method"]
        charge = simulate(pack, conditions_for(pack, cooling_s=1500), {})
        assert charge.duration_s == pytest.approx(plan["simulated"]["duration_s"], rel=1e-3)
        assert 32 < charge.peak_temperature_c <= 33
        assert charge.peak_current_a < 9
        assert np.trapezoid(charge.curves.current_a, charge.curves.time_s) == pytest.approx(
            0.7 * 3 * 3600, rel=0.01
        )
    times_s = {plan["method"]: plan["simulated"]["duration_s"] for plan in found["plans"]}
    assert times_s[found["best"]] < 1.011 * min(times_s.values())
    assert found["toml"] in (tmp_path / "out" / "charge-scenario.toml").read_text()


@pytest.mark.long
def test_a_target_beyond_the_charge_voltage_is_refused(lab, pack_file):
    assert "Ask for less" in lab("charge", pack_file(), "--end-soc", 1, status=2).err


@pytest.mark.long
def test_a_frozen_pack_gets_a_schedule_that_lets_it_charge(lab, pack_file):
    cold = ("--ambient-c", -10, "--start-soc", 0.4, "--cooling-s", 1500, "--json")
    found = lab("charge", pack_file(chemistry="nca"), *cold, status=1).json
    assert (found["best"], found["toml"]) == (None, "")
    source = f"ac_source_a = {found['preheating']['source_a']}\nheater_soc = 0.2"
    pack = load_pack(pack_file(source, "nca"))
    charge = simulate(pack, conditions_for(pack, 0.4, ambient_c=-10, cooling_s=1500), {})
    assert charge.within_limits
    assert charge.curves.core_c[np.argmax(charge.curves.current_a > 0.1)] > 0
