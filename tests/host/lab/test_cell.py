from dataclasses import replace

import numpy as np
import pytest
from ideal_cell import BRANCH_OHM, OHMIC_OHM, TIME_CONSTANT_S, ideal_log
from lab_cell import measured_campaign
from virtual_cycler import Cycler, subject

from cellward.lab.campaign import campaign_of
from cellward.lab.cell.analysis import analyse_cell
from cellward.lab.cell.decay import fit_exponentials, fit_power_law
from cellward.lab.cell.energy import Curve
from cellward.logs.log import Log
from cellward.logs.write import write_log

LMO_SOC = np.append(np.arange(20) * 0.0519, 1)
LMO_V = [3.3, 3.695, 3.775, 3.812, 3.849, 3.877, 3.904, 3.925, 3.946, 3.967, 3.988, 4.003, 4.018]
LMO_V += [4.036, 4.057, 4.07, 4.083, 4.096, 4.121, 4.167, 4.21]


def analysed(*logs, capacity_ah=None):
    return analyse_cell(campaign_of(logs, capacity_ah))


def drawn(*stretches, name="drawn.csv"):
    """From (amperes, Ah or else seconds at rest, first volts, last volts)."""
    rows = []
    for current_a, amount, first_v, last_v in stretches:
        step_s = (3600 * amount / abs(current_a) if current_a else amount) / 200
        rows += [(step_s, current_a, volts) for volts in np.linspace(first_v, last_v, 201)[1:]]
    step_s, current_a, voltage_v = np.transpose(rows)
    log = ideal_log([], name=name)
    warmth_c = np.full((len(rows), 1), 25.0)
    return Log(log.path, np.cumsum(step_s), current_a, voltage_v[:, None], warmth_c)


def test_the_published_rate_test_loses_its_published_share():
    published = {100 / 3: 95.96, 50: 95.24, 100: 94.55, 150: 94.43, 200: 93.43}
    result = analysed(
        *(
            drawn((0, 60, 4.19, 4.19), (-current_a, ah, 4.1, 3.0), name=f"{ah}.csv")
            for current_a, ah in published.items()
        )
    )
    assert [one.capacity_ah for one in result.capacities] == pytest.approx([*published.values()])
    assert result.peukert[0].loss_percent == pytest.approx(2.6, abs=0.05)


def test_peukerts_exponent_is_recovered():
    logs = [
        drawn((0, 60, 4.19, 4.19), (-a, 10 * (10 / a) ** 0.08, 4.1, 3.0), name=f"{a}.csv")
        for a in (2, 5, 20)
    ]
    (law,) = analysed(*logs).peukert
    assert (law.exponent, law.one_hour_ah) == pytest.approx((1.08, 10))


def test_falling_currents_add_up_to_the_whole_capacity():
    stretches = [(0, 60, 4.19, 4.19), (-90, 62, 4.1, 3.0), (-30, 3, 3.3, 3.0), (0, 600, 3.1, 3.2)]
    (found,) = analysed(drawn(*stretches, (-3, 2, 3.2, 3.0))).discharges
    assert (found.capacity_ah, found.total_ah) == pytest.approx((62, 67))


def test_capacity_is_the_first_three_runs_that_agree():
    stretches = [(0, 60, 4.19, 4.19)]
    for ah in (9.0, 9.9, 10.0, 10.1, 9.8):
        stretches += [(-3, ah, 4.1, 3.0), (3, ah, 3.2, 4.2)]
    (found,) = analysed(drawn(*stretches)).capacities
    assert (found.capacity_ah, found.settled, found.runs) == (pytest.approx(10), True, 5)


def test_a_discharge_that_does_not_start_full_is_no_capacity():
    result = analysed(ideal_log([(60, 0, 10), (2520, -10, 10)], soc=0.7))
    assert result.capacities == []
    assert "capacities" in result.unanswered


def test_the_published_round_trip_and_its_energy():
    log = drawn((0, 60, 4.19, 4.19), (-30, 78.93, 4.1, 3.0), (5, 79.06, 3.2, 4.2))
    (trip,) = analysed(log).round_trips
    assert trip.coulombic_efficiency == pytest.approx(0.99836, abs=5e-6)
    assert trip.energy_efficiency == pytest.approx(78.93 * 3.55 / (79.06 * 3.7), rel=1e-3)


def test_charges_without_a_taper_still_make_a_round_trip():
    cycle = [(10, 9.0, 3.3, 4.2), (-10, 8.95, 4.1, 3.0)]
    (trip,) = analysed(drawn((0, 60, 3.2, 3.2), *cycle, *cycle)).round_trips
    assert trip.coulombic_efficiency == pytest.approx(8.95 / 9)


def test_a_trip_that_does_not_close_gives_no_efficiency_but_the_offset():
    log = ideal_log([(60, 0, 10), (72_000, -0.5, 60), (72_000, 0.5, 60)])
    result = analysed(replace(log, current_a=log.current_a + 0.02 * (log.current_a != 0)))
    (trip,) = result.round_trips
    assert np.isnan([trip.coulombic_efficiency, trip.energy_efficiency]).all()
    assert trip.offset_a == pytest.approx(0.02)
    assert "20 mA" in result.warnings[0]


def test_the_published_dst_totals():
    out_v, in_v = 5950.89 / 103.57 / 16, 985.66 / 15.03 / 16
    log = drawn((0, 60, 4, 4), (-50, 103.57, out_v, out_v), (20, 15.03, in_v, in_v))
    (moved,) = analysed(log).throughput
    assert (moved.net_out_ah, 16 * moved.net_out_wh) == pytest.approx((88.54, 4965.23))


