"""Defaults for heat that follow from the chemistry and the other settings."""

from collections.abc import Mapping

from cellward.model.cell_model import Chemistry

# Rough guesses: 3 K/W from the core to the can of a 3 Ah cell, and less for a larger one.
SMALL_CELL_AH = 3
SMALL_CELL_K_PER_W = 3
HEAT_CAPACITY_J_PER_K_AH = 20
FAN_BELOW_RELEASE_MC = 5000


def heat_defaults(chemistry: Chemistry, values: Mapping[str, int]) -> dict[str, int]:
    capacity_ah = values["capacity_mah"] / 1000
    k_per_w = SMALL_CELL_K_PER_W * (SMALL_CELL_AH / capacity_ah) ** 0.5
    heater_on_mc = values["charge_cold_release_mc"]
    return {
        "core_rise_per_w_mc": round(1000 * k_per_w),
        "core_lag_ms": 1000 * round(HEAT_CAPACITY_J_PER_K_AH * capacity_ah * k_per_w),
        "heater_on_mc": heater_on_mc,
        "fan_on_mc": max(values["charge_hot_release_mc"] - FAN_BELOW_RELEASE_MC, heater_on_mc + 1),
    }
