"""Settings for a cell that is known only by its model, with no pack.toml."""

from cellward.errors import InputError
from cellward.model.cell_model import CellModel
from cellward.model.tables import compile_tables
from cellward.pack.defaults import default_settings
from cellward.pack.open_loop import open_loop
from cellward_core.configure import configure
from cellward_core.layout import Bms
from cellward_core.ranges import (
    MAX_C_RATE,
    MAX_CAPACITY_MAH,
    MAX_CURRENT_MA,
    MAX_TEMPERATURE_MC,
    MIN_CAPACITY_MAH,
)
from cellward_core.settings import schema

# Nothing is known of the sensor behind a log, so allow for a poor one: C/100.
UNKNOWN_OFFSET_HOURS = 100


def settings_for_cell(model: CellModel, cell_count: int) -> dict[str, int]:
    """The chemistry's voltage window. No other rating is known, so no other bounds the limits."""
    check_capacity(model.capacity_ah, model.name)
    settings = open_loop(default_settings(model.chemistry, cell_count, model.capacity_ah))
    settings |= {name: 0 for name, field in schema() if field.optional}
    settings["deep_discharge_mv"] = dict(schema())["deep_discharge_mv"].low
    settings["overheated_mc"] = MAX_TEMPERATURE_MC
    settings["current_offset_ma"] = settings["capacity_mah"] // UNKNOWN_OFFSET_HOURS
    most_ma = min(MAX_C_RATE * settings["capacity_mah"], MAX_CURRENT_MA)
    settings["charge_overcurrent_ma"] = settings["short_circuit_ma"] = most_ma
    settings["discharge_overcurrent_ma"] = most_ma - 1
    settings["cell_undervoltage_release_mv"] = settings["cell_undervoltage_mv"] + 1
    settings["cell_overvoltage_release_mv"] = settings["cell_overvoltage_mv"] - 1
    span = dict(schema())["charge_hot_mc"]
    for way in ("charge", "discharge"):
        settings[f"{way}_cold_mc"], settings[f"{way}_cold_release_mc"] = span.low, span.low + 1
        settings[f"{way}_hot_mc"], settings[f"{way}_hot_release_mc"] = span.high, span.high - 1
    return settings


def bms_for_cell(model: CellModel, cell_count: int = 1) -> Bms:
    """A fresh core with this model and default limits."""
    return configure(settings_for_cell(model, cell_count), compile_tables(model).words)


def check_capacity(capacity_ah: float, source: str) -> None:
    least_ah, most_ah = MIN_CAPACITY_MAH / 1000, MAX_CAPACITY_MAH / 1000
    if not least_ah <= capacity_ah <= most_ah:
        raise InputError(
            source,
            f"A capacity of {capacity_ah:g} Ah is outside the {least_ah:g} to {most_ah:,g} Ah that "
            "Cellward can work with.",
            "Give it in Ah, not mAh. For a smaller cell, scale its capacity and current up alike.",
        )
