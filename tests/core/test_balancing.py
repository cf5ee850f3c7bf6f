"""Balancing in closed loop, on simulated packs. `pytest -s` prints what was measured."""

import numpy as np
import pytest
from balanced_pack import HOUR_S, LFP, NMC, BalancedPack

from cellward.simulation.plant import Cells, unequal_cells
from cellward_core.balancing import codes, plan, survey
from cellward_core.estimation.state import CELL_OUTPUTS
from cellward_core.ranges import NO_READING

EQUALISERS = (codes.NEIGHBOUR, codes.CELL_TO_STRING, codes.CELL_TO_CELL)
ONE28 = 1 << 28


def one_high(**settings):
    pack = BalancedPack(NMC, Cells(4, 15, [0.8, 0.88, 0.8, 0.8]), **settings)
    pack.hold(5, 1)
    assert pack.channels() == [1]
    return pack


def surplus_above_reference_ah(rule, capacities_ah, socs):
    """The rule alone, on estimates that are exact."""
    bms = BalancedPack(NMC.scaled(100), Cells(len(socs), 100, 0.5), balance_rule=rule).bms
    for cell, capacity_ah, soc in zip(bms.cells, capacities_ah, socs, strict=True):
        cell.capacity14 = round(capacity_ah / 100 * 2**14)
        cell.lead28 = round(soc * ONE28)
    survey.begin_survey(bms)
    for index in range(len(socs)):
        survey.survey_cell(bms, index)
    plan.begin_plan(bms)
    levels28 = np.array([survey.level28_of(bms, index) for index in range(len(socs))])
    return np.maximum(levels28 - bms.balancing.reference_level28, 0) * 100 / ONE28


@pytest.mark.parametrize(
    ("rule", "capacities_ah", "socs", "bled_ah"),
    [
        (codes.TOP_RULE, (100, 90, 100), (0.15, 0, 0.05), (10, 5, 0)),
        (codes.CAPACITY_RULE, (100, 90, 100), (0.15, 0, 0.05), (5, 0, 0)),
        (codes.SOC_RULE, (100, 90, 100), (0.15, 0, 0.05), (15, 0, 5)),
        # The 20 Ah that take this pack from 70 to 90 Ah.
        (codes.CAPACITY_RULE, (100, 90), (0.75, 0.5), (20, 0)),
        # The book adds 5.05, 3.4, 3.2 and 0 Ah.
        (codes.TOP_RULE, (84.1, 84.2, 81.2, 84.2), (0.94, 0.96, 0.96, 1), (0, 1.68, 1.8, 5.05)),
    ],
)
def test_the_rules_give_the_amounts_of_jiang_and_zhang(rule, capacities_ah, socs, bled_ah):
    assert surplus_above_reference_ah(rule, capacities_ah, socs) == pytest.approx(bled_ah, abs=0.01)


@pytest.mark.parametrize("balancer", [codes.BLEED, *EQUALISERS])
def test_top_balancing_takes_the_published_pack_from_78_to_81_ah(balancer):
    cells = Cells(4, [84.1, 84.2, 81.2, 84.2], [0.94, 0.96, 0.96, 1.0])
    pack = BalancedPack(NMC.scaled(84), cells, balancer=balancer, balance_current_ma=1000)
    before_ah = pack.usable_ah
    pack.hold(14 * HOUR_S, 30)
    print(f"balancer {balancer}: {before_ah:.2f} to {pack.usable_ah:.2f} Ah")
    assert before_ah == pytest.approx(78, abs=0.1)
    assert pack.usable_ah > 80.5


@pytest.mark.parametrize("balancer", EQUALISERS)
def test_an_equaliser_levels_the_four_cells_of_xu_and_cao_under_load(balancer):
    cells = Cells(4, 15, [0.93, 0.88, 0.88, 0.80])
    # 0.0585C reaches the receiver, on average.
    pack = BalancedPack(NMC, cells, ohm=0.008, balancer=balancer, balance_current_ma=1400)
    random = np.random.default_rng(0)
    spreads = []
    for _ in range(500):
        pack.hold(10, 2, 15 * random.uniform(-0.7, 0.4) * (random.random() > 0.25))
        spreads.append(np.ptp(pack.plant.cell_soc))
    lost = -pack.moved_ah.mean() / 15
    level_s = 10 * np.argmax(np.array(spreads) < 0.02)
    print(f"balancer {balancer}: 2 points at {level_s} s, ends {spreads[-1]:.4f}, lost {lost:.4f}")
    assert spreads[-1] < 0.015
    # Bleeding would cost 7.25 points.
    assert 0 < lost < 0.01
    estimated = np.array([cell.soc_ppm for cell in pack.bms.cells]) / 1e6
    assert np.ptp(estimated - pack.plant.cell_soc) < 0.01


