"""The currents that a board's chip and shunt can measure and guard."""

import math
from collections.abc import Mapping

from cellward.boards.wiring import Wiring
from cellward_core.configure import allocate
from cellward_core.ranges import MAX_CURRENT_MA
from cellward_device import ina228
from cellward_device.bq769x2 import levels

# A limit must lie this far inside the chip's range, or no reading could pass it.
RANGE_SHARE = 0.95
# A smaller signal than this is lost in the offset and noise of the chip's current reading.
LEAST_SIGNAL_MV = {"bq769x0": 0.1, "bq769x2": 0.1, "ltc681x": 0.02}
# One step of the converter; for the INA228, its offset.
STEP_UV = {"bq769x0": 8.44, "bq769x2": 7.6, "ltc681x": 1.0}
# Across the shunt, for charge and discharge overcurrents and the short circuit: the highest
# limit, and the lowest level of the chip's own protection, where it has one.
LIMITS = ("charge_overcurrent_ma", "discharge_overcurrent_ma", "short_circuit_ma")
HIGHEST_MV = {
    "bq769x0": (RANGE_SHARE * 200, RANGE_SHARE * 100, 200),
    "bq769x2": (
        RANGE_SHARE * levels.MAX_OCC_MV,
        RANGE_SHARE * levels.MAX_OCD_MV,
        levels.SCD_LEVELS_MV[-1],
    ),
    "ltc681x": (RANGE_SHARE * 163.84 / 2, RANGE_SHARE * 163.84 / 2, RANGE_SHARE * 163.84),
}
LOWEST_OWN_MV = {
    "bq769x0": (0, 8, 22),
    "bq769x2": (levels.MIN_OVERCURRENT_MV, levels.MIN_OVERCURRENT_MV, levels.SCD_LEVELS_MV[0]),
    "ltc681x": (0, 0, 0),
}
BQ769X2_MOST_MA = int(RANGE_SHARE * levels.MAX_USER_AMPS * levels.USER_AMP_UA[-1] / 1000)


def ceilings_ma(wiring: Wiring) -> dict[str, int]:
    """The highest value of each current setting that this shunt and chip can enforce."""
    family = wiring.monitor.family
    most_ma = [min(int(1000 * mv / wiring.shunt_mohm), MAX_CURRENT_MA) for mv in HIGHEST_MV[family]]
    if family == "bq769x2":
        most_ma[:2] = [min(one_ma, BQ769X2_MOST_MA) for one_ma in most_ma[:2]]
    return dict(zip(LIMITS, most_ma, strict=True))


def floor_ma(wiring: Wiring) -> float:
    return 1000 * LEAST_SIGNAL_MV[wiring.monitor.family] / wiring.shunt_mohm


def lowest_own_a(wiring: Wiring) -> dict[str, float]:
    levels_mv = LOWEST_OWN_MV[wiring.monitor.family]
    return {name: mv / wiring.shunt_mohm for name, mv in zip(LIMITS, levels_mv, strict=True)}


def resolution_ma(wiring: Wiring, settings: Mapping[str, int]) -> int:
    """What one step of the converter reads as, in the unit that these limits make it use."""
    unit_ua = 1000
    if wiring.monitor.family == "bq769x2":
        record = allocate(1).settings
        for name, value in settings.items():
            setattr(record, name, value)
        unit_ua = levels.USER_AMP_UA[
            levels.Levels(record, round(1000 * wiring.shunt_mohm)).user_amps
        ]
    elif wiring.monitor.family == "ltc681x":
        # One count of charge, over one step.
        largest_ma = max(settings[name] for name in (*LIMITS, "charge_surge_ma"))
        count_uc = ina228.resolution_ua(round(1000 * wiring.shunt_mohm), largest_ma)
        unit_ua = count_uc * 1000 // max(settings["step_ms"], ina228.SHORTEST_MS)
    units = math.ceil(1000 * STEP_UV[wiring.monitor.family] / wiring.shunt_mohm / unit_ua)
    return math.ceil(units * unit_ua / 1000)
