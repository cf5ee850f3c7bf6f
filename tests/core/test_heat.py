"""The core temperature, the fan and the heaters, on simulated packs."""

import math

import numpy as np
import pytest
from balanced_pack import HOUR_S, LFP, NMC, BalancedPack

from cellward.simulation.plant import Cells
from cellward_core.faults import DERATE, WARN
from cellward_core.ranges import NO_READING

ROOMY = {"charge_overcurrent_ma": 100_000, "discharge_overcurrent_ma": 100_000}


def pack_of(soc=0.5, model=NMC, **settings):
    given = {"temperature_rise_mc": 0} | settings
    return BalancedPack(model, Cells(4, model.capacity_ah, soc), **given)


def at(pack, *celsius, duration_s=3, current_a=0.0, **changed):
    """The thermistors read this."""
    read = {index: round(1000 * value) for index, value in enumerate(celsius)}
    pack.hold(duration_s, 1, current_a, temperature_mc=read, **changed)
    return pack.bms.status


def resistor(ohm):
    """A cell with a flat curve and nothing but this resistance."""
    model = NMC.scaled(100)

    def table(value):
        return np.full(np.shape(model.ohmic_ohm), value).tolist()

    none = {"resistance_ohm": table(1e-8), "lag_soc_per_a": [1e-9] * len(model.ohmic_ohm)}
    branches = [branch.model_copy(update=none) for branch in model.branches]
    ocv_v = np.linspace(3.69, 3.71, len(model.soc)).tolist()
    changes = {"ohmic_ohm": table(ohm), "hysteresis_v": table(1e-5), "ocv_v": ocv_v}
    return model.model_copy(update=changes | {"branches": branches})


@pytest.mark.parametrize("step_s", [1, 206.2])
def test_the_core_follows_the_worked_example(step_s):
    """40 A in 7.778 milliohm is 12.44 W; with 1340 J/K and 0.65 W/K, 19.1 K in 2062 s."""
    settings = {"core_rise_per_w_mc": round(1000 / 0.65), "core_lag_ms": 2_062_000}
    pack = pack_of(model=resistor(0.007778), **settings)

    def rise_k(duration_s, current_a):
        for step in range(round(duration_s / step_s)):
            sign = 1 if step * step_s // 100 % 2 else -1
            cell_mv = dict.fromkeys(range(4), round(3700 + 7.778 * sign * current_a))
            pack.step(step_s, current_ma=1000 * sign * current_a, cell_mv=cell_mv)
        return (pack.bms.status.core_mc - pack.bms.status.hottest_mc) / 1000

    assert rise_k(step_s, 0) == 0
    rises_k = rise_k(2062, 40), rise_k(12_372, 40), rise_k(2062, 0)
    print(rises_k)
    assert rises_k == pytest.approx([19.14 * (1 - 1 / math.e), 19.12, 19.12 / math.e], abs=0.1)


def test_the_fan_follows_heat_and_spread_with_hysteresis():
    pack = pack_of(fan=1, temperature_count=2)
    turns = [((34.9, 34), 0), ((35.1, 34), 1), ((32.1, 32), 1), ((31.9, 31), 0), ((34, 34), 0)]
    turns += [((25, 19.1), 0), ((25, 18.9), 1), ((25, 21.9), 1), ((25, 22.1), 0)]
    assert [at(pack, *celsius).fan_on for celsius, _ in turns] == [on for _, on in turns]


def test_the_fan_starts_for_the_core_before_the_sensor_is_hot():
    pack = pack_of(fan=1, soc=0.9)
    assert at(pack, 33, duration_s=200, current_a=-25).fan_on == 1


def test_the_fan_runs_blind_but_does_not_feed_a_fire():
    pack = pack_of(fan=1, smoke_input=1)
    pack.step(1, temperature_mc={0: NO_READING}, alarms={0: 0})
    assert pack.bms.status.fan_on == 1
    assert at(pack, 40, alarms={0: 1}).fan_on == 0


