"""The lifetime's step: exact sums, with no division. `carry.py` turns them into units."""

from cellward_core.arithmetic import clamp
from cellward_core.layout import Bms
from cellward_core.lifetime.carry import carry_to_status
from cellward_core.lifetime.codes import BAND_COUNT, BAND_MC, FIRST_EDGE_MC
from cellward_core.lifetime.state import LIMB_BITS, SLICE_MS, SLICES_PER_CARRY, WAY_LIMBS

LIMB_MASK = (1 << LIMB_BITS) - 1
# Exact over the bands' range.
BANDS22_PER_16_MC = (16 << 22) // BAND_MC + 1


def add_to_lifetime(bms: Bms) -> None:
    status = bms.status
    measured = bms.measured
    lifetime = bms.lifetime
    left_ms = measured.elapsed_ms
    lifetime.running_ms += left_ms
    if measured.temperatures_usable:
        note_temperatures(bms)
    pack_mv = 0
    if measured.cells_usable:
        pack_mv = status.pack_mv
        note_voltages(bms)
    size_ma = 0
    first = 0
    # What is read through open switches is the sensor's offset.
    if measured.current_usable > bms.readings.paths_open:
        size_ma = status.current_ma
        if size_ma < 0:
            size_ma = -size_ma
            first = WAY_LIMBS
            if size_ma > status.most_discharge_ma:
                status.most_discharge_ma = size_ma
        elif size_ma > status.most_charge_ma:
            status.most_charge_ma = size_ma
    while left_ms > 0:
        add_slice(bms, first, size_ma, pack_mv, min(left_ms, SLICE_MS))
        left_ms -= SLICE_MS
        lifetime.slices += 1
        if lifetime.slices >= SLICES_PER_CARRY:
            carry_to_status(bms)


def add_slice(bms: Bms, first: int, size_ma: int, pack_mv: int, slice_ms: int) -> None:
    """Long multiplication: the charge has three limbs, and the voltage two."""
    limbs = bms.lifetime.limbs
    low = (size_ma & LIMB_MASK) * slice_ms
    middle = (size_ma >> LIMB_BITS) * slice_ms + (low >> LIMB_BITS)
    low &= LIMB_MASK
    limbs[first] += low
    limbs[first + 1] += middle
    high = middle >> LIMB_BITS
    middle &= LIMB_MASK
    low_mv = pack_mv & LIMB_MASK
    high_mv = pack_mv >> LIMB_BITS
    limbs[first + 2] += low * low_mv
    limbs[first + 3] += low * high_mv + middle * low_mv
    limbs[first + 4] += middle * high_mv + high * low_mv
    limbs[first + 5] += high * high_mv


def note_voltages(bms: Bms) -> None:
    status = bms.status
    if status.lowest_mv < status.lowest_ever_mv or bms.lifetime.cells_seen == 0:
        status.lowest_ever_mv = status.lowest_mv
        bms.lifetime.cells_seen = 1
    if status.highest_mv > status.highest_ever_mv:
        status.highest_ever_mv = status.highest_mv


def note_temperatures(bms: Bms) -> None:
    status = bms.status
    lifetime = bms.lifetime
    hottest_mc = status.hottest_mc
    if status.coldest_mc < status.coldest_ever_mc or lifetime.temperatures_seen == 0:
        status.coldest_ever_mc = status.coldest_mc
    if hottest_mc > status.hottest_ever_mc or lifetime.temperatures_seen == 0:
        status.hottest_ever_mc = hottest_mc
        lifetime.temperatures_seen = 1
    above_mc = clamp(hottest_mc + (BAND_MC - FIRST_EDGE_MC), 0, BAND_COUNT * BAND_MC - 1)
    lifetime.band_ms[(above_mc >> 4) * BANDS22_PER_16_MC >> 22] += bms.measured.elapsed_ms
