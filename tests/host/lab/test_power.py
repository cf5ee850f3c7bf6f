from dataclasses import replace

import numpy as np
import pytest
from ideal_cell import ideal_log, ocv_v, pulse_ohm
from lab_cell import measured_campaign
from lab_power import left_out_errors, simulated_errors
from virtual_cycler import Cycler, subject

from cellward.errors import InputError
from cellward.lab.campaign import campaign_of
from cellward.lab.power import formulas
from cellward.lab.power.analysis import analyse_power, choose_limits
from cellward.lab.power.formulas import Limits
from cellward.lab.power.prediction import predicted_peak
from cellward.logs.write import write_log

LIMITS = Limits(3.0, 4.2)


def pulsed(*currents_a, every_s=0.1):
    pairs = [((600, 0, 10), (10, current_a, every_s)) for current_a in currents_a]
    return [*(step for pair in pairs for step in pair), (60, 0, 10)]


def analysed(log, limits=LIMITS, **more):
    return analyse_power(campaign_of([log], 10.0), limits, **more)


def only(result, method, direction="discharge"):
    return [one for one in result.peaks if (one.method, one.direction) == (method, direction)]


def test_hppc_matches_its_worked_examples():
    powers_w = [formulas.hppc(3.7, 0.005, way, Limits(2.5, 4.2)).power_w for way in formulas.SIGNS]
    assert powers_w == pytest.approx([600, 420])
    currents_a = [formulas.hppc(3.75, 0.0021, way, LIMITS).current_a for way in formulas.SIGNS]
    assert currents_a == pytest.approx([357.14, 214.29], abs=0.005)
    rated = formulas.hppc(3.7, 0.005, "discharge", Limits(2.5, 4.2, 100))
    assert (rated.power_w, rated.limited_by) == (pytest.approx(320), "rated current")


@pytest.mark.parametrize(
    ("limits", "power_w"),
    [
        (Limits(2.0, 4.2), 2 * 3.6**2 / 0.09),
        (Limits(2.0, 4.2, 350), 2 * 3.6**2 / 0.09),
        (Limits(3.0, 4.2), 3 * 0.6 / 0.01),
        (Limits(3.0, 4.2, 20), 20 * 3.4),
    ],
)
def test_usabc_takes_the_tightest_bound(limits, power_w):
    assert formulas.usabc(3.6, 0.01, limits).power_w == pytest.approx(power_w)


def test_state_of_function_matches_its_oracle():
    assert formulas.state_of_function(600, 400, 900) == pytest.approx(0.4)
    assert np.isnan(formulas.state_of_function(600, 950, 900))


@pytest.mark.parametrize("every_s", [0.1, 1])
def test_hppc_and_jevs_find_an_ideal_cells_power(every_s):
    result = analysed(ideal_log(pulsed(-10, 10, -20, 20, -40, 40, every_s=every_s), soc=0.5))
    for method in ("hppc", "jevs"):
        (down,), (up,) = only(result, method), only(result, method, "charge")
        assert down.power_w == pytest.approx(3 * 0.6 / pulse_ohm(10), rel=1e-3)
        assert up.power_w == pytest.approx(4.2 * (4.2 - up.ocv_v) / pulse_ohm(10), rel=1e-3)
    assert set(result.unanswered) == {"usabc", "863", "constant-power"}


def test_a_longer_pulse_is_read_at_ten_seconds():
    (peak,) = only(analysed(ideal_log([(600, 0, 10), (30, -40, 0.1)], soc=0.5)), "hppc")
    assert peak.resistance_ohm == pytest.approx(pulse_ohm(10))


def test_a_pulse_cut_short_is_flagged_unused_and_may_refute_the_rest():
    log = ideal_log([*pulsed(-20), (600, 0, 10), (4, -60, 0.1), (60, 0, 10)], soc=0.5)
    strong = np.flatnonzero(log.current_a == -60)
    log.cell_v[strong, 0] = np.linspace(3.3, 3.0, len(strong))
    result = analysed(log)
    assert [one.cut_short for one in result.pulses] == [False, True]
    (peak,) = result.peaks
    assert peak.resistance_ohm == pytest.approx(pulse_ohm(10))
    assert "60 A was cut short" in peak.doubt


def test_a_pulse_held_at_the_limit_is_cut_short_though_it_lasts():
    log = ideal_log(pulsed(10, 40), soc=0.85)
    over = log.cell_v[:, 0] > 4.2
    log.current_a[over] *= np.linspace(1, 0.8, over.sum())
    result = analysed(replace(log, cell_v=np.minimum(log.cell_v, 4.2)))
    assert [one.cut_short for one in result.pulses] == [False, True]