@pytest.mark.parametrize("tacho", [0, NO_READING])
def test_a_still_fan_derates_until_it_turns_again(tacho):
    pack = pack_of(fan=1, fan_feedback=1)
    at(pack, 25, duration_s=30, fan_turning=tacho)
    at(pack, 36, duration_s=10)
    assert not pack.faults()
    status = at(pack, 36, duration_s=2)
    assert (pack.faults(), status.fault_level) == ({"fan_failed"}, DERATE)
    derated_ma = at(pack, 25, duration_s=120).discharge_limit_ma
    pack.reset()
    at(pack, 25, duration_s=60, fan_turning=tacho)
    assert pack.faults() == {"fan_failed"}
    at(pack, 25, duration_s=40, fan_turning=1)
    assert not pack.faults()
    assert pack.bms.status.fan_on == 0
    assert derated_ma == pytest.approx(pack.bms.status.discharge_limit_ma / 2, rel=0.1)


def test_parts_that_are_not_fitted_are_no_fault():
    pack = pack_of(fan=1)
    status = at(pack, 36, duration_s=30, fan_turning=NO_READING, ambient_mc=NO_READING)
    assert (status.fan_on, pack.faults()) == (1, set())
    status = at(pack_of(), 2, charger_present=1)
    assert (status.heater_on, status.ac_heating_ma) == (0, 0)


def test_a_lost_ambient_sensor_warns():
    pack = pack_of(ambient_sensor=1)
    at(pack, 25, ambient_mc=20_000)
    at(pack, 25, duration_s=2, ambient_mc=NO_READING)
    assert not pack.faults()
    status = at(pack, 25, duration_s=1)
    assert (pack.faults(), status.fault_level) == ({"ambient_reading_lost"}, WARN)
    assert status.charge_allowed == status.discharge_allowed == 1
    at(pack, 25, duration_s=4, ambient_mc=20_000)
    assert not pack.faults()


def heated(pack, air_c, hours, stuck=False, current_a=0.0, **changed):
    """The heater would lift the pack by 60 K. Returns its state at each step."""
    states = []
    for _ in range(round(hours * HOUR_S / 20)):
        states.append(pack.bms.status.heater_on)
        pack.ambient_c = air_c + 60 * (stuck or states[-1])
        pack.step(20, current_a, ambient_mc=round(1000 * air_c), **changed)
        if "heater_stuck" in pack.faults() and stuck:
            break
    return np.array(states)


def cold_pack(**settings):
    pack = pack_of(model=LFP, heater=1, **settings)
    pack.plant.temperature_c[:] = -10
    return pack


def test_a_cold_pack_is_preheated_for_a_charger_and_then_charged():
    pack = cold_pack(ambient_sensor=1, fan=1)
    assert not heated(pack, -10, 0.5, charger_present=0).any()
    assert pack.faults() == {"charge_cold"}
    states = heated(pack, -10, 3, charger_present=1)
    assert pack.bms.status.charge_allowed == 1
    assert 4 < pack.plant.temperature_c[0] < 10
    # Each cycle spans the 3 K of hysteresis.
    assert 2 < np.count_nonzero(np.diff(states) == 1) < 30
    assert pack.seen_faults == {"charge_cold"}


@pytest.mark.parametrize(
    ("settings", "sign", "on"),
    [
        ({}, {}, 0),
        ({}, {"current_a": 2}, 1),
        ({}, {"current_a": 2, "charger_present": 0}, 0),
        ({}, {"charger_mv": 16_600}, 1),
        ({}, {"charger_mv": 16_600, "can_age_ms": 6000}, 0),
        ({}, {"bus_mv": 16_600}, 0),
        ({"fet_precharge": 1}, {"bus_mv": 16_600}, 1),
        ({"heater_soc_ppm": 300_000}, {}, 1),
        ({"heater_soc_ppm": 700_000}, {}, 0),
    ],
    ids=str,
)
def test_heating_needs_a_sign_of_a_charger_or_charge_to_spare(settings, sign, on):
    assert at(pack_of(heater=1, **settings), 2, **sign).heater_on == on


def test_an_empty_pack_is_heated_by_the_charger_alone():
    pack = pack_of(0.05, heater=1)
    at(pack, 25)
    assert at(pack, -5, charger_present=1).heater_on == 1
    assert at(pack, -5, duration_s=1, current_a=-1).heater_on == 0
    assert at(pack, -5, duration_s=880).heater_on == 0
    assert at(pack, -5, duration_s=30).heater_on == 1


