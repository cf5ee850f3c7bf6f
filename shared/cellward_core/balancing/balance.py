"""Balancing's step."""

from cellward_core.layout import Bms


def balance(bms: Bms) -> None:
    bms.balancing.started = 1
