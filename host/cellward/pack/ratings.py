"""What a cell's datasheet allows, and which setting each rating bounds."""

from dataclasses import dataclass

from cellward.model.cell_model import Chemistry
from cellward.user_units import user_unit
from cellward_core.link.codes import RATED
from cellward_core.record import LARGEST


@dataclass(frozen=True)
class Ratings:
    """For one cell, or for a parallel group once its currents are multiplied."""

    max_voltage_v: float
    min_voltage_v: float
    max_charge_a: float
    max_discharge_a: float
    min_charge_c: float = 0
    max_charge_c: float = 45
    min_discharge_c: float = -20
    max_discharge_c: float = 55


@dataclass(frozen=True)
class Bound:
    rating: str
    setting: str
    meaning: str

    @property
    def is_maximum(self) -> bool:
        return self.rating.startswith("max_")


BOUNDS = (
    Bound("max_voltage_v", "cell_overvoltage_mv", "Highest voltage"),
    Bound("min_voltage_v", "cell_undervoltage_mv", "Lowest voltage"),
    Bound("max_charge_a", "charge_overcurrent_ma", "Highest continuous charging current"),
    Bound("max_discharge_a", "discharge_overcurrent_ma", "Highest continuous discharging current"),
    Bound("min_charge_c", "charge_cold_mc", "Lowest temperature for charging"),
    Bound("max_charge_c", "charge_hot_mc", "Highest temperature for charging"),
    Bound("min_discharge_c", "discharge_cold_mc", "Lowest temperature for discharging"),
    Bound("max_discharge_c", "discharge_hot_mc", "Highest temperature for discharging"),
)

DEFAULT_CHARGE_C_RATE = 0.5
DEFAULT_DISCHARGE_C_RATE = 1.0
DEFAULT_VOLTAGES_V = {"lfp": (2.5, 3.65), "nmc": (2.75, 4.25), "nca": (2.75, 4.25)}
# A rating outside these is taken for a slip, or for the datasheet of another chemistry.
CREDIBLE_VOLTAGES_V = {"lfp": (2.0, 3.9), "nmc": (2.0, 4.45), "nca": (2.0, 4.3)}


def default_ratings(chemistry: Chemistry, capacity_ah: float) -> Ratings:
    """Conservative figures, for whatever the user does not take from a datasheet."""
    lowest_v, highest_v = DEFAULT_VOLTAGES_V[chemistry]
    return Ratings(
        max_voltage_v=highest_v,
        min_voltage_v=lowest_v,
        max_charge_a=DEFAULT_CHARGE_C_RATE * capacity_ah,
        max_discharge_a=DEFAULT_DISCHARGE_C_RATE * capacity_ah,
    )


def rating_tables(ratings: Ratings) -> dict[str, tuple[int, int]]:
    """For the image: the least and the most that the board lets each bounded setting be."""
    tables = {}
    for bound in BOUNDS:
        rated = user_unit(bound.setting).to_core(getattr(ratings, bound.rating))
        rated = min(max(rated, -LARGEST), LARGEST)
        tables[RATED + bound.setting] = (-LARGEST, rated) if bound.is_maximum else (rated, LARGEST)
    return tables
