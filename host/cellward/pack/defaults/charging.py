"""Defaults for charging that follow from the chemistry and the other settings."""

from collections.abc import Mapping
from typing import NamedTuple

from cellward.model.cell_model import Chemistry


class Voltages(NamedTuple):
    target_mv: int
    # The least distance from the target to the overvoltage trip.
    clearance_mv: int
    # Below the target. Cells with cobalt or nickel age fast when full, so they are not floated.
    float_drop_mv: int | None
    restart_drop_mv: int
    trickle_mv: int


VOLTAGES = {
    "lfp": Voltages(3450, 100, 75, 150, 2800),
    "nmc": Voltages(4150, 70, None, 100, 3000),
    "nca": Voltages(4150, 70, None, 100, 3000),
}
# Below the warning for a lasting high current.
RATED_PERCENT = 95
TAIL_HOURS = 20
LINKED_GRACE_MS = 30_000
# From the discharge floor down to the faults for low voltage; likewise at the top.
FAULT_MARGIN_MV = 20
# 0.4C through a cell that drops 0.12 V for each C.
HEAT_MW_PER_AH = 20


def charging_defaults(chemistry: Chemistry, values: Mapping[str, int]) -> dict[str, int]:
    capacity_mah = values["capacity_mah"]
    defaults = {
        "charge_tail_ma": max(capacity_mah // TAIL_HOURS, 2 * values["current_offset_ma"]),
        "charger_grace_ms": LINKED_GRACE_MS if values["can_protocol"] else 0,
        "charge_heat_mw": capacity_mah * HEAT_MW_PER_AH // 1000,
        "discharge_margin_mv": _discharge_margin_mv(values),
    }
    for way in ("charge", "discharge"):
        rated_ma = values[f"{way}_overcurrent_ma"] * RATED_PERCENT // 100
        if warning_ma := values[f"{way}_high_ma"]:
            rated_ma = min(rated_ma, warning_ma * 98 // 100)
        defaults[f"{way}_current_ma"] = max(rated_ma, 1)
    return defaults | _voltages(VOLTAGES[chemistry], values)


def _voltages(usual: Voltages, values: Mapping[str, int]) -> dict[str, int]:
    """Each keeps its distance below the next, unless the user has set one in between."""
    trips_mv = [
        values["cell_overvoltage_mv"],
        values["pack_overvoltage_mv"] // values["cell_count"],
    ]
    if values["cell_high_mv"]:
        trips_mv.append(values["cell_high_mv"] + FAULT_MARGIN_MV)
    highest_mv = min(trip_mv for trip_mv in trips_mv if trip_mv) - usual.clearance_mv
    target_mv = values.get("charge_target_mv", min(usual.target_mv, highest_mv))
    float_mv = values["charge_float_mv"]
    if not float_mv and usual.float_drop_mv:
        float_mv = target_mv - usual.float_drop_mv
        if float_mv <= values.get("charge_restart_mv", 0):
            float_mv = 0
    restart_mv = target_mv - usual.restart_drop_mv
    if float_mv:
        restart_mv = min(restart_mv, float_mv - usual.restart_drop_mv // 2)
    restart_mv = values.get("charge_restart_mv", restart_mv)
    return {
        "charge_target_mv": target_mv,
        "charge_float_mv": float_mv,
        "charge_restart_mv": restart_mv,
        "charge_trickle_mv": min(usual.trickle_mv, restart_mv - usual.restart_drop_mv),
    }


def _discharge_margin_mv(values: Mapping[str, int]) -> int:
    trip_mv = values["cell_undervoltage_mv"]
    pack_mv = values["pack_undervoltage_mv"] // values["cell_count"]
    return min(max(trip_mv, values["cell_low_mv"], pack_mv) + FAULT_MARGIN_MV - trip_mv, 1500)
