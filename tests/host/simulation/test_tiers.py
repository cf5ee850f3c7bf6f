"""Both engines: their steps, their record, restarts and the faults of the controller."""

import numpy as np
import pytest

from cellward.errors import InputError
from cellward.simulation.run import run_scenario
from cellward.simulation.tiers import recorder

BOTH_TIERS = pytest.mark.parametrize("tier", ["long", "short"])


def trips(run):
    return {event.name: event.time_s for event in reversed(run.events) if event.active}


def at(run, name, time_s):
    return run.columns[name].last[np.searchsorted(run.time_s, time_s)]


@BOTH_TIERS
def test_the_core_counts_what_the_world_passes(simulate, tier):
    run = simulate(tier=tier, seconds=60, load={"current_a": 9, "obeys": False}, stored_soc=0.5)
    assert (run.tier, run.events) == (tier, [])
    assert run.columns["true.cell_soc"].last[-1] == pytest.approx(0.49, abs=2e-4)
    assert abs(run.columns["true.soc_error"].last[-1]) < 0.01
    assert run.columns["readings.current_ma"].last[-1] == pytest.approx(-9000, rel=0.01)


def test_long_steps_trip_when_regular_ones_do(simulate):
    tables = {"cells": {"soc": 0.9}, "charger": {"current_a": 5, "obeys": False}, "seconds": 1200}
    settings = "cell_overvoltage_v = 4.15\ncharge_target_v = 4.1\ncell_overvoltage_release_v = 4.0"
    quiet = {"cell_noise_v": 0, "current_noise_a": 0}
    regular, long = (
        simulate(settings=settings, step_s=step_s, sensors=quiet, **tables) for step_s in (0.1, 30)
    )
    assert long.step_count < regular.step_count / 4
    assert trips(regular)
    assert trips(long) == pytest.approx(trips(regular), abs=1.0)


def test_a_fault_amid_long_steps_keeps_its_delay_and_a_snapshot(simulate):
    spoiled = {"kind": "sensor_reads", "sensor": "temperature", "temperature_c": -3, "at_s": 1000}
    run = simulate(seconds=2000, step_s=100, inject=[spoiled])
    assert trips(run)["charge_cold"] == pytest.approx(1002)
    assert run.events[0].readings["temperature_mc"] == [-3000]
    assert run.step_count < 400


def test_long_steps_keep_the_duty_of_balancing(simulate):
    tables = {"cells": {"voltage_v": 4.1}, "cell": {2: {"voltage_v": 4.14}}, "seconds": 1800}
    regular, long = (simulate(step_s=step_s, **tables) for step_s in (0.1, 60))
    bled_s = [run.columns["true.cell_bled_s"].last[-1] for run in (regular, long)]
    assert 1000 < bled_s[0][1] < 0.75 * 1800
    assert bled_s[1] == pytest.approx(bled_s[0], rel=0.1)
    assert long.columns["readings.balanced_ms"].last.sum() / 1000 == pytest.approx(
        bled_s[1][1], rel=1e-3
    )


def test_joined_rows_keep_every_peak_and_every_event(simulate, monkeypatch):
    tables = {"seconds": 900, "load": {"pattern_a": [(100, 1), (0.3, 9), (50, -1)]}}
    tables["inject"] = [{"kind": "interlock_open", "at_s": 333, "duration_s": 0.2}]
    whole = simulate(settings="interlock_input = true", **tables)
    monkeypatch.setattr(recorder, "MOST_ROWS", 90)
    joined = simulate(settings="interlock_input = true", **tables)
    assert len(joined.time_s) < len(whole.time_s) / 10
    assert joined.events == whole.events != []
    assert {event.time_s for event in whole.events} <= set(joined.time_s)
    ends = np.searchsorted(whole.time_s, joined.time_s)
    starts = np.concatenate([[0], ends[:-1] + 1])
    for name, column in joined.columns.items():
        every = whole.columns[name].last
        assert np.array_equal(column.last, every[ends]), name
        assert np.array_equal(column.lowest, np.minimum.reduceat(every, starts)), name
        assert np.array_equal(column.highest, np.maximum.reduceat(every, starts)), name


@BOTH_TIERS
def test_phases_end_on_their_conditions_and_take_their_injections_along(simulate, tier):
    phases = [
        {"name": "a", "duration_s": 60, "load": {"current_a": 9}, "until": "true.current_a < -8"},
        {"name": "b", "duration_s": 60, "until": "temperature_readings_lost"},
        {"name": "c", "duration_s": 5, "until": "soc > 0.9"},
    ]
    lost = {"kind": "sensor_lost", "name": "cut", "sensor": "temperature", "phase": "b", "at_s": 3}
    run = simulate(tier=tier, phase=phases, inject=[lost])
    first, second, third = run.phases
    assert [span.ended for span in run.phases] == [True, True, False]
    assert second.end_s == trips(run)["temperature_readings_lost"]
    assert second.end_s - first.end_s == pytest.approx(5.2, abs=0.25)
    assert third.end_s - third.start_s == pytest.approx(5)
    assert [(cut.start_s, cut.end_s) for cut in run.injections] == [
        pytest.approx((first.end_s + 3, second.end_s))
    ]


