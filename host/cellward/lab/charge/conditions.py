"""The charge that is wanted, and the limits that it must keep."""

import math
from dataclasses import dataclass

from cellward.errors import InputError
from cellward.lab.flags import require_within
from cellward.pack.defaults.charging import charging_defaults
from cellward.pack.pack_file import Pack

LEAST_SOC_SPAN = 0.05
AMBIENT_RANGE_C = (-40, 60)
COOLING_RANGE_S = (10, 1_000_000)


@dataclass(frozen=True)
class Conditions:
    start_soc: float
    end_soc: float
    ambient_c: float
    max_temperature_c: float  # inside the cells
    max_current_a: float
    heat_weight: float  # 0 counts only the time, 1 only the rise in temperature
    cooling_s: float | None  # from cell to air; None leaves it to the simulator


def conditions_for(
    pack: Pack,
    start_soc: float = 0.1,
    end_soc: float = 0.8,
    ambient_c: float = 25.0,
    max_temperature_c: float | None = None,
    charger_a: float | None = None,
    heat_weight: float = 0.0,
    cooling_s: float | None = None,
) -> Conditions:
    """No limit is wider than the pack's own. Raises InputError, naming the flag."""
    settings = pack.settings
    trip_c = settings["charge_hot_mc"] / 1000
    if max_temperature_c is None:
        max_temperature_c = settings["charge_hot_release_mc"] / 1000
    # The pack's own `charge_current_a` may be an earlier plan's, so it is no limit.
    most_a = charging_defaults(pack.model.chemistry, settings)["charge_current_ma"] / 1000
    least_a = min(pack.model.capacity_ah / 50, most_a)
    for flag, value, low, high, what in (
        ("--start-soc", start_soc, 0, 1 - LEAST_SOC_SPAN, "a SOC"),
        ("--end-soc", end_soc, round(start_soc + LEAST_SOC_SPAN, 6), 1, "a SOC"),
        ("--ambient-c", ambient_c, *AMBIENT_RANGE_C, "degrees C"),
        ("--max-temperature-c", max_temperature_c, -40, trip_c, "up to charge_hot_c, so degrees C"),
        ("--charger-a", charger_a, least_a, 100_000, "amperes"),
        ("--heat-weight", heat_weight, 0, 1, "a share"),
        ("--cooling-s", cooling_s, *COOLING_RANGE_S, "seconds"),
    ):
        require_within(flag, value, low, high, what)
    if max_temperature_c <= ambient_c:
        problem = f"The air is at {ambient_c:g} C, and the limit is {max_temperature_c:g} C."
        remedy = f"Give cooler air, or a --max-temperature-c of up to {trip_c:g}."
        raise InputError("--ambient-c", problem, remedy)
    most_a = min(most_a, charger_a or math.inf)
    return Conditions(
        start_soc, end_soc, ambient_c, max_temperature_c, most_a, heat_weight, cooling_s
    )
