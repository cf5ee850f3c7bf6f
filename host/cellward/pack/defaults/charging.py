"""Defaults for charging that follow from the chemistry and the other settings."""

from collections.abc import Mapping

from cellward.model.cell_model import Chemistry


def charging_defaults(chemistry: Chemistry, values: Mapping[str, int]) -> dict[str, int]:
    return {"charge_target_mv": 3450 if chemistry == "lfp" else 4150}
