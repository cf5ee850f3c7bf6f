"""The amplitude schedule for AC self-heating (Xiong 2020, 7.3), in its linear form.

The sine is as large as the nearer voltage limit allows, and grows as the cell warms. The model's
ohmic resistance stands for the impedance: it is fitted to slower steps than 10 Hz, so it is larger.
"""

from cellward_core.arithmetic import clamp, times, volts16
from cellward_core.layout import Bms

MARGIN_MV = 30
MOST_ROOM_MV = 2000
# The model is at the mean temperature. Resistance grows by up to 6 % for each kelvin below that.
COLDER_MC_PER_COUNT8 = 64
MOST_COLDER8 = 3 << 8
MOST_RATE_C8 = 50 << 8


def ac_amplitude_ma(bms: Bms) -> int:
    status = bms.status
    settings = bms.settings
    room_mv = min(
        settings.cell_overvoltage_mv - status.highest_mv,
        status.lowest_mv - settings.cell_undervoltage_mv,
    )
    room_v16 = volts16(clamp(room_mv - MARGIN_MV, 0, MOST_ROOM_MV))
    resistance8 = (status.resistance_ppm + status.resistance_bound_ppm) // 3906
    colder8 = clamp(
        (bms.measured.mean_mc - status.coldest_mc) // COLDER_MC_PER_COUNT8, 0, MOST_COLDER8
    )
    volts_per_c16 = (bms.model.gain22[0] >> 8) * resistance8 >> 6
    volts_per_c16 += ((volts_per_c16 >> 4) * colder8 >> 4) + 1
    rate_c8 = min((room_v16 << 8) // volts_per_c16, MOST_RATE_C8)
    most_ma = min(settings.ac_source_ma, settings.charge_overcurrent_ma)
    most_ma = min(most_ma, settings.discharge_overcurrent_ma)
    return min(times(settings.capacity_mah << 6, rate_c8 << 14), most_ma) * status.soc_valid