@BOTH_TIERS
@pytest.mark.parametrize("storage_fails", [False, True])
def test_a_latch_outlasts_a_restart_only_if_it_was_saved(simulate, tier, storage_fails):
    inject = [
        {"kind": "open_wire", "tap": 2, "voltage_v": 1, "at_s": 2, "duration_s": 1},
        {"kind": "restart", "at_s": 5, "duration_s": 4},
        *[{"kind": "storage_fails"}] * storage_fails,
        {"kind": "clear_faults", "at_s": 15},
    ]
    run = simulate(tier=tier, seconds=20, inject=inject, load={"current_a": 1})
    assert [(one.off_s, one.on_s, one.cause) for one in run.restarts] == [(5, 9, "restart")]
    assert at(run, "true.board_on", 7) == at(run, "status.soc_valid", 7) == 0
    assert at(run, "status.discharge_allowed", 14) == storage_fails
    assert at(run, "true.current_a", 19) == pytest.approx(-1, rel=0.01)
    assert (run.full_saves == 0) == storage_fails


@pytest.mark.parametrize(("current_flows", "drawn_ah"), [(False, 0), (True, 3)])
def test_the_pack_is_drained_unwatched_only_if_the_scenario_says_so(
    simulate, current_flows, drawn_ah
):
    off = {"kind": "restart", "duration_s": 3600, "current_flows": current_flows}
    run = simulate(seconds=3600, step_s=60, inject=[off], load={"current_a": 3})
    assert run.columns["true.discharged_ah"].last[-1] == pytest.approx(drawn_ah, abs=1e-4)


@BOTH_TIERS
def test_a_short_stall_is_an_overrun_and_long_ones_a_reset_loop(simulate, tier):
    inject = [
        {"kind": "stall", "at_s": 3, "duration_s": 0.3},
        {"kind": "stall", "at_s": 6, "duration_s": 5, "every_s": 6},
    ]
    run = simulate(tier=tier, seconds=23, inject=inject)
    assert trips(run)["loop_overrun"] == pytest.approx(3.3, abs=0.11)
    assert [one.cause for one in run.restarts] == ["watchdog"] * 3
    assert run.restarts[0].off_s == pytest.approx(9.1, abs=0.11)
    assert "reset_loop" in trips(run)


@BOTH_TIERS
def test_a_board_that_has_shut_down_wakes_on_a_charger(simulate, tier):
    phases = [{"duration_s": 20}, {"duration_s": 10, "charger": {"current_a": 1}}]
    run = simulate(tier=tier, settings="shutdown_s = 5", cells={"voltage_v": 2.8}, phase=phases)
    (asleep,) = run.restarts
    assert (asleep.cause, asleep.off_s) == ("shutdown", pytest.approx(5.3, abs=0.4))
    assert asleep.on_s == pytest.approx(20, abs=0.11)
    assert run.columns["true.current_a"].last[-1] > 0.1


def test_a_board_with_its_own_supply_sleeps_until_its_pin_shows_a_charger(simulate):
    run = simulate(
        "N",
        "shutdown_s = 5",
        hardware='board = "pico-ltc6813"\ncharger_pin = 14',
        tier="short",
        cells={"voltage_v": 2.8},
        phase=[{"duration_s": 20}, {"duration_s": 4, "charger": {"current_a": 1}}],
    )
    (asleep,) = run.restarts
    assert (asleep.cause, asleep.on_s) == ("shutdown", pytest.approx(20.5, abs=0.6))


def test_faults_can_be_cleared_more_than_once(simulate):
    broken = {"kind": "open_wire", "tap": 2, "voltage_v": 1, "duration_s": 1, "every_s": 6}
    inject = [broken | {"at_s": 1}, {"kind": "clear_faults", "at_s": 4, "every_s": 6}]
    run = simulate(tier="short", seconds=12, inject=inject)
    assert [at(run, "true.switches", time_s) for time_s in (3, 6, 9, 11.8)] == [0, 3, 0, 3]


