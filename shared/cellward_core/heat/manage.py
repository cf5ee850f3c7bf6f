"""Heat management's step."""

from cellward_core import signals
from cellward_core.arithmetic import clamp, share28, times
from cellward_core.heat.fan import run_fan
from cellward_core.heat.heater import run_heating
from cellward_core.heat.state import RISE_BITS
from cellward_core.layout import Bms
from cellward_core.ranges import MAX_TEMPERATURE_MC, NO_READING

MOST_DROP_V16 = 1 << 17
MOST_HEAT_MW = 4_000_000
# 2^28 over 64,000: the heat is in 64ths of a milliwatt.
RISE28_PER_MC = 4194


def manage_heat(bms: Bms) -> None:
    settings = bms.settings
    estimate_core(bms)
    if settings.ambient_sensor:
        lost = 1 if bms.readings.ambient_mc == NO_READING else 0
        bms.measured.signals[signals.AMBIENT_SENSOR_LOST] = lost
    if settings.heater | settings.ac_source_ma:
        run_heating(bms)
    if settings.fan:
        run_fan(bms)


def estimate_core(bms: Bms) -> None:
    """One lump behind a thermal resistance (Xiong 2020, 7.2.1), without the entropic heat.

    The heat is that of the most resistive cell, and is added to the hottest sensor.
    """
    status = bms.status
    heat = bms.heat
    elapsed_ms = bms.measured.elapsed_ms
    pilot8 = max(bms.cells[bms.filter.pilot].resistance_ppm >> 12, 1)
    drop_v16 = bms.model.polarisation_v16 * (status.resistance_ppm >> 12) // pilot8
    heat_mw = times(abs(status.current_ma), min(drop_v16, MOST_DROP_V16) << 12) * status.soc_valid
    final_mc = times(
        min(heat_mw, MOST_HEAT_MW) << 6, bms.settings.core_rise_per_w_mc * RISE28_PER_MC
    )
    gap_mc11 = (min(final_mc, MAX_TEMPERATURE_MC) << RISE_BITS) - heat.rise_mc11
    moved28 = share28(elapsed_ms, max(bms.settings.core_lag_ms - (elapsed_ms >> 1), 0))
    rise_mc11 = heat.rise_mc11 + times(gap_mc11, moved28)
    heat.rise_mc11 = clamp(rise_mc11, 0, MAX_TEMPERATURE_MC << RISE_BITS)
    status.core_mc = min(status.hottest_mc + (heat.rise_mc11 >> RISE_BITS), MAX_TEMPERATURE_MC)
