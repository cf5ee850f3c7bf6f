"""Place cells in series and parallel (Xiong 2020, 5.1.3)."""

import re
from dataclasses import dataclass

import numpy as np

from cellward.errors import InputError
from cellward.logs.log import Floats
from cellward.model.equations import Places

# Of a pack's capacity, given up so that cells in parallel share current more evenly.
MOST_SACRIFICE = 0.002


@dataclass(frozen=True)
class Shape:
    series: int
    parallel: int

    @property
    def cells(self) -> int:
        return self.series * self.parallel

    def __str__(self) -> str:
        return f"{self.series}S{self.parallel}P"


def parse_shape(text: str) -> Shape:
    """4S2P, 2p4s and 4s all serve."""
    plain = re.sub(r"[\s,x/-]", "", text.lower())
    counts = {letter: int(digits) for digits, letter in re.findall(r"(\d{1,6})([sp])", plain)}
    whole = re.fullmatch(r"(\d{1,6}[sp])+", plain) and len(counts) == len(re.findall("[sp]", plain))
    if not whole or not all(counts.values()):
        remedy = "Write it as 13S4P for 13 in series, each of 4 cells in parallel."
        raise InputError("--layout", f"{text!r} is no layout.", remedy)
    return Shape(counts.get("s", 1), counts.get("p", 1))


def parallel_first_ah(capacity_ah: Floats) -> Floats:
    """Of parallel groups in series, at equal SOC. The last axes are series, then parallel."""
    return np.asarray(capacity_ah.sum(axis=-1).min(axis=-1))


def series_first_ah(capacity_ah: Floats) -> Floats:
    """The same cells as strings in parallel."""
    return np.asarray(capacity_ah.min(axis=-2).sum(axis=-1))


def parallel_first_reliability(cell: float, shape: Shape) -> float:
    """The chance that a path remains, if each cell works with chance `cell` or fails open."""
    return (1 - (1 - cell) ** shape.parallel) ** shape.series


def series_first_reliability(cell: float, shape: Shape) -> float:
    return 1 - (1 - cell**shape.series) ** shape.parallel


def arrange(merit: Floats, order: Places, shape: Shape) -> Places:
    """Cells by pack, series position and parallel place, taken in `order` while they last.

    Neighbours in the order share a pack. Its smallest group limits it, so within it the groups'
    sums of `merit` are made equal.
    """
    packs = len(order) // shape.cells
    chosen = order[: packs * shape.cells].reshape(packs, shape.cells)
    return np.array([_levelled(merit, cells, shape) for cells in chosen])


def _levelled(merit: Floats, cells: Places, shape: Shape) -> Places:
    groups = cells.reshape(shape.parallel, shape.series).T.copy()
    groups[:, 1::2] = groups[::-1, 1::2]
    least_gain = 1e-12 * float(np.square(merit).max())
    improved = shape.parallel > 1
    while improved:
        improved = False
        for group in range(shape.series):
            moved, sums = _swaps(merit[groups], group)
            # A swap that lowers the sum of squares brings two groups nearer, so harms no minimum.
            improved |= _swap_best(groups, group, moved * (sums - sums[group] - moved), least_gain)
    return groups


def with_like_neighbours(groups: Places, capacity_ah: Floats, resistance_ohm: Floats) -> Places:
    """Swap a pack's cells until those in parallel are alike in resistance times capacity.

    Cells that are alike in it carry the same C-rate. No group falls much below the smallest.
    """
    groups = groups.copy()
    stiffness = np.log(capacity_ah * resistance_ohm)
    floor_ah = (1 - MOST_SACRIFICE) * parallel_first_ah(capacity_ah[groups])
    improved = groups.shape[1] > 1
    while improved:
        improved = False
        for group in range(len(groups)):
            (moved, sums), (moved_ah, sums_ah) = (
                _swaps(values[groups], group) for values in (stiffness, capacity_ah)
            )
            # The variance within groups falls as the variance between their sums grows.
            gain = moved * (moved + sums[group] - sums)
            gain[np.minimum(sums_ah[group] + moved_ah, sums_ah - moved_ah) < floor_ah] = 0
            gain[:, group] = 0
            improved |= _swap_best(groups, group, gain, 1e-9)
    return groups


def _swaps(values: Floats, group: int) -> tuple[Floats, Floats]:
    """What `group` gains by trading each of its cells for each other cell; and all groups' sums."""
    return values[None] - values[group][:, None, None], values.sum(axis=1, keepdims=True)


def _swap_best(groups: Places, group: int, gain: Floats, least_gain: float) -> bool:
    own, other, place = np.unravel_index(gain.argmax(), gain.shape)
    if gain[own, other, place] <= least_gain:
        return False
    groups[group, own], groups[other, place] = groups[other, place], groups[group, own]
    return True
