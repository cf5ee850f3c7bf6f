"""From a batch to groups of like cells, and packs."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from cellward.errors import InputError
from cellward.lab.document import PLOT_ONLY
from cellward.lab.match import layout
from cellward.lab.match.batch import Batch, listed
from cellward.lab.match.clustering import Components, cluster, odd_ones, reduce
from cellward.lab.match.consistency import Ocv, Spread, spread
from cellward.lab.match.layout import Shape
from cellward.lab.match.packs import Comparison, Pack, compare, describe
from cellward.lab.match.screening import Responses, broom_onset_v, disagreement_v, responses
from cellward.lab.match.sharing import RATE_C
from cellward.logs.log import Floats
from cellward.model.cell_model import CellModel, Chemistry, builtin_model
from cellward.model.equations import Places

USUAL_SHAPE = Shape(4, 2)
CELL_RELIABILITIES = (0.8, 0.9, 0.99, 0.999)
HIGHEST_LFP_V = 3.4
UNEVEN_SHARING = 2  # times a cell's fair current; the book measured 1.6 in a pair near full
MOST_JOINING_RATE_C = 0.5
LEAST_LIKE_SHARE = 0.9  # of the largest cell in the pack


@dataclass(frozen=True)
class Cell:
    name: str
    group: int  # from 1
    pack: int | None  # from 1; None for a spare
    position: int | None  # in series, from 1
    capacity_ah: float
    features: dict[str, float]
    odd_in: list[str]  # features in which it is far from all the rest
    scores: Floats = field(metadata=PLOT_ONLY)


@dataclass(frozen=True)
class Group:
    cells: list[str]
    capacity_ah: float  # mean
    disagreement_v: float  # only from logs


@dataclass(frozen=True)
class Reliability:
    cell: float
    parallel_first: float
    series_first: float


@dataclass(frozen=True)
class Plan:
    layout: Shape
    comparison: Comparison | None  # None without capacities
    packs: list[Pack]
    spares: list[str]
    groups: list[Group]
    silhouette: float
    components: Components
    features: dict[str, Spread]
    reliability: list[Reliability]
    disagreement_v: float  # of the whole batch
    broom_onset_v: float
    cells: list[Cell]
    warnings: list[str]  # to act on before building
    notes: list[str]
    responses: Responses | None = field(metadata=PLOT_ONLY)


def plan_packs(
    batch: Batch,
    shape: Shape | None = None,
    group_count: int | None = None,
    model: CellModel | None = None,
) -> Plan:
    """Raises InputError. Makes as many packs as the cells allow, the best first."""
    notes, count = list(batch.notes), len(batch.names)
    if shape is None:
        shape = USUAL_SHAPE if count >= USUAL_SHAPE.cells else Shape(count, 1)
        notes.append(f"Assumed packs of {shape}: give yours with --layout.")
    if shape.cells > count:
        problem = f"{shape} takes {shape.cells} cells, and {batch.source} has {count} usable."
        raise InputError("--layout", problem, "Choose a smaller layout, or add cells.")
    if group_count is not None and not 1 <= group_count <= count:
        raise InputError("--groups", f"There are {count} cells.", f"Give 1 to {count}.")
    features = np.array(list(batch.features.values())).reshape(-1, count).T
    components, scores = reduce(features)
    merit = scores[:, 0] if batch.capacity_ah is None else batch.capacity_ah
    labels, silhouette = cluster(scores, group_count)
    labels = _best_first(labels, merit)
    if batch.capacity_ah is None:
        notes.append("With no capacity_ah column, cells are placed by likeness alone.")
        order = np.lexsort((np.array(batch.names), -merit, labels))
    else:
        order = np.lexsort((np.array(batch.names), -merit))
    places = layout.arrange(merit, order, shape)
    if batch.capacity_ah is not None and batch.resistance_ohm is not None:
        sizes = (batch.capacity_ah, batch.resistance_ohm)
        places = np.array([layout.with_like_neighbours(pack, *sizes) for pack in places])
    ocv = _ocv(batch, model, notes)
    found = responses(batch.discharges) if batch.discharges else None
    capacity_ah = np.full(count, np.nan) if batch.capacity_ah is None else batch.capacity_ah
    groups = [
        Group(
            [batch.names[at] for at in members],
            float(capacity_ah[members].mean()),
            disagreement_v(found.cell_v[members]) if found else math.nan,
        )
        for members in (np.flatnonzero(labels == label) for label in np.unique(labels))
    ]
    reliability = [
        Reliability(
            one,
            layout.parallel_first_reliability(one, shape),
            layout.series_first_reliability(one, shape),
        )
        for one in CELL_RELIABILITIES
    ]
    packs = [describe(batch, pack, ocv) for pack in places]
    cells = _cells(batch, capacity_ah, labels, places, scores)
    return Plan(
        shape,
        None if batch.capacity_ah is None else compare(capacity_ah, labels, places),
        packs,
        [batch.names[at] for at in order[places.size :]],
        groups,
        silhouette,
        components,
        {name: spread(values) for name, values in batch.features.items()},
        reliability,
        disagreement_v(found.cell_v) if found else math.nan,
        broom_onset_v(found) if found else math.nan,
        cells,
        list(_warnings(cells, packs, shape)),
        notes,
        found,
    )


def _warnings(cells: Sequence[Cell], packs: Sequence[Pack], shape: Shape) -> Iterator[str]:
    for cell in cells:
        if cell.odd_in:
            yield f"Cell {cell.name} is far from the rest in {listed(cell.odd_in)}: test it again."
    for number, pack in enumerate(packs, 1):
        sizes_ah = [cell.capacity_ah for cell in cells if cell.pack == number]
        if min(sizes_ah) < LEAST_LIKE_SHARE * max(sizes_ah):
            yield f"Pack {number} mixes cells of {min(sizes_ah):.3g} to {max(sizes_ah):.3g} Ah."
        if pack.sharing and pack.sharing.peak_rate_c > UNEVEN_SHARING * RATE_C:
            yield (
                f"Pack {number}: cell {pack.sharing.cell} takes {pack.sharing.peak_rate_c:.2f}C "
                f"of a {RATE_C}C charge (simulated)."
            )
        if pack.joining_a > MOST_JOINING_RATE_C * pack.capacity_ah / shape.parallel:
            yield (
                f"Pack {number}: joining cells at their present SOCs drives {pack.joining_a:.3g} A "
                "between them. Bring them to one voltage first."
            )


def _best_first(labels: Places, merit: Floats) -> Places:
    _, dense = np.unique(labels, return_inverse=True)
    means = np.bincount(dense, merit) / np.bincount(dense)
    return np.argsort(np.argsort(-means))[dense]


def _ocv(batch: Batch, model: CellModel | None, notes: list[str]) -> Ocv:
    if model is None:
        chemistry: Chemistry = "lfp" if (batch.typical_v or math.inf) < HIGHEST_LFP_V else "nmc"
        model = builtin_model(chemistry)
        if batch.capacity_ah is not None:
            notes.append(
                f"Energy and current sharing assume the built-in {chemistry.upper()} voltage "
                "curve: give your cell's with --cell."
            )
    return Ocv(np.array(model.soc), np.array(model.ocv_v))


def _cells(
    batch: Batch, capacity_ah: Floats, labels: Places, places: Places, scores: Floats
) -> list[Cell]:
    placed = {int(at): (pack + 1, group + 1) for (pack, group, _), at in np.ndenumerate(places)}
    odd = {name: set(odd_ones(values).tolist()) for name, values in batch.features.items()}
    return [
        Cell(
            name,
            int(labels[at]) + 1,
            *placed.get(at, (None, None)),
            float(capacity_ah[at]),
            {title: float(values[at]) for title, values in batch.features.items()},
            [title for title, cells in odd.items() if at in cells],
            scores[at],
        )
        for at, name in enumerate(batch.names)
    ]
