"""The limits that the pack publishes: derating, the stages of a charge, and the charger's watch."""

import numpy as np
import pytest
from charging_bench import Bench, Charger, core, obedient_load

from cellward.pack.defaults import default_settings
from cellward.pack.open_loop import open_loop
from cellward.runtimes import stepper
from cellward_core.charging import codes
from cellward_core.configure import SettingError, checked_settings
from cellward_core.faults import active_faults
from cellward_core.ranges import NO_READING

# 0.4 milliohm in a cell of 280 Ah.
PACK_L = {"resistance": 2.5, "cell_undervoltage_mv": 2500, "cell_overvoltage_mv": 3650}


def hold(bms, seconds, cell_mv=3300, current_ma=0, temperature_mc=25_000, step_ms=1000):
    """Steady readings. Returns the status."""
    step, readings = stepper("checked"), bms.readings
    readings.elapsed_ms, readings.current_ma = step_ms, current_ma
    readings.temperature_mc[0] = temperature_mc
    for index, value in enumerate(np.broadcast_to(cell_mv, bms.settings.cell_count)):
        readings.cell_mv[index] = int(value)
    for _ in range(round(1000 * seconds / step_ms)):
        step(bms.memory)
    return bms.status


def stages_of(run):
    return [int(stage) for stage in run.charge_stage[np.diff(run.charge_stage, prepend=-1) != 0]]


def test_the_published_temperature_table_allows_8_8_a_at_35_c():
    bms = core("lfp", 1, 30, charge_current_ma=13_200, hot_taper_mc=15_000)
    status = hold(bms, 60, temperature_mc=35_000)
    assert status.charge_limit_ma == pytest.approx(8800, abs=2)
    assert codes.CAUSES[status.charge_limit_cause] == "heat"


@pytest.mark.parametrize("degrees", [-20, -15, -10, 0, 3, 10, 25, 35, 40, 45, 50, 55])
def test_both_limits_follow_their_temperature_tables(degrees):
    # Cells of 1,000 Ah, so that no voltage comes into it.
    bms = core("lfp", 1, 1000, charge_current_ma=10_000, discharge_current_ma=20_000)
    status = hold(bms, 60, temperature_mc=1000 * degrees)
    charge_ma = np.interp(degrees, [0, 10, 35, 45], [0, 10_000, 10_000, 0])
    discharge_ma = np.interp(degrees, [-20, -10, 45, 55], [0, 20_000, 20_000, 0])
    assert status.charge_limit_ma == pytest.approx(charge_ma, abs=2)
    assert status.discharge_limit_ma == pytest.approx(discharge_ma, abs=2)


@pytest.mark.parametrize(
    ("field", "voltages_mv"),
    [("charge_limit_ma", range(3400, 3601, 2)), ("discharge_limit_ma", range(3250, 2790, -2))],
)
def test_voltage_derating_is_continuous_and_ends_before_any_fault(field, voltages_mv):
    bms = core("lfp", 3, 100, open_wire_mv=0, voltage_spread_mv=0)
    current_ma = 40_000 if field == "charge_limit_ma" else 0
    rated_ma = getattr(hold(bms, 60, current_ma=current_ma), field)
    limits_ma = [getattr(hold(bms, 1, (3300, mv, 3300), current_ma), field) for mv in voltages_mv]
    assert limits_ma[0] == rated_ma > 45_000
    assert max(limits_ma) == rated_ma
    assert abs(np.diff(limits_ma)).max() < 0.1 * rated_ma
    assert limits_ma[-10] == 0


@pytest.mark.parametrize("step_ms", [10, 100, 1000])
def test_a_limit_drops_at_once_and_rises_at_a_bounded_rate(step_ms):
    bms = core("lfp", 1, 280, temperature_rise_mc=0)
    assert hold(bms, 60).charge_limit_ma == 133_000
    step_s = step_ms / 1000
    assert hold(bms, step_s, temperature_mc=45_000, step_ms=step_ms).charge_limit_ma == 0
    rising = [hold(bms, step_s, step_ms=step_ms).charge_limit_ma for _ in range(round(8 / step_s))]
    assert bms.status.charge_limit_cause == codes.RISING
    assert np.diff(rising, prepend=0).max() / step_s < 133_000 / 7.5
    assert rising[-1] == pytest.approx(0.65 * 133_000, rel=0.05)


def test_causes_name_what_the_gate_does_and_the_voltage_limit_stays_sane():
    bms = core("lfp", 16, 280, cell_high_mv=3310, charge_target_mv=3450)
    status = hold(bms, 1, cell_mv=NO_READING)
    assert (status.charge_limit_cause, status.charge_limit_mv) == (codes.PATH_OPEN, 55_200)
    assert hold(bms, 60).discharge_limit_cause == codes.RATING
    assert hold(bms, 60, cell_mv=3311, current_ma=60_000).charge_limit_cause == codes.FAULT
    assert status.charge_limit_ma == pytest.approx(133_000 / 2, rel=0.01)
    bms.readings.disconnect = 1
    assert hold(bms, 0.2, current_ma=-50_000, step_ms=100).discharge_limit_cause == codes.OPENING
    hold(bms, 60)
    assert (status.charge_limit_ma, status.charge_limit_mv) == (0, 55_200)
    assert status.discharge_limit_mv == 16 * 2820