@pytest.mark.parametrize(
    ("before_v", "after_v", "mohm"),
    [(3.536, 3.505, 0.517), (3.607, 3.572, 0.583), (3.681, 3.657, 0.4)],
)
def test_the_published_step_resistances(before_v, after_v, mohm):
    log = drawn((0, 100, before_v, before_v), (-60, 1, after_v, after_v))
    (found,) = analysed(log).step_resistances
    assert 1000 * found.resistance_ohm == pytest.approx(mohm, abs=5e-4)


def test_a_rest_gives_back_the_circuit():
    (rest,) = analysed(ideal_log([(60, 0, 1), (900, -20, 1), (1800, 0, 0.1)])).rests
    found = (rest.ohmic_ohm, rest.polarisation_ohm)
    assert found == pytest.approx((OHMIC_OHM, BRANCH_OHM), rel=0.01)
    # 40 mV decay to 10 mV, and the rule looks back 180 s.
    assert rest.settled_s == pytest.approx(180 + TIME_CONSTANT_S * np.log(4), abs=0.3)
    assert rest.polarisation_f == pytest.approx(rest.settled_s / (3 * BRANCH_OHM), rel=0.01)
    assert rest.extrapolated_v == pytest.approx(3.6, abs=1e-4)


def test_each_decay_is_extrapolated_by_its_own_law():
    time_s = np.arange(2.0, 600)
    lasting_v = 3.7 - 0.4 / (time_s**0.4 * np.log(time_s) ** 0.5)
    assert 3.7 - lasting_v[-1] > 0.012
    assert fit_power_law(time_s, lasting_v).final_v == pytest.approx(3.7, abs=0.001)
    decays = fit_exponentials(
        time_s, 3.7 + 0.03 * np.exp(-time_s / 15) + 0.05 * np.exp(-time_s / 330)
    )
    assert decays.final_v == pytest.approx(3.7, abs=0.002)
    assert decays.time_constants_s == pytest.approx([15, 330], rel=0.15)


def test_the_published_state_of_energy():
    curve = Curve("", 100, LMO_SOC, np.array(LMO_V))
    assert curve.stored_wh(1.0) == pytest.approx(394.85, abs=0.02)
    found = 100 * curve.state_of_energy(LMO_SOC[[1, 5, 10, 15, 19]])
    assert found == pytest.approx([4.6, 24.5, 50.3, 76.7, 98.3], abs=0.3)


def test_a_slow_test_and_a_rest_foretell_the_energy_under_load():
    slow = ideal_log([(60, 0, 10), (72_000, -0.5, 60), (72_000, 0.5, 60)], name="slow.csv")
    energy = analysed(slow, ideal_log([(60, 0, 1), (1800, -10, 1), (600, 0, 1)])).energy
    assert energy.full_wh == pytest.approx(36, rel=1e-3)
    # At 20 A the cell sags 0.12 V, so it runs from 4.08 V to the cut-off in 9 Ah.
    assert energy.deliverable[-1].energy_wh == pytest.approx(9 * 3.54, rel=0.005)


@pytest.mark.parametrize("thinning", [1, 6])  # which makes the storage a gap in the log
def test_the_storage_test_finds_the_simulated_leak(thinning):
    cycler = Cycler(subject("lfp", 5), thinning=thinning, self_discharge_per_month=0.03)
    (stored,) = analysed(cycler.test("storage")).self_discharge
    assert stored.loss_percent_per_month == pytest.approx(3, abs=0.1)
    assert stored.recovery == pytest.approx(1, abs=0.001)


def test_the_command_answers_and_says_what_it_cannot(lab, tmp_path):
    write_log(Cycler(subject("nmc", 5), thinning=6).test("capacity"), tmp_path / "log.csv")
    found = lab("cell", tmp_path / "log.csv", "--json", "--out", tmp_path).json
    assert found["capacities"][0]["capacity_ah"] == pytest.approx(5, rel=0.01)
    assert found["round_trips"][0]["coulombic_efficiency"] == pytest.approx(1, abs=0.001)
    assert {"peukert", "self_discharge"} <= set(found["unanswered"])
    assert "--capacity-ah" in lab("cell", tmp_path / "log.csv", "--capacity-ah", 5000, status=2).err


def test_a_log_of_rest_alone_is_refused(lab, tmp_path):
    rows = "".join(f"{10 * row},0,3.7\n" for row in range(100))
    (tmp_path / "rest.csv").write_text(f"time_s,current_a,voltage_v\n{rows}")
    assert "only rests" in lab("cell", tmp_path / "rest.csv", status=2).err


def test_the_measured_cell_agrees_with_its_publishers_counts(reference):
    folder = reference / "data/cells/panasonic_18650pf"
    result = analyse_cell(measured_campaign(folder, "ocv_*", "charge_1c*"))
    # The 1C logs open 8 mAh into their discharge.
    expected_ah = [2.442 - 0.008, 2.806 - 0.008, 2.997]
    assert sorted(d.capacity_ah for d in result.discharges) == pytest.approx(expected_ah, abs=0.001)
    assert not next(trip for trip in result.round_trips if trip.log == "ocv_25C").closes
    assert "aged" in result.warnings[0]


def test_extrapolation_beats_the_last_reading_on_measured_rests(reference):
    result = analyse_cell(measured_campaign(reference / "data/cells/lg_18650hg2", "hppc_*10C"))
    errors_v = {check.method: check.median_error_v for check in result.rest_checks}
    assert errors_v["power_law"] < errors_v["last_reading"] / 2
