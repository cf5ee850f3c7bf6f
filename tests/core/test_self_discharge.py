"""A cell that discharges itself, on simulated packs. `pytest -s` prints what was measured."""

import numpy as np
import pytest
from balanced_pack import DAY_S, HOUR_S, LFP, NMC, BalancedPack

from cellward.simulation.kernel import LEAK_PER_S
from cellward.simulation.plant import unequal_cells
from cellward_core.faults import WARN

FAULT = "cell_self_discharge"


def pack_of(model, leak_per_month=None, seed=1, **settings):
    cells = unequal_cells(8, model.capacity_ah, 0.7, seed)
    if leak_per_month:
        cells.self_discharge_per_month[5] = leak_per_month
        cells.soc[5] = 0.712
    return BalancedPack(model, cells, seed, **settings)


def rest(pack, day):
    pack.hold(DAY_S, 900)


def cycle(pack, day):
    capacity_ah = pack.settings["capacity_mah"] / 1000
    pack.charge(capacity_ah / 4, 3.45 if capacity_ah == 280 else 4.1, 7 * HOUR_S, 600)
    pack.hold(4 * HOUR_S, 900)
    pack.hold(13 * HOUR_S, 900, -capacity_ah * np.random.default_rng(day).uniform(0.1, 0.55) / 13)


def days_to_alarm(pack, use, most_days=30):
    for day in range(1, most_days + 1):
        use(pack, day)
        if FAULT in pack.seen_faults:
            return day
    return None


@pytest.mark.parametrize(
    ("model", "use", "leak", "most_days"),
    [(NMC, rest, 0.1, 14), (NMC, cycle, 0.2, 14), (LFP, cycle, 0.4, 7)],
    ids=["stored NMC", "cycled NMC", "cycled LFP"],
)
def test_a_leak_is_found_and_named_although_balancing_hides_it(model, use, leak, most_days):
    pack = pack_of(model, leak)
    days = days_to_alarm(pack, use, most_days)
    print(f"{leak:.0%} a month: {days} days")
    assert days
    status = pack.bms.status
    assert (status.leaking_cell, status.fault_level) == (5, WARN)
    assert status.charge_allowed == status.discharge_allowed == 1


def test_the_warning_outlasts_a_reset_and_ends_on_command():
    pack = pack_of(NMC, 0.4, balancer=0)
    assert days_to_alarm(pack, rest, 5)
    pack.reset()
    pack.hold(60, 1)
    assert FAULT in pack.faults()
    assert pack.bms.status.leaking_cell == 5
    pack.step(1, clear_latches=1)
    pack.hold(20, 1, clear_latches=0)
    assert FAULT not in pack.faults()


def test_the_warning_ends_after_weeks_without_the_leak():
    pack = pack_of(NMC, 0.4, balancer=0)
    assert days_to_alarm(pack, rest, 5)
    pack.plant.cells[5, LEAK_PER_S] = pack.plant.cells[4, LEAK_PER_S]
    pack.hold(20 * DAY_S, 1000)
    assert FAULT in pack.faults()
    pack.hold(30 * DAY_S, 1000)
    assert FAULT not in pack.faults()


def test_a_single_loss_is_no_leak():
    pack = pack_of(NMC)
    rest(pack, 0)
    pack.plant.cell_soc[2] -= 0.05
    assert days_to_alarm(pack, rest, 10) is None


@pytest.mark.long
@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("small", [1, 0.75], ids=["healthy", "one small cell"])
@pytest.mark.parametrize("model", [NMC, LFP], ids=["NMC", "LFP"])
def test_ordinary_scatter_raises_no_alarm_in_a_month(model, small, seed):
    pack = pack_of(model, seed=seed, balancer=seed)
    pack.plant.capacity_ah[5] *= small
    assert days_to_alarm(pack, cycle) is None
