"""Statistics among the cells of a pack, which a few bad cells and missing readings do not move."""

import numpy as np

from cellward.logs.log import Floats

MEDIAN_TO_DEVIATION = 1.4826
ALLOWED_DEVIATIONS = 3
# Neighbours are alike when their differences from the pack agree within this share.
ALIKE_SHARE = 0.35
MOST_NEIGHBOURS = 3


def quantile(values: Floats, share: float, axis: int = 0) -> Floats:
    """As NumPy's `nanquantile`, but many times faster, and silent where there is nothing."""
    if not values.shape[axis]:
        return np.asarray(values.sum(axis) * np.nan)
    ordered = np.sort(values, axis)
    place = share * np.maximum((~np.isnan(values)).sum(axis, keepdims=True) - 1, 0)
    low, high = (
        np.take_along_axis(ordered, end(place).astype(int), axis) for end in (np.floor, np.ceil)
    )
    return np.asarray((low + (high - low) * (place % 1)).squeeze(axis))


def median(values: Floats, axis: int = 0) -> Floats:
    return quantile(values, 0.5, axis)


def beyond_peers(values: Floats, least_for_one_cell: float, most: float) -> Floats:
    """What is left of each value after the scatter of healthy cells. Cells are the last axis.

    Whole modules may differ, so the scatter between neighbours counts if it is the smaller.
    A few cells may agree by chance, so the allowance is at least `least_for_one_cell` / cells.
    A pack may be uneven throughout, so it is never above `most`.
    """
    about_middle = median(np.abs(values - median(values, -1)[..., None]), -1)
    between_neighbours = median(np.abs(np.diff(values)), -1) / np.sqrt(2)
    deviation = MEDIAN_TO_DEVIATION * np.fmin(about_middle, between_neighbours)
    allowed = np.fmax(ALLOWED_DEVIATIONS * deviation, least_for_one_cell / values.shape[-1])
    left = np.abs(values) - np.minimum(allowed, most)[..., None]
    return np.asarray(np.sign(values) * np.maximum(left, 0))


def neighbours_alike(values: Floats) -> Floats:
    """How many cells in an unbroken row beside each one have about its value."""
    count = np.zeros(len(values))
    padded = np.pad(values, MOST_NEIGHBOURS, constant_values=np.nan)
    for side in (-1, 1):
        unbroken = np.ones(len(values), np.bool_)
        for distance in range(1, MOST_NEIGHBOURS + 1):
            other = padded[MOST_NEIGHBOURS + side * distance :][: len(values)]
            unbroken &= np.abs(other - values) < ALIKE_SHARE * np.abs(values)
            count += unbroken
    return count
