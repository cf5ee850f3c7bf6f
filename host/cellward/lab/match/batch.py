"""A batch of cells, however it was measured."""

from collections import Counter
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from cellward.errors import InputError
from cellward.logs.log import Floats

MOST_CELLS = 5000
MOST_MISSING_SHARE = 0.3
MOST_NAMED = 8


@dataclass(frozen=True)
class Batch:
    """Each array has an entry for each name."""

    source: Path
    names: list[str]
    features: dict[str, Floats]
    capacity_ah: Floats | None = None
    resistance_ohm: Floats | None = None
    soc: Floats | None = None
    typical_v: float | None = None  # hints at the chemistry
    # The charge moved and the voltage, through each cell's discharge.
    discharges: list[tuple[Floats, Floats]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def listed(names: list[str]) -> str:
    more = f" and {len(names) - MOST_NAMED} more" if len(names) > MOST_NAMED else ""
    return ", ".join(names[:MOST_NAMED]) + more


def mostly_known(values: Floats) -> bool:
    return bool(np.isnan(values).mean() <= MOST_MISSING_SHARE)


def complete(batch: Batch) -> Batch:
    """Without what cannot be compared: thin or constant features, and cells with blanks."""
    if twice := [name for name, count in Counter(batch.names).items() if count > 1]:
        problem = f"More than one cell is called {listed(twice)}."
        raise InputError(batch.source, problem, "Give each cell one row and a name of its own.")
    if len(batch.names) > MOST_CELLS:
        raise InputError(batch.source, f"It has over {MOST_CELLS:,} cells.", "Split the batch.")
    notes = list(batch.notes)
    features = {name: values for name, values in batch.features.items() if mostly_known(values)}
    if thin := [name for name in batch.features if name not in features]:
        notes.append(f"Did not use {listed(thin)}, which too many cells lack.")
    roles = [one for one in (batch.capacity_ah, batch.resistance_ohm, batch.soc) if one is not None]
    kept = np.ones(len(batch.names), dtype=bool)
    for values in (*features.values(), *roles):
        kept &= np.isfinite(values)
    for size in (batch.capacity_ah, batch.resistance_ohm):
        kept &= True if size is None else size > 0
    if not kept.all():
        out = [name for name, keep in zip(batch.names, kept, strict=True) if not keep]
        notes.append(f"Left out {listed(out)}: a value is missing, or no cell can have it.")
    if kept.sum() < 2 or not features:
        problem = "It has fewer than two cells with all their measurements."
        remedy = "Give a table with a row for each cell, or a log of each cell."
        raise InputError(batch.source, problem, remedy)
    places = np.flatnonzero(kept)
    return replace(
        batch,
        names=[batch.names[at] for at in places],
        features={name: values[kept] for name, values in features.items() if np.ptp(values[kept])},
        capacity_ah=None if batch.capacity_ah is None else batch.capacity_ah[kept],
        resistance_ohm=None if batch.resistance_ohm is None else batch.resistance_ohm[kept],
        soc=None if batch.soc is None else batch.soc[kept],
        discharges=[batch.discharges[at] for at in places] if batch.discharges else [],
        notes=notes,
    )
