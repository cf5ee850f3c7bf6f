"""The columns of a replay. A new field of Status needs one row here."""

from dataclasses import dataclass
from typing import Literal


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


# fmt: off
COLUMNS = (
    Column("soc", "status.soc_ppm", 6, "estimate", "State of charge of the pack, from 0 to 1"),
    Column("soc_bound", "status.soc_bound_ppm", 6, "estimate", "95 % bound on the error of `soc`"),
    Column("soh", "status.soh_ppm", 6, "estimate", "Usable capacity over the configured one"),
    Column("model_voltage_v", "status.model_mv", 3, "estimate", "The model's voltage for a cell"),
    Column("cell{}_soc", "cells.soc_ppm", 6, "estimate", "Each cell's state of charge"),
    Column("cell{}_soc_bound", "cells.soc_bound_ppm", 6, "estimate", "Its 95 % bound"),
    Column("charge_allowed", "status.charge_allowed", 0, "protection", "1: charge path closed"),
    Column("discharge_allowed", "status.discharge_allowed", 0, "protection",
           "1: discharge path closed"),
)
# fmt: on
