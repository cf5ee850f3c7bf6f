"""Find a heater that stays on: the pack grows warmer than the air and the load can explain."""

from cellward_core import signals
from cellward_core.arithmetic import clamp
from cellward_core.layout import Bms
from cellward_core.placement import cold
from cellward_core.ranges import MAX_STEP_MS, MAX_TEMPERATURE_MC, MIN_TEMPERATURE_MC, NO_READING

LOOK_MS = 5000
# A heater's stored heat goes on arriving for this long.
AFTERGLOW_MS = 600_000
# Without a sensor the air may be anything, but for some hours after it was cold enough to heat.
REMEMBERED_MS = 6 * 3_600_000
WARMEST_AIR_MC = 40_000
# Electronics and neighbours may warm the pack by 2 K an hour.
CREEP_MS_PER_MC = 1800
# Each C of current may bring twice the modelled drop, and 0.1 V of entropic heat,
ENTROPIC_V8 = 26
MOST_HEAT16 = 1 << 19
# into as little as 10 J/K for each Ah: 100 mK a second for each watt, which is 2^16 here.
HEAT16_S_PER_MC = 655
# The heat of a load reaches the sensor later, so it is credited up to this far ahead.
MOST_CREDIT_MC = 5000
TOO_WARM_MC = 8000
TOO_WARM_MS = 60_000


def watch_heater(bms: Bms) -> None:
    heat = bms.heat
    if bms.status.heater_on or bms.status.ac_heating_ma:
        heat.heated_ms = REMEMBERED_MS
    if bms.measured.restarted or bms.measured.temperatures_usable == 0:
        # A lost sensor shifts the mean. One that stays lost has its own fault.
        heat.watching &= 0 if bms.measured.restarted or bms.protection.sighted == 0 else 1
        return
    heat.unwatched_ms += bms.measured.elapsed_ms
    if heat.unwatched_ms >= LOOK_MS:
        look(bms, min(heat.unwatched_ms, MAX_STEP_MS))
        heat.unwatched_ms = 0


@cold
def look(bms: Bms, elapsed_ms: int) -> None:
    heat = bms.heat
    mean_mc = bms.measured.mean_mc
    explained_mc = heat.explained_mc + elapsed_ms // CREEP_MS_PER_MC + load_rise_mc(bms, elapsed_ms)
    if heat.watching == 0 or heat.heated_ms > REMEMBERED_MS - AFTERGLOW_MS:
        explained_mc = mean_mc
    heat.watching = 1
    explained_mc = max(explained_mc, min(air_mc_of(bms), mean_mc))
    heat.explained_mc = min(explained_mc, mean_mc + MOST_CREDIT_MC)
    heat.heated_ms = max(heat.heated_ms - elapsed_ms, 0)
    if mean_mc > heat.explained_mc + TOO_WARM_MC:
        # Never on one reading alone, however long the step.
        heat.unexplained_ms = min(
            heat.unexplained_ms + min(elapsed_ms, TOO_WARM_MS >> 1), TOO_WARM_MS
        )
    else:
        heat.unexplained_ms = 0
    bms.measured.signals[signals.HEATER_STUCK] = 1 if heat.unexplained_ms == TOO_WARM_MS else 0


def air_mc_of(bms: Bms) -> int:
    ambient_mc = bms.readings.ambient_mc
    if bms.settings.ambient_sensor and ambient_mc != NO_READING:
        return clamp(ambient_mc, MIN_TEMPERATURE_MC, MAX_TEMPERATURE_MC)
    return WARMEST_AIR_MC if bms.heat.heated_ms else MAX_TEMPERATURE_MC


def load_rise_mc(bms: Bms, elapsed_ms: int) -> int:
    if bms.status.soc_valid == 0:
        return MAX_TEMPERATURE_MC
    # The recent mean covers pulses that fall between two looks.
    rate_c22 = max(abs(bms.window.latest_c22), abs(bms.history.filtered_c22[2]))
    drop_v16 = max(bms.model.polarisation_v16, bms.model.recent_polarisation_v16)
    heat16 = min((rate_c22 >> 14) * ((drop_v16 >> 7) + ENTROPIC_V8), MOST_HEAT16)
    return heat16 * (elapsed_ms // 1000 + 1) // HEAT16_S_PER_MC
