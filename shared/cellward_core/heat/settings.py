"""The fan, the heater and the cell's thermal model."""

from cellward_core.ranges import FULL_PPM, MAX_CURRENT_MA
from cellward_core.setting import flag, optional, setting, temperature


class HeatSettings:
    """Heat"""

    core_rise_per_w_mc = optional(
        100_000, 0, "How far each watt in a cell lifts its core above the sensor, in the end"
    )
    core_lag_ms = setting(1000, 20_000_000, 300_000, "The time constant of that rise")
    fan = flag(0, "A fan is fitted")
    fan_feedback = flag(0, "The fan reports whether it turns")
    fan_on_mc = temperature(35_000, "The fan starts with a core hotter than this")
    fan_spread_mc = optional(100_000, 6000, "The fan also starts with sensors this far apart")
    heater = flag(0, "A heater is fitted")
    heater_on_mc = temperature(5000, "Heating starts with a cell colder than this")
    heater_soc_ppm = optional(FULL_PPM, 0, "Above this SOC the pack heats itself without a charger")
    ac_source_ma = optional(MAX_CURRENT_MA, 0, "The peak current of a source for AC self-heating")
    ambient_sensor = flag(0, "A sensor for the surrounding air is fitted")

    ASCENDING: "tuple[tuple[str, ...], ...]" = (("heater_on_mc", "fan_on_mc"),)
