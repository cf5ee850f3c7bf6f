"""The settings schema. It drives validation, the image and the reference page."""

from cellward_core import ranges
from cellward_core.balancing.settings import BalancingSettings
from cellward_core.can.settings import CanSettings
from cellward_core.charging.settings import ChargingSettings
from cellward_core.heat.settings import HeatSettings
from cellward_core.link.settings import ServiceSettings
from cellward_core.protection.settings import DiagnosisSettings, ProtectionSettings
from cellward_core.record import Record
from cellward_core.setting import Setting, setting
from cellward_core.switching.settings import SwitchingSettings


class PackSettings:
    """The pack"""

    cell_count = setting(1, ranges.MAX_CELLS, None, "Cells in series")
    temperature_count = setting(1, ranges.MAX_TEMPERATURES, 1, "Cell temperature sensors")
    capacity_mah = setting(
        ranges.MIN_CAPACITY_MAH,
        ranges.MAX_CAPACITY_MAH,
        None,
        "Capacity of one new cell, or parallel group, in a slow discharge at 25 C",
    )
    current_offset_ma = setting(
        1, 200_000, None, "The most that the current sensor may read when no current flows"
    )
    step_ms = setting(10, 1000, 100, "Time from one pass of the loop to the next")
    stale_ms = setting(200, 10_000, 2000, "Time without a usable reading that opens both paths")
    power_demand_mw = setting(
        0, 1_000_000_000, 0, "The power that the load needs for 10 s, for the state of function"
    )

    # Any group may have these. In each row, every setting must be below the next.
    ASCENDING: "tuple[tuple[str, ...], ...]" = (("step_ms", "stale_ms"),)


class Settings(
    Record,
    PackSettings,
    ProtectionSettings,
    DiagnosisSettings,
    SwitchingSettings,
    ChargingSettings,
    BalancingSettings,
    HeatSettings,
    CanSettings,
    ServiceSettings,
):
    """Each group's docstring is its heading in pack.toml and in the manual."""


GROUPS = Settings.__bases__[1:]
ASCENDING: "list[tuple[str, ...]]" = [
    row for group in GROUPS for row in group.__dict__.get("ASCENDING", ())
]


def schema() -> "list[tuple[str, Setting]]":
    return [(name, field) for name, field in Settings.fields() if isinstance(field, Setting)]


def grouped_schema() -> "list[tuple[str, list[tuple[str, Setting]]]]":
    """Each group's heading, and its settings."""
    return [
        (str(group.__doc__), [item for item in schema() if item[0] in group.__dict__])
        for group in GROUPS
    ]
