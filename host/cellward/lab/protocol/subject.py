"""The cell to be tested: its size, its ratings and the voltages that it is cycled between."""

import math
from dataclasses import dataclass, replace
from pathlib import Path
from typing import cast

import numpy as np

from cellward.errors import InputError
from cellward.lab.power.formulas import Limits
from cellward.model.cell_model import CellModel, Chemistry, builtin_model
from cellward.pack.layout import chemistry_name
from cellward.pack.pack_file import load_pack
from cellward.pack.ratings import DEFAULT_VOLTAGES_V, Ratings, default_ratings
from cellward_core.ranges import MAX_CAPACITY_MAH, MIN_CAPACITY_MAH

ROOM_C = 25.0
# Charging keeps this far inside its range of temperature, since a chamber strays.
STRAY_C = 2.0


@dataclass(frozen=True)
class Subject:
    """One cell, not a parallel group."""

    model: CellModel
    ratings: Ratings
    notes: list[str]

    @property
    def capacity_ah(self) -> float:
        return self.model.capacity_ah

    @property
    def top_v(self) -> float:
        """The highest voltage of a rating includes a tolerance, and is not for charging to."""
        usual_v = 3.6 if self.model.chemistry == "lfp" else 4.2
        return min(
            self.ratings.max_voltage_v, max(usual_v, math.ceil(20 * self.ocv_v(1) - 0.2) / 20)
        )

    @property
    def voltage_limits(self) -> Limits:
        return Limits(self.ratings.min_voltage_v, self.top_v)

    @property
    def room_c(self) -> float:
        """Where it is charged."""
        ratings = self.ratings
        return min(max(ROOM_C, ratings.min_charge_c + STRAY_C), ratings.max_charge_c - STRAY_C)

    def ocv_v(self, soc: float) -> float:
        return float(np.interp(soc, self.model.soc, self.model.ocv_v))

    def may_charge(self, temperature_c: float) -> bool:
        ratings = self.ratings
        return ratings.min_charge_c + STRAY_C <= temperature_c <= ratings.max_charge_c - STRAY_C

    def may_discharge(self, temperature_c: float) -> bool:
        return self.ratings.min_discharge_c <= temperature_c <= self.ratings.max_discharge_c


def subject_of_pack(path: Path) -> Subject:
    pack = load_pack(path)
    count, ratings = pack.parallel_count, pack.ratings
    notes = list(pack.warnings)
    if count > 1:
        notes.append(f"The steps are for one cell, not for the {count} in parallel.")
    ratings = replace(
        ratings,
        max_charge_a=ratings.max_charge_a / count,
        max_discharge_a=ratings.max_discharge_a / count,
    )
    return Subject(pack.model.scaled(pack.model.capacity_ah / count), ratings, notes)


def typical_subject(chemistry: str, capacity_ah: float) -> Subject:
    name = chemistry_name(chemistry)
    if name not in DEFAULT_VOLTAGES_V:
        problem = f"There is no built-in chemistry {chemistry!r}."
        raise InputError("--chemistry", problem, "Choose lfp, nmc or nca.")
    if not MIN_CAPACITY_MAH <= 1000 * capacity_ah <= MAX_CAPACITY_MAH:
        raise InputError(
            "--capacity-ah",
            f"{capacity_ah:g} is outside {MIN_CAPACITY_MAH / 1000:g} to "
            f"{MAX_CAPACITY_MAH // 1000:,} Ah.",
            "Give one cell's capacity in Ah, not mAh.",
        )
    known = cast(Chemistry, name)
    note = (
        "The ratings are cautious defaults: check them against the datasheet. For stronger pulses, "
        "enter its figures in a pack.toml and give that as --pack."
    )
    model = builtin_model(known).scaled(capacity_ah)
    return Subject(model, default_ratings(known, capacity_ah), [note])
