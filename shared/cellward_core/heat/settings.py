"""The fan, the heater and the cell's thermal model."""

from cellward_core.setting import flag


class HeatSettings:
    """Heat"""

    fan = flag(0, "A fan is fitted")
    fan_feedback = flag(0, "The fan reports whether it turns")
    heater = flag(0, "A heater is fitted")
    ambient_sensor = flag(0, "A sensor for the surrounding air is fitted")
