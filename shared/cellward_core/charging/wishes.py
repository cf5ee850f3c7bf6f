"""When the pack asks an inverter for charge: at once near empty, and a full one now and then."""

from cellward_core.charging import codes
from cellward_core.layout import Bms

DAY_S = 86_400
LONGEST_WAIT_S = 1000 * DAY_S
URGENT_SOC_PPM = 30_000
RELIEVED_SOC_PPM = 80_000
# Loads that follow their limit approach the discharge floor, but never reach it.
URGENT_MARGIN_MV = 50
UNSURE_SOC_PPM = 150_000


def ask_for_charge(bms: Bms, elapsed_ms: int) -> None:
    charging = bms.charging
    settings = bms.settings
    status = bms.status
    low_mv = settings.cell_undervoltage_mv + settings.discharge_margin_mv + URGENT_MARGIN_MV
    soc_ppm = status.soc_ppm if status.soc_valid else RELIEVED_SOC_PPM
    # A sag under a heavy load is no sign of an empty cell.
    light = 1 if status.current_ma > -(settings.capacity_mah >> 2) else 0
    if soc_ppm < URGENT_SOC_PPM or (light and status.lowest_mv < low_mv):
        status.charge_urgent = 1
    elif soc_ppm >= RELIEVED_SOC_PPM and status.lowest_mv >= settings.cell_undervoltage_release_mv:
        status.charge_urgent = 0

    elapsed_ms += charging.since_full_ms
    charging.since_full_ms = elapsed_ms % 1000
    charging.since_full_s = min(charging.since_full_s + elapsed_ms // 1000, LONGEST_WAIT_S)
    days = 1 if status.soc_bound_ppm > UNSURE_SOC_PPM else settings.full_charge_days
    if status.charge_stage >= codes.FLOAT:
        # A pack that takes no more must not be pressed, even if one cell is far behind.
        status.charge_urgent = 0
        charging.since_full_s = 0
    if settings.full_charge_days == 0 or charging.since_full_s == 0:
        status.full_charge_wanted = 0
    elif charging.since_full_s >= days * DAY_S:
        status.full_charge_wanted = 1
