"""Turn the plan into channels, for each kind of balancer and within the chip's limits.

An active equaliser brings every surplus to their mean (Xu and Cao 2015).
"""

from cellward_core.arithmetic import ONE28
from cellward_core.balancing import codes
from cellward_core.balancing.codes import CELLS_PER_WORD
from cellward_core.balancing.counting import charge28_of, turn_ms_of
from cellward_core.balancing.survey import product
from cellward_core.layout import Bms
from cellward_core.placement import cold

GIVE = 1
TAKE = -1


def begin_choice(bms: Bms) -> None:
    """Ends the round where there is nothing to move."""
    balancing = bms.balancing
    largest28 = bms.cells[balancing.fullest].surplus28
    bms.status.surplus_mah = product(bms.settings.capacity_mah, largest28)
    balancing.stage = codes.CHOOSING if largest28 else codes.RUNNING
    balancing.chosen = 0
    for word in range(word_count(bms)):
        balancing.give_bits[word] = 0
        balancing.take_bits[word] = 0
    # A channel stays on for the whole turn, so it needs that much to move.
    turn_ms = max(turn_ms_of(bms), bms.measured.elapsed_ms)
    balancing.least_move28 = min(charge28_of(bms, turn_ms, 0) + 1, ONE28)
    balancing.passed20 -= balancing.first * mean_surplus20(bms)


def choose_channel(bms: Bms, index: int) -> None:
    balancing = bms.balancing
    direction = wanted_direction(bms, index)
    if direction == 0:
        return
    if bms.settings.balancer != codes.CELL_TO_CELL:
        balancing.promising = 1
        if yields_to_neighbours(bms, index):
            return
        if balancing.chosen >= bms.settings.balance_channels:
            # The first that is left out will be the first to be asked.
            if balancing.next_first == balancing.first:
                balancing.next_first = index
            return
    balancing.chosen += 1
    if direction == GIVE:
        balancing.give_bits[index // CELLS_PER_WORD] |= 1 << index % CELLS_PER_WORD
    else:
        balancing.take_bits[index // CELLS_PER_WORD] |= 1 << index % CELLS_PER_WORD


def wanted_direction(bms: Bms, index: int) -> int:
    balancing = bms.balancing
    balancer = bms.settings.balancer
    cell = bms.cells[index]
    if balancer == codes.BLEED:
        # A small cell with a surplus at the top may be the lowest further down. There it waits.
        above = 1 if cell.lead28 - balancing.least_move28 > balancing.least_lead28 else 0
        if above == 0 and bms.settings.balance_rule != codes.VOLTAGE_RULE:
            return 0
        return GIVE if cell.surplus28 >= balancing.least_move28 else 0
    largest28 = bms.cells[balancing.fullest].surplus28
    if largest28 >> 1 < balancing.least_move28:
        return 0
    if balancer == codes.CELL_TO_CELL:
        if index == balancing.reference:
            return TAKE
        return GIVE if index == balancing.fullest else 0
    mean20 = mean_surplus20(bms)
    flow20 = (cell.surplus28 >> 8) - mean20
    least20 = balancing.least_move28 >> 8
    if balancer == codes.NEIGHBOUR:
        # All that the cells up to this one have too much must cross to the next.
        flow20 += balancing.passed20 if index else 0
        balancing.passed20 = flow20
        if index == bms.settings.cell_count - 1:
            return 0
    else:
        # The string does the rest for those that are near the mean.
        least20 = max(max((largest28 >> 8) - mean20, mean20) >> 1, least20)
    if abs(flow20) <= least20:
        return 0
    return GIVE if flow20 > 0 else TAKE


def yields_to_neighbours(bms: Bms, index: int) -> int:
    """Out of its turn, a channel may bleed only where neither neighbour has anything to give."""
    if bms.settings.balance_neighbours or index & 1 == bms.balancing.parity:
        return 0
    if bms.settings.balancer != codes.BLEED:
        return 1
    beside28 = bms.cells[index - 1].surplus28 if index else 0
    if index + 1 < bms.settings.cell_count:
        beside28 = max(bms.cells[index + 1].surplus28, beside28)
    return 1 if beside28 >= bms.balancing.least_move28 else 0


def mean_surplus20(bms: Bms) -> int:
    return bms.balancing.total20 // bms.settings.cell_count


def word_count(bms: Bms) -> int:
    return (bms.settings.cell_count + CELLS_PER_WORD - 1) // CELLS_PER_WORD


@cold
def show_channels(bms: Bms, showing: int) -> None:
    bms.balancing.showing = showing
    for word in range(word_count(bms)):
        bms.status.give_bits[word] = bms.balancing.give_bits[word] * showing
        bms.status.take_bits[word] = bms.balancing.take_bits[word] * showing
