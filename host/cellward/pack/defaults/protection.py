"""Defaults for protection that follow from the chemistry and the mandatory limits."""

from collections.abc import Mapping

from cellward.model.cell_model import Chemistry

# Below these the anode's copper dissolves, and a later charge can grow it into a short.
FLOORS_MV = {"lfp": 1800, "nmc": 2000, "nca": 2000}
HIGH_MARGIN_MV = 20
LOW_MARGIN_MV = 100
# Above the published limits, which stop at 95 % of the overcurrent.
HIGH_CURRENT_PERCENT = 97
SURGE_FACTOR = 2
OVERHEATED_MARGIN_MC = 15_000
# A diode drops about 0.7 V, which a power FET stands up to an ampere or so.
BODY_DIODE_MA = 1000


def protection_defaults(chemistry: Chemistry, values: Mapping[str, int]) -> dict[str, int]:
    high_mv, low_mv = values["cell_overvoltage_mv"], values["cell_undervoltage_mv"]
    defaults = {
        "cell_high_mv": high_mv - HIGH_MARGIN_MV,
        "cell_low_mv": low_mv + LOW_MARGIN_MV,
        "deep_discharge_mv": max(min(FLOORS_MV[chemistry], low_mv - 2 * LOW_MARGIN_MV), 1000),
        "overheated_mc": values["discharge_hot_mc"] + OVERHEATED_MARGIN_MC,
        "body_diode_ma": max(BODY_DIODE_MA, 2 * values["current_offset_ma"]),
    }
    if defaults["cell_low_mv"] >= defaults["cell_high_mv"]:
        defaults["cell_low_mv"] = defaults["cell_high_mv"] = 0
    for way in ("charge", "discharge"):
        trip_ma = values[f"{way}_overcurrent_ma"]
        surge_ma = SURGE_FACTOR * trip_ma
        defaults[f"{way}_high_ma"] = trip_ma * HIGH_CURRENT_PERCENT // 100
        # The short circuit's limit is the end of what the shunt can measure.
        defaults[f"{way}_surge_ma"] = surge_ma if surge_ma < values["short_circuit_ma"] else 0
    for way, side in (("over", 1), ("under", -1)):
        # A pack limit is off unless given. Its release keeps a part of the cells' distance.
        if trip_mv := values[f"pack_{way}voltage_mv"]:
            apart_mv = values[f"cell_{way}voltage_mv"] - values[f"cell_{way}voltage_release_mv"]
            apart_mv = abs(apart_mv) * values["cell_count"] // 3
            defaults[f"pack_{way}voltage_release_mv"] = trip_mv - side * max(apart_mv, 1)
    return defaults
