"""Cells here are simulated from two electrode curves, so what each has lost is known."""

import numpy as np
import pytest

from cellward.lab.health import surface
from cellward.lab.health.assess import assess
from cellward.lab.health.curves import BIN_V, differentiate, ic_peaks
from cellward.lab.health.judging import by_line, judge
from cellward.lab.health.tracking import suggestion
from cellward.logs.log import Log
from cellward.logs.read import read_log

STAGES = (0.2, 0.5)  # of the anode's filling


def cycle_rows(lithium_ah=2.0, anode_ah=2.4, resistance_ohm=0.05, current_a=0.4, depth=1.0):
    """Rest, charge, 10 minutes at a held voltage, rest, discharge, rest: (step, current, volts)."""
    held_ah = np.linspace(0, lithium_ah, 201)
    filling = held_ah / anode_ah
    ocv_v = 3.6 + 0.4 * (held_ah + 2.0 - lithium_ah) / 2 - 0.6 * np.exp(-filling / 0.01)
    ocv_v += sum(0.03 * np.tanh((filling - stage) / 0.025) for stage in STAGES)
    step_s, drop_v = 3600 * lithium_ah / 200 / current_a, current_a * resistance_ohm
    down_v = ocv_v[-2::-1][: round(200 * depth)]
    return [
        *[(30, 0, ocv_v[0])] * 3,
        *[(step_s, current_a, volts + drop_v) for volts in ocv_v[1:]],
        *[(60, current_a * 0.8**row / 2, ocv_v[-1] + drop_v) for row in range(10)],
        *[(30, 0, ocv_v[-1])] * 3,
        (1, -current_a, ocv_v[-1] - drop_v),
        *[(step_s, -current_a, volts - drop_v) for volts in down_v],
        *[(30, 0, down_v[-1])] * 3,
    ]


def log_of(tmp_path, *cycles):
    step_s, current_a, voltage_v = np.concatenate(cycles).T
    no_sensors = np.empty((len(step_s), 0))
    return Log(tmp_path / "cell.csv", step_s.cumsum(), current_a, voltage_v[:, None], no_sensors)


def saved(path, *cycles):
    log = log_of(path.parent, *cycles)
    rows = np.column_stack([log.time_s, log.current_a, log.cell_v])
    np.savetxt(path, rows, "%.5f", ",", header="time_s,current_a,voltage_v", comments="")
    return path


def test_incremental_capacity_integrates_to_the_charge_and_peaks_at_the_plateau():
    voltage_v = np.linspace(3.4, 4.0, 3000)
    moved_ah = 1 + np.tanh((voltage_v - 3.7) / 0.1)  # its slope is 10 Ah/V at 3.7 V
    noisy_v = (voltage_v + np.random.default_rng(0).normal(0, 0.001, 3000)).round(3)
    curves = differentiate(moved_ah, noisy_v, 0.01)
    (peak,) = ic_peaks(curves)
    assert curves.ic_ah_per_v.sum() * BIN_V == pytest.approx(np.ptp(moved_ah))
    assert peak.voltage_v == pytest.approx(3.7, abs=0.005)
    assert peak.height_ah_per_v == pytest.approx(10, rel=0.03)
    assert peak.area_ah == pytest.approx(2 * np.tanh(0.5), rel=0.03)


@pytest.mark.parametrize(
    ("aged", "fades", "suggests"),
    [
        ({"lithium_ah": 1.85}, (0, 0, 0.19), "loss of lithium"),
        ({"anode_ah": 2.16}, (0.1, 0.1, -0.15), "loss of anode material"),
        (
            {"anode_ah": 2.16, "lithium_ah": 1.7},
            (0.1, 0.1, 0.22),
            "loss of anode material, and loss of lithium",
        ),
        ({"resistance_ohm": 0.1}, (0, 0, 0), "no clear loss"),
    ],
)
def test_the_peaks_tell_what_was_lost(tmp_path, aged, fades, suggests):
    loss = assess([log_of(tmp_path, cycle_rows(), cycle_rows(**aged))]).loss
    assert (loss.qa_fade, loss.qb_fade, loss.qc_fade) == pytest.approx(fades, abs=0.025)
    assert loss.suggests == suggests


def test_one_peak_cannot_single_out_the_anode():
    assert " or " in suggestion(0.1, np.nan, 0.1)


def test_one_slow_cycle_gives_sections_resistance_and_the_held_phase(lab, tmp_path):
    result = lab("health", saved(tmp_path / "a.csv", cycle_rows()), "--json").json
    found = result["cycles"][0]["indicators"]
    assert result["soh"] is None
    assert result["capacity_ah"] == pytest.approx(2.0, abs=0.002)
    assert [found["qa_ah"], found["qb_ah"]] == pytest.approx([0.48, 0.72], abs=0.015)
    assert found["step_resistance_ohm"] == pytest.approx(0.05, rel=0.01)
    assert found["cv_phase_s"] == 600


