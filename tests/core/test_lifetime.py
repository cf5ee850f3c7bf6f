"""The lifetime's totals against Python's unbounded integers, and against a cycler's counters."""

import random

import numpy as np
import pytest

from cellward.model.cell_model import builtin_model
from cellward.model.tables import compile_tables
from cellward.pack.defaults import default_settings
from cellward.runtimes import stepper
from cellward_core.configure import configure
from cellward_core.layout import Bms
from cellward_core.lifetime.totals import add_to_lifetime
from cellward_core.protection.measure import measure
from cellward_core.ranges import NO_READING
from cellward_core.saving.kept import kept_words

TABLES = compile_tables(builtin_model("lfp").scaled(100)).words
TOTALS = ("charged_mah", "discharged_mah", "charged_mwh", "discharged_mwh")


def count_only(bms: Bms) -> None:
    measure(bms)
    add_to_lifetime(bms)


class Pack:
    def __init__(self, cell_count=4):
        self.bms = configure(default_settings("lfp", cell_count, 100), TABLES)
        self.status = self.bms.status
        self._step = stepper("checked", count_only)

    def run(self, step_ms, current_ma, cell_mv=3300, temperature_mc=25_000, steps=1, **others):
        readings = self.bms.readings
        np.asarray(readings.cell_mv)[:] = cell_mv
        readings.temperature_mc[0] = temperature_mc
        readings.elapsed_ms, readings.current_ma = step_ms, current_ma
        for name in ("restarted", "paths_open", "current_age_ms"):
            setattr(readings, name, others.get(name, 0))
        for _ in range(steps):
            self._step(self.bms.memory)

    def totals(self):
        # Short steps that add no charge, until the status has caught up.
        self.run(1, NO_READING, NO_READING, NO_READING, steps=128)
        return [low + high * 10**9 for low, high in (getattr(self.status, n) for n in TOTALS)]


@pytest.mark.parametrize("cell_count", [1, 192])
def test_totals_are_exact_for_any_steps(cell_count):
    dice = random.Random(cell_count)
    pack = Pack(cell_count)
    charge, energy, bands, running_ms = [0, 0], [0, 0], [0] * 8, 128
    for _ in range(5000):
        step_ms = dice.choice([0, 1, 100, 1024, 1025, dice.randint(0, 1_000_000)])
        current_ma = dice.choice([-1, 1]) * dice.choice([1, 5_000_000, dice.randint(0, 5_000_000)])
        cell_mv = dice.choice([6000, dice.randint(0, 6000)])
        temperature_mc = 10_000 * dice.randint(-4, 8) - dice.choice([0, 1, dice.randint(0, 9999)])
        pack.run(step_ms, current_ma, cell_mv, temperature_mc)
        charge[current_ma < 0] += abs(current_ma) * step_ms
        energy[current_ma < 0] += abs(current_ma) * step_ms * cell_mv * cell_count
        bands[sum(temperature_mc >= edge for edge in range(-10_000, 50_001, 10_000))] += step_ms
        running_ms += step_ms
    expected = [total // 3_600_000 for total in charge] + [e // 3_600_000_000 for e in energy]
    assert pack.totals() == expected
    assert pack.status.cycle_count == expected[1] // 100_000
    assert list(pack.status.band_min) == [time_ms // 60_000 for time_ms in bands]
    assert pack.status.running_min == running_ms // 60_000


def test_a_milliamp_in_the_shortest_steps_is_not_lost():
    pack = Pack(1)
    pack.run(10, -1, 3000, steps=360_000)
    assert pack.totals() == [0, 1, 0, 3]


def test_a_month_of_five_megawatts_adds_to_forty_years_of_it():
    pack = Pack(192)
    hours = 40 * 8766
    pack.status.charged_mah[1], pack.status.charged_mah[0] = divmod(hours * 5_000_000, 10**9)
    pack.status.charged_mwh[1], pack.status.charged_mwh[0] = divmod(hours * 5040 * 10**6, 10**9)
    pack.status.running_min = 60 * hours
    pack.run(1_000_000, 5_000_000, 5250, steps=2592)
    hours += 720
    assert pack.totals() == [hours * 5_000_000, 0, hours * 5040 * 10**6, 0]
    assert pack.status.running_min == 60 * hours


def test_only_usable_readings_count_and_nothing_across_a_restart():
    pack = Pack()
    pack.run(1000, 0)
    pack.run(360_000, 9000, restarted=1)
    pack.run(1_000_001, 9000)
    pack.run(360_000, NO_READING)
    pack.run(360_000, 70_000, current_age_ms=10_000)
    pack.run(360_000, -80, paths_open=1)
    assert pack.totals() == [0, 0, 0, 0]
    pack.run(360_000, 1000, NO_READING, NO_READING)
    assert pack.totals() == [100, 0, 0, 0]
    assert (pack.status.running_min, sum(pack.status.band_min)) == (24, 18)
    assert (pack.status.most_charge_ma, pack.status.most_discharge_ma) == (9000, 0)


@pytest.mark.parametrize(("cold_mc", "hot_mc"), [(5000, 30_000), (-20_000, -3000)])
def test_extremes_begin_with_the_first_reading(cold_mc, hot_mc):
    pack = Pack()
    pack.run(100, NO_READING, NO_READING, NO_READING)
    for reading in ((7000, 3400, cold_mc), (-9000, 3100, hot_mc), (10, 3300, hot_mc - 1)):
        pack.run(100, *reading)
    status = pack.status
    assert (status.lowest_ever_mv, status.highest_ever_mv) == (3100, 3400)
    assert (status.coldest_ever_mc, status.hottest_ever_mc) == (cold_mc, hot_mc)
    assert (status.most_charge_ma, status.most_discharge_ma) == (7000, 9000)


def test_resets_lose_nothing_that_was_saved():
    pack = Pack()
    for _ in range(36):
        pack.run(1000, -1001, steps=100)
        before, pack = pack, Pack()
        for places in kept_words(before.bms).values():
            for place in places:
                pack.bms.memory[place] = before.bms.memory[place]
        pack.run(5000, -1001, 3350, 26_000, restarted=1)
    assert pack.totals() == [0, 1001, 0, 13_213]
    assert pack.status.running_min == pack.status.band_min[4] == 60
    assert (pack.status.lowest_ever_mv, pack.status.coldest_ever_mc) == (3300, 25_000)


def test_a_measured_drive_cycle_gives_the_cyclers_own_count(reference):
    folder = reference / "data" / "cells" / "panasonic_18650pf"
    path = folder / "drive_us06_25C.csv.gz"
    time_s, current_a, voltage_v, _, ah = np.loadtxt(path, delimiter=",", skiprows=1).T
    step_s = np.diff(time_s, prepend=time_s[0])
    pack = Pack(1)
    for row in np.rint(1000 * np.column_stack([step_s, current_a, voltage_v])).astype(int).tolist():
        pack.run(*row)
    in_mah, out_mah, in_mwh, out_mwh = pack.totals()
    # The log's current adds up to its counter within 9 mAh.
    assert in_mah - out_mah == pytest.approx(1000 * (ah[-1] - ah[0]), abs=10)
    mwh = current_a * voltage_v * step_s / 3.6
    assert (in_mwh, out_mwh) == pytest.approx((mwh[mwh > 0].sum(), -mwh[mwh < 0].sum()), abs=2)
