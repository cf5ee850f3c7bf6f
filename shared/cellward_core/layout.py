"""The core's whole memory."""

from cellward_core.balancing.state import Balancing
from cellward_core.can.state import Can
from cellward_core.capability.state import Capability
from cellward_core.charging.state import Charging
from cellward_core.estimation.state import (
    Cell,
    Filter,
    History,
    Learning,
    Model,
    Pack,
    Sweep,
    Window,
)
from cellward_core.heat.state import Heat
from cellward_core.lifetime.state import Lifetime
from cellward_core.protection.state import Diagnosis, Measured, Protection
from cellward_core.ranges import MAX_CELLS
from cellward_core.readings import Readings
from cellward_core.record import Record, kept, part, parts
from cellward_core.saving.state import Saving
from cellward_core.settings import Settings
from cellward_core.status import Status
from cellward_core.switching.state import Insulation, Switching
from cellward_core.tables import Tables


class Bms(Record):
    status = part(Status)
    measured = part(Measured)
    settings = part(Settings)
    window = part(Window)
    history = part(History)
    model = part(Model)
    filter = kept(part(Filter))
    learning = kept(part(Learning))
    sweep = kept(part(Sweep))
    pack = kept(part(Pack))
    capability = part(Capability)
    diagnosis = part(Diagnosis)
    switching = part(Switching)
    insulation = part(Insulation)
    charging = part(Charging)
    balancing = part(Balancing)
    heat = part(Heat)
    can = part(Can)
    lifetime = part(Lifetime)
    saving = part(Saving)
    protection = part(Protection)
    readings = part(Readings)
    tables = part(Tables)
    cells = kept(parts(MAX_CELLS, Cell))


def place_of(name: str) -> int:
    """The first word of a field such as "status.soc_ppm", or of "cells.soc_ppm" in cell 0."""
    kind: type[Record] | None = Bms
    place = 0
    for part_name in name.split("."):
        field = dict(kind.fields() if kind else ())[part_name]
        place += field.offset
        kind = field.kind
    return place
