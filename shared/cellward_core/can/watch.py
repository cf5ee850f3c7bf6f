"""The CAN logic's step."""

from cellward_core.layout import Bms


def watch_can(bms: Bms) -> None:
    bms.can.started = 1
