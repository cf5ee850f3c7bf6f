"""FETs, contactors, precharge, planned openings and shutdown."""

import math

import pytest
from scripted_pack import CELL_MV, CONTACTOR, REQUESTED_MA, Pack

from cellward_core.ranges import NO_READING
from cellward_core.switching import codes
from cellward_core.switching.codes import CHARGE_FET, DISCHARGE_FET, MAIN, NEGATIVE, PRECHARGE

PACK_MV = 4 * CELL_MV
FETS = CHARGE_FET | DISCHARGE_FET
PAIR = {"switch_kind": codes.CONTACTOR_PAIR}
PREDISCHARGE = {"fet_precharge": 1}
FULL, EMPTY, COLD = {"cell_mv": 3700}, {"cell_mv": 2400}, {"temperature_mc": -1000}


def orders(pack, steps, **odd):
    found = []
    for _ in range(steps):
        pack.run(100, **odd)
        found.append((pack.status.switches, pack.allowed, pack.status.connection))
    return found


@pytest.mark.parametrize(
    ("settings", "sequence"),
    [
        ({}, [(FETS, (1, 1), codes.CONNECTED)]),
        (
            PREDISCHARGE,
            [
                (CHARGE_FET | PRECHARGE, (1, 0), codes.PRECHARGING),
                (FETS | PRECHARGE, (1, 0), codes.CLOSING),
                (FETS, (1, 1), codes.CONNECTED),
            ],
        ),
        (
            CONTACTOR,
            [
                (PRECHARGE, (0, 0), codes.PRECHARGING),
                (PRECHARGE | MAIN, (0, 0), codes.CLOSING),
                (MAIN, (1, 1), codes.CONNECTED),
            ],
        ),
        (
            PAIR,
            [
                (NEGATIVE, (0, 0), codes.CHECKING),
                (NEGATIVE | PRECHARGE, (0, 0), codes.PRECHARGING),
                (NEGATIVE | PRECHARGE | MAIN, (0, 0), codes.CLOSING),
                (NEGATIVE | MAIN, (1, 1), codes.CONNECTED),
            ],
        ),
    ],
)
def test_every_connection_follows_the_sequence(settings, sequence):
    pack = Pack(started=False, **settings)
    assert orders(pack, len(sequence)) == sequence
    assert orders(pack, 2, disconnect=1) == [(0, (0, 0), codes.OPEN)] * 2
    assert orders(pack, len(sequence) + 1) == [*sequence, sequence[-1]]


def test_the_main_contactor_waits_for_95_percent():
    pack = Pack(started=False, **CONTACTOR)
    # 25 ohm and 30 mF: 0.75 s x ln 20.
    rising = {"bus_mv": lambda pack: round(PACK_MV * -math.expm1(-pack.time_ms / 750))}
    pack.until(lambda: pack.status.switches & MAIN, 5000, 10, **rising)
    assert 0.95 <= pack.bms.readings.bus_mv / PACK_MV < 0.951


