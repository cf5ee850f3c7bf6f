"""Safe settings for a pack whose owner has given few or none."""

from collections.abc import Mapping

from cellward.model.cell_model import Chemistry
from cellward.pack.defaults.balancing import balancing_defaults
from cellward.pack.defaults.charging import charging_defaults
from cellward.pack.defaults.heat import heat_defaults
from cellward.pack.defaults.protection import protection_defaults
from cellward.pack.ratings import BOUNDS, Ratings, default_ratings
from cellward.user_units import user_unit
from cellward_core.faults import FAULTS
from cellward_core.ranges import MAX_C_RATE, MAX_CURRENT_MA
from cellward_core.settings import schema

VOLTAGE_SETTINGS = (
    "cell_undervoltage_mv",
    "cell_undervoltage_release_mv",
    "cell_overvoltage_release_mv",
    "cell_overvoltage_mv",
)
# Each trip lies inside the default rating, since a cell keeps moving during the delay.
VOLTAGES_MV = {
    "lfp": (2700, 3000, 3400, 3620),
    "nmc": (2900, 3200, 4100, 4220),
    "nca": (2900, 3200, 4100, 4220),
}
SHORT_CIRCUIT_FACTOR = 3
# A monitor chip on a shunt that suits the pack: C/1000, but no finer than such chips resolve.
OFFSET_HOURS = 1000
LEAST_OFFSET_MA = 20


def default_settings(
    chemistry: Chemistry, cell_count: int, capacity_ah: float, **given: int
) -> dict[str, int]:
    """Every setting, for cells that are known only by their chemistry and capacity."""
    given |= {"cell_count": cell_count, "capacity_mah": round(1000 * capacity_ah)}
    return complete_settings(chemistry, default_ratings(chemistry, capacity_ah), given, {})


def complete_settings(
    chemistry: Chemistry, ratings: Ratings, given: Mapping[str, int], ceilings: Mapping[str, int]
) -> dict[str, int]:
    """`given`, with defaults that suit it, a parallel group's ratings and a board's ceilings."""
    usual = {name: field.default for name, field in schema() if field.default is not None}
    usual.update(zip(VOLTAGE_SETTINGS, VOLTAGES_MV[chemistry], strict=True))
    usual["current_offset_ma"] = max(given["capacity_mah"] // OFFSET_HOURS, LEAST_OFFSET_MA)
    # Inside the core's range, so that the estimator still sees what protection lets through.
    most_ma = min(MAX_C_RATE * given["capacity_mah"], MAX_CURRENT_MA) * 9 // 10
    values = dict(usual)
    for bound in BOUNDS:
        rated = user_unit(bound.setting).to_core(getattr(ratings, bound.rating))
        stricter = min if bound.is_maximum else max
        # Currents have no usual value: they follow the rating.
        values[bound.setting] = stricter(rated, usual.get(bound.setting, most_ma * 3 // 4))
    values = {name: min(value, ceilings.get(name, value)) for name, value in values.items()}
    values.update(given)
    rated_settings = [bound.setting for bound in BOUNDS]
    for fault in FAULTS:
        trip, release = str(fault.trip), str(fault.release)
        if trip in rated_settings and release in usual and release not in given:
            # A release follows a trip that has been tightened, and keeps its distance.
            tightened = max(fault.side * (usual[trip] - values[trip]), 0)
            values[release] = usual[release] - fault.side * tightened
    short_circuit_ma = SHORT_CIRCUIT_FACTOR * values["discharge_overcurrent_ma"]
    most_ma = min(most_ma, ceilings.get("short_circuit_ma", most_ma))
    values.setdefault("short_circuit_ma", min(short_circuit_ma, most_ma))
    for derive in (protection_defaults, charging_defaults, balancing_defaults, heat_defaults):
        values.update(derive(chemistry, values) | dict(given))
    return values