@pytest.mark.parametrize(
    ("rows", "side"), [(slice(216), "charge"), (slice(213, None), "discharge")]
)
def test_a_lone_charge_or_discharge_is_held_against_the_capacity_given(lab, tmp_path, rows, side):
    path = saved(tmp_path / "a.csv", cycle_rows()[rows])
    result = lab("health", path, "--rated-ah", 2.5, "--json").json
    assert result["curves_from"] == result["capacity_from"] == side
    held_ah = sum(0.2 * 0.8**row / 60 for row in range(10)) * (side == "charge")
    assert result["soh"] == pytest.approx((2 + held_ah) / 2.5, abs=0.001)
    assert result["cycles"][0]["indicators"]["qa_ah"] == pytest.approx(0.48, abs=0.015)


def test_a_partial_discharge_gets_an_estimate_and_no_measurement(lab, tmp_path):
    lithium_ah = np.linspace(2, 1.8, 10)
    cycles = [cycle_rows(one) for one in lithium_ah[:-1]] + [cycle_rows(1.8, depth=0.5)]
    path = saved(tmp_path / "a.csv", *cycles)
    result = lab("health", path, "--json", "--out", tmp_path).json
    assert result["cycles"][-1]["capacity_ah"] is None
    assert result["cycles"][-1]["estimated_ah"] == pytest.approx(1.8, abs=0.02)
    assert result["soh"] == pytest.approx(lithium_ah[-2] / 2, abs=0.005)
    assert "Differential voltage" in (tmp_path / "report.html").read_text()


def test_a_cycle_at_another_current_is_not_compared(tmp_path):
    health = assess([log_of(tmp_path, cycle_rows(), cycle_rows(current_a=1), cycle_rows(1.9))])
    assert [one.cycle for one in health.cycles] == [1, 3]
    assert any("left out 1 at other currents" in note for note in health.notes)


def test_files_given_newest_first_are_doubted(lab, tmp_path):
    paths = [saved(tmp_path / f"{size}.csv", cycle_rows(size)) for size in (1.6, 2.0)]
    assert "check the order" in lab("health", *paths).out
    assert lab("health", *paths[::-1], "--json").json["soh"] == pytest.approx(0.8, abs=0.01)


def test_a_log_with_no_steady_current_says_what_to_record(lab, tmp_path):
    rows = [(1, np.sin(row), 3.7 + 0.05 * np.sin(row)) for row in range(400)]
    assert "Record a whole charge" in lab("health", saved(tmp_path / "a.csv", rows), status=2).err


def test_a_rating_in_mah_is_refused_and_not_taken_for_a_dead_cell(lab, tmp_path):
    log = saved(tmp_path / "a.csv", cycle_rows())
    assert "not mAh" in lab("health", log, "--rated-ah", 2500, status=2).err
    assert lab("health", log, "--rated-ah", 2.5, "--json").json["soh"] == pytest.approx(0.8, 0.01)


def test_the_cycles_that_judge_an_indicator_never_calibrate_it():
    values = np.arange(10.0)
    capacity_ah = 2 - 0.01 * values - 0.2 * (values >= 5)
    judged = judge("any", by_line(values, capacity_ah), capacity_ah)
    assert judged.later.rms_error == pytest.approx(0.1)
    capacity_ah = 2 - 0.01 * values - 0.1 * (values % 2)
    judged = judge("any", by_line(values, capacity_ah), capacity_ah)
    assert judged.interleaved.rms_error == pytest.approx(0.05)


def test_the_response_surface_finds_capacity_and_soc_from_part_of_a_discharge():
    def ocv_v(soc, capacity_ah):
        inside = 0.02 + 0.96 * soc
        return 3.5 + 0.02 * capacity_ah * inside + 0.1 * np.log(inside) - 0.03 * np.log(1 - inside)

    ages_ah, soc = np.array([27.3, 25.8, 24.9, 23.8]), np.linspace(0, 1, 40)
    fitted = surface.fit_surface(ages_ah, soc, [ocv_v(soc, one) for one in ages_ah])
    time_s = np.linspace(0, 2700, 30)
    drop_v = 27 * (0.0021 * (time_s > 0) + 0.0023 * (1 - np.exp(-time_s / 100)))
    voltage_v = ocv_v(0.9 - 27 * time_s / 3600 / 25.3, 25.3) - drop_v
    found = surface.estimate(fitted, surface.Segment(time_s, -27, voltage_v))
    assert found == pytest.approx((25.3, 0.9), rel=0.01)


@pytest.mark.long
@pytest.mark.parametrize("name", ["calce_CS2_35", "nasa_B0005"])
def test_measured_cells_give_their_listed_capacity_and_peaks_beat_counting_cycles(reference, name):
    folder = reference / "data" / "ageing" / "timeseries"
    health = assess([read_log(folder / f"{name}.csv.gz")])
    listed = dict(np.loadtxt(folder / f"{name}_capacity.csv", delimiter=",", skiprows=1))
    assert {one.cycle: one.capacity_ah for one in health.cycles} == pytest.approx(listed, abs=0.012)
    judged = {one.indicator: one for one in health.judged}
    for trial in ("interleaved", "later"):
        area, count = (getattr(judged[key], trial) for key in ("peak_area_ah", "cycle"))
        assert area.cycles_estimated >= area.cycles_left_out - 1
        assert area.rms_error < count.rms_error


def test_part_of_a_discharge_is_not_taken_for_the_capacity(lab, tmp_path):
    path = saved(tmp_path / "a.csv", cycle_rows(depth=0.4)[213:])
    assert "Nothing here ran from end to end" in lab("health", path, "--rated-ah", 2).out
