"""Run the fan on heat or on a spread of temperatures (Jiang and Zhang 2015, 7.5.3)."""

from cellward_core import signals
from cellward_core.heat.barriers import EMPTY, FAN_FAILED, FIRE, any_active
from cellward_core.layout import Bms
from cellward_core.placement import cold

HYSTERESIS_MC = 3000


@cold
def run_fan(bms: Bms) -> None:
    status = bms.status
    heat = bms.heat
    failed = any_active(bms, FAN_FAILED[0], FAN_FAILED[1], FAN_FAILED[2])
    if bms.settings.fan_feedback:
        # `fan_on` is still the order that the tacho answers. A fan that is off proves nothing.
        still = 0 if bms.readings.fan_turning == 1 else 1
        bms.measured.signals[signals.FAN_STILL] = still if status.fan_on else failed
    follow_thermostats(bms)
    # A failed fan is kept on, since only turning can end its fault.
    wanted = heat.hot | heat.uneven | failed | 1 - bms.measured.temperatures_usable
    if any_active(bms, EMPTY[0], EMPTY[1], EMPTY[2]):
        wanted &= heat.hot
    if status.heater_on or status.ac_heating_ma or any_active(bms, FIRE[0], FIRE[1], FIRE[2]):
        wanted = 0
    status.fan_on = wanted


def follow_thermostats(bms: Bms) -> None:
    status = bms.status
    settings = bms.settings
    heat = bms.heat
    heat.hot = 1 if status.core_mc > settings.fan_on_mc - heat.hot * HYSTERESIS_MC else 0
    spread_mc = settings.fan_spread_mc >> heat.uneven
    # A pack that waits for its heater is not cooled for the sake of evenness.
    uneven = 1 if 0 < spread_mc < status.hottest_mc - status.coldest_mc else 0
    heat.uneven = uneven & 1 - heat.cold
