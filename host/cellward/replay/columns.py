"""The columns of a replay. A new field of Status needs one row here."""

from dataclasses import dataclass
from typing import Literal

from cellward_core.capability.codes import HORIZON_COUNT, HORIZONS_S

DIRECTIONS = ("discharge", "charge")


@dataclass(frozen=True)
class Column:
    """The core's `field` over 10 ** `decimals` is the value in host units.

    A field of every cell gives one column each, numbered in place of the {}. An estimate is NaN
    until the core has one. Protection is written only where the limits are the user's own.
    """

    name: str
    field: str
    decimals: int
    kind: Literal["estimate", "measurement", "protection"]
    meaning: str
    # Of a field with several words: the one to take, or "both" halves of a long number.
    word: int | Literal["both"] | None = None
    added: int = 0  # to the core's word, which counts cells from 0


# fmt: off
COLUMNS = (
    Column("soc", "status.soc_ppm", 6, "estimate", "State of charge of the pack, from 0 to 1"),
    Column("soc_bound", "status.soc_bound_ppm", 6, "estimate", "95 % bound on the error of `soc`"),
    Column("soh", "status.soh_ppm", 6, "estimate", "Usable capacity over the configured one"),
    Column("model_voltage_v", "status.model_mv", 3, "estimate", "The model's voltage for a cell"),
    Column("soe", "status.energy_ppm", 6, "estimate", "State of energy, from 0 to 1"),
    Column("energy_remaining_wh", "status.remaining_mwh", 3, "estimate",
           "Energy held, at open-circuit voltage", "both"),
    Column("energy_available_wh", "status.available_mwh", 3, "estimate",
           "Energy that the recent load can draw before a cell meets the voltage limit", "both"),
    Column("time_to_empty_s", "status.time_to_empty_s", 0, "estimate",
           "At the recent load; nan unless discharging"),
    Column("time_to_full_s", "status.time_to_full_s", 0, "estimate",
           "With the charger's taper; nan unless charging"),
    Column("sof", "status.function_ppm", 6, "estimate",
           "State of function: 1 as new and full, negative if the demand is not met"),
    *(
        Column(f"{way}_{name}_{seconds}s_{unit}", field, decimals, "estimate",
               f"The {way} {name} that can be held for {seconds} s", side * HORIZON_COUNT + horizon)
        for side, way in enumerate(DIRECTIONS)
        for name, unit, field, decimals in (
            ("current", "a", "status.limit_ma", 3), ("power", "w", "status.limit_cw", 2)
        )
        for horizon, seconds in enumerate(HORIZONS_S)
    ),
    *(
        Column(f"{way}_limited_by", "status.limit_cause", 0, "estimate",
               "0 no readings, 1 path open, 2 voltage, 3 current, 4 charge left", side)
        for side, way in enumerate(DIRECTIONS)
    ),
    Column("cell{}_soc", "cells.soc_ppm", 6, "estimate", "Each cell's state of charge"),
    Column("cell{}_soc_bound", "cells.soc_bound_ppm", 6, "estimate", "Its 95 % bound"),
    Column("shown_soc", "status.shown_soc_ppm", 6, "estimate", "`soc`, smoothed for a display"),
    Column("soh_bound", "status.soh_bound_ppm", 6, "estimate", "95 % bound on the error of `soh`"),
    Column("soh_known", "status.soh_known", 0, "estimate", "1 once `soh` has been learned"),
    Column("weakest_cell", "status.weakest_cell", 0, "estimate",
           "The cell with the least capacity, counted from 1", added=1),
    Column("resistance", "status.resistance_ppm", 6, "estimate",
           "The highest resistance of any cell, over the model's"),
    Column("resistance_bound", "status.resistance_bound_ppm", 6, "estimate", "Its 95 % bound"),
    Column("resistance_known", "status.resistance_known", 0, "estimate",
           "1 once resistances have been learned"),
    Column("cell{}_soh", "cells.soh_ppm", 6, "estimate", "Each cell's capacity, likewise"),
    Column("cell{}_soh_bound", "cells.soh_bound_ppm", 6, "estimate", "Its 95 % bound"),
    Column("cell{}_soh_known", "cells.soh_known", 0, "estimate", "1 once it has been learned"),
    Column("cell{}_resistance", "cells.resistance_ppm", 6, "estimate",
           "Each cell's resistance, over the model's"),
    Column("charge_allowed", "status.charge_allowed", 0, "protection", "1: charge path closed"),
    Column("discharge_allowed", "status.discharge_allowed", 0, "protection",
           "1: discharge path closed"),
    *(
        Column(f"{way}_limit_{unit}", f"status.{way}_limit_m{unit}", 3, "protection",
               f"The {way} {name} that the pack asks others to keep to")
        for way in DIRECTIONS
        for name, unit in (("voltage", "v"), ("current", "a"))
    ),
    *(
        Column(f"{way}_limit_cause", f"status.{way}_limit_cause", 0, "protection",
               f"What sets the {way} current limit; see charging.md")
        for way in DIRECTIONS
    ),
    Column("charge_stage", "status.charge_stage", 0, "protection", "See charging.md"),
    Column("charge_urgent", "status.charge_urgent", 0, "protection", "1: charge at once"),
    Column("full_charge_wanted", "status.full_charge_wanted", 0, "protection",
           "1: charge to full soon"),
    Column("fault_level", "status.fault_level", 0, "protection",
           "The gravest fault: 0 none, 1 warns, 2 derates, 3 disconnects"),
)
# fmt: on
