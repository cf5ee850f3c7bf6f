"""How the pack is charged, and how its limits taper."""

from cellward_core.setting import voltage


class ChargingSettings:
    """Charging and limits"""

    charge_target_mv = voltage("The voltage to which each cell is charged")
