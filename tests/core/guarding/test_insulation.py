"""Both insulation monitors, against the published cases and against Kirchhoff's laws."""

import pytest
from scripted_pack import Pack, chassis

from cellward_core.ranges import NO_READING
from cellward_core.switching import codes
from cellward_core.switching.insulation import work_out

METHODS = [codes.PASSIVE, codes.INJECTION]


def monitored(method, **settings):
    """A pack of 396 V."""
    given = {"insulation_method": method, "insulation_settle_ms": 1000} | settings
    return Pack(started=False, cell_count=120, **given)


def ohms(pack):
    return pack.status.positive_insulation_ohm, pack.status.negative_insulation_ohm


@pytest.mark.parametrize(
    ("method", "divider_kohm", "before_mv", "during_mv", "expected"),
    [
        (codes.PASSIVE, 1000, (96_000, 288_000), (85_333, 298_667), (200e3, 1e6)),
        # The book neglects its dividers, which we take off: 1 / (1 / R - 1 / 50 M).
        (codes.INJECTION, 50_000, (64_000, 320_000), (80_667, 303_333), (200_803, 1_020_408)),
    ],
)
def test_the_published_cases(method, divider_kohm, before_mv, during_mv, expected):
    bms = monitored(method, insulation_divider_kohm=divider_kohm).bms
    bms.insulation.tested_mv, bms.insulation.other_mv = before_mv
    bms.readings.injected_ua = 100
    work_out(bms, codes.TEST_POSITIVE, *during_mv)
    found = bms.status.positive_insulation_ohm, bms.status.negative_insulation_ohm
    assert found == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("truth", [(200e3, 1e6), (3e6, 30e3), (50e3, 50e3), (2e6, 5e6)])
def test_both_resistances_are_found(method, truth):
    pack = monitored(method)
    pack.run(3000, 1000, **chassis(*truth))
    assert ohms(pack) == pytest.approx(truth, rel=0.01)


@pytest.mark.parametrize("method", METHODS)
def test_perfect_insulation_reads_as_the_end_of_the_range(method):
    pack = monitored(method)
    pack.run(9000, 1000, **chassis(1e15, 1e15))
    assert (ohms(pack), pack.faults) == ((100_000_000,) * 2, set())


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("truth", [(1e-3, 1e9), (1e9, 1e-3), (10, 10), (39_000, 39_000)])
def test_a_short_or_a_fault_on_both_sides_disconnects(method, truth):
    pack = monitored(method)
    pack.run(5000, 1000, **chassis(*truth))
    assert "insulation_failed" in pack.faults


@pytest.mark.parametrize(
    ("method", "test"),
    [(codes.PASSIVE, codes.TEST_NEGATIVE), (codes.INJECTION, codes.TEST_POSITIVE)],
)
def test_each_method_disturbs_its_own_side_and_waits_for_it_to_settle(method, test):
    pack = monitored(method)
    seen = []
    for _ in range(7):
        pack.run(500, 500, **chassis(200e3, 1e6))
        seen.append(pack.status.insulation_test)
    assert seen == [0, 0, test, test, 0, 0, test]


def test_one_spoilt_result_raises_nothing():
    pack = monitored(codes.PASSIVE)
    pack.run(4000, 1000, **chassis(2e6, 3e6))
    pack.run(1000, 1000, **chassis(500e3, 3e6))
    assert min(ohms(pack)) < 39_600
    pack.run(6000, 1000, **chassis(500e3, 3e6))
    assert pack.events.oldest_first() == []


@pytest.mark.parametrize(
    ("method", "broken"),
    [
        (codes.PASSIVE, {"positive_chassis_mv": NO_READING}),
        (codes.PASSIVE, {"positive_chassis_mv": 98_000}),
        (codes.PASSIVE, {"positive_chassis_mv": 298_000}),
        (codes.INJECTION, {"injected_ua": 0}),
        (codes.INJECTION, {"injected_ua": NO_READING}),
    ],
)
def test_a_broken_monitor_is_never_read_as_sound_and_recovers(method, broken):
    pack = monitored(method)
    sound = chassis(2e6, 2e6)
    pack.run(5000, 1000, **sound)
    pack.run(6000, 1000, **sound | broken)
    assert (pack.faults, ohms(pack)) == ({"insulation_reading_lost"}, (NO_READING,) * 2)
    pack.run(8000, 1000, **sound)
    assert (pack.faults, pack.allowed) == (set(), (1, 1))


def test_a_failed_insulation_is_not_cleared_while_the_monitor_is_out():
    pack = monitored(codes.PASSIVE)
    pack.run(5000, 1000, **chassis(10e3, 2e6))
    pack.run(2000, 1000, positive_chassis_mv=NO_READING)
    pack.run(1000, 1000, positive_chassis_mv=NO_READING, clear_latches=1)
    assert "insulation_failed" in pack.faults


def test_a_failed_insulation_is_not_cleared_after_a_reset_before_it_is_measured():
    pack = monitored(codes.PASSIVE)
    pack.run(5000, 1000, **chassis(10e3, 2e6))
    pack.reset()
    pack.run(1000, clear_latches=1, **chassis(10e3, 2e6))
    assert pack.log_of("insulation_failed")[-1]["active"] == 1


@pytest.mark.parametrize("odd", [{"restarted": 1}, {"cell_mv": NO_READING}])
def test_a_test_is_abandoned_when_the_pack_was_not_watched(odd):
    pack = monitored(codes.PASSIVE)
    pack.run(2000, 1000, **chassis(2e6, 2e6))
    assert pack.status.insulation_test
    pack.run(100, **chassis(2e6, 2e6) | odd)
    assert (pack.status.insulation_test, ohms(pack)) == (0, (NO_READING,) * 2)


@pytest.mark.parametrize(("ohm", "closes"), [(2e3, False), (2e6, True)])
def test_nothing_closes_before_the_insulation_has_been_measured(ohm, closes):
    pack = monitored(codes.PASSIVE)
    for _ in range(4):
        pack.run(1000, 1000, **chassis(ohm, 2e6))
        assert pack.status.switches == 0
    pack.run(1000, 1000, **chassis(ohm, 2e6))
    assert bool(pack.status.switches) == closes
