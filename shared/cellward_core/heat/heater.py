"""Preheat a cold pack for a charge, with a heater or with AC (Cheng et al. 2011)."""

from cellward_core.heat.ac_heating import ac_amplitude_ma
from cellward_core.heat.barriers import EMPTY, TOO_COLD, UNSAFE, any_active
from cellward_core.heat.fan import HYSTERESIS_MC
from cellward_core.heat.stuck_heater import watch_heater
from cellward_core.layout import Bms
from cellward_core.placement import cold
from cellward_core.switching.codes import SHUT_DOWN

# The heater may take all of the charger's current, and so hide the sign of it.
CHARGER_MEMORY_MS = 300_000
FRESH_FRAME_MS = 5000
ABOVE_PACK_MV = 1000
# A pack this low gives nothing to the heater. After an attempt, it waits for a better charger.
RESERVE_PPM = 100_000
PAUSE_MS = 900_000
SOC_HYSTERESIS_PPM = 30_000


@cold
def run_heating(bms: Bms) -> None:
    status = bms.status
    settings = bms.settings
    heat = bms.heat
    if settings.heater:
        watch_heater(bms)
    heating = 1 if status.heater_on or status.ac_heating_ma else 0
    if bms.measured.temperatures_usable:
        limit_mc = settings.heater_on_mc + heat.cold * HYSTERESIS_MC
        blocked = any_active(bms, TOO_COLD[0], TOO_COLD[1], TOO_COLD[2])
        heat.cold = 1 if status.coldest_mc < limit_mc or blocked else 0
    supplied = has_charger(bms) | can_spare_charge(bms, heating)
    heat.pause_ms = max(heat.pause_ms - bms.measured.elapsed_ms, 0)
    if heating and is_draining_an_empty_pack(bms):
        heat.pause_ms = PAUSE_MS
    wanted = heat.cold & supplied & is_safe(bms, heating) if heat.pause_ms == 0 else 0
    status.heater_on = wanted & settings.heater
    status.ac_heating_ma = ac_amplitude_ma(bms) if wanted and settings.ac_source_ma else 0


def is_safe(bms: Bms, heating: int) -> int:
    status = bms.status
    measured = bms.measured
    if any_active(bms, UNSAFE[0], UNSAFE[1], UNSAFE[2]):
        return 0
    if bms.readings.disconnect or status.connection == SHUT_DOWN:
        return 0
    # The warm end of the pack comes first, however cold the other is.
    hot_mc = min(bms.settings.fan_on_mc, bms.settings.charge_hot_release_mc)
    if status.core_mc > hot_mc - (1 - heating) * HYSTERESIS_MC:
        return 0
    return measured.temperatures_usable & measured.cells_usable & measured.current_usable


def has_charger(bms: Bms) -> int:
    readings = bms.readings
    status = bms.status
    heat = bms.heat
    above_mv = status.pack_mv + ABOVE_PACK_MV
    on_can = 1 if readings.can_age_ms < FRESH_FRAME_MS and readings.charger_mv > above_mv else 0
    has_bus_sensor = bms.settings.switch_kind | bms.settings.fet_precharge
    on_bus = 1 if has_bus_sensor and readings.bus_mv > above_mv else 0
    charging = 1 if status.current_ma > 2 * bms.settings.current_offset_ma else 0
    if charging & bms.measured.current_usable | (on_can | on_bus) & bms.measured.cells_usable:
        heat.charger_ms = CHARGER_MEMORY_MS
    else:
        heat.charger_ms = max(heat.charger_ms - bms.measured.elapsed_ms, 0)
    # An input that is made for the purpose also tells a charger from a motor that brakes.
    if readings.charger_present >= 0:
        return readings.charger_present
    return 1 if heat.charger_ms else 0


def can_spare_charge(bms: Bms, heating: int) -> int:
    least_ppm = bms.settings.heater_soc_ppm
    if least_ppm == 0 or bms.status.soc_valid == 0 or is_empty(bms):
        return 0
    return 1 if bms.status.soc_ppm > least_ppm + (1 - heating) * SOC_HYSTERESIS_PPM else 0


def is_draining_an_empty_pack(bms: Bms) -> int:
    return is_empty(bms) if bms.status.current_ma < -bms.settings.current_offset_ma else 0


@cold
def is_empty(bms: Bms) -> int:
    status = bms.status
    if status.lowest_mv < bms.settings.cell_undervoltage_release_mv:
        return 1
    if status.soc_valid and status.soc_ppm - min(status.soc_bound_ppm, RESERVE_PPM) < RESERVE_PPM:
        return 1
    return any_active(bms, EMPTY[0], EMPTY[1], EMPTY[2])
