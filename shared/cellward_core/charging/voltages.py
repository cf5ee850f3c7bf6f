"""The voltage limit, and how hard each current limit answers to the extreme cell's voltage."""

from cellward_core.arithmetic import clamp
from cellward_core.charging import codes
from cellward_core.estimation.cell_model import MOST_SLOPE_V16, ocv_slope_v16_at
from cellward_core.layout import Bms

# The highest cell may lead the target by this, or by a quarter of the way to the trip.
MOST_LEAD_MV = 40
# The voltage loop is stable while it takes the cell for at least half as resistive as it is.
LEAST_MV_PER_C = 100
# Some inverters discharge the pack down to the voltage limit, so it is never far below, per cell.
MOST_PULL_MV = 10
VOLTAGE_RISE_BITS = 15
LEAST_TAPER_MV = 250
MOST_TAPER_MV = 4000
# A cell's surface runs about this far ahead of its SOC.
SURFACE_LEAD_S = 60


def lead_voltage(bms: Bms, elapsed_ms: int) -> int:
    """Set the voltage limit and the current limit's loop. Returns 1 unless the limit is rising."""
    charging = bms.charging
    settings = bms.settings
    status = bms.status
    count = settings.cell_count
    aim_mv = settings.charge_target_mv
    lead_mv = min(settings.cell_overvoltage_mv - aim_mv >> 2, MOST_LEAD_MV)
    if status.charge_stage == codes.FLOAT:
        aim_mv = settings.charge_float_mv
    charging.ceiling_mv = aim_mv + lead_mv
    goal_mv = count * aim_mv
    mv_per_c = LEAST_MV_PER_C + learned(bms, quick_mv_per_c(bms))
    if status.charge_stage >= codes.ABSORPTION:
        # The pack's voltage at which the highest cell, as far ahead as now, meets the ceiling.
        headroom_mv = max(charging.ceiling_mv - status.highest_mv, -MOST_PULL_MV)
        least_mv = min(count * settings.cell_undervoltage_release_mv, goal_mv)
        goal_mv = clamp(status.pack_mv + count * headroom_mv, least_mv, goal_mv)
        # Within a long step a full cell also climbs its curve, by up to 14 V for all its charge.
        mv_per_c += bms.measured.elapsed_ms >> 8
    charging.ma_per_mv4 = max((settings.capacity_mah << 4) // mv_per_c, 1)

    part8 = min(elapsed_ms >> VOLTAGE_RISE_BITS - 8, 64)
    risen_mv = status.charge_limit_mv + ((goal_mv - status.charge_limit_mv) * part8 >> 8) + 1
    status.charge_limit_mv = min(risen_mv, goal_mv)
    return 1 if risen_mv >= goal_mv else 0


def widen_taper(bms: Bms) -> None:
    """A taper that is narrower than the sag at the rated current would make the limit ring."""
    settings = bms.settings
    surface28 = bms.filter.soc28 + bms.cells[bms.sweep.emptiest].lead28 + bms.model.lag_soc28
    slope_v16 = clamp(ocv_slope_v16_at(bms, max(surface28, 0)), 0, MOST_SLOPE_V16)
    # A step counts twice: its current is chosen from the voltage that the one before left.
    ahead_s = SURFACE_LEAD_S + (bms.measured.elapsed_ms >> 9)
    mv_per_c = learned(bms, quick_mv_per_c(bms) + (slope_v16 >> 6) * ahead_s // 3600)
    rated_c4 = (settings.discharge_current_ma << 4) // settings.capacity_mah
    taper_mv = min(mv_per_c, MOST_TAPER_MV) * rated_c4 >> 4
    bms.charging.taper_mv = clamp(taper_mv, LEAST_TAPER_MV, MOST_TAPER_MV)


def quick_mv_per_c(bms: Bms) -> int:
    """Twice the model's ohmic drop, to take in the reaction's."""
    return bms.model.gain22[0] >> 11


def learned(bms: Bms, modelled: int) -> int:
    """For the cell with the highest resistance."""
    return modelled * (bms.status.resistance_ppm >> 12) // 244
