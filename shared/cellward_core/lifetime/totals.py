"""The lifetime's step."""

from cellward_core.layout import Bms


def add_to_lifetime(bms: Bms) -> None:
    bms.lifetime.started = 1