@pytest.mark.parametrize(
    "cause",
    [
        {"temperature_mc": {0: 2000, 1: NO_READING}},
        {"temperature_mc": {0: 2000, 1: 36_000}},
        {"temperatures_age_ms": 2001},
        {"cell_mv": {0: NO_READING}},
        {"disconnect": 1},
        {"alarms": {2: 1}},
    ],
    ids=str,
)
def test_doubt_stops_all_heating_in_the_same_step(cause):
    pack = pack_of(heater=1, ac_source_ma=5000, temperature_count=2, crash_input=1)
    status = at(pack, 2, 2, charger_present=1, alarms={2: 0})
    assert status.heater_on
    assert status.ac_heating_ma
    pack.step(0.1, **{"temperature_mc": {0: 2000, 1: 2000}} | cause)
    assert (status.heater_on, status.ac_heating_ma) == (0, 0)


def test_fan_and_heater_never_run_together():
    pack = pack_of(heater=1, fan=1, fan_feedback=1, temperature_count=2)
    random = np.random.default_rng(0)
    seen = set()
    for _ in range(300):
        status = at(pack, *random.uniform(-10, 44, 2), charger_present=1, fan_turning=0)
        seen.add((status.fan_on, status.heater_on))
    assert {(1, 0), (0, 1)} <= seen
    assert (1, 1) not in seen


@pytest.mark.parametrize(("ambient_sensor", "most_c"), [(1, 32), (0, 52)])
def test_a_stuck_heater_latches_both_paths_open(ambient_sensor, most_c):
    pack = cold_pack(ambient_sensor=ambient_sensor)
    heated(pack, -5, 0.5, charger_present=1)
    minutes = len(heated(pack, -5, 3, stuck=True)) / 3
    print(f"{minutes:.0f} min, {pack.plant.temperature_c[0]:.1f} C")
    status = pack.bms.status
    assert "heater_stuck" in pack.faults()
    assert pack.plant.temperature_c[0] < most_c
    assert status.charge_allowed == status.discharge_allowed == 0
    heated(pack, -5, 0.01, stuck=True, clear_latches=1)
    assert not heated(pack, -5, 2, clear_latches=0).any()
    assert "heater_stuck" in pack.faults()
    heated(pack, -5, 0.01, clear_latches=1)
    assert "heater_stuck" not in pack.faults()


@pytest.mark.parametrize("ambient_sensor", [0, 1])
def test_neither_weather_nor_load_passes_for_a_stuck_heater(ambient_sensor):
    pack = cold_pack(ambient_sensor=ambient_sensor, soc=0.95, discharge_overcurrent_ma=700_000)
    pack.plant.dynamics = pack.plant.dynamics._replace(cooling_s=2000.0)
    heated(pack, -10, 2, charger_present=1)
    heated(pack, 10, 0.5)
    before_c = pack.plant.temperature_c[0]
    heated(pack, 10, 0.35, current_a=-560)
    assert pack.plant.temperature_c[0] > before_c + 15
    for air_c in (40, -5, 55):
        heated(pack, air_c, 8, charger_present=0)
    assert "heater_stuck" not in pack.seen_faults


def test_the_ac_amplitude_fills_the_voltage_window_of_a_known_resistance():
    pack = pack_of(model=resistor(0.01), ac_source_ma=100_000, **ROOMY)
    for cell_mv, room_v in ((3700, 0.52), (3300, 0.4), (4200, 0.02)):
        cells = dict.fromkeys(range(4), cell_mv)
        peak_v = 0.01 * at(pack, -10, charger_present=1, cell_mv=cells).ac_heating_ma / 1000
        assert 0.6 * (room_v - 0.03) <= peak_v < room_v


def test_the_ac_amplitude_grows_as_the_cell_warms_and_stays_within_its_limits():
    amplitudes_a = []
    for celsius in (-19, -10, 0):
        pack = pack_of(ac_source_ma=100_000, **ROOMY)
        pack.ambient_c = pack.plant.temperature_c[:] = celsius
        pack.hold(5, 1, charger_present=1)
        amplitudes_a.append(pack.bms.status.ac_heating_ma / 1000)
        for step in range(100):
            pack.plant.step(0.005, amplitudes_a[-1] * math.sin(step * math.pi / 10), celsius)
            assert 2.9 < pack.plant.cell_v[0] < 4.22
    print(amplitudes_a)
    assert 0 < amplitudes_a[0] < amplitudes_a[1] < amplitudes_a[2]
    assert at(pack_of(ac_source_ma=2000), 0, charger_present=1).ac_heating_ma == 2000
    assert at(pack, 9).ac_heating_ma == 0
