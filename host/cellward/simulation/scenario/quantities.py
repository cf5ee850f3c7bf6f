"""The names that conditions and expectations give to what a run records."""

from cellward.pack.units import user_unit
from cellward_core.status import Status

# What the engines can test while they run, to end a phase. Current is positive when charging.
LIVE_TRUTHS = (
    "true.soc",
    "true.current_a",
    "true.pack_v",
    "true.bus_v",
    "true.lowest_cell_v",
    "true.highest_cell_v",
    "true.coldest_c",
    "true.hottest_c",
)


def status_word(name: str) -> tuple[str, int, int]:
    """The field of Status, and `scale` and `added`: the quantity is word / scale + added."""
    for field, _ in Status.fields():
        unit = user_unit(field)
        if unit.name == name:
            return field, unit.scale, int(field.endswith("_cell"))
    raise KeyError(name)
