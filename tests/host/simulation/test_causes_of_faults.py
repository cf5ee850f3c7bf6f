"""The world can cause every fault in the table, with the core in closed loop."""

import pytest

from cellward.simulation.run import run_scenario
from cellward_core.faults import FAULTS

CONTACTOR = 'switch_kind = "contactor"'
MONITOR = 'insulation_method = "passive"'
PACK_SENSOR = "pack_mismatch_v = 1"
PULSES = {"pattern_a": [(10, 9), (10, -5), (10, -4)], "obeys": False}
CYCLES = [
    {"name": "down", "duration_s": 4 * 3600, "load": {"current_a": 5}},
    {
        "name": "up",
        "duration_s": 5 * 3600,
        "charger": {"current_a": 5},
        "repeat": 8,
        "repeat_from": "down",
    },
]
DAY_S = 86_400


def inject(kind, **entries):
    return {"inject": [{"kind": kind, "at_s": 10, **entries}]}


def lost(sensor):
    return inject("sensor_lost", sensor=sensor)


def charging(current_a, soc=0.5, **more):
    return {"charger": {"current_a": current_a, "obeys": False}, "cells": {"soc": soc}, **more}


def drawing(current_a, soc=0.5, **more):
    return {"load": {"current_a": current_a, "obeys": False}, "cells": {"soc": soc}, **more}


def air(end_c):
    ramp = {"duration_s": 3600, "ambient_c": 25, "ambient_end_c": end_c}
    return {"phase": [ramp], "thermal": {"cooling_s": 10}}


# The pack is four NMC cells of 15 Ah, which may take 7.5 A and give 15 A.
CAUSES = {
    "cell_overvoltage cell_voltage_high": charging(5, 0.9, seconds=2000),
    "cell_undervoltage cell_voltage_low soc_low": drawing(9, 0.15, seconds=2000),
    "pack_overvoltage": charging(5, 0.7, seconds=2000, settings="pack_overvoltage_v = 16.2"),
    "pack_undervoltage": drawing(9, 0.3, seconds=2000, settings="pack_undervoltage_v = 13.6"),
    "charge_overcurrent retries_used_up": charging(9),
    "discharge_overcurrent": drawing(18),
    "charge_current_high": charging(7.4),
    "discharge_current_high": drawing(14.8),
    "charge_surge": charging(20),
    "discharge_surge": drawing(35),
    "short_circuit": inject("bus_short", resistance_ohm=0.01),
    "deep_discharge": inject("cell_leak", cell=2, current_a=400),
    "charge_hot discharge_hot temperature_high overheated": air(80),
    "charge_cold discharge_cold temperature_low": air(-30),
    "fast_temperature_rise": inject("cell_heat", power_w=300),
    "temperature_spread": {
        "layout": "temperature_count = 4",
        **inject("cell_heat", cell=1, power_w=30),
    },
    "voltage_spread": {"cell": {2: {"soc": 0.95}}},
    "cell_readings_lost": lost("cell"),
    "current_reading_lost": lost("current"),
    "temperature_readings_lost": lost("temperature"),
    "open_sense_wire": inject("open_wire", tap=1),
    "readings_frozen": {"seconds": 1000, **inject("sensor_stuck", sensor="all")},
    "cell_reading_stuck": {"load": PULSES, **inject("sensor_stuck", sensor="cell", number=2)},
    "current_reading_stuck": {"load": PULSES, **inject("sensor_stuck", sensor="current")},
    "temperature_reading_stuck": {
        "load": {"pattern_a": [(30, 12), (60, -6)], "obeys": False},
        "seconds": DAY_S / 2,
        **inject("sensor_stuck", sensor="temperature"),
    },
    "loose_joint": {
        "load": PULSES,
        "seconds": DAY_S / 4,
        **inject("loose_joint", cell=2, resistance_ohm=0.02),
    },
    "health_low": {"phase": CYCLES, "step_s": 20, "cells": {"capacity_ah": 10.5}},
    "cell_self_discharge": {
        "seconds": 25 * DAY_S,
        "step_s": 300,
        **inject("cell_leak", cell=2, current_a=0.005),
    },
    "pack_voltage_mismatch": {
        "settings": PACK_SENSOR,
        **inject("sensor_offset", sensor="pack", voltage_v=2),
    },
    "pack_voltage_lost": {"settings": PACK_SENSOR, **lost("pack")},
    "bus_voltage_lost": {"settings": CONTACTOR, **lost("bus")},
    "ambient_reading_lost": {"settings": "ambient_sensor = true", **lost("ambient")},
    "insulation_low insulation_failed": {
        "settings": MONITOR,
        **inject("insulation", pole="negative", resistance_ohm=1000),
    },
    "insulation_reading_lost": {"settings": MONITOR, **lost("insulation")},
    "switch_welded": {"settings": CONTACTOR, **inject("switch_welded", switch="precharge")},
    "switch_stuck_open": {"settings": CONTACTOR, **inject("switch_stuck_open", switch="main")},
    "switch_feedback_lost": {"settings": CONTACTOR, **lost("switches")},
    "current_through_open_switch": drawing(18, **inject("switch_welded", switch="discharge")),
    "precharge_failed": {"settings": CONTACTOR, "load": {"resistance_ohm": 10}},
    "fan_failed": {"settings": "fan = true\nfan_feedback = true", **air(40), **inject("fan_stuck")},
    "heater_stuck": {
        "settings": "heater = true\nambient_sensor = true",
        "seconds": 2000,
        **inject("heater_stuck"),
    },
    "charger_ignores_limits": charging(6, settings="charge_current_a = 2\ncharger_grace_s = 20"),
    "charger_failed": {
        "settings": 'can_protocol = "elcon"',
        "charger": {"current_a": 3},
        **inject("charger_fault"),
    },
    "smoke": {"settings": "smoke_input = true", **inject("smoke")},
    "gas": {"settings": "gas_input = true", **inject("gas")},
    "crash": {"settings": "crash_input = true", **inject("crash")},
    "interlock_open": {"settings": "interlock_input = true", **inject("interlock_open")},
    "bus_errors": {"tier": "short", "seconds": 12, **inject("data_line_low")},
    "can_lost": {"settings": 'can_protocol = "victron"\ncan_timeout_s = 5', **inject("can_silent")},
    "storage_failed": drawing(9, **inject("storage_fails")),
    "loop_overrun": inject("stall", duration_s=0.5),
    "reset_loop": inject("watchdog_reset", every_s=10),
}


def test_every_fault_has_a_cause():
    # Nothing in the world destroys what was saved; the storage's own tests do.
    assert sorted([*" ".join(CAUSES).split(), "state_lost"]) == sorted(
        fault.name for fault in FAULTS
    )


@pytest.mark.long
@pytest.mark.parametrize("faults", CAUSES)
def test_a_physical_cause_raises_its_faults(describe, faults):
    run = run_scenario(*describe(**{"seconds": 200} | CAUSES[faults]))
    assert set(faults.split()) <= {event.name for event in run.events if event.active}