@pytest.mark.parametrize(
    ("odd", "lasts_ms"),
    [
        ({"bus_mv": PACK_MV * 95 // 100 - 1}, 4500),
        ({"bus_mv": PACK_MV // 4}, 4500),
        ({"bus_mv": PACK_MV // 4 - 1}, 1200),
        ({"bus_mv": -PACK_MV}, 1200),
        ({"bus_mv": NO_READING}, 4500),
    ],
)
@pytest.mark.parametrize("settings", [CONTACTOR, PREDISCHARGE])
def test_a_precharge_that_stalls_is_given_up_and_tried_later(settings, odd, lasts_ms):
    pack = Pack(started=False, **settings)
    pack.run(100)
    assert pack.until(lambda: not pack.status.switches & PRECHARGE, 5000, **odd) == lasts_ms
    assert pack.status.switches & (MAIN | DISCHARGE_FET) == 0
    assert pack.until(lambda: pack.status.switches & PRECHARGE, 40_000, 1000) == 30_000


def test_precharge_does_not_end_on_an_old_pack_voltage():
    pack = Pack(started=False, **CONTACTOR)
    pack.run(100)
    pack.run(1000, cell_mv=NO_READING)
    assert pack.status.switches == PRECHARGE


def fail_a_precharge(pack):
    pack.until(lambda: pack.status.switches, 40_000, 1000, bus_mv=0)
    pack.until(lambda: not pack.status.switches, 5000, 1000, bus_mv=0)


def test_failed_precharges_and_their_pause_outlast_a_reset():
    pack = Pack(started=False, **CONTACTOR)
    for _ in range(3):
        assert not pack.faults
        fail_a_precharge(pack)
        pack.reset()
        pack.run(20_000, 1000)
        assert pack.status.switches == 0
    assert pack.faults == {"precharge_failed"}


@pytest.mark.parametrize(("connected_ms", "latches"), [(590_000, True), (600_000, False)])
def test_ten_minutes_of_connection_forgive_the_failures_before_them(connected_ms, latches):
    pack = Pack(started=False, **CONTACTOR)
    fail_a_precharge(pack)
    fail_a_precharge(pack)
    pack.until(lambda: pack.allowed == (1, 1), 40_000, 1000)
    pack.run(connected_ms, 10_000)
    pack.run(100, disconnect=1)
    fail_a_precharge(pack)
    pack.run(100)
    assert bool(pack.faults) == latches


def test_a_precharge_that_resets_the_board_counts_and_one_that_is_called_off_does_not():
    pack = Pack(started=False, **CONTACTOR)
    for called_off in (True, True, True, False, False, False):
        assert not pack.faults
        assert pack.until(lambda: pack.status.switches, 40_000, 1000, bus_mv=0) in (
            1000,
            29_000,
            30_000,
        )
        if not called_off:
            pack.reset()
        pack.run(1000, 1000, disconnect=1)
    assert pack.faults == {"precharge_failed"}


def test_a_contactor_that_keeps_dropping_out_latches():
    pack = Pack(**CONTACTOR)
    for _ in range(3):
        pack.until(lambda: pack.allowed == (1, 1), 40_000, 1000)
        pack.run(100, switches_closed=0)
    pack.run(100)
    assert pack.faults == {"precharge_failed"}


def test_one_late_pass_is_no_weld():
    pack = Pack(**CONTACTOR)
    pack.run(100, disconnect=1)
    pack.run(900, 900, disconnect=1, switches_closed=MAIN)
    pack.run(100, disconnect=1)
    assert not pack.faults


@pytest.mark.parametrize(
    ("fault", "steps", "current_ma", "stays"),
    [
        (EMPTY, 2, -6350, True),
        (EMPTY, 1, -6351, False),
        (EMPTY, 3, -101, False),
        (FULL, 1, 101, False),
    ],
)
def test_only_the_bus_inrush_may_flow_against_a_block(fault, steps, current_ma, stays):
    pack = Pack(started=False, **CONTACTOR)
    pack.until(lambda: pack.status.switches & MAIN, 500, **fault)
    pack.run(100 * steps, current_ma=current_ma, **fault)
    assert bool(pack.status.switches) == stays


@pytest.mark.parametrize(
    "odd",
    [
        {"bus_mv": NO_READING},
        {"switches_closed": NO_READING},
        *({"switches_closed": switch} for switch in (MAIN, NEGATIVE, PRECHARGE)),
    ],
)
def test_nothing_closes_until_the_self_test_has_passed(odd):
    assert orders(Pack(started=False, **PAIR), 3, **odd) == [(0, (0, 0), codes.OPEN)] * 3


def test_a_bus_that_is_still_charged_is_no_weld_and_is_precharged_all_the_same():
    pack = Pack(**CONTACTOR)
    pack.run(60_000, 1000, disconnect=1, bus_mv=PACK_MV)
    assert not pack.faults
    assert orders(pack, 1, bus_mv=PACK_MV)[0][0] == PRECHARGE


@pytest.mark.parametrize(("settings", "closed"), [(CONTACTOR, 0), (PAIR, 0), (PAIR, NEGATIVE)])
def test_a_contactor_that_never_closes_latches(settings, closed):
    pack = Pack(started=False, **settings)
    feedback = {"switches_closed": lambda pack: pack.status.switches & closed}
    found = orders(pack, 10, **feedback)
    assert {allowed for _, allowed, _ in found} == {(0, 0)}
    assert (pack.faults, pack.status.switches) == ({"switch_stuck_open"}, 0)


@pytest.mark.parametrize("closed", [MAIN, NEGATIVE])
def test_a_contactor_that_drops_out_is_not_left_to_close_again(closed):
    pack = Pack(**PAIR)
    pack.run(100, switches_closed=closed)
    assert pack.status.switches == 0


def test_slow_switches_within_their_time_are_no_fault():
    pack = Pack(**CONTACTOR)
    pack.run(400, disconnect=1, switches_closed=MAIN)
    pack.run(100, disconnect=1)
    pack.run(500, switches_closed=0)
    pack.run(100, switches_closed=NO_READING)
    pack.run(100)
    assert (pack.faults, pack.allowed) == (set(), (1, 1))


def test_a_precharge_relay_need_not_report_its_closing():
    pack = Pack(started=False, **CONTACTOR)
    pack.run(1000, switches_closed=0, bus_mv=5000)
    assert (pack.faults, pack.status.switches) == (set(), PRECHARGE)


def test_a_weld_is_not_cleared_without_feedback():
    pack = Pack(**CONTACTOR)
    pack.run(1000, disconnect=1, switches_closed=MAIN)
    pack.run(100, switches_closed=NO_READING, clear_latches=1)
    assert "switch_welded" in pack.faults


def test_a_restart_opens_a_contactor_and_precharges_again():
    pack = Pack(**CONTACTOR)
    assert orders(pack, 1, restarted=1) == [(0, (0, 0), codes.OPEN)]


@pytest.mark.parametrize(("settings", "pause_ms"), [(CONTACTOR, 30_000), (PREDISCHARGE, 2000)])
def test_only_contactors_pause_after_a_fault(settings, pause_ms):
    pack = Pack(interlock_input=1, **settings)
    pack.run(100, alarms=1)
    assert pack.until(lambda: pack.status.switches & PRECHARGE, 40_000, 1000) == pause_ms


@pytest.mark.parametrize(
    ("fault", "own", "sign"), [(FULL, DISCHARGE_FET, -1), (EMPTY, CHARGE_FET, 1)]
)
def test_an_open_fet_closes_only_while_current_flows_through_its_diode(fault, own, sign):
    pack = Pack()
    pack.run(1000, **fault)
    for odd, switches in (
        ({"current_ma": sign * 1000}, own),
        ({"current_ma": sign * 1001}, FETS),
        ({"current_ma": NO_READING}, own),
        ({"current_ma": sign * 1001}, FETS),
        ({"current_ma": -sign * 5000}, own),
    ):
        pack.run(100, **fault | odd)
        assert pack.status.switches == switches
        assert pack.allowed == (own == CHARGE_FET, own == DISCHARGE_FET)


def test_the_diode_is_left_to_the_chip_where_the_setting_is_off():
    pack = Pack(body_diode_ma=0)
    pack.run(1000, current_ma=-5000, **FULL)
    assert pack.status.switches == DISCHARGE_FET


@pytest.mark.parametrize(
    ("fault", "current_ma", "leaks"),
    [(FULL, 301, True), (FULL, -5000, False), (EMPTY, -301, True), (EMPTY, 500, False)],
)
def test_current_against_an_open_fet_shows_that_it_has_failed(fault, current_ma, leaks):
    pack = Pack(fet_feedback=1)
    pack.run(5000, 500, current_ma=current_ma, **fault)
    assert ("current_through_open_switch" in pack.faults) == leaks


def test_current_through_a_precharge_resistor_or_a_closed_contactor_is_no_leak():
    pack = Pack(started=False, **CONTACTOR)
    pack.run(100)
    pack.run(4000, 500, current_ma=-2000, bus_mv=5000)
    pack.run(5000, 500, current_ma=-2000)
    assert not pack.faults


def test_a_leak_is_not_cleared_without_a_reading_of_the_current():
    pack = Pack()
    pack.run(3000, 1000, current_ma=5000, paths_open=1)
    pack.run(100, current_ma=NO_READING, clear_latches=1)
    assert "current_through_open_switch" in pack.faults


@pytest.mark.parametrize("current_ma", [101, NO_READING])
def test_a_contactor_serves_the_allowed_direction_and_opens_at_once_on_the_other(current_ma):
    pack = Pack(**CONTACTOR)
    pack.run(100_000, 5000, current_ma=100, **COLD)
    assert (pack.status.switches, pack.allowed, pack.limits_ma) == (MAIN, (0, 1), (0, REQUESTED_MA))
    pack.run(100, current_ma=current_ma, **COLD)
    assert pack.status.switches == 0


@pytest.mark.parametrize(("fault", "sign"), [(FULL, -1), (EMPTY, 1)])
def test_a_contactor_leaves_a_voltage_fault_by_a_timed_limited_reconnection(fault, sign):
    pack = Pack(**CONTACTOR)
    pack.run(1000, current_ma=-sign * 5000, **fault)
    assert pack.status.switches == 0
    assert pack.until(lambda: pack.status.switches, 40_000, 1000, **fault) == 30_000
    pack.until(lambda: pack.status.switches & MAIN, 200, **fault)
    assert (
        pack.until(lambda: not pack.status.switches, 40_000, 1000, current_ma=sign * 100, **fault)
        == 20_000
    )

    pack.until(lambda: pack.status.switches == MAIN, 40_000, 1000, **fault)
    pack.run(100_000, 5000, current_ma=sign * 101, **fault)
    assert pack.status.switches == MAIN
    assert sorted(pack.limits_ma) == pytest.approx([0, REQUESTED_MA / 2], rel=1e-3)
    pack.run(5000, 1000)
    assert (pack.allowed, pack.limits_ma) == ((1, 1), (REQUESTED_MA, REQUESTED_MA))


def closings(pack, duration_ms, **odd):
    count = 0
    for _ in range(duration_ms // 5000):
        before = pack.status.switches
        pack.run(5000, 5000, **odd)
        count += bool(pack.status.switches & ~before & MAIN)
    return count


@pytest.mark.parametrize(
    ("fault", "odd", "soon", "later"),
    [
        (EMPTY, {}, False, True),
        (EMPTY, {"bus_mv": 12_300 + 12_300 // 32}, False, True),
        (EMPTY, {"bus_mv": 12_300 + 12_300 // 32 + 1}, True, True),
        (EMPTY, {"charger_present": 1}, True, True),
        (FULL, {}, False, True),
        (FULL, {"charger_present": 1}, False, False),
        (FULL, {"clear_latches": 1}, True, True),
    ],
)
def test_after_its_tries_a_contactor_waits_ten_minutes_or_for_a_charger(fault, odd, soon, later):
    pack = Pack(**CONTACTOR)
    assert closings(pack, 400_000, **fault) == 3
    assert (closings(pack, 380_000, **fault | odd) > 0) == soon
    assert (closings(pack, 100_000, **fault | odd) > 0) == later


def test_a_reconnection_that_a_charger_earned_is_carried_through():
    pack = Pack(**CONTACTOR)
    closings(pack, 400_000, **EMPTY)
    pack.run(100, bus_mv=14_000, **EMPTY)
    pack.run(200, **EMPTY)
    assert pack.allowed == (1, 0)


def test_each_new_fault_has_its_own_reconnections():
    pack = Pack(**CONTACTOR)
    closings(pack, 400_000, **FULL)
    pack.until(lambda: pack.allowed == (1, 1), 1000)
    assert closings(pack, 400_000, **FULL) == 3


@pytest.mark.parametrize("settings", [{}, CONTACTOR])
@pytest.mark.parametrize("cause", [{"disconnect": 1}, {"pack_mv": NO_READING}])
def test_limits_ramp_down_before_a_planned_opening(settings, cause):
    pack = Pack(pack_mismatch_mv=500, **settings)
    pack.run(5000, 1000)
    loaded = cause | {"current_ma": -201}
    pack.until(lambda: pack.status.connection == codes.RAMPING_DOWN, 2100, **loaded)
    seen = []
    for _ in range(9):
        pack.run(500, 500, **loaded)
        seen.append(pack.status.discharge_limit_ma)
        assert pack.allowed == (1, 1)
    assert seen == pytest.approx([32_000, 24_000, 16_000, 8000, 0, 0, 0, 0, 0], abs=5)
    pack.run(500, 500, **loaded)
    assert (pack.status.switches, pack.status.connection) == (0, codes.OPEN)
    pack.run(1000, **loaded)
    assert pack.status.switches == 0


@pytest.mark.parametrize(
    ("odd", "switches"),
    [({"current_ma": 200}, 0), ({"current_ma": NO_READING}, FETS), ({"current_ma": -300_001}, 0)],
)
def test_a_ramp_ends_when_the_current_has_died_or_a_fault_cannot_wait(odd, switches):
    pack = Pack()
    pack.run(100, disconnect=1, current_ma=-5000)
    pack.run(100, disconnect=1, **odd)
    assert pack.status.switches == switches


def test_a_ramp_closes_nothing_and_can_be_called_off():
    pack = Pack()
    pack.run(1000, **FULL)
    pack.run(1000, disconnect=1, current_ma=-500)
    assert pack.allowed == (0, 1)
    pack.run(100, current_ma=-500)
    assert (pack.allowed, pack.status.connection) == ((1, 1), codes.CONNECTED)
    pack.run(4900, disconnect=1, current_ma=-500)
    assert pack.allowed == (1, 1)


def test_a_limit_returns_over_four_seconds():
    pack = Pack()
    pack.run(1000, **FULL)
    pack.run(1024, 512)
    assert pack.status.charge_limit_ma == REQUESTED_MA // 4


@pytest.mark.parametrize(
    ("settings", "odd"), [({}, EMPTY), ({"pack_undervoltage_mv": 13_000}, {"cell_mv": 3000})]
)
def test_the_board_shuts_down_after_half_an_hour_of_undervoltage(settings, odd):
    pack = Pack(**settings)
    resting = odd | {"current_ma": 100}
    took_ms = pack.until(lambda: pack.status.connection == codes.SHUT_DOWN, 2e6, 60_000, **resting)
    assert (took_ms, pack.status.save_due) == (1_800_000, 2)
    pack.run(100, **odd | {"current_ma": 101})
    assert pack.status.connection == codes.CONNECTED
    pack.run(1_740_000, 60_000, **resting)
    assert pack.status.connection == codes.CONNECTED


@pytest.mark.parametrize(("settings", "odd"), [({"shutdown_ms": 0}, EMPTY), ({}, FULL)])
def test_nothing_else_shuts_it_down(settings, odd):
    pack = Pack(**settings)
    pack.run(3_000_000, 500_000, **odd)
    assert pack.status.connection == codes.CONNECTED


def test_a_charging_current_that_is_no_longer_read_does_not_keep_the_board_awake():
    pack = Pack()
    pack.run(1000, current_ma=5000, **EMPTY)
    pack.run(1_800_000, 600_000, current_ma=NO_READING, **EMPTY)
    assert pack.status.connection == codes.SHUT_DOWN


def test_a_board_woken_to_look_for_a_charger_looks_for_a_minute():
    pack = Pack()
    pack.run(1_800_000, 600_000, **EMPTY)
    pack.reset()
    pack.run(100, **EMPTY)
    assert pack.allowed == (1, 0)
    assert (
        pack.until(lambda: pack.status.connection == codes.SHUT_DOWN, 1e5, 1000, **EMPTY) == 60_000
    )


@pytest.mark.parametrize(
    ("settings", "odd", "awake"),
    [
        ({}, {"charger_present": 1}, True),
        (PREDISCHARGE, {"bus_mv": 14_000}, True),
        ({}, {"bus_mv": 14_000}, False),
    ],
)
def test_a_charger_that_cannot_charge_yet_keeps_the_board_awake(settings, odd, awake):
    pack = Pack(**settings)
    pack.run(3_000_000, 500_000, **EMPTY | COLD | odd)
    assert (pack.status.connection != codes.SHUT_DOWN) == awake
