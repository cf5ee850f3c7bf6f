"""Which of the other cells can teach, and when each of them wore out."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cellward.lab.life.alone import fades, remaining_range, state_of
from cellward.lab.life.history import FEWEST_POINTS, History, worn_out_at

# Cells of one type differ by less. Beyond it, a threshold in Ah would mean another depth of wear.
SAME_SIZE = 1.1
# Tests are often stopped just short of the threshold. Their own forecast may add this much age.
MOST_ADDED = 0.15
SAME_READING = 1e-4


@dataclass(frozen=True)
class Reference:
    history: History
    threshold_ah: float
    eol_cycle: float


def same_cell(one: History, other: History) -> bool:
    """By content: a longer or shorter copy, perhaps rounded, is still the same cell."""
    there = np.searchsorted(other.cycle[:-1], one.cycle)
    shared = other.cycle[there] == one.cycle
    equal = shared & (np.abs(one.capacity_ah / other.capacity_ah[there] - 1) <= SAME_READING)
    return bool(np.count_nonzero(equal) >= max(FEWEST_POINTS, 0.95 * np.count_nonzero(shared)))


def choose_references(
    cell: History, others: Sequence[History], threshold_ah: float
) -> tuple[list[Reference], list[str]]:
    """With notes on all that were left out or adjusted."""
    peak_ah, chosen = state_of(cell).peak_ah, list[Reference]()
    remarks: dict[str, list[str]] = {}

    def remark(text: str, other: History) -> None:
        remarks.setdefault(text, []).append(other.name)

    # Longest first, so that of two copies the fuller stays. The order given must not matter.
    for other in sorted(others, key=lambda one: (-one.now, one.capacity_ah.sum())):
        if same_cell(cell, other):
            remark("Left out, as the cell itself", other)
            continue
        if any(same_cell(other, one.history) for one in chosen):
            remark("Left out, as a copy of another reference", other)
            continue
        state = state_of(other)
        # At the cell's first cycle, in case its record begins late.
        then_ah = state.bins.capacity_ah[np.searchsorted(state.bins.cycle[:-1], cell.cycle[0]) :]
        size = then_ah.max() / peak_ah
        resized = abs(np.log(size)) > np.log(SAME_SIZE) or state.peak_ah <= threshold_ah
        own_threshold_ah = threshold_ah * size if resized else threshold_ah
        if resized:
            remark("Of another capacity, so the threshold was scaled with it", other)
        eol_cycle = worn_out_at(other, own_threshold_ah)
        if eol_cycle is None:
            remaining = remaining_range(state, own_threshold_ah)[0] if fades(state) else np.inf
            if remaining > MOST_ADDED * other.now:
                remark("Left out, as far from the threshold (so the rest may lean short)", other)
                continue
            remark("Stopped just short of the threshold, and carried on to it", other)
            eol_cycle = other.now + remaining
        if np.sum(other.cycle < eol_cycle) < 2 * FEWEST_POINTS:
            remark("Left out, with too few rows above the threshold", other)
            continue
        chosen.append(Reference(other, own_threshold_ah, eol_cycle))
    return chosen, [f"{text}: {', '.join(names)}." for text, names in remarks.items()]