@pytest.mark.parametrize(("balancer", "level"), [(codes.CELL_TO_CELL, 0.8725), (codes.BLEED, 0.8)])
def test_those_cells_meet_at_their_mean_without_loss_and_at_the_lowest_by_bleeding(balancer, level):
    lossless = {"balance_current_ma": 1400, "balance_efficiency_ppm": 999_000}
    pack = BalancedPack(NMC, Cells(4, 15, [0.93, 0.88, 0.88, 0.80]), balancer=balancer, **lossless)
    pack.hold(5 * HOUR_S, 30)
    assert pack.plant.cell_soc == pytest.approx([level] * 4, abs=0.012)
    assert pack.moved_ah[3] / 15 == pytest.approx(level - 0.8, abs=0.012 * (level > 0.8))


def test_the_outer_two_of_those_cells_meet_after_6_5_points_in_4000_s():
    # 0.0585C on average, since the channels are on for three quarters of the time.
    lossless = {"balance_current_ma": 1170, "balance_efficiency_ppm": 999_000}
    pack = BalancedPack(NMC, Cells(2, 15, [0.93, 0.80]), balancer=codes.CELL_TO_CELL, **lossless)
    pack.hold(2000, 20)
    assert pack.plant.cell_soc == pytest.approx([0.8975, 0.8325], abs=0.002)
    pack.hold(2000, 20)
    assert pack.plant.cell_soc == pytest.approx([0.865] * 2, abs=0.007)


@pytest.mark.parametrize("rule", range(4))
def test_every_rule_bleeds_the_high_cell_to_the_level_and_no_further(rule):
    pack = one_high(balance_rule=rule, balance_current_ma=500)
    pack.hold(5 * HOUR_S, 10)
    assert np.flatnonzero(pack.moved_ah).tolist() == [1]
    assert 0 < pack.plant.cell_soc[1] - 0.8 < 0.012
    assert pack.channels() == []
    assert pack.bms.status.surplus_mah == 0


def test_long_steps_do_not_overshoot():
    pack = one_high(balance_current_ma=2000)
    pack.hold(20_000, 1000)
    assert 0 <= pack.plant.cell_soc[1] - 0.8 < 0.04


@pytest.mark.parametrize("seed", [0, pytest.param(1, marks=pytest.mark.long)])
def test_half_an_amp_hour_is_found_on_the_knee_and_resistance_is_not_bled(seed):
    soc = np.full(16, 0.5)
    soc[[2, 8]] += 0.5 / 280
    resistance = np.ones(16)
    resistance[11] = 2
    pack = BalancedPack(LFP, Cells(16, 280, soc, resistance), seed, ohm=0.0004)
    pack.charge(100, 3.45, 1.2 * HOUR_S, 20)
    assert not pack.moved_ah.any()
    pack.charge(100, 3.45, 8.2 * HOUR_S, 20)
    print(f"left {0.5 + pack.moved_ah[[2, 8]]} Ah")
    assert np.flatnonzero(pack.moved_ah).tolist() == [2, 8]
    # A channel's offset is worth up to 0.1 Ah here.
    assert np.all(np.abs(0.5 + pack.moved_ah[[2, 8]] - 0.025) < 0.125)


def test_a_plan_from_the_knee_is_counted_down_on_the_plateau():
    pack = BalancedPack(LFP, Cells(4, 280, [0.990, 0.996, 0.990, 0.990]), balance_current_ma=200)
    pack.hold(1200, 20)
    pack.hold(HOUR_S, 20, -56)
    early_ah = pack.moved_ah[1]
    pack.hold(14 * HOUR_S, 60)
    assert np.ptp(pack.plant.cell_v) < 0.001
    assert pack.moved_ah[1] < early_ah - 0.5
    assert pack.moved_ah[1] > -0.006 * 280
    assert pack.channels() == []


def test_cells_that_a_charger_holds_beyond_the_curve_are_balanced():
    pack = BalancedPack(LFP, Cells(4, 280, [1.003, 1.006, 1.003, 1.003]), balance_current_ma=500)
    pack.hold(6 * HOUR_S, 30)
    assert -0.003 * 280 < pack.moved_ah[1] < -0.002 * 280


def test_nothing_is_bled_on_the_plateau_and_no_estimate_changes():
    packs = [BalancedPack(LFP, unequal_cells(8, 280, 0.55), balancer=kind) for kind in (0, 1)]
    for pack in packs:
        for current_a in (0, 80, -100, 0):
            pack.hold(1800, 20, current_a)
    unbalanced, balanced = (
        [getattr(cell, name) for cell in pack.bms.cells for name in (*CELL_OUTPUTS, "lead28")]
        for pack in packs
    )
    assert not packs[1].moved_ah.any()
    assert balanced == unbalanced


