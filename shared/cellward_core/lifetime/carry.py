"""Move whole units from the tallies into the status. Every remainder stays behind."""

from collections.abc import MutableSequence

from cellward_core.layout import Bms
from cellward_core.lifetime.codes import BAND_COUNT, TOTAL_WRAP
from cellward_core.lifetime.state import CHARGE_LIMBS, ENERGY_LIMBS, LIMB_BITS, WAY_LIMBS
from cellward_core.placement import cold
from cellward_core.record import LARGEST

MINUTE_MS = 60_000
# The tallies' units times a minute: mA min in a mAh, and uW min in a mWh.
PER_MAH = 60
PER_MWH = 60_000


@cold
def carry_to_status(bms: Bms) -> None:
    status = bms.status
    lifetime = bms.lifetime
    lifetime.slices = 0
    add_to_total(status.charged_mah, take_units(bms, 0, CHARGE_LIMBS, PER_MAH))
    add_to_total(status.charged_mwh, take_units(bms, CHARGE_LIMBS, ENERGY_LIMBS, PER_MWH))
    out_mah = take_units(bms, WAY_LIMBS, CHARGE_LIMBS, PER_MAH)
    add_to_total(status.discharged_mah, out_mah)
    out_mwh = take_units(bms, WAY_LIMBS + CHARGE_LIMBS, ENERGY_LIMBS, PER_MWH)
    add_to_total(status.discharged_mwh, out_mwh)

    out_mah += lifetime.cycle_mah
    status.cycle_count = capped_sum(status.cycle_count, out_mah // bms.settings.capacity_mah)
    lifetime.cycle_mah = out_mah % bms.settings.capacity_mah
    status.running_min = capped_sum(status.running_min, lifetime.running_ms // MINUTE_MS)
    lifetime.running_ms %= MINUTE_MS
    for band in range(BAND_COUNT):
        band_ms = lifetime.band_ms[band]
        if band_ms >= MINUTE_MS:
            status.band_min[band] = capped_sum(status.band_min[band], band_ms // MINUTE_MS)
            lifetime.band_ms[band] = band_ms % MINUTE_MS


@cold
def take_units(bms: Bms, first: int, count: int, per_unit: int) -> int:
    """Long division of a tally by a minute and by `per_unit`, whose product is too wide."""
    limbs = bms.lifetime.limbs
    fine = 0
    coarse = 0
    units = 0
    for place in range(first + count - 1, first - 1, -1):
        fine = (fine << LIMB_BITS) + limbs[place]
        limbs[place] = 0
        coarse = (coarse << LIMB_BITS) + fine // MINUTE_MS
        fine %= MINUTE_MS
        units = (units << LIMB_BITS) + coarse // per_unit
        coarse %= per_unit
    limbs[first] = fine + coarse * (MINUTE_MS % (1 << LIMB_BITS))
    limbs[first + 1] = coarse * (MINUTE_MS >> LIMB_BITS)
    return units


def add_to_total(total: MutableSequence[int], units: int) -> None:
    beyond = total[0] - TOTAL_WRAP + units
    if beyond < 0:
        total[0] = beyond + TOTAL_WRAP
    else:
        total[0] = beyond
        total[1] = capped_sum(total[1], 1)


def capped_sum(count: int, more: int) -> int:
    return min(count, LARGEST - more) + more
