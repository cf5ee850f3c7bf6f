"""The bus, the switches, the charger and the sensors against sums done by hand."""

import math

import pytest

from cellward.simulation.compiling import uncompiled
from cellward.simulation.world import state
from cellward.simulation.world.surroundings import send_limits
from cellward_core.ranges import NO_READING
from cellward_core.switching import codes

CONTACTOR = 'switch_kind = "contactor"'


@pytest.mark.parametrize("step_s", [0.01, 0.73])
def test_the_bus_precharges_as_published(alone, step_s):
    """384 V reaches 374 V in 0.730 s through 100 ohms into 2 mF."""
    bus = {"capacitance_f": 0.002, "precharge_ohm": 100, "bleed_ohm": 1e9}
    pack = alone("L", CONTACTOR, bus=bus)
    pack.world.switches.ordered = codes.PRECHARGE
    assert pack.wait(0.03).bus.voltage_v == 0
    world = pack.wait(0.73, step_s)
    assert world.bus.voltage_v / world.pack_v == pytest.approx(374 / 384, abs=2e-4)
    assert 3600 * world.discharged_ah == pytest.approx(0.002 * world.bus.voltage_v, rel=1e-5)


def test_a_load_left_on_divides_the_precharge_and_drains_the_bus(alone):
    pack = alone("L", CONTACTOR, bus={"capacitance_f": 0.03}, load={"resistance_ohm": 10})
    pack.world.switches.ordered = codes.PRECHARGE
    world = pack.wait(5)
    held_v = world.bus.voltage_v
    assert held_v / world.pack_v == pytest.approx(10 / 35, rel=2e-3)
    world.switches.ordered = 0
    assert pack.wait(0.31).bus.voltage_v == pytest.approx(held_v / math.e, rel=2e-3)


def test_a_pair_of_contactors_needs_both_and_a_weld_ignores_its_order(alone):
    pack = alone(settings='switch_kind = "contactor_pair"', load={"current_a": 5})
    pack.inject({"kind": "switch_welded", "switch": "main"})
    assert pack.wait(1).current_a == 0
    pack.world.switches.ordered = codes.NEGATIVE
    assert pack.wait(1).current_a == pytest.approx(-5)
    assert pack.read()[state.SWITCHES] == codes.MAIN | codes.NEGATIVE


@pytest.mark.parametrize(
    ("closed", "part", "current_a", "drop_v"),
    [
        (codes.CHARGE_FET, "charger", 5, 0.7),
        (codes.DISCHARGE_FET, "load", -5, -0.7),
        (codes.CHARGE_FET, "load", 0, None),
        (codes.DISCHARGE_FET, "charger", 0, None),
    ],
)
def test_an_open_fet_blocks_one_way_and_is_a_diode_the_other(
    alone, closed, part, current_a, drop_v
):
    pack = alone(**{part: {"current_a": 5}})
    pack.world.switches.ordered = closed
    world = pack.wait(2, 1)
    assert world.current_a == pytest.approx(current_a, abs=1e-6)
    if drop_v:
        assert world.bus.voltage_v - world.pack_v == pytest.approx(drop_v, abs=1e-3)


def test_a_charger_follows_after_its_delay_with_its_lag(alone):
    pack = alone("L", charger={"current_a": 100, "delay_s": 2, "lag_s": 5})
    pack.world.charger.obeys = 1
    uncompiled(send_limits)(pack.world, 56.0, 50.0)
    assert pack.wait(2, 0.1).current_a == pytest.approx(0, abs=1e-6)
    assert pack.wait(5, 0.1).current_a == pytest.approx(50 * -math.expm1(-1), rel=1e-4)


def test_a_clear_day_gives_a_half_sine_and_is_warmest_at_three(alone):
    pack = alone("L", charger={"solar_peak_a": 10}, weather={"daily_swing_c": 5})
    assert pack.wait(15 * 3600).weather.air_c == pytest.approx(30)
    assert pack.wait(9 * 3600).charged_ah == pytest.approx(10 * 24 / math.pi, rel=1e-4)