@pytest.mark.parametrize("high_cells", [[1], [0, 1, 2]], ids=["another cell", "the pilot"])
def test_the_moved_charge_reaches_the_estimates_and_spares_the_capacities(high_cells):
    soc = np.full(4, 0.7)
    soc[high_cells] = 0.8
    pack = BalancedPack(NMC, Cells(4, 15, soc), balance_current_ma=3000, balance_neighbours=1)
    pack.hold(60, 1)
    assert (pack.bms.filter.pilot in high_cells) == (len(high_cells) > 1)

    def error():
        return np.array([cell.soc_ppm for cell in pack.bms.cells]) / 1e6 - pack.plant.cell_soc

    before = error()
    pack.hold(900, 1)
    assert pack.moved_ah[1] < -0.035 * 15
    assert np.abs(error() - before).max() < 0.006
    assert [cell.soh_ppm for cell in pack.bms.cells] == pytest.approx([1e6] * 4, abs=5000)


def test_a_trickle_is_counted_exactly_and_only_while_the_channel_was_on():
    pack = BalancedPack(NMC.scaled(2000), Cells(3, 2000, [0.7, 0.7, 0.8]), balance_current_ma=1)
    pack.hold(600, 20)
    cell = pack.bms.cells[2]
    # The mark follows nothing but the counted charge.
    cell.marked_soc28 = ONE28
    pack.hold(2400, 20, balanced_ms=1000)
    pack.hold(400, 20, balanced_ms=0)
    assert ONE28 - cell.marked_soc28 == pytest.approx(0.001 * 120 / 3600 / 2000 * ONE28, abs=1.1)


@pytest.mark.parametrize(
    ("settings", "most", "least_share"),
    [
        ({}, 10, 0.45),
        ({"balance_channels": 3}, 3, 0.13),
        ({"balance_channels": 4, "balance_neighbours": 1}, 4, 0.18),
    ],
)
def test_the_chips_limits_hold_and_every_cell_has_its_turn(settings, most, least_share):
    soc = np.full(20, 0.85)
    soc[13] = 0.7
    pack = BalancedPack(NMC, Cells(20, 15, soc), balance_current_ma=20, **settings)
    pack.hold(300, 10)
    turns = np.zeros(20)
    for _ in range(400):
        pack.step(10)
        on = pack.channels()
        turns[on] += 1
        assert len(on) <= most
        assert "balance_neighbours" in settings or 1 not in np.diff(on)
    assert turns[13] == 0
    assert np.delete(turns, 13).min() > least_share * 400


def test_a_large_pack_spreads_its_round_over_steps():
    soc = np.full(192, 0.8)
    soc[[0, 100, 191]] = 0.9
    pack = BalancedPack(NMC, Cells(192, 15, soc))
    pack.hold(0.3, 0.1)
    assert pack.channels() == []
    pack.hold(1, 0.1)
    assert pack.channels() == [0, 100, 191]


@pytest.mark.parametrize(
    ("cause", "end"),
    [
        ({"disconnect": 1}, {"disconnect": 0}),
        ({"cell_mv": {3: NO_READING}}, {}),
        ({"cells_age_ms": 2001}, {"cells_age_ms": 0}),
        ({"temperature_mc": {0: NO_READING}}, {}),
        ({"temperature_mc": {0: 50_001}}, {}),
        ({"cell_mv": {3: 3399}}, {}),
        ({"open_tap": 2}, {"open_tap": 0, "clear_latches": 1}),
    ],
    ids=str,
)
def test_doubt_stops_balancing_in_the_same_step(cause, end):
    pack = one_high(temperature_rise_mc=0)
    pack.step(0.1, **cause)
    assert pack.channels() == []
    pack.hold(5, 0.1, **end)
    assert pack.channels() == [1]


def test_a_latched_fault_stops_balancing_though_the_readings_are_good():
    pack = one_high()
    pack.step(0.1, open_tap=2)
    pack.hold(60, 1, open_tap=0)
    assert pack.faults() == {"open_sense_wire"}
    assert pack.channels() == []


def test_balancing_goes_on_while_only_charging_is_blocked():
    pack = one_high()
    pack.hold(10, 1, temperature_mc={0: -3000})
    assert pack.bms.status.charge_allowed == 0
    assert pack.channels() == [1]


def test_only_the_wire_test_interrupts_a_long_bleed():
    pack = BalancedPack(NMC, Cells(4, 15, [0.8, 0.88, 0.8, 0.8]), wire_check_ms=30_000)
    pack.hold(1, 0.1)
    tests = 0
    for _ in range(700):
        pack.step(0.1)
        tests += bool(pack.bms.status.wire_test)
        assert pack.channels() == ([] if pack.bms.status.wire_test else [1])
    assert tests == 4


def test_the_plan_survives_a_reset():
    pack = one_high()
    pack.hold(600, 10)
    planned_mah = pack.bms.status.surplus_mah
    pack.reset()
    pack.hold(5, 1)
    assert pack.channels() == [1]
    assert pack.bms.status.surplus_mah == pytest.approx(planned_mah, rel=0.05)
    assert 300 < planned_mah < 0.08 * 15_000
