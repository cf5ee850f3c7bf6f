"""The optional ways to charge, and the two corrections of the SOC that a charge allows."""

import inspect
import math
import sys
from pathlib import Path

import charging_cases as cases
import numpy as np
import pytest
from charging_bench import Bench, Charger, core

from cellward.runtimes import run as run_core
from cellward.runtimes import stepper
from cellward.runtimes.words import offsets
from cellward.verification.charging_traces import SCENARIOS, lfp_pulses_and_peaks
from cellward.verification.playback import core_from
from cellward_core import charging
from cellward_core.charging import codes
from cellward_core.estimation.state import STRETCH

ONE28 = 1 << 28


def test_multi_stage_steps_down_each_time_the_target_is_met():
    given = {"charge_method": codes.MULTI_STAGE, "charge_level_ppm": 600_000, "soc_taper_ppm": 0}
    bench = Bench("nmc", 2, 20, 0.7, 2.0, **given)
    run = bench.run(6000, 2, Charger(50, 2, 5))
    limits_ma, steps = np.unique(run.charge_limit_ma[run.charge_stage == 0], return_counts=True)
    assert limits_ma[steps > 8] == pytest.approx([2052, 3420, 5700, 9500], abs=10)
    assert run.highest_v.max() < 4.155
    assert run.charge_stage[-1] == codes.REST


def test_pulses_keep_their_times_and_do_not_look_like_disobedience():
    bench = Bench("lfp", 2, 100, 0.4, charge_method=codes.PULSE, charger_grace_ms=30_000)
    run = bench.run(600, 0.5, Charger(100, 2, 5))
    edges_s = run.time_s[1:][np.diff(run.charge_limit_ma == 0)]
    assert np.diff(edges_s[:8]) == pytest.approx([10, 50, 10, 50, 10, 50, 10], abs=1)
    assert np.mean(run.charge_limit_ma > 45_000) > 0.7
    assert not bench.faults


def over_ocv_v(bench, run, soc):
    """The simulated cell's own overpotential, without its hysteresis."""
    ocv_v = np.interp(soc, np.linspace(0, 1, len(bench.plant.curve)), bench.plant.curve)
    return run.highest_v - ocv_v - bench.plant.dynamics.hysteresis_v


@pytest.mark.parametrize("step_s", [2, 60])
def test_constant_heat_makes_the_heat_that_was_set(step_s):
    given = {"charge_method": codes.CONSTANT_HEAT, "charge_heat_mw": 150, "own_cell": True}
    bench = Bench("nca", 1, 3, 0.2, charge_overcurrent_ma=6000, **given)
    run = bench.run(3600, step_s, Charger(10))
    heat_w = (run.current_a * over_ocv_v(bench, run, run.true_soc))[run.time_s > 900]
    # The simulated cell has dynamics of its own, which the model knows only roughly.
    assert heat_w.mean() == pytest.approx(0.15, rel=0.2)
    assert heat_w == pytest.approx(0.15, rel=0.4)
    assert abs(np.diff(run.current_a[run.time_s > 900])).max() < 0.05


@pytest.mark.parametrize("step_s", [2, 60])
def test_constant_polarisation_holds_its_voltage(step_s):
    given = {"charge_method": codes.CONSTANT_POLARISATION, "own_cell": True}
    bench = Bench("nmc", 1, 3, 0.02, charge_overcurrent_ma=6000, **given)
    run = bench.run(5400, step_s, Charger(10))
    ohmic_v = bench.bms.model.gain22[0] / 2**22 * run.current_a / 3
    settled = (run.time_s > 1200) & (run.charge_stage == codes.BULK)
    polarisation_v = over_ocv_v(bench, run, run.soc_ppm / 1e6) - ohmic_v
    assert np.median(polarisation_v[settled]) == pytest.approx(0.06, rel=0.15)
    assert run.current_a[settled].max() > 1.5 * run.current_a[settled].min()
    assert abs(np.diff(run.current_a[settled])).max() < 0.02 * max(step_s, 5)


