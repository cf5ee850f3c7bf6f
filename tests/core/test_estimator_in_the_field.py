"""Variations of the shipped scenarios, in open loop. `pytest -s` prints what was measured.

They have unequal cells, other signs and seeds, and voltages that the plant would not give. Pack L
is 16 LFP cells of 280 Ah and 0.4 milliohm; pack N is 12 NMC cells of 15 Ah and 8 milliohm.
"""

from dataclasses import replace

import numpy as np
import pytest
from long_run import LongRun, joined, with_resistance

from cellward.model.cell_model import builtin_model
from cellward.simulation.plant import Cells, unequal_cells
from cellward.simulation.sensors import CELL_ERRORS_V, Errors, Sensors
from cellward_device.events import CORRECTION, Events

HOUR_S = 3600
DAY_S = 24 * HOUR_S
POINT = 0.01
SOC = "status.soc_ppm"
LFP = builtin_model("lfp").scaled(280, 0.0004)
NMC = builtin_model("nmc").scaled(15, 0.008)
seeds = pytest.mark.parametrize("seed", range(2))


def level_cells(soc, seed, count=16, capacity_ah=280):
    """Of one capacity and SOC, but not of one resistance or temperature."""
    usual = unequal_cells(count, capacity_ah, soc, seed)
    return Cells(count, capacity_ah, soc, usual.resistance_scale, warmer_c=usual.warmer_c)


def level_at_top(seed):
    return replace(unequal_cells(16, 280, 1, seed), soc=1.0)


def pack_l(cells, seed, **errors):
    sensors = Sensors(16, 280, seed=seed, **errors)
    resistive = with_resistance(LFP, cells, 0.0004)
    pack = LongRun(LFP, resistive, sensors)
    # The plant would slow its diffusion alike, and strand 7 % of the charge at C/5.
    scale = np.mean(resistive.resistance_scale) / np.mean(cells.resistance_scale)
    dynamics = pack.plant.dynamics
    pack.plant.dynamics = dynamics._replace(diffusion_s=dynamics.diffusion_s / scale)
    return pack


def start(pack, soc, current_a=0.0):
    return pack.run(1, current_a, stored_soc_ppm=round(1e6 * soc))


def report(**figures):
    print(", ".join(f"{name} {value:.2f}" for name, value in figures.items()))


def phantom_pack(seed):
    pack = pack_l(level_cells(0.86, seed), seed, current_errors=Errors(0.02, resolution=0.001))
    pack.sensors.current.offset[:] = 0.12
    return pack


def test_a_learned_offset_is_taken_off_the_current():
    pack = phantom_pack(0)
    start(pack, 0.86)
    before = pack.hold(0, HOUR_S, paths_open=1)[SOC][-1]
    # Without voltages, only counting is left. The offset would add 0.43 point.
    after = pack.hold(-10, 10 * HOUR_S, 10, cells_age_ms=10_000)[SOC][-1]
    assert before - after == pytest.approx(100 / 280, abs=0.02 * 10 / 280)


@pytest.mark.parametrize("reading_ma", [5000, -5000])
def test_a_large_reading_with_the_paths_open_is_never_learned(reading_ma):
    pack = phantom_pack(0)
    start(pack, 0.86)
    pack.hold(0, HOUR_S, paths_open=1)
    day = pack.hold(0, DAY_S, 10, paths_open=1, current_ma=reading_ma)
    report(
        lowest=day["status.current_offset_ma"].min(), highest=day["status.current_offset_ma"].max()
    )
    assert day["status.current_offset_ma"] == pytest.approx(120, abs=20)


@seeds
def test_relaxing_from_full_costs_no_soc(seed):
    pack = pack_l(level_cells(0.9, seed), seed)
    start(pack, 0.9)
    full = pack.charge(56, 3.5, 5)[SOC][-1]
    truth = pack.plant.run(np.ones(1800), -2.0)
    # A real cell sheds its surface charge much further than the plant does.
    fading = (np.exp(-np.arange(1, 1801) / 400) - np.exp(-4.5)) / (1 - np.exp(-4.5))
    relaxing = pack.observe(replace(truth, cell_v=np.tile(3.33 + 0.17 * fading[:, None], 16)))
    report(full_percent=100 * full, points=100 * (full - relaxing[SOC].min()))
    assert full >= 0.98
    assert full - relaxing[SOC].min() <= POINT


@seeds
@pytest.mark.parametrize("current_a", [56, -56])
@pytest.mark.parametrize("error_v", [0.003, -0.003])
def test_a_rest_on_the_plateau_leaves_the_soc_alone(seed, current_a, error_v):
    pack = pack_l(level_cells(0.9, seed), seed, cell_errors_v=replace(CELL_ERRORS_V, offset=0))
    pack.sensors.cells.offset[:] = error_v
    pack.plant.dynamics = pack.plant.dynamics._replace(hysteresis_v=0.010)
    start(pack, 0.9)
    pack.charge(56, 3.5, 5)
    lowest_soc = 0.35 if current_a > 0 else 0.55
    arrival = pack.hold(-56, (pack.plant.cell_soc.mean() - lowest_soc) * 5 * HOUR_S, 10)
    if current_a > 0:
        arrival = pack.hold(56, HOUR_S, 10)
    rest = pack.hold(0, 2 * HOUR_S, 10)
    moved = np.abs(rest[SOC] - arrival[SOC][-1]).max()
    report(points=100 * moved, error_points=100 * rest.soc_error[-1])
    assert rest.truth.pack_soc[-1] == pytest.approx(0.55, abs=0.002)
    assert moved <= 2 * POINT


