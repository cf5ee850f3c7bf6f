"""Balancing's step: hold one set of channels for a turn, then count what moved and plan anew.

The plan is counted down, not decided from the live voltage (Jiang and Zhang 2015, 6.4.5).
"""

from cellward_core import faults, signals
from cellward_core.balancing import codes
from cellward_core.balancing.channels import begin_choice, choose_channel, show_channels
from cellward_core.balancing.counting import count_turn, turn_ms_of
from cellward_core.balancing.plan import begin_plan, plan_cell
from cellward_core.balancing.self_discharge import forget_leaks, watch_for_leaks
from cellward_core.balancing.survey import begin_survey, survey_cell
from cellward_core.layout import Bms
from cellward_core.placement import cold
from cellward_core.ranges import MAX_STEP_MS

# With nothing to do, rounds are rare: they run as bytecode.
IDLE_TURN_MS = 240_000
WATCHFUL_TURN_MS = 20_000
# A round of 16 cells fits one step. A larger pack's takes several, so that no step is late.
LEAST_VISITS = 48
MS_PER_VISIT_BITS = 2

# Whatever forbids a load on the cells. A pack that is only barred from charging needs balancing.
UNSAFE_BITS = tuple(
    sum(
        1 << number % faults.FAULTS_PER_WORD
        for number, fault in enumerate(faults.FAULTS)
        if number // faults.FAULTS_PER_WORD == word
        and fault.level == faults.DISCONNECT
        and fault.blocks & faults.DISCHARGE
    )
    for word in range(faults.FAULT_WORDS)
)
LAST_WORD = faults.FAULT_WORDS - 1


def balance(bms: Bms) -> None:
    balancing = bms.balancing
    elapsed_ms = bms.measured.elapsed_ms
    balancing.elapsed_ms += elapsed_ms
    if balancing.showing:
        balancing.on_ms += min(bms.readings.balanced_ms, elapsed_ms)
    # The next step is taken to be as long as this one, and must not overrun the turn.
    if balancing.elapsed_ms + elapsed_ms > balancing.turn_ms or bms.measured.restarted:
        work_on_round(bms)
    if bms.readings.clear_latches and balancing.leaks.found:
        forget_leaks(bms)
    bms.measured.signals[signals.SELF_DISCHARGE] = balancing.leaks.found
    if balancing.chosen and balancing.stage == codes.RUNNING:
        allowed = may_balance(bms)
        if allowed != balancing.showing:
            show_channels(bms, allowed)


def may_balance(bms: Bms) -> int:
    """Shutdown needs no test of its own, since it comes only with an undervoltage."""
    status = bms.status
    barred = status.fault_bits[0] & UNSAFE_BITS[0] | status.fault_bits[1] & UNSAFE_BITS[1]
    barred |= status.fault_bits[LAST_WORD] & UNSAFE_BITS[LAST_WORD]
    if barred | status.wire_test | bms.readings.disconnect:
        return 0
    if status.hottest_mc > bms.settings.balance_hot_mc:
        return 0
    if status.lowest_mv < bms.settings.balance_low_mv:
        return 0
    return is_seeing(bms)


def is_seeing(bms: Bms) -> int:
    return bms.measured.cells_usable & bms.measured.temperatures_usable & bms.status.soc_valid


@cold
def work_on_round(bms: Bms) -> None:
    balancing = bms.balancing
    if balancing.stage == codes.RUNNING:
        end_turn(bms)
    watch_for_leaks(bms, balancing.elapsed_ms, is_seeing(bms))
    balancing.elapsed_ms %= 1000
    if bms.settings.balancer == codes.NO_BALANCER:
        balancing.turn_ms = IDLE_TURN_MS
        return
    # Leads are reckoned from the pilot, so a round cannot outlast it.
    if balancing.stage == codes.RUNNING or balancing.pilot != bms.filter.pilot:
        begin_survey(bms)
    # Come back at every step until the round is over.
    balancing.turn_ms = 0
    visits = (LEAST_VISITS + (bms.measured.elapsed_ms >> MS_PER_VISIT_BITS)) * is_seeing(bms)
    while visits > 0 and balancing.stage != codes.RUNNING:
        visit_cell(bms)
        visits -= 1


def end_turn(bms: Bms) -> None:
    balancing = bms.balancing
    if balancing.on_ms:
        count_turn(bms)
    if balancing.showing:
        show_channels(bms, 0)
    balancing.chosen = 0


def visit_cell(bms: Bms) -> None:
    balancing = bms.balancing
    count = bms.settings.cell_count
    if balancing.stage == codes.SURVEYING:
        survey_cell(bms, balancing.visited)
    elif balancing.stage == codes.PLANNING:
        plan_cell(bms, balancing.visited)
    else:
        choose_channel(bms, (balancing.first + balancing.visited) % count)
    balancing.visited += 1
    if balancing.visited < count:
        return
    balancing.visited = 0
    if balancing.stage == codes.SURVEYING:
        begin_plan(bms)
    elif balancing.stage == codes.PLANNING:
        begin_choice(bms)
    else:
        balancing.stage = codes.RUNNING
    if balancing.stage == codes.RUNNING:
        begin_turn(bms)


def begin_turn(bms: Bms) -> None:
    balancing = bms.balancing
    balancing.parity ^= 1
    balancing.first = balancing.other_first
    balancing.other_first = balancing.next_first
    balancing.next_first = balancing.first
    if balancing.chosen:
        turn_ms = turn_ms_of(bms)
    else:
        turn_ms = WATCHFUL_TURN_MS if balancing.promising else IDLE_TURN_MS
    balancing.turn_ms = min(balancing.elapsed_ms + turn_ms, MAX_STEP_MS)
