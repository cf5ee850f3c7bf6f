"""Count the charge that a turn has moved, into the plan and into the estimates.

The current sensor sees none of it. The cells' voltages are taken as equal, so that an equaliser
delivers the same share of charge as of energy.
"""

from collections.abc import Sequence

from cellward_core.arithmetic import ONE28, clamp
from cellward_core.balancing import codes
from cellward_core.balancing.codes import CELLS_PER_WORD
from cellward_core.balancing.survey import product
from cellward_core.balancing.voltages import UNSEEN28
from cellward_core.estimation.state import HIGHEST_SOC28, LOWEST_SOC28
from cellward_core.layout import Bms
from cellward_core.placement import cold

# The charge of 1 mA for 1 ms in a cell of 1 mAh, times 256.
CHARGE28_PER_MA_MS8 = (ONE28 << 8) // 3_600_000
MOST_MOVED28 = ONE28 >> 3
LONGEST_TURN_MS = 20_000
# The estimator hears of a turn at its end, so one turn moves no more than this.
TURN_CHARGE28 = ONE28 // 4000
LEAST_CAPACITY14 = 1 << 12


def charge_per_ms(bms: Bms) -> int:
    """Of one channel, as 28 bits of a milliampere hour."""
    return bms.settings.balance_current_ma * CHARGE28_PER_MA_MS8 + 128 >> 8


@cold
def turn_ms_of(bms: Bms) -> int:
    fast = charge_per_ms(bms) // bms.settings.capacity_mah
    return min(TURN_CHARGE28 // (fast + 1), LONGEST_TURN_MS)


@cold
def charge28_of(bms: Bms, time_ms: int, carrying: int) -> int:
    """What one channel moves. If `carrying`, the remainder goes on to the next turn."""
    capacity_mah = bms.settings.capacity_mah
    whole = charge_per_ms(bms) // capacity_mah
    part = charge_per_ms(bms) % capacity_mah
    time_ms = min(time_ms, MOST_MOVED28 // (whole + 1))
    moved28 = whole * time_ms
    remainder = bms.balancing.charge_remainder
    while time_ms > 0:
        piece_ms = min(time_ms, 2 * ONE28 // (part + 1))
        time_ms -= piece_ms
        remainder += part * piece_ms
        moved28 += remainder // capacity_mah
        remainder %= capacity_mah
    if carrying:
        bms.balancing.charge_remainder = remainder
    return moved28


def count_turn(bms: Bms) -> None:
    balancing = bms.balancing
    kalman = bms.filter
    drawn28 = charge28_of(bms, balancing.on_ms, 1)
    balancing.on_ms = 0
    delivered28 = product(drawn28, bms.settings.balance_efficiency_ppm * 1074 >> 2)
    shared28 = shared_gain28(bms, drawn28, delivered28)
    pilot28 = shared28 + gain28_of(bms, kalman.pilot, drawn28, delivered28)
    pilot28 = soc28_for(bms, kalman.pilot, pilot28)
    kalman.soc28 = clamp(kalman.soc28 + pilot28, LOWEST_SOC28, HIGHEST_SOC28)
    for index in range(bms.settings.cell_count):
        cell = bms.cells[index]
        gain28 = shared28 + gain28_of(bms, index, drawn28, delivered28)
        least28 = 0 if bms.settings.balancer == codes.BLEED else -ONE28
        cell.surplus28 = clamp(cell.surplus28 + gain28, least28, ONE28)
        moved28 = soc28_for(bms, index, gain28)
        cell.lead28 = clamp(cell.lead28 + moved28 - pilot28, -ONE28, ONE28)
        # What left these behind would pass for a wrong capacity, or for a leak.
        cell.visited_lead28 = clamp(cell.visited_lead28 + moved28 - pilot28, -ONE28, ONE28)
        if cell.marked_soc28 != UNSEEN28:
            cell.marked_soc28 = clamp(cell.marked_soc28 + moved28, -ONE28, 2 * ONE28)


@cold
def gain28_of(bms: Bms, index: int, drawn28: int, delivered28: int) -> int:
    """What the channels at this cell have added to it."""
    gives = is_set(bms.balancing.give_bits, index)
    gain28 = is_set(bms.balancing.take_bits, index) * delivered28 - gives * drawn28
    if bms.settings.balancer == codes.NEIGHBOUR and index > 0:
        gain28 += is_set(bms.balancing.give_bits, index - 1) * delivered28
        gain28 -= is_set(bms.balancing.take_bits, index - 1) * drawn28
    return gain28


def shared_gain28(bms: Bms, drawn28: int, delivered28: int) -> int:
    """What each cell has gained as a part of the string."""
    if bms.settings.balancer != codes.CELL_TO_STRING:
        return 0
    count = bms.settings.cell_count
    givers = 0
    for index in range(count):
        givers += is_set(bms.balancing.give_bits, index)
    takers = bms.balancing.chosen - givers
    return (delivered28 + (count >> 1)) // count * givers - (
        drawn28 + (count >> 1)
    ) // count * takers


@cold
def soc28_for(bms: Bms, index: int, charge28: int) -> int:
    if charge28 == 0:
        return 0
    stretch14 = ONE28 // max(bms.cells[index].capacity14, LEAST_CAPACITY14)
    return product(charge28 << 1, stretch14 << 13)


def is_set(bits: Sequence[int], index: int) -> int:
    return bits[index // CELLS_PER_WORD] >> index % CELLS_PER_WORD & 1