def test_a_faint_pulse_is_not_stretched_into_a_peak():
    with pytest.raises(InputError, match="1C or more"):
        analysed(ideal_log(pulsed(-1), soc=0.5))


def test_the_863_pulse_gives_its_first_and_mean_power():
    first, mean = only(analysed(ideal_log(pulsed(-60), soc=0.5)), "863")
    assert first.power_w == pytest.approx(60 * (3.6 - 60 * pulse_ohm(0.1)))
    sags_v = 60 * pulse_ohm(np.linspace(0, 10, 1001))
    assert mean.power_w == pytest.approx(60 * (3.6 - sags_v.mean()), rel=1e-3)
    assert mean.resistance_ohm == pytest.approx(pulse_ohm(10), rel=1e-3)
    assert np.isnan(first.resistance_ohm)


def test_usabc_steps_are_found_in_a_steady_discharge():
    log = ideal_log([(60, 0, 10), (3600, -2, 10), (30, -40, 1), (600, -2, 10)])
    (peak,) = only(analysed(log), "usabc")
    # The base current takes charge in those 30 s too.
    resistance_ohm = pulse_ohm(30) + 1.2 * 2 * 30 / 36_000 / 38
    assert peak.resistance_ohm == pytest.approx(resistance_ohm)
    assert peak.power_w == pytest.approx(3 * (ocv_v(0.8) - 3) / resistance_ohm, rel=0.005)


def test_constant_power_is_read_from_nearby_trials():
    times_s = np.array([0.2, 4, 7, 12, 18, 110])
    powers_w = 500 * times_s**-0.1 * [1.3, 1, 1, 1, 1, 0.5]
    assert formulas.power_lasting_w(times_s, powers_w, 10) == pytest.approx(500 * 10**-0.1)


def test_the_constant_power_test_finds_the_simulated_cells_peak():
    peak, error = simulated_errors("nmc", "constant-power")
    assert peak.duration_s == 10
    assert abs(error) < 0.02


def test_a_prediction_is_judged_against_constant_power():
    cell = subject("nmc", 5.0, 40, 5)
    campaign = campaign_of([Cycler(cell, thinning=6).test("constant-power")], 5.0)
    boastful = cell.model.scaled(5.0, cell.model.resistance_ohm / 2)
    errors = [
        analyse_power(campaign, cell.voltage_limits, model).evaluations[-1].error_percent
        for model in (cell.model, boastful)
    ]
    assert abs(errors[0]) < 10
    assert errors[1] < -50
    capped = analyse_power(campaign, Limits(2.8, 4.2, 20))
    assert {one.power_w for one in only(capped, "constant-power")} == {20 * 2.8}


def test_a_predicted_peak_keeps_to_the_rating_and_the_charge_left():
    model = subject("nmc", 5.0).model
    assert predicted_peak(model, 0.5, 25, "discharge", Limits(2.8, 4.2, 10)).current_a == 10
    assert predicted_peak(model, 1.0, 25, "charge", Limits(2.8, 4.4)).power_w == 0


def test_the_command_needs_no_flags_and_judges_a_demand(lab, tmp_path):
    write_log(ideal_log(pulsed(-10, -40), soc=0.5), tmp_path / "log.csv")
    found = lab("power", tmp_path / "log.csv", "--json", "--out", tmp_path).json
    assert found["limits"]["min_voltage_v"] == 2.75
    assert found["peaks"][0]["resistance_ohm"] == pytest.approx(pulse_ohm(10), rel=1e-3)
    assert "not met at 1 of 1" in lab("power", tmp_path / "log.csv", "--demand-w", 900).out
    assert "one cell" in lab("power", tmp_path / "log.csv", "--min-voltage-v", 40, status=2).err


def test_a_drive_cycle_is_no_power_test(lab, tmp_path):
    write_log(Cycler(subject("nmc", 5), thinning=6).test("dst"), tmp_path / "log.csv")
    assert "protocol --test hppc" in lab("power", tmp_path / "log.csv", status=2).err


def test_measured_pulses_foretell_a_larger_one(reference):
    campaign = measured_campaign(reference / "data/cells/lg_18650hg2", "hppc_25C")
    assert choose_limits(campaign)[0] == Limits(2.8, 4.2)
    errors = left_out_errors(campaign)["hppc", "smaller", "warm"]
    assert len(errors) >= 9
    assert abs(np.median(errors)) < 0.03
