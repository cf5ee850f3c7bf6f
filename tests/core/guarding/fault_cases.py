"""For each row of the fault table: what causes it, and what must follow. Written by hand."""

from dataclasses import dataclass, field

from scripted_pack import CELL_MV, CONTACTOR, chassis

from cellward_core.ranges import NO_READING
from cellward_core.switching import codes

# What is left of the charge and discharge limits.
NOTHING, NO_CHARGE, NO_DISCHARGE = (0, 0), (0, 1), (1, 0)
WARNING, HALF_CHARGE, HALF_DISCHARGE, HALVED = (1, 1), (0.5, 1), (1, 0.5), (0.5, 0.5)


@dataclass(frozen=True)
class Case:
    cause: dict
    deadline_ms: int
    leaves: tuple
    # Readings that must not raise it, that must not end it, and that end it after `hold_ms`.
    harmless: dict = field(default_factory=dict)
    lingering: dict | None = None
    cure: dict = field(default_factory=dict)
    hold_ms: int = 0
    latches: bool = False
    settings: dict = field(default_factory=dict)
    step_ms: int = 100


def limit(reading, safe, unsafe, deadline_ms, leaves, release=None, **more):
    """A threshold: its last safe value, its first unsafe one, and the first that releases."""
    release = safe if release is None else release
    return Case(
        {reading: unsafe},
        deadline_ms,
        leaves,
        {reading: safe},
        {reading: release + unsafe - safe},
        {reading: release},
        **more,
    )


def alarm(place, setting, deadline_ms, **more):
    raised, failed = ([value * (at == place) for at in range(4)] for value in (1, NO_READING))
    others = {"alarms": [int(at != place) for at in range(4)]}
    lingering = {"alarms": failed}
    return Case(
        {"alarms": raised}, deadline_ms, NOTHING, others, lingering, settings={setting: 1}, **more
    )


def lost(reading, leaves, **settings):
    return Case({reading: NO_READING}, 2000, leaves, hold_ms=2000, settings=settings)


def flipping(first, second):
    return lambda pack: second if pack.time_ms // 100 % 2 else first


def counting(start):
    return lambda pack: start + pack.time_ms // 100 % 7


SLOW = {"step_ms": 10_000}
RETRIED = {"hold_ms": 30_000}
LATCHED = {"latches": True}
WATCHED = {"frozen_ms": 900_000}
INSULATED = {"insulation_method": codes.PASSIVE, "insulation_settle_ms": 1000}
SOUND = chassis(5e6, 5e6)
OTHERS_MV = 3 * CELL_MV

