"""Unequal cells and long service, on simulated packs and on one measured pack."""

from dataclasses import replace

import numpy as np
import pytest
from long_run import LongRun, joined

from cellward.logs.read import read_log
from cellward.model.cell_model import builtin_model
from cellward.replay.cell_settings import bms_for_cell
from cellward.replay.replay import replay_log
from cellward.simulation.kernel import LEAK_PER_S
from cellward.simulation.plant import Cells, unequal_cells
from cellward.simulation.sensors import Errors, Sensors
from cellward_core.estimation.cells import publish_cells
from cellward_core.estimation.pack import publish_pack
from cellward_core.ranges import NO_READING

HOUR_S = 3600
DAY_S = 24 * HOUR_S
POINT = 0.01
SOC, BOUND, SHOWN = "status.soc_ppm", "status.soc_bound_ppm", "status.shown_soc_ppm"
CAPACITY_AH = 100
TOP_V = {"lfp": 3.5, "nmc": 4.15}
BOTTOM_V = {"lfp": 2.9, "nmc": 3.2}
EXACT = {"cell_errors_v": Errors(), "current_errors": Errors(), "temperature_errors_c": Errors()}
chemistries = pytest.mark.parametrize("chemistry", ["lfp", "nmc"])


def pack_of(chemistry, cells, seed=0, **errors):
    model = builtin_model(chemistry).scaled(CAPACITY_AH)
    return LongRun(model, cells, Sensors(cells.count, CAPACITY_AH, seed=seed, **errors))


def usual(soc, count=16, seed=0):
    return unequal_cells(count, CAPACITY_AH, soc, seed)


def top_balanced(seed=0):
    return replace(usual(1, seed=seed), soc=1.0)


