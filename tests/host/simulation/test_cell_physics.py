"""Cells, heat, ageing and equalisers against sums done by hand and published figures."""

import math

import numpy as np
import pytest

from cellward.simulation import kernel

MONTH_S = 30 * 86_400


def test_a_pulse_meets_the_resistance_in_the_pack_file(alone):
    pack = alone(load={"current_a": 15})
    rested_v = pack.groups[0].voltage_v
    pack.wait(10, 0.1)
    assert rested_v - pack.groups[0].voltage_v == pytest.approx(15 * 0.008, rel=0.01)


def test_each_cell_passes_the_same_charge_and_loses_its_own(alone):
    cell = {2: {"capacity_ah": 10}, 3: {"self_discharge_per_month": 0.72}}
    pack = alone(load={"current_a": 3}, cell=cell)
    pack.inject({"kind": "cell_leak", "cell": 4, "current_a": 0.15})
    pack.wait(3600)
    assert pack.of_cells("soc") == pytest.approx([0.3, 0.2, 0.299, 0.29], abs=1e-6)


def test_a_power_load_draws_its_power(alone):
    world = alone(load={"power_w": 200}).wait(60, 1)
    assert -world.current_a * world.pack_v == pytest.approx(200, rel=1e-3)


def test_parallel_cells_share_a_step_by_conductance_and_level_out_at_rest(alone):
    pack = alone(
        layout="parallel_count = 2", cells={"parallel_scatter": 0.2}, load={"current_a": 30}
    )
    group = pack.groups[0]
    pack.wait(0.001)
    # 0.8 and 1.2 of the resistance carry 60 % and 40 %.
    assert sorted(group.branch_a[:2]) == pytest.approx([-18, -12], rel=0.01)
    pack.wait(899.999)
    assert group.soc == pytest.approx(0.25, abs=1e-6)
    apart = np.ptp(group.branches[:2, kernel.SOC])
    pack.world.switches.ordered = 0
    pack.wait(10)
    assert group.branch_a[0] == pytest.approx(-group.branch_a[1], abs=1e-9)
    assert abs(group.branch_a[0]) > 0.01
    pack.wait(20_000)
    assert np.ptp(group.branches[:2, kernel.SOC]) < apart / 2
    assert group.soc == pytest.approx(0.25, abs=1e-6)


@pytest.mark.parametrize("name", ["L", "N"])
def test_a_held_voltage_tapers_alike_with_short_and_long_steps(alone, name):
    held_v = {"L": 55.2, "N": 49.8}[name]
    ends = []
    for step_s in (1, 600):
        pack = alone(name, cells={"soc": 0.9}, charger={"current_a": 100, "voltage_v": held_v})
        world = pack.wait(7200, step_s)
        assert world.pack_v == pytest.approx(held_v, abs=0.002)
        assert 0 <= world.current_a < 0.5
        ends.append(pack.groups[0].soc)
    assert ends[0] == pytest.approx(ends[1], abs=5e-4)


def test_a_heater_warms_the_pack_by_the_lumped_law_and_a_fan_cools_it(alone):
    pack = alone(thermal={"heater_w": 16, "cooling_s": 1000, "fan_cooling": 4})
    pack.world.orders.heater_on = 1
    # 240 J/K in each cell, and so 0.24 W/K; the surface has 85 % of that resistance to the air.
    rise_c = 4 / 0.24 * 0.85
    pack.wait(2, 0.1)
    group = pack.groups[0]
    assert 240 * (0.85 * group.core_c + 0.15 * group.surface_c - 25) == pytest.approx(8, rel=0.01)
    pack.wait(998, 1)
    assert group.core_c - 25 == pytest.approx(rise_c * -math.expm1(-1), rel=0.04)
    pack.wait(20_000)
    assert group.surface_c - 25 == pytest.approx(rise_c, rel=1e-3)
    pack.world.orders.fan_on = 1
    pack.wait(20_000)
    assert group.surface_c - 25 == pytest.approx(rise_c / 4, rel=1e-3)
    pack.inject({"kind": "fan_stuck"})
    pack.wait(20_000)
    assert group.surface_c - 25 == pytest.approx(rise_c, rel=1e-3)