# fmt: off
CASES = {
    "cell_overvoltage": limit("cell_mv", 3650, 3651, 1000, NO_CHARGE, 3400),
    "cell_undervoltage": limit("cell_mv", 2500, 2499, 1000, NO_DISCHARGE, 2900),
    "cell_voltage_high": limit("cell_mv", 3630, 3631, 1000, HALF_CHARGE, 3600),
    "cell_voltage_low": limit("cell_mv", 2600, 2599, 1000, HALF_DISCHARGE, 2700),
    "deep_discharge": limit("cell_mv", 1800, 1799, 5000, NOTHING, **LATCHED),
    "pack_overvoltage": limit(
        "cell_mv", 3500, 3501, 1000, NO_CHARGE, 3350,
        settings={"pack_overvoltage_mv": OTHERS_MV + 3500,
                  "pack_overvoltage_release_mv": OTHERS_MV + 3350}),
    "pack_undervoltage": limit(
        "cell_mv", 3000, 2999, 1000, NO_DISCHARGE, 3100,
        settings={"pack_undervoltage_mv": OTHERS_MV + 3000,
                  "pack_undervoltage_release_mv": OTHERS_MV + 3100}),
    "voltage_spread": limit("cell_mv", 3000, 2999, 60_000, WARNING, hold_ms=60_000, **SLOW),

    "charge_current_high": limit(
        "current_ma", 48_500, 48_501, 60_000, WARNING, hold_ms=10_000, **SLOW),
    "discharge_current_high": limit(
        "current_ma", -97_000, -97_001, 60_000, WARNING, hold_ms=10_000, **SLOW),
    "charge_overcurrent": limit(
        "current_ma", 50_000, 50_001, 2000, NO_CHARGE, step_ms=500, **RETRIED),
    "discharge_overcurrent": limit(
        "current_ma", -100_000, -100_001, 2000, NO_DISCHARGE, step_ms=500, **RETRIED),
    "charge_surge": limit(
        "current_ma", 100_000, 100_001, 300, NO_CHARGE, 50_000,
        settings={"current_delay_ms": 60_000}, **RETRIED),
    "discharge_surge": limit(
        "current_ma", -200_000, -200_001, 300, NO_DISCHARGE, -100_000,
        settings={"current_delay_ms": 60_000}, **RETRIED),
    "short_circuit": limit("current_ma", -300_000, -300_001, 0, NOTHING, -100_000, **LATCHED),
    "retries_used_up": Case(
        {"current_ma": lambda pack: 60_000 * pack.status.charge_allowed},
        3 * 2000 + 2 * 30_000 + 1000, NOTHING, lingering={}, step_ms=1000, **LATCHED),

    "charge_hot": limit("temperature_mc", 45_000, 45_001, 2000, NO_CHARGE, 40_000),
    "charge_cold": limit("temperature_mc", 0, -1, 2000, NO_CHARGE, 5000),
    "discharge_hot": limit("temperature_mc", 55_000, 55_001, 2000, NOTHING, 50_000),
    "discharge_cold": limit("temperature_mc", -20_000, -20_001, 2000, NOTHING, -15_000),
    "temperature_high": limit(
        "temperature_mc", 50_000, 50_001, 2000, WARNING, 48_000,
        settings={"charge_hot_mc": 55_000}),
    "temperature_low": limit(
        "temperature_mc", -15_000, -15_001, 2000, WARNING, -13_000,
        settings={"charge_cold_mc": -20_000}),
    "overheated": limit("temperature_mc", 70_000, 70_001, 200, NOTHING, 50_000, **LATCHED),
    "fast_temperature_rise": Case(
        {"temperature_mc": 44_000}, 2000, NOTHING, lingering={"temperature_mc": NO_READING},
        settings={"temperature_rise_mc": 15_000}, **LATCHED),
    "temperature_spread": limit(
        "temperature_mc", 35_000, 35_001, 60_000, WARNING, hold_ms=60_000, **SLOW),

    "cell_readings_lost": limit("cells_age_ms", 2000, 2001, 0, NOTHING, hold_ms=2000),
    "current_reading_lost": limit("current_age_ms", 2000, 2001, 0, NOTHING, hold_ms=2000),
    "temperature_readings_lost": limit("temperatures_age_ms", 2000, 2001, 0, NOTHING, hold_ms=2000),
    "open_sense_wire": Case(
        {"cell_mv": [3300, 3701, 2899, 3300]}, 200, NOTHING, {"cell_mv": [3300, 3600, 2800, 3300]},
        settings={"open_wire_mv": 400}, **LATCHED),
    # The first 20 equal readings are not counted, and the pack has had 6 of them.
    "readings_frozen": Case(
        {}, 14 * 10_000 + 910_000, NOTHING, {"current_ma": lambda pack: pack.time_ms // 10_000 + 1},
        cure={"current_ma": 1}, settings=WATCHED, **SLOW),
    "cell_reading_stuck": Case(
        {"current_ma": flipping(12_500, -12_500)}, 900, NOTHING,
        {"current_ma": flipping(12_499, -12_500)}, {},
        {"cell_mv": [3301] * 4}, settings=WATCHED),
    "current_reading_stuck": Case(
        {"cell_mv": flipping([3290] * 4, [3310] * 4)}, 700, NOTHING,
        {"cell_mv": flipping([3291, 3290, 3290, 3290], [3310] * 4)}, {},
        {"current_ma": 101}, settings=WATCHED),
    "temperature_reading_stuck": Case(
        {"current_ma": -100_000, "cell_mv": lambda pack: [3200 + pack.time_ms // 100_000] * 4},
        7_200_000, HALVED, {"current_ma": lambda pack: pack.time_ms // 100_000},
        cure={"temperature_mc": [25_100] * 2}, settings=WATCHED, step_ms=100_000),

    "pack_voltage_mismatch": limit(
        "pack_mv", 4 * CELL_MV - 500, 4 * CELL_MV - 501, 5000, NOTHING, hold_ms=30_000,
        settings={"pack_mismatch_mv": 500}, step_ms=1000),
    "pack_voltage_lost": lost("pack_mv", NOTHING, pack_mismatch_mv=500),
    "bus_voltage_lost": lost("bus_mv", WARNING, **CONTACTOR),
    "switch_feedback_lost": lost("switches_closed", NOTHING, fet_feedback=1),

    # 13.2 V: 500 and 100 ohm for each volt are 6,600 and 1,320 ohm. Two results take 4 s.
    "insulation_low": Case(
        chassis(6000, 5e6), 4000, WARNING, chassis(7200, 5e6), cure=SOUND, hold_ms=61_000,
        settings=INSULATED | {"insulation_test_kohm": 50}, step_ms=1000),
    "insulation_failed": Case(
        chassis(5e6, 1100), 4000, NOTHING, chassis(5e6, 1500), cure=SOUND, hold_ms=2000,
        settings=INSULATED | {"insulation_test_kohm": 50}, step_ms=1000, **LATCHED),
    "insulation_reading_lost": Case(
        SOUND | {"negative_chassis_mv": NO_READING}, 2000, NOTHING, SOUND,
        {"positive_chassis_mv": 0, "negative_chassis_mv": 0}, SOUND, 2000, settings=INSULATED),

    "switch_welded": Case(
        {"switches_closed": codes.MAIN, "disconnect": 1}, 500, NOTHING, {"disconnect": 0},
        settings=CONTACTOR, **LATCHED),
    "switch_stuck_open": Case(
        {"switches_closed": codes.CHARGE_FET}, 400, NOTHING, lingering={},
        settings={"fet_feedback": 1}, **LATCHED),
    "current_through_open_switch": Case(
        {"paths_open": 1, "current_ma": 301}, 3000, NOTHING, {"paths_open": 1, "current_ma": -300},
        **LATCHED),
    # It drops out, and two precharges fail after a quarter of their time.
    "precharge_failed": Case(
        {"bus_mv": 0, "switches_closed": 0}, 1000 + 2 * (30_000 + 2000) + 1000, NOTHING,
        lingering={}, settings=CONTACTOR | {"switch_settle_ms": 2000}, step_ms=1000, **LATCHED),

    "smoke": alarm(0, "smoke_input", 200, **LATCHED),
    "gas": alarm(1, "gas_input", 200, **LATCHED),
    "crash": alarm(2, "crash_input", 0, **LATCHED),
    "interlock_open": alarm(3, "interlock_input", 0, hold_ms=2000),

    "bus_errors": Case({"bus_errors": 1}, 4000, WARNING, hold_ms=60_000, step_ms=1000),
    "storage_failed": Case({"storage_failed": 1}, 0, WARNING),
    "state_lost": Case({"storage_failed": 2}, 0, NOTHING, {"storage_failed": 1}, **LATCHED),
    "loop_overrun": Case({"overrun": 1}, 0, WARNING, hold_ms=60_000, **SLOW),
    "reset_loop": Case({"crashed": 1}, 300, NOTHING, **LATCHED),
}
# fmt: on