@pytest.mark.long
def test_the_manual_gives_the_published_cases_as_they_fall():
    page = (Path(__file__).parents[3] / "docs" / "charging.md").read_text()
    rows = {line.split(" | ")[0][2:]: line.split(" | ")[1:4] for line in page.splitlines()}
    for run in cases.polarisation_case() + cases.heat_case():
        figures = [run.seconds, run.charge_ah, run.rise_c]
        assert [float(text.strip("| ")) for text in rows[run.name]] == pytest.approx(
            figures, rel=0.03
        )


@pytest.mark.parametrize(
    ("memory_as", "rested_as", "charge_ah"),
    [(-144_497, -112_529, 26.4), (-104_912, -81_701, 20.0), (-131_177, -102_155, 24.3)],
)
def test_the_depolarising_charge_is_the_published_one(memory_as, rested_as, charge_ah):
    bms = core("nmc", 1, 300, quick_ocv=1)
    step, quick = stepper("checked"), bms.charging.quick_ocv
    as_per_count = 2400 * 300 / 2**22
    bms.readings.cell_mv[0], bms.readings.temperature_mc[0] = 3700, 25_000
    bms.readings.elapsed_ms, bms.readings.current_ma = 1000, 0
    quick.memory_c22 = round(memory_as / as_per_count)
    for _ in range(600):
        step(bms.memory)
    assert quick.memory_c22 * as_per_count == pytest.approx(rested_as, rel=0.002)
    bms.readings.current_ma = 120_000
    seconds = 0
    while bms.status.charge_stage != codes.PAUSE and seconds < 2000:
        step(bms.memory)
        seconds += 1
    assert 120 * seconds / 3600 == pytest.approx(charge_ah, abs=0.1)
    assert bms.status.charge_limit_ma == 0


def charge_after_a_drive(chemistry, wrong_by, source=None, **given):
    bench = Bench(chemistry, 1, 10, 0.45, own_cell=True, **given)
    bench.run(1200, 5, -8)
    bench.run(300, 5, Charger(10))
    bench.bms.filter.soc28 += round(wrong_by * ONE28)
    return bench, bench.run(2400, 5, source or Charger(10))


def test_the_quick_ocv_corrects_the_soc_and_the_correction_is_reported():
    _, plain = charge_after_a_drive("nmc", 0.06)
    bench, run = charge_after_a_drive("nmc", 0.06, quick_ocv=1)
    paused = run.charge_stage == codes.PAUSE
    assert np.ptp(run.time_s[paused]) == pytest.approx(360, abs=10)
    after = np.flatnonzero(paused)[-1] + 2
    assert abs(run.soc_ppm[after] / 1e6 - run.true_soc[after]) < 0.01
    assert abs(plain.soc_ppm[after] / 1e6 - plain.true_soc[after]) > 0.025
    assert bench.bms.status.correction_ppm < -40_000
    assert run.current_a[-1] == 4.75


@pytest.mark.parametrize(("chemistry", "source"), [("nmc", 4.75), ("lfp", None)])
def test_no_soc_is_read_from_a_disturbed_pause_or_a_plateau(chemistry, source):
    _, run = charge_after_a_drive(chemistry, 0.06, source, quick_ocv=1)
    assert codes.PAUSE in run.charge_stage
    assert abs(np.diff(run.soc_ppm)).max() < 5000


def test_the_fit_finds_where_a_relaxation_is_going():
    """By its end the pause still reads 8 mV high: a point of SOC."""
    results = []
    for size_mv in (0, 160):
        bms = core("nmc", 1, 10, quick_ocv=1, own_cell=True)
        step = stepper("checked")
        bms.readings.temperature_mc[0], bms.readings.current_ma = 25_000, 0
        bms.readings.elapsed_ms, bms.status.charge_stage = 1000, codes.PAUSE
        second = 0
        while bms.status.charge_stage == codes.PAUSE:
            bms.readings.cell_mv[0] = round(3800 + size_mv * math.exp(-second / 120))
            step(bms.memory)
            second += 1
        results.append(bms.filter.soc28 / ONE28)
    assert results[1] == pytest.approx(results[0], abs=0.004)