def test_ac_heating_warms_the_core_first_and_moves_no_charge(alone):
    pack = alone(thermal={"cooling_s": 1000}, weather={"ambient_c": -20})
    pack.world.orders.ac_heating_a = 20
    pack.wait(20_000)
    group = pack.groups[0]
    assert group.core_c + 20 == pytest.approx(20**2 * group.ohmic_ohm / 2 / 0.24, rel=1e-3)
    assert -20 < group.surface_c < group.core_c
    assert group.soc == pytest.approx(0.5, abs=1e-6)


@pytest.mark.parametrize(("air_c", "percent"), [(25, 1.240), (45, 3.464), (60, 6.902)])
def test_a_month_in_store_loses_what_toshiba_published(alone, air_c, percent):
    pack = alone(cells={"ageing": 1000}, weather={"ambient_c": air_c})
    pack.wait(0.001)
    new_ohm = pack.groups[0].ohmic_ohm
    pack.wait(MONTH_S / 1000, 2)
    assert 100 * (1 - pack.groups[0].capacity_ah / 15) == pytest.approx(percent, rel=0.002)
    assert pack.groups[0].ohmic_ohm > new_ohm * (1 + 1.7 * percent / 100)


def test_a_thousand_cycles_lose_what_wang_published(alone):
    tables = {"cells": {"ageing": 1000}, "thermal": {"cooling_s": 0.01}}
    pack = alone(load={"pattern_a": [(60, 7.5), (60, -7.5)]}, **tables)
    pack.wait(4 * 3600)
    group = pack.groups[0]
    assert 1 - group.capacity_left - group.calendar_loss == pytest.approx(0.0623, rel=0.005)


def test_a_bleed_resistor_works_for_its_share_of_each_step(alone):
    settings = "charge_target_v = 4.0\nbalance_current_a = 0.1"
    pack = alone(cells={"voltage_v": 4.0}, settings=settings)
    pack.groups[1].gives = 1
    before = pack.groups[1].soc
    pack.wait(600)
    assert 15 * (before - pack.groups[1].soc) == pytest.approx(0.75 * 0.1 / 6, rel=0.002)
    assert pack.of_cells("giving_s") == pytest.approx([0, 450, 0, 0])


@pytest.mark.parametrize(
    ("balancer", "gives", "takes", "signs"),
    [
        ("neighbour", [0], [2], [-1, 1, 1, -1]),
        ("cell_to_string", [0], [], [-1, 1, 1, 1]),
        ("cell_to_string", [], [3], [-1, -1, -1, 1]),
        ("cell_to_cell", [0], [3], [-1, 0, 0, 1]),
    ],
)
def test_an_equaliser_loses_energy_and_never_makes_it(alone, balancer, gives, takes, signs):
    cell = {1: {"soc": 0.93}, 4: {"soc": 0.3}}
    pack = alone(settings=f'balancer = "{balancer}"\nbalance_current_a = 1', cell=cell)
    for index, group in enumerate(pack.groups):
        group.gives, group.takes = index in gives, index in takes
    before = pack.of_cells("soc")
    pack.wait(600, 1)
    after = pack.of_cells("soc")
    assert np.sign(np.round(after - before, 6)).tolist() == signs
    stored_wh = (
        15
        * (after - before)
        * np.interp((after + before) / 2 * 1000, range(1001), pack.world.curve)
    )
    drawn_wh = (len(gives) + len(takes) if balancer == "neighbour" else 1) * 0.75 * 3.8 / 6
    assert -stored_wh.sum() == pytest.approx(0.15 * drawn_wh, rel=0.25)