def test_a_measured_log_is_drawn_again_and_again(alone, tmp_path):
    rows = [f"{t},{-9 if 0 < t <= 40 else 3},{3.6 if 0 < t <= 40 else 3.75}" for t in range(61)]
    (tmp_path / "log.csv").write_text("\n".join(["time_s,current_a,voltage_v", *rows]))
    world = alone(load={"log": tmp_path / "log.csv", "scale": 2}).wait(180)
    assert (world.discharged_ah, world.charged_ah) == pytest.approx((0.6, 0.1), rel=1e-5)


@pytest.mark.parametrize(("pause_s", "left"), [(0, 1), (0.005, 1 / math.e), (0.025, 0.0067)])
def test_bleeding_disturbs_a_cell_and_its_neighbours_until_they_settle(alone, pause_s, left):
    settings = f"balance_settle_s = {pause_s}\ncharge_target_v = 4.14\nbalance_current_a = 0.1"
    leads = {"resistance_ohm": 0.5, "settling_s": 0.005}
    pack = alone(settings=settings, leads=leads, cells={"voltage_v": 4.14})
    pack.groups[1].gives = 1
    pack.wait(0.1)
    errors_v = pack.read_cells_v() - pack.of_cells("voltage_v")
    assert errors_v == pytest.approx([0.05 * left, -0.1 * left, 0.05 * left, 0], abs=6e-4)


def test_a_floating_tap_moves_its_two_cells_apart_until_it_is_mended(alone):
    pack = alone(cells={"voltage_v": 3.72})
    pack.inject({"kind": "open_wire", "tap": 2, "voltage_v": 1.08})
    assert pack.read_cells_v() == pytest.approx([3.72, 4.8, 2.64, 3.72])
    pack.inject()
    assert pack.read_cells_v() == pytest.approx([3.72] * 4)


@pytest.mark.parametrize(
    ("tap", "test", "cells_v"),
    [(0, 1, [0, 3.72, 3.72, 3.72]), (2, 2, [3.72, 0, 5.5, 3.72]), (4, 2, [3.72, 3.72, 3.72, 0])],
)
def test_a_hidden_break_shows_only_after_a_pulse(alone, tap, test, cells_v):
    pack = alone(cells={"voltage_v": 3.72})
    pack.inject({"kind": "open_wire", "tap": tap})
    assert pack.read_cells_v() == pytest.approx([3.72] * 4)
    pack.world.orders.wire_test = test
    assert pack.read_cells_v() == pytest.approx(cells_v)


def test_the_passive_monitor_reads_as_in_the_published_check(alone):
    insulation = {"positive_kohm": 200, "negative_kohm": 1000}
    pack = alone("L", 'insulation_method = "passive"', insulation=insulation)
    per_mv = 384 / pack.world.pack_v / 1000
    poles = [state.POSITIVE_CHASSIS, state.NEGATIVE_CHASSIS]
    assert pack.read()[poles] * per_mv == pytest.approx([96, 288], abs=0.01)
    pack.world.orders.insulation_test = codes.TEST_POSITIVE
    assert pack.read()[poles] * per_mv == pytest.approx([85.333, 298.667], abs=0.01)


def test_spoiled_sensors_read_wrong_and_recover(alone):
    pack = alone(load={"current_a": 0.4}, sensors={"current_deadband_a": 0.5})

    def current_ma(*injections):
        pack.inject(*({"sensor": "current", **one} for one in injections))
        pack.wait(1)
        return pack.read()[state.CURRENT]

    assert current_ma() == 0
    assert current_ma({"kind": "sensor_offset", "current_a": 2}) == 1600
    assert current_ma({"kind": "sensor_stuck"}) == 1600
    assert current_ma({"kind": "sensor_reads", "current_a": -7}) == -7000
    assert current_ma({"kind": "sensor_lost"}) == NO_READING
    assert current_ma() == 0
