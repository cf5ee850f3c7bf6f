"""Find the words of a field from its dotted name."""

from cellward_core.estimation import state
from cellward_core.layout import Bms
from cellward_core.readings import Readings
from cellward_core.record import Record
from cellward_core.status import Status


def offsets(bms: Record, name: str) -> list[int]:
    """The words of "status.soc_ppm", of "cells.soc_ppm" in every cell, or of an array.

    The readings of cells and sensors that the pack does not have are left out.
    """
    *path, leaf = name.split(".")
    records = [bms]
    for part in path:
        members = [getattr(record, part) for record in records]
        records = [item for m in members for item in (m if isinstance(m, list) else [m])]
    field = dict(records[0].fields())[leaf]
    count = field.words()
    if isinstance(bms, Bms) and name == "readings.cell_mv":
        count = bms.settings.cell_count
    elif isinstance(bms, Bms) and name == "readings.temperature_mc":
        count = bms.settings.temperature_count
    return [record.base + field.offset + word for record in records for word in range(count)]


def input_names() -> list[str]:
    return [f"readings.{name}" for name, _ in Readings.fields()]


def output_names() -> list[str]:
    status = [f"status.{name}" for name, _ in Status.fields()]
    return status + [f"cells.{name}" for name in state.CELL_OUTPUTS]
