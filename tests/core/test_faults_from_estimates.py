"""The warnings that rest on estimates, on a simulated pack."""

from dataclasses import replace

import numpy as np
import pytest
from long_run import LongRun, joined

from cellward.model.cell_model import builtin_model
from cellward.simulation import kernel
from cellward.simulation.plant import unequal_cells
from cellward_core.faults import DERATE, FAULTS_PER_WORD, WARN, number_of
from cellward_device.events import Events

CAPACITY_AH = 15


def pack_of(soc, chemistry="nmc", count=6, **odd):
    """`odd` gives factors for the third cell."""
    cells = unequal_cells(count, CAPACITY_AH, soc)
    for name, factor in odd.items():
        cells = replace(
            cells, **{name: getattr(cells, name) * np.where(np.arange(count) == 2, factor, 1)}
        )
    return LongRun(builtin_model(chemistry).scaled(CAPACITY_AH), cells)


def active(period, name):
    word, bit = divmod(number_of(name), FAULTS_PER_WORD)
    return period.words["status.fault_bits"][:, word] >> bit & 1 == 1


def is_logged(pack, name):
    events = Events()
    events.note_changes(0, pack.bms.status)
    return number_of(name) in [event["fault"] for event in events.oldest_first()]


def test_a_low_soc_warns_after_ten_seconds_and_ends_two_points_higher():
    pack = pack_of(0.2)
    falling = pack.hold(-5, 1500)
    warned = active(falling, "soc_low")
    assert warned.argmax() - (falling["status.soc_ppm"] < 0.1).argmax() == 10
    assert (falling["status.fault_level"][-1], falling["status.discharge_allowed"].min()) == (
        WARN,
        1,
    )
    assert is_logged(pack, "soc_low")
    rising = pack.hold(5, 1500)
    assert rising["status.soc_ppm"][active(rising, "soc_low").argmin()] == pytest.approx(
        0.12, abs=0.001
    )


def cycled(pack, cycles):
    swings = []
    for _ in range(cycles):
        swings += [pack.until(-5, 3.2, 10), pack.hold(0, 3600, 60), pack.charge(5, 4.15, 10)]
        swings.append(pack.hold(0, 3600, 60))
    return joined(swings)


@pytest.mark.parametrize(("factor", "warns"), [(0.7, True), (0.9, False)])
def test_a_worn_cell_warns_once_its_capacity_has_been_learned(factor, warns):
    pack = pack_of(0.95, capacity_ah=factor)
    period = cycled(pack, 3)
    warned = active(period, "health_low")
    assert (warned.any(), warned[-1], is_logged(pack, "health_low")) == (warns,) * 3
    if warns:
        worn = (period["cells.soh_known"][:, 2] == 1) & (period["cells.soh_ppm"][:, 2] < 0.8)
        assert 600 <= period.time_s[warned.argmax()] - period.time_s[worn.argmax()] <= 660
        # A new cell.
        pack.plant.capacity_ah[2] /= factor
        pack.plant.cell_soc[:] = 0.95
        assert not active(cycled(pack, 12), "health_low")[-1]


def driven(pack, minutes):
    steps = np.random.default_rng(0).uniform(-0.8, 0.8, 12 * minutes)
    return pack.run(1, CAPACITY_AH * np.repeat(steps - steps.mean(), 5) * 0.5)


@pytest.mark.parametrize("chemistry", ["nmc", "lfp"])
@pytest.mark.parametrize(("factor", "derates"), [(3.5, True), (1.8, False)])
def test_a_cell_with_far_more_resistance_than_the_rest_derates(chemistry, factor, derates):
    pack = pack_of(0.6, chemistry, resistance_scale=factor)
    period = driven(pack, 30)
    loose = active(period, "loose_joint")
    assert (loose.any(), loose[-1], is_logged(pack, "loose_joint")) == (derates,) * 3
    if derates:
        assert 60 < loose.argmax() < 1200
        assert period["status.fault_level"][-1] == DERATE
        before, after = period["status.discharge_limit_ma"][loose.argmax() + np.array([-1, 0])]
        assert after == pytest.approx(before / 2, rel=0.02)
        pack.plant.cells[2, kernel.RESISTANCE_SCALE] /= factor
        mended = active(driven(pack, 240), "loose_joint")
        assert mended[:600].all()
        assert not mended[-1]
