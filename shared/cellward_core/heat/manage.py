"""Heat management's step."""

from cellward_core.layout import Bms


def manage_heat(bms: Bms) -> None:
    bms.heat.started = 1
