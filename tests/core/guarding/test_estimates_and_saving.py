"""The thresholds on estimates, with the estimates dictated; and when a save is asked for."""

import pytest
from scripted_pack import Pack

from cellward_core.status import SAVE_ALL, SAVE_SOC


def estimating(soc_ppm=500_000, cell_count=4):
    pack = Pack(cell_count=cell_count)
    pack.status.soc_valid, pack.status.soc_ppm = 1, soc_ppm
    return pack


@pytest.mark.parametrize(("soc_ppm", "low"), [(100_000, False), (99_999, True)])
def test_a_low_soc_warns_until_it_is_known_to_be_higher(soc_ppm, low):
    pack = estimating(soc_ppm)
    pack.run(10_000, 1000)
    assert pack.faults == ({"soc_low"} if low else set())
    pack.status.soc_valid, pack.status.soc_ppm = 0, 120_000
    pack.run(1000, 1000)
    assert bool(pack.faults) == low
    pack.status.soc_valid = 1
    pack.run(1000, 1000)
    assert not pack.faults


def test_no_estimate_is_not_an_empty_pack():
    pack = Pack()
    pack.run(1_000_000, 100_000)
    assert not pack.faults


@pytest.mark.parametrize(
    ("soh_ppm", "known", "worn"), [(800_000, 1, False), (799_999, 1, True), (500_000, 0, False)]
)
def test_only_a_learned_capacity_counts_as_wear(soh_ppm, known, worn):
    pack = estimating()
    pack.status.weakest_cell = 2
    pack.bms.cells[2].soh_ppm, pack.bms.cells[2].soh_known = soh_ppm, known
    pack.run(600_000, 100_000)
    assert pack.faults == ({"health_low"} if worn else set())


@pytest.mark.parametrize(
    ("resistances", "loose"),
    [
        ([1, 1, 1, 2.19], False),
        ([1, 1, 1, 2.22], True),
        ([0.5, 1.09], False),
        ([0.5, 1.11], True),
        ([0.25] * 15 + [4], True),
        ([3, 3, 3, 4], False),
        ([4], False),
    ],
)
def test_a_joint_is_loose_against_the_mean_of_the_other_cells(resistances, loose):
    pack = estimating(cell_count=len(resistances))
    pack.status.resistance_ppm = round(1e6 * max(resistances))
    pack.bms.capability.means.resistance10 = round(1024 * sum(resistances) / len(resistances))
    pack.run(60_000, 20_000)
    assert pack.faults == ({"loose_joint"} if loose else set())


def test_resistances_that_have_not_been_averaged_yet_raise_nothing():
    pack = estimating()
    pack.status.resistance_ppm = 1_000_000
    pack.run(60_000, 20_000)
    assert not pack.faults


def saves(pack, steps, step_ms=1000, **odd):
    found = []
    for _ in range(steps):
        pack.run(step_ms, step_ms, **odd)
        found.append(pack.status.save_due)
    return found


def test_the_soc_is_saved_for_each_quarter_point_but_not_within_ten_seconds():
    pack = estimating()
    pilot = pack.bms.cells[0]
    pilot.soc_ppm = 2499
    assert saves(pack, 12) == [0] * 12
    pilot.soc_ppm = 2500
    assert (saves(pack, 1), pack.status.soc_to_save_ppm) == ([SAVE_SOC], 2500)
    pilot.soc_ppm = 0
    assert saves(pack, 11) == [0] * 9 + [SAVE_SOC, 0]


def test_everything_is_saved_hourly_and_when_a_path_opens_but_not_for_a_warning():
    pack = Pack()
    assert saves(pack, 7, 600_000) == [0] * 5 + [SAVE_ALL, 0]
    assert saves(pack, 2, storage_failed=1) == [0, 0]
    assert saves(pack, 2, cell_mv=3700) + saves(pack, 2) == [SAVE_ALL, 0] * 2
