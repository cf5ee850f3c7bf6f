"""How the pack is charged, and how its limits taper."""

from cellward_core.charging.codes import CC_CV, METHODS
from cellward_core.ranges import FULL_PPM, MAX_CURRENT_MA
from cellward_core.setting import choice, flag, optional, setting, voltage

LONGEST_HOLD_MS = 86_400_000


class ChargingSettings:
    """Charging and limits"""

    charge_current_ma = setting(1, MAX_CURRENT_MA, None, "The most that chargers are asked for")
    discharge_current_ma = setting(1, MAX_CURRENT_MA, None, "The most that loads are offered")
    charge_target_mv = voltage("The voltage to which each cell is charged")
    charge_float_mv = optional(4500, 0, "The voltage at which a full cell is then kept")
    charge_restart_mv = voltage("A new charge begins with every cell below this")
    charge_trickle_mv = optional(4500, 0, "A cell below this is pre-charged at C/10")
    charge_tail_ma = setting(1, MAX_CURRENT_MA, None, "At the target, less than this means full")
    charge_hold_ms = setting(
        0, LONGEST_HOLD_MS, 600_000, "Time at full, with no balancing, that ends a charge"
    )
    charge_longest_hold_ms = setting(
        0, LONGEST_HOLD_MS, 28_800_000, "Time at the target that ends it in any case"
    )
    full_charge_days = optional(365, 14, "Days without a full charge before one is asked for")
    charger_grace_ms = optional(
        600_000, 0, "With a linked charger: how long it may ignore the current limit"
    )

    cold_taper_mc = setting(
        0, 40_000, 10_000, "Limits taper to 0 over this span before a cold trip"
    )
    hot_taper_mc = setting(0, 40_000, 10_000, "The same before a hot trip")
    soc_taper_ppm = optional(FULL_PPM // 2, 50_000, "Limits taper this near to full and to empty")
    discharge_margin_mv = setting(
        0, 1500, 120, "The discharge limit is 0 this far above the undervoltage trip"
    )

    charge_method = choice(METHODS, CC_CV, "How the current is chosen below the target")
    charge_levels = setting(1, 8, 4, "Multi-stage and constant heat: the number of levels")
    charge_level_ppm = setting(
        FULL_PPM // 10, FULL_PPM, 730_000, "Each level as a share of the one before"
    )
    charge_pulse_ms = setting(1000, 600_000, 50_000, "Pulse: the time with current")
    charge_gap_ms = setting(1000, 600_000, 10_000, "Pulse: the time without")
    charge_polarisation_mv = setting(5, 500, 60, "Constant polarisation: the voltage to hold")
    charge_heat_mw = setting(
        1, 2_000_000, None, "Constant heat: the first level, for one cell or parallel group"
    )

    quick_ocv = flag(0, "Pause a charge that follows a discharge, to read the SOC from the voltage")
    peak_soc_ppm = optional(FULL_PPM, 0, "LFP: correct the SOC to this at the first dQ/dV peak")

    ASCENDING: "tuple[tuple[str, ...], ...]" = (
        (
            "charge_trickle_mv",
            "charge_restart_mv",
            "charge_float_mv",
            "charge_target_mv",
            "cell_overvoltage_mv",
        ),
        ("charge_current_ma", "charge_overcurrent_ma"),
        ("discharge_current_ma", "discharge_overcurrent_ma"),
    )