def mistaken_pack(cells, seed):
    """Truly full, but sure of 88 %: a charge went by uncounted, and unseen."""
    pack = pack_l(cells, seed)
    pack.hold(0, 600, 10)
    while pack.bms.status.soc_ppm > 881_000:
        pack.hold(-56, 40, 10)
    pack.hold(0, HOUR_S, 10)
    while pack.plant.cell_v.sum() < 55.2:
        pack.plant.step(30, 2.0)
    return pack


def restless_charger(pack, duration_s):
    seconds = np.arange(duration_s)
    truth = pack.plant.run(1, np.where(seconds // 10 % 2, -0.5, 0.3))
    pack_v = 55.2 + 0.05 * np.sin(seconds / 7)
    held_v = truth.cell_v + (pack_v - truth.cell_v.sum(axis=1))[:, None] / 16
    return pack.observe(replace(truth, cell_v=held_v))


@seeds
@pytest.mark.parametrize("spread", [0, 0.015])
def test_full_is_recognised_under_a_restless_charger(seed, spread):
    below_top = np.random.default_rng(seed).uniform(0, spread, 16)
    pack = mistaken_pack(replace(level_at_top(seed), soc=1 - below_top), seed)
    events = Events()
    events.note_changes(0, pack.bms.status)
    before = pack.bms.status.soc_ppm / 1e6
    held = restless_charger(pack, 600)
    events.note_changes(600, pack.bms.status)
    full = held["status.shown_soc_ppm"] >= 0.99
    report(
        before=100 * before,
        after=100 * held[SOC][-1],
        true=100 * held.truth.pack_soc[-1],
        minutes=full.argmax() / 60,
    )
    assert before == pytest.approx(0.88, abs=0.015)
    assert held[SOC][-1] >= 0.99
    assert full[-1]
    assert held["status.charge_allowed"].all()
    (event,) = events.oldest_first()
    assert event["fault"] == CORRECTION
    assert event["correction_ppm"] / 1e6 == pytest.approx(1 - before, abs=0.02)


def restart(pack, memory_kept, current_a):
    """The first step after a reset."""
    if memory_kept:
        return pack.run(0.1, current_a, restarted=1)
    stored_soc_ppm = pack.bms.status.soc_ppm
    pack.replace_core()
    return pack.run(0.1, current_a, stored_soc_ppm=stored_soc_ppm)


@seeds
@pytest.mark.parametrize("memory_kept", [True, False])
def test_restarts_under_load_cost_little(seed, memory_kept):
    pack = pack_l(level_at_top(seed), seed)
    pack.hold(0, 60)
    errors = [pack.hold(-50, 0.17 * 280 / 50 * HOUR_S).soc_error[-1]]
    moments_s = np.sort(np.random.default_rng(seed).uniform(0, HOUR_S, 10))
    for watched_s in np.diff(moments_s, append=HOUR_S):
        pack.plant.step(5, -50)
        period = joined([restart(pack, memory_kept, -50), pack.hold(-50, max(watched_s - 5, 1))])
        assert period["status.soc_valid"].all()
        assert np.abs(period.soc_error - errors[-1]).max() <= POINT
        errors.append(period.soc_error[-1])
    report(each=100 * np.abs(np.diff(errors)).max(), all=100 * abs(errors[-1] - errors[0]))
    assert abs(errors[-1] - errors[0]) <= 3 * POINT


def test_no_soc_is_valid_before_the_cells_are_read():
    pack = pack_l(level_cells(0.83, 0), 0)
    blind = pack.hold(-50, 5, 0.1, cells_age_ms=10_000, stored_soc_ppm=830_000)
    seeing = pack.hold(-50, 5, 0.1, cells_age_ms=0)
    assert not blind["status.soc_valid"].any()
    assert seeing["status.soc_valid"].all()
    assert np.abs(seeing.soc_error).max() <= POINT


@seeds
@pytest.mark.parametrize("memory_kept", [True, False])
def test_a_saved_soc_is_rejected_after_an_unseen_discharge(seed, memory_kept):
    pack = pack_l(level_at_top(seed), seed)
    pack.hold(0, 60)
    pack.hold(-50, 0.17 * 280 / 50 * HOUR_S, 10)
    held_ah = (pack.plant.cell_soc * pack.plant.capacity_ah).min()
    pack.plant.step((held_ah - 0.05 * 280) / 50 * HOUR_S, -50)
    pack.plant.step(2 * HOUR_S, 0)
    minute = joined([restart(pack, memory_kept, 0), pack.hold(0, 60)])
    report(points=100 * minute.soc_error[-1])
    assert abs(minute.soc_error[-1]) <= 5 * POINT
    assert minute[SOC].max() < 0.5


@seeds
@pytest.mark.parametrize("stored", [True, False])
def test_sag_under_load_is_not_taken_for_lost_charge(seed, stored):
    cells = with_resistance(NMC, level_cells(0.8, seed, 12, 15), 1.3 * 0.008)
    pack = LongRun(NMC, cells, Sensors(12, 15, seed=seed))
    start(pack, 0.8) if stored else pack.run(1, 0)
    pulses = pack.run(0.1, np.tile(np.repeat([-40.0, 0, 0], 100), 30))
    rests = pulses[SOC].reshape(30, 300)[:, 99:]
    rebound = (rests.max(axis=1) - rests[:, 0]).max()
    worst = np.abs(pulses.soc_error).max()
    report(worst=100 * worst, end=100 * pulses[SOC][-1], rebound=100 * rebound)
    assert pulses.truth.pack_soc[-1] == pytest.approx(0.578, abs=0.001)
    assert worst <= 3 * POINT
    assert rebound <= 0.5 * POINT