@pytest.mark.parametrize("method", ["passive", "injection"])
def test_the_core_finds_the_insulation_that_the_world_has(simulate, method):
    insulation = {"positive_kohm": 200, "negative_kohm": 1000}
    run = simulate("L", f'insulation_method = "{method}"', seconds=10, insulation=insulation)
    assert at(run, "status.positive_insulation_ohm", 10) == pytest.approx(200e3, rel=0.03)
    assert at(run, "status.negative_insulation_ohm", 10) == pytest.approx(1e6, rel=0.03)


def test_a_can_charger_runs_only_while_it_is_heard(simulate):
    inject = [{"kind": "can_silent", "at_s": 30}]
    run = simulate(
        settings='can_protocol = "elcon"', seconds=60, charger={"current_a": 3}, inject=inject
    )
    assert at(run, "true.current_a", 29) == pytest.approx(3)
    assert at(run, "true.current_a", 40) == at(run, "readings.charger_present", 40) == 0


@pytest.mark.parametrize(
    ("kind", "duration_s", "opens"),
    [
        ("bad_checksum", None, False),
        ("data_line_hung", None, False),
        ("data_line_low", 9, True),
        ("replies_all_ff", 9, True),
    ],
)
def test_bus_faults_reach_the_real_driver(simulate, kind, duration_s, opens):
    inject = [{"kind": kind, "at_s": 2, "duration_s": duration_s}]
    run = simulate(tier="short", hardware="crc = true", seconds=8, inject=inject)
    assert run.columns["status.bus_error_count"].last[-1] > 0
    assert at(run, "true.switches", 7) == (0 if opens else 3)


def test_a_failed_write_delays_the_release_of_a_path(simulate):
    cold = {"kind": "sensor_reads", "sensor": "temperature", "temperature_c": -1, "at_s": 2}
    inject = [cold | {"duration_s": 3}, {"kind": "clear_write_fails"}]
    run = simulate(tier="short", settings="temperature_rise_c = 0", seconds=12, inject=inject)
    assert (at(run, "true.failed_writes", 4.9), at(run, "true.switches", 4.9)) == (0, 2)
    assert (at(run, "true.failed_writes", 11), at(run, "true.switches", 11)) == (1, 3)


@pytest.mark.parametrize("bits", [29, 30])
def test_a_wrap_of_the_clock_changes_nothing(simulate, bits):
    high = {"kind": "sensor_reads", "sensor": "cell", "voltage_v": 4.23, "at_s": 2}
    plain = simulate(tier="short", seconds=5, inject=[high])
    wrapped = simulate(
        tier="short", seconds=5, inject=[high], clock_wraps_at_s=2.5, clock_bits=bits
    )
    assert wrapped.events == plain.events != []
    assert np.array_equal(wrapped.time_s, plain.time_s)


def test_the_short_tier_refuses_hardware_that_the_board_lacks(simulate):
    with pytest.raises(InputError, match="switch_kind"):
        simulate(tier="short", settings='switch_kind = "contactor"', seconds=1)


def test_progress_rises_to_the_whole(describe):
    shares = []
    run_scenario(*describe(phase=[{"duration_s": 10}] * 4), shares.append)
    assert shares == pytest.approx([0.25, 0.5, 0.75, 1])


@pytest.mark.parametrize(
    "tables",
    [
        {"seconds": 0.01},
        {"inject": [{"kind": "cell_heat", "power_w": -1e9}]},
        {"inject": [{"kind": "cell_heat", "power_w": 1e9}], "cells": {"ageing": 1000}},
        {"inject": [{"kind": "cell_leak", "cell": 1, "current_a": 1e6}]},
        {"inject": [{"kind": "cell_charge", "charge_ah": -1e6}]},
        {"inject": [{"kind": "cell_charge", "cell": 2, "charge_ah": 1e6}]},
        {"inject": [{"kind": "loose_joint", "cell": 2, "resistance_ohm": 1e9}]},
        {"inject": [{"kind": "bus_short", "resistance_ohm": 1e-9}]},
        {"load": {"power_w": 1e9, "obeys": False}, "weather": {"ambient_c": -60}},
        {"load": {"current_a": 30, "obeys": False}, "cell": {1: {"capacity_ah": 0.01}}},
        {"charger": {"current_a": 1e6, "voltage_v": 1000, "obeys": False}},
        {"bus": {"capacitance_f": 1e6, "voltage_v": 1000}},
    ],
)
def test_abuse_behind_welded_switches_stays_finite(simulate, tables):
    welds = [{"kind": "switch_welded", "switch": name} for name in ("charge", "discharge")]
    usual = {"seconds": 3000, "step_s": 100, "cells": {"parallel_scatter": 0.3}}
    tables = usual | tables | {"inject": welds + tables.get("inject", [])}
    run = simulate(layout="parallel_count = 3", **tables)
    assert len(run.time_s)
    for name, column in run.columns.items():
        assert np.abs(column.last).max() < 1e13, name