@pytest.mark.parametrize("name", ["ocv_35C", "ocv_25C", "ocv_5C", "charge_cccv_1c_25C"])
def test_the_first_peak_of_a_measured_charge_lies_near_half_full(reference, name):
    assert cases.measured_peak_soc(reference, name) == pytest.approx(0.46, abs=0.05)


def test_a_charge_too_fast_for_a_peak_gives_none(reference):
    assert cases.measured_peak_soc(reference, "charge_cccv_2c_25C") is None


@pytest.mark.parametrize(
    ("errors", "corrected"),
    [((0.15, 0.15), True), ((-0.15, -0.15), True), ((0.15, -0.15), False), ((0.05, 0.05), False)],
)
def test_two_measured_charges_that_agree_on_8_points_correct_the_soc(reference, errors, corrected):
    rows = cases.measured_charge(reference, "ocv_25C")[::3]
    rows = rows[(rows[:, 4] > 0.1) & (rows[:, 4] < 0.8)]
    jumps, kept28 = [], 0
    for error in errors:
        bms = core("lfp", 1, 2.5776, current_offset_ma=1, peak_soc_ppm=cases.PEAK_SOC_PPM)
        step, readings, peak = stepper("checked"), bms.readings, bms.charging.peak
        readings.temperature_mc[0], peak.error28 = 25_000, kept28
        for elapsed_s, row in zip(np.diff(rows[:, 0]), rows[1:], strict=True):
            readings.elapsed_ms, readings.current_ma = round(1000 * elapsed_s), round(1000 * row[1])
            readings.cell_mv[0] = round(1000 * row[2])
            # The filter would mend the error by itself, so it is put back at every step.
            bms.filter.soc28 = round(np.clip(row[4] + error, 0, 1) * ONE28)
            bms.cells[0].capacity14, bms.filter.state24[STRETCH] = 1 << 14, 0
            before28 = peak.error28
            step(bms.memory)
            if peak.error28 != before28:
                jumps.append(bms.filter.soc28 / ONE28 - row[4])
        kept28 = peak.error28
    assert jumps[0] == pytest.approx(errors[0], abs=0.025)
    assert jumps[-1] == pytest.approx(0 if corrected else errors[1], abs=0.025)


def play(recording, runtime, outputs=()):
    bms = core_from(recording.image)
    inputs = recording.inputs()
    written = [offset for name in inputs for offset in offsets(bms, name)]
    read = [offset for name in outputs for offset in offsets(bms, name)]
    return run_core(runtime, bms, written, np.hstack(list(inputs.values())), read)


def test_a_peak_correction_is_reported():
    rows = play(lfp_pulses_and_peaks(), "checked", ["status.soc_ppm", "status.correction_ppm"])
    jump = np.diff(rows[:, 0]).argmin()
    assert rows[jump + 1, 0] - rows[jump, 0] < -80_000
    assert rows[jump, 1] > -50_000 > rows[jump : jump + 30, 1].min()


@pytest.mark.long
def test_the_traces_run_every_line_of_charging():
    folder = str(Path(charging.__file__).parent)
    seen = set()
    functions = [
        code
        for path in Path(folder).glob("*.py")
        for code in compile(path.read_text(), path, "exec").co_consts
        if inspect.iscode(code) and code.co_flags & inspect.CO_OPTIMIZED
    ]

    def trace(frame, *_):
        if not frame.f_code.co_filename.startswith(folder):
            return None
        seen.add((frame.f_code.co_name, frame.f_lineno))
        return trace

    recordings = [scenario() for scenario in SCENARIOS]
    earlier = sys.gettrace()
    sys.settrace(trace)
    try:
        for recording in recordings:
            play(recording, "cpython")
    finally:
        sys.settrace(earlier)
    lines = {(code.co_name, line) for code in functions for *_, line in code.co_lines() if line}
    assert not lines - seen, str(sorted(lines - seen))
    assert max(len(recording.inputs()["readings.elapsed_ms"]) for recording in recordings) < 800