def test_after_a_voltage_trip_the_opposite_direction_keeps_a_limit():
    empty = hold(core("lfp", 16, 280), 30, cell_mv=2650)
    assert (empty.discharge_limit_ma, empty.charge_limit_ma) == (0, 28_000)
    assert (empty.charge_stage, empty.charge_urgent) == (codes.TRICKLE, 1)
    full = hold(core("lfp", 16, 280), 30, cell_mv=[3660] + [3400] * 15)
    assert (full.charge_limit_ma, full.discharge_limit_ma) == (0, 266_000)
    # An inverter that discharges down to the voltage limit takes only a little.
    assert 0 < full.pack_mv - full.charge_limit_mv <= 160


@pytest.mark.parametrize(
    ("step_s", "heeds_current", "hold_ms"),
    [(0.5, True, 600_000), (1, True, 9_000_000), (1, False, 9_000_000), (30, True, 9_000_000)],
)
def test_limits_settle_behind_a_slow_charger_that_regulates_high(step_s, heeds_current, hold_ms):
    soc = [0.96] + [0.95] * 15
    bench = Bench("lfp", 16, 280, soc, charge_hold_ms=hold_ms, **PACK_L)
    charger = Charger(lambda t: 100 if t > 3600 or t // 60 % 2 else 10, 2, 5, 0.1, heeds_current)
    run = bench.run(7200, step_s, charger)
    last = run.time_s > 5400
    assert not bench.faults
    assert run.highest_v.max() < 3.55
    assert run.true_soc[-1] > 0.99
    assert np.ptp(run.charge_limit_mv[last]) <= 100
    assert np.ptp(run.charge_limit_ma[last]) <= 2500


@pytest.mark.parametrize("step_s", [120, 1000])
def test_the_top_is_held_quietly_with_very_long_steps(step_s):
    bench = Bench("lfp", 4, 280, [0.99] + [0.98] * 3, charge_hold_ms=80_000_000, **PACK_L)
    bench.run(600, 2, Charger(100))
    run = bench.run(25_000, step_s, Charger(100, high_v=0.1))
    assert not bench.faults
    assert run.highest_v.max() < 3.55
    assert np.ptp(run.charge_limit_ma[run.time_s > 12_000]) < 1000


@pytest.mark.parametrize(
    ("chemistry", "soc", "ending", "limit_mv"),
    [("lfp", 0.003, codes.FLOAT, 3375), ("nmc", 0.0, codes.REST, 4150)],
)
def test_a_charge_runs_through_its_stages_and_restarts(chemistry, soc, ending, limit_mv):
    bench = Bench(chemistry, 2, 20, soc, cell_undervoltage_mv=2400)
    run = bench.run(12_000, 10, Charger(20))
    assert stages_of(run) == [codes.TRICKLE, codes.BULK, codes.ABSORPTION, ending]
    assert run.current_a[run.charge_stage == codes.TRICKLE].max() == 2
    assert run.current_a.max() == 9.5
    assert run.true_soc[-1] > 0.97
    ended = np.argmax(run.charge_stage == ending)
    assert run.time_s[ended] - run.time_s[run.current_a > 1][-1] == pytest.approx(600, abs=30)
    assert run.charge_limit_mv[-1] <= 2 * limit_mv
    assert run.current_a[-1] == 0
    assert stages_of(bench.run(600, 10, -2)) == [ending]
    assert stages_of(bench.run(2000, 10, -2)) == [ending, codes.BULK]
    assert bench.run(600, 10, Charger(20)).current_a.max() > 2


def test_the_top_is_held_while_cells_balance_but_not_for_ever():
    bms = core("lfp", 4, 280, charge_longest_hold_ms=7_200_000)
    stages = []
    for _ in range(130):
        bms.status.give_bits[0] = 1
        stages.append(hold(bms, 60, (3490, 3420, 3420, 3420), step_ms=60_000).charge_stage)
    assert stages.count(codes.ABSORPTION) == pytest.approx(120, abs=1)
    assert stages[-1] == codes.FLOAT


@pytest.mark.parametrize(
    ("soc28", "way"), [(1 << 28, "charge"), (0, "discharge")], ids=["full", "empty"]
)
def test_a_wrong_estimate_slows_the_pack_but_never_stops_it(soc28, way):
    bms = core("lfp", 2, 100)
    hold(bms, 60)
    for _ in range(40):
        bms.filter.soc28 = soc28
        status = hold(bms, 1)
    assert abs(status.soc_ppm - (soc28 >> 28) * 1_000_000) < 10_000
    assert getattr(status, f"{way}_limit_ma") == getattr(bms.settings, f"{way}_current_ma") // 4


@pytest.mark.parametrize("step_s", [1, 10, 60])
def test_the_discharge_limit_tapers_before_any_trip(step_s):
    bench = Bench("lfp", 4, 280, [0.08, 0.18, 0.18, 0.18], **PACK_L)
    run = bench.run(3600, step_s, obedient_load(56))
    assert bench.faults <= {"soc_low", "voltage_spread"}
    assert 2.6 < run.lowest_v.min() < 2.7
    late = run.discharge_limit_ma[run.time_s > 1800]
    assert late.max() < 30_000
    assert np.diff(late).max() < 0.02 * 266_000
    assert bench.bms.status.charge_urgent == 1
    bench.run(1500, 10, Charger(140))
    assert bench.bms.status.charge_urgent == 0


def test_20_a_is_allowed_at_3_c():
    run = Bench("lfp", 2, 280, 0.5, ambient_c=3, **PACK_L).run(600, 2, Charger(20))
    assert run.current_a[-1] == 20
    assert run.charge_limit_cause[-1] == codes.COLD


def test_a_full_charge_is_wanted_after_the_set_days_until_there_has_been_one():
    bms = core("nmc", 1, 15, full_charge_days=2, own_cell=True)
    assert hold(bms, 172_000, 3800, step_ms=1_000_000).full_charge_wanted == 0
    assert hold(bms, 1000, 3800, step_ms=1_000_000).full_charge_wanted == 1
    assert hold(bms, 500, 4150, step_ms=10_000).full_charge_wanted == 1
    assert hold(bms, 200, 4150, step_ms=10_000).full_charge_wanted == 0


def test_a_charger_that_ignores_its_limit_is_cut_off_and_tried_again():
    bms = core("lfp", 4, 280, can_protocol=1, can_timeout_ms=0)
    cold = {"temperature_mc": 3000, "step_ms": 100}
    assert hold(bms, 60, **cold).charge_limit_ma < 41_000
    assert hold(bms, 29.9, current_ma=80_000, **cold).fault_level == 0
    status = hold(bms, 0.3, current_ma=80_000, **cold)
    assert [fault.name for fault in active_faults(status.fault_bits)] == ["charger_ignores_limits"]
    assert (status.charge_allowed, status.charge_limit_ma, status.discharge_allowed) == (0, 0, 1)
    assert hold(bms, 29.5, **cold).charge_allowed == 0
    assert hold(bms, 1, **cold).charge_allowed == 1


def test_a_charger_with_no_link_is_not_blamed():
    assert hold(core("lfp", 4, 280), 300, current_ma=80_000, temperature_mc=3000).fault_level == 0
    assert open_loop(default_settings("lfp", 4, 280, can_protocol=1))["charger_grace_ms"] == 0


@pytest.mark.parametrize("lag_s", [5, 40])
def test_a_slow_charger_is_not_blamed_when_its_limit_vanishes(lag_s):
    bench = Bench("lfp", 2, 280, 0.5, can_protocol=1, can_timeout_ms=0, **PACK_L)
    charger = Charger(140, 2, lag_s)
    assert bench.run(300, 1, charger).current_a[-1] > 130
    bench.bms.settings.charge_current_ma = 1
    assert bench.run(300, 1, charger).current_a[-1] < 1
    assert not bench.faults


@pytest.mark.parametrize(
    ("chemistry", "given", "target_mv", "float_mv"),
    [
        ("lfp", {}, 3450, 3375),
        ("nmc", {}, 4150, 0),
        ("lfp", {"cell_overvoltage_mv": 3500}, 3400, 3325),
        ("nmc", {"cell_overvoltage_mv": 4100}, 4030, 0),
        ("nmc", {"pack_overvoltage_mv": 16_400}, 4030, 0),
        ("nmc", {"charge_target_mv": 3900}, 3900, 0),
        ("nmc", {"charge_float_mv": 4000}, 4150, 4000),
        ("lfp", {"charge_float_mv": 0}, 3450, 0),
        ("lfp", {"charge_restart_mv": 3400}, 3450, 0),
        ("lfp", {"charge_overcurrent_ma": 10, "discharge_high_ma": 5000}, 3450, 3375),
    ],
)
def test_defaults_follow_what_the_user_gave(chemistry, given, target_mv, float_mv):
    values = checked_settings(default_settings(chemistry, 4, 100, **given))
    assert (values["charge_target_mv"], values["charge_float_mv"]) == (target_mv, float_mv)
    assert values["discharge_current_ma"] < values["discharge_high_ma"]


@pytest.mark.parametrize("given", [{"charge_target_mv": 3650}, {"charge_current_ma": 60_000}])
def test_a_request_beyond_its_trip_is_refused(given):
    with pytest.raises(SettingError, match=next(iter(given))):
        checked_settings(default_settings("lfp", 4, 100, **given))