def varying(pack, mean_a, swing, step_s=5):
    """Move that share of the capacity, with a current that changes every minute."""
    minutes = round(60 * swing * CAPACITY_AH / abs(mean_a))
    shape = np.resize([1.0, 0.2, 1.8, 0.5, 1.5, 0.0, 2.0], minutes)
    return pack.run(step_s, np.repeat(mean_a * shape / shape.mean(), 60 // step_s))


def cycle(pack, chemistry, rest_s=1800):
    down = pack.until(-30, BOTTOM_V[chemistry], 10)
    up = joined([pack.hold(0, rest_s, 30), pack.charge(30, TOP_V[chemistry], 10)])
    return joined([down, up, pack.hold(0, rest_s, 30)])


def cell_errors(period):
    return period["cells.soc_ppm"] - period.truth.cell_soc


def cell_coverage(period):
    return np.mean(np.abs(cell_errors(period)) <= period["cells.soc_bound_ppm"])


def report(**figures):
    print(", ".join(f"{name} {value:.3f}" for name, value in figures.items()))


@pytest.mark.parametrize(
    ("capacity_ah", "soc", "usable_ah", "pack_soc"),
    [
        # Jiang and Zhang 2015, 3.1.3.
        ([100, 100], [1, 0], 0, 0),
        ([50, 100], [1, 1], 50, 1),
        ([50, 100], [1, 0.25], 25, 1),
        # Xiong 2020, 5.2.5.
        (
            [28.08, 28.44, 27.11, 24.45, 27.23, 28.24, 28.19],
            [0.5, 0.5, 0.5, 0.6, 0.4, 0.5, 0.5],
            20.672,
            0.52690,
        ),
    ],
)
def test_the_limiting_cells_give_the_published_pack_soc(capacity_ah, soc, usable_ah, pack_soc):
    largest_ah = max(capacity_ah)
    bms = bms_for_cell(builtin_model("nmc").scaled(largest_ah), len(soc))
    for cell, cell_ah, cell_soc in zip(bms.cells, capacity_ah, soc, strict=True):
        cell.capacity14 = round(2**14 * cell_ah / largest_ah)
        cell.lead28 = round(2**28 * cell_soc)
    publish_cells(bms, 0)
    publish_pack(bms)
    assert bms.status.soc_ppm / 1e6 == pytest.approx(pack_soc, abs=1e-4)
    assert bms.status.soh_ppm / 1e6 * largest_ah == pytest.approx(usable_ah, abs=0.005)


@chemistries
def test_the_shown_soc_is_smooth_and_reaches_both_ends(chemistry):
    pack = pack_of(chemistry, usual(0.6))
    wrong = pack.run(1, 0, stored_soc_ppm=450_000 if chemistry == "lfp" else 560_000)
    down = joined([varying(pack, -40, 0.4, 1), pack.until(-20, BOTTOM_V[chemistry] - 0.2)])
    up = joined([pack.charge(50, TOP_V[chemistry] + 0.03), pack.hold(0, 600)])
    whole = joined([wrong, down, up])
    moves = np.diff(whole[SHOWN])
    against = moves * np.sign(whole.truth.current_a[1:]) < 0
    near = np.abs(whole[SHOWN] - whole[SOC])[:-1] < 2 * POINT
    report(largest=100 * np.abs(moves).max(), empty=down[SHOWN][-1], full=up[SHOWN][-1])
    assert np.abs(moves).max() < 0.25 * POINT
    assert not (against & near).any()
    assert (down[SHOWN][-1], up[SHOWN][-1]) == (0, 1)
    assert (whole[SHOWN].min(), whole[SHOWN].max()) == (0, 1)


@pytest.mark.parametrize("seed", range(2))
def test_the_bound_widens_through_weeks_on_the_plateau(seed):
    pack = pack_of("lfp", top_balanced(seed), seed)
    pack.hold(0, 600, 10)
    pack.hold(-20, 2.1 * HOUR_S, 30)
    day_a = np.repeat([-0.8, -0.8, 2.4, -0.8], 6 * 12)
    weeks = [pack.run(300, np.tile(day_a, 7)) for _ in range(4)]
    month = joined(weeks)
    bounds = month[BOUND].reshape(28, -1).mean(axis=1)
    report(
        first=bounds[0],
        last=bounds[-1],
        worst=np.abs(month.soc_error).max(),
        covered=month.covered.mean(),
    )
    assert (np.diff(bounds[:7]) > 0).all()
    # The ends of the plateau then limit it.
    assert bounds[7:].min() > 2 * bounds[0]
    assert month.covered.mean() >= 0.95
    full = pack.charge(20, 3.5, 10)
    assert full[BOUND][-1] < 3 * POINT
    assert abs(full.soc_error[-1]) < 1.5 * POINT


@pytest.mark.parametrize(("chemistry", "top", "swing"), [("nmc", 0.85, 0.55), ("lfp", 0.99, 0.93)])
@pytest.mark.parametrize("health", [1.0, 0.92])
def test_capacity_and_resistance_are_learned_from_partial_cycles(chemistry, top, swing, health):
    cells = replace(usual(top), soc=top, self_discharge_per_month=0.0)
    capacity_ah = health * np.where(np.arange(16) == 11, 90, cells.capacity_ah)
    scale = np.where(np.arange(16) == 4, 1.6, cells.resistance_scale)
    pack = pack_of(chemistry, replace(cells, capacity_ah=capacity_ah, resistance_scale=scale))
    first = pack.hold(0, 600, 10)
    for flag in ("status.soh_known", "status.resistance_known", "cells.soh_known"):
        assert not first[flag].any()
    periods = []
    for mean_a in [-30, 30] * 6:
        periods += [varying(pack, mean_a, swing * health * 0.9), pack.hold(0, HOUR_S, 30)]
    whole = joined(periods)

    errors = whole["cells.soh_ppm"] - capacity_ah / CAPACITY_AH
    covered = np.mean(np.abs(errors) <= whole["cells.soh_bound_ppm"])
    # The plant's resistance is per C of each cell's own capacity.
    true = scale * CAPACITY_AH / capacity_ah
    learned = whole["cells.resistance_ppm"][-1]
    ratio = learned / true
    report(
        worst=np.abs(errors[-1]).max(),
        bound=whole["cells.soh_bound_ppm"][-1].max(),
        covered=covered,
        ratio=ratio.mean(),
        spread=np.ptp(ratio),
        rbound=whole["status.resistance_bound_ppm"][-1],
        cells=cell_coverage(whole),
        pack=whole.covered.mean(),
    )
    assert abs(errors[-1, 11]) < 0.055
    assert np.ptp(errors[-1]) < (0.04 if chemistry == "nmc" else 0.08)
    if health == 1:
        assert np.abs(errors[-1]).max() < 0.055
        assert min(covered, cell_coverage(whole), whole.covered.mean()) >= 0.95
    else:
        # Short of what is wanted. A built-in model takes part of a loss that all cells share for
        # an error of its curve, and the bounds then hold for less than 95 % of the time.
        assert np.abs(errors[-1]).max() < 0.08
        assert min(covered, cell_coverage(whole), whole.covered.mean()) >= 0.65
    assert whole["status.weakest_cell"][-1] == 11
    assert whole["status.resistance_known"][-1] == 1
    assert whole["status.soh_known"][-1] == 1 or chemistry == "lfp"
    assert learned == pytest.approx(true, abs=whole["status.resistance_bound_ppm"][-1])
    assert ratio == pytest.approx(ratio.mean(), rel=0.07)
    assert whole["status.resistance_ppm"][-1] == learned[4]


def pack_with_odd_pilot(chemistry, field, value):
    """The same sensors and first voltages choose the same pilot again."""
    trial = pack_of(chemistry, top_balanced())
    trial.hold(0, 1)
    pilot = trial.bms.filter.pilot
    values = np.where(np.arange(16) == pilot, value, getattr(top_balanced(), field))
    pack = pack_of(chemistry, replace(top_balanced(), **{field: values}))
    pack.hold(0, 1)
    assert pack.bms.filter.pilot == pilot
    return pack, pilot


@chemistries
def test_a_pilot_that_is_much_smaller_does_not_mislead(chemistry):
    pack, pilot = pack_with_odd_pilot(chemistry, "capacity_ah", 70)
    last = [cycle(pack, chemistry) for _ in range(5)][-1]
    report(
        pack=np.abs(last.soc_error).max(),
        cells=np.abs(cell_errors(last)).max(),
        soh=last["status.soh_ppm"][-1],
        covered=cell_coverage(last),
    )
    assert last["status.weakest_cell"][-1] == pilot
    assert last["status.soh_ppm"][-1] == pytest.approx(0.7, abs=0.03)
    assert np.abs(last.soc_error).max() < 4 * POINT
    assert np.abs(cell_errors(last)).max() < 5 * POINT
    assert cell_coverage(last) >= 0.9


@chemistries
@pytest.mark.parametrize("is_pilot", [True, pytest.param(False, marks=pytest.mark.long)])
def test_a_cell_that_discharges_itself_is_followed(chemistry, is_pilot):
    pack, odd = pack_with_odd_pilot(
        chemistry, "self_discharge_per_month", 0.3 if is_pilot else 0.02
    )
    if not is_pilot:
        odd = (odd + 1) % 16
        pack.plant.cells[odd, LEAK_PER_S] = 0.3 / 30 / DAY_S
    last = [cycle(pack, chemistry, 9 * HOUR_S) for _ in range(15)][-1]
    report(
        pack=np.abs(last.soc_error).max(),
        cells=np.abs(cell_errors(last)).max(),
        soh=last["status.soh_ppm"][-1],
        covered=cell_coverage(last),
    )
    assert last["cells.soc_ppm"][-1].argmin() == odd
    assert np.abs(last.soc_error).max() < 4 * POINT
    assert cell_coverage(last) >= 0.9
    errors = cell_errors(last)
    if chemistry == "lfp" and not is_pilot:
        # It never leaves the plateau at the top, so part of its loss passes for capacity. It then
        # reads low when nearly full, and right where that matters: near empty.
        assert -10 * POINT < errors[:, odd].min() <= errors[:, odd].max() < POINT
        assert abs(errors[last.truth.cell_soc[:, odd].argmin(), odd]) < POINT
        errors = np.delete(errors, odd, axis=1)
    assert np.abs(errors).max() < 5 * POINT


@chemistries
@pytest.mark.parametrize("lead", [0.08, -0.08])
def test_one_cell_that_is_out_of_balance_ends_the_charge_or_the_discharge(chemistry, lead):
    soc = np.where(np.arange(16) == 9, 0.5 + lead, 0.5)
    pack = pack_of(chemistry, replace(usual(0.5), soc=soc))
    pack.run(1, 0, stored_soc_ppm=500_000)
    for _ in range(2):
        up = joined([pack.charge(30, TOP_V[chemistry] + 0.03, 2), pack.hold(0, 300)])
        down = joined([pack.until(-20, BOTTOM_V[chemistry], 2), pack.hold(0, 300)])
        report(
            full=up[SOC][-1],
            full_error=up.soc_error[-1],
            empty_error=down.soc_error[-1],
            covered=joined([up, down]).covered.mean(),
        )
        assert up[SHOWN][-1] >= 0.99
        assert abs(up.soc_error[-1]) < 1.5 * POINT
        assert abs(down.soc_error[-1]) < 2.5 * POINT


@pytest.mark.parametrize("current_ma", [1, -1])
@pytest.mark.parametrize(("capacity_ah", "step_s"), [(2000, 0.01), (2000, 300), (2, 0.1)])
def test_a_trickle_is_never_lost(current_ma, capacity_ah, step_s):
    model = builtin_model("lfp").scaled(capacity_ah)
    pack = LongRun(model, Cells(1, capacity_ah, 0.5), Sensors(1, capacity_ah, **EXACT))
    pack.run(1, 0, stored_soc_ppm=500_000)
    before28 = pack.bms.filter.soc28
    duration_s = 18_000 * step_s
    # Without voltages, only counting is left.
    pack.hold(current_ma / 1000, duration_s, step_s, cells_age_ms=10_000)
    # A remainder waits for the next step: at most 2^-22 C for one step.
    expected28 = 2**28 * current_ma / 1000 * duration_s / HOUR_S / capacity_ah
    assert pack.bms.filter.soc28 - before28 == pytest.approx(expected28, abs=1.5 + step_s / 56)


@chemistries
def test_the_length_of_a_step_hardly_changes_the_result(chemistry):
    def ending(step_s):
        pack = pack_of(chemistry, usual(0.4, 4), **EXACT)
        pack.run(1, 0, stored_soc_ppm=400_000)
        ends = [pack.hold(one_a, 720, step_s) for one_a in (-100, 0, 50)]
        return np.array([[end[SOC][-1], *end["cells.soc_ppm"][-1]] for end in ends])

    usual_soc = ending(1)
    quick, slow = (np.abs(ending(step_s) - usual_soc).max() for step_s in (0.01, 120))
    report(quick=quick, slow=slow)
    assert quick < 0.2 * POINT
    assert slow < 1.5 * POINT


def test_every_cell_of_the_largest_pack_is_estimated():
    cells = usual(0.9, 192)
    capacity_ah = np.where(np.arange(192) == 191, 85, cells.capacity_ah)
    pack = pack_of("nmc", replace(cells, capacity_ah=capacity_ah))
    pack.hold(0, 60)
    ride = joined([varying(pack, -50, 0.6), pack.hold(0, 1800, 30)])
    report(pack=np.abs(ride.soc_error).max(), cells=np.abs(cell_errors(ride)[-1]).max())
    assert ride["status.weakest_cell"][-1] == 191
    assert np.abs(cell_errors(ride)[-1]).max() < 2.5 * POINT
    # Only 85 % of a cell is usable, so a cell's error counts for that much more in the pack's SOC.
    assert abs(ride.soc_error[-1]) < 2.5 * POINT / 0.85
    assert ride.covered.mean() >= 0.9


@chemistries
@pytest.mark.parametrize("field", ["cell_mv", "temperature_mc"])
def test_counting_goes_on_while_readings_are_missing(chemistry, field):
    pack = pack_of(chemistry, top_balanced())
    pack.hold(0, 60)
    before = varying(pack, -30, 0.2)
    truth = pack.plant.run(np.full(720, 5), -30)
    readings = getattr(pack.sensors.read(truth), field)
    readings[:, -1] = NO_READING
    blind = pack.observe(truth, **{field: readings})
    after = varying(pack, -30, 0.2)
    report(before=before.soc_error[-1], blind=blind.soc_error[-1], after=after.soc_error[-1])
    assert blind["status.soc_valid"].all()
    assert blind.soc_error == pytest.approx(before.soc_error[-1], abs=1.5 * POINT)
    assert blind[BOUND][-1] > before[BOUND][-1]
    assert joined([blind, after]).covered.all()
    assert not after["status.correction_count"].any()


@pytest.mark.parametrize("capacity_ah", [60, 66])
def test_a_measured_pack_is_empty_when_its_lowest_cell_is(reference, capacity_ah):
    log = read_log(reference / "data" / "packs" / "leaf_6s2p_1c_discharge.csv")
    replay = replay_log(log, bms_for_cell(builtin_model("nmc").scaled(capacity_ah), 6))
    end = np.argmax(log.cell_v[:, 0] <= 3.0005)
    report(soc=replay["soc"][end])
    assert log.cell_v[end, 0] <= 3.0005
    assert replay["soc"][0] > 0.9
    assert replay["soc"][end] <= 0.05
    assert replay["cell{}_soc"][end].argsort()[:2].tolist() == [0, 3]
