"""State of function (Lu et al. 2013): the 10 s power, between a demand and that of a new pack."""

from cellward_core.arithmetic import clamp, millivolts_of, volts16
from cellward_core.capability.codes import CHARGING, DISCHARGING, TEN_SECONDS
from cellward_core.capability.limits import LEAST_RESERVE8, centiwatts_of, milliamperes_of
from cellward_core.capability.prediction import FULL20, set_temperature
from cellward_core.capability.search import probe, search
from cellward_core.capability.state import PROBE_SEARCH
from cellward_core.layout import Bms
from cellward_core.placement import cold
from cellward_core.ranges import FULL_PPM, MAX_CELL_MV
from cellward_core.tables import BRANCH_COUNT

REFERENCE_MC = 25_000
# A load that obeys a limit must not trip protection through ripple or the sensor's noise.
RATED_PERCENT = 95


@cold
def rate_new_pack(bms: Bms) -> None:
    """Take up the settings, and find the 10 s power of a new, full and rested pack at 25 C."""
    settings = bms.settings
    capability = bms.capability
    giving = capability.directions[DISCHARGING]
    taking = capability.directions[CHARGING]
    giving.rated_c10 = rated_c10_of(settings.discharge_overcurrent_ma, settings.capacity_mah)
    taking.rated_c10 = rated_c10_of(settings.charge_overcurrent_ma, settings.capacity_mah)
    giving.limit_v16 = volts16(settings.cell_undervoltage_mv)
    taking.limit_v16 = volts16(settings.cell_overvoltage_mv)

    set_temperature(bms, REFERENCE_MC)
    for branch in range(BRANCH_COUNT):
        capability.conditions.branch_c10[branch] = 0
    capability.conditions.side10 = 1 << 10
    trial = capability.trial
    trial.soc20 = FULL20
    trial.soc_per_charge10 = 1 << 10
    trial.resistance10 = 1 << 10
    trial.sign = -1
    trial.horizon = TEN_SECONDS
    spare_v16 = probe(bms, 0) - giving.limit_v16
    trial.target_v16 = giving.limit_v16 + (spare_v16 * LEAST_RESERVE8 >> 8)
    trial.tolerance_v12 = 0
    current_ma = milliamperes_of(bms, search(bms, PROBE_SEARCH, giving.rated_c10))
    cell_mv = min(millivolts_of(clamp(trial.voltage_v16, 0, 8 << 16)), MAX_CELL_MV)
    capability.new_pack_cw = centiwatts_of(current_ma, settings.cell_count * cell_mv)


def rated_c10_of(trip_ma: int, capacity_mah: int) -> int:
    rated_ma6 = trip_ma * RATED_PERCENT // 100 << 6
    return (rated_ma6 // capacity_mah << 4) + (rated_ma6 % capacity_mah << 4) // capacity_mah


def function_ppm(power_cw: int, demand_cw: int, new_cw: int) -> int:
    """From -1 to 1, and negative wherever the demand is not met."""
    span_cw = new_cw - demand_cw
    excess_cw = power_cw - demand_cw
    if abs(excess_cw) >= span_cw:
        return FULL_PPM if excess_cw > 0 else -FULL_PPM if demand_cw > 0 else 0
    while span_cw >= 1 << 17:
        span_cw >>= 3
        excess_cw >>= 3
    share_ppm = min((abs(excess_cw) << 12) // span_cw * 15625 >> 6, FULL_PPM)
    return share_ppm if excess_cw >= 0 else -max(share_ppm, 1)


def publish_function(bms: Bms) -> None:
    demand_cw = (bms.settings.power_demand_mw + 9) // 10
    power_cw = bms.status.limit_cw[TEN_SECONDS]
    bms.status.function_ppm = function_ppm(power_cw, demand_cw, bms.capability.new_pack_cw)
