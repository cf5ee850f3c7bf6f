"""Choose the long tier's steps: the board's own, but longer while nothing happens."""

from cellward.simulation.compiling import inner
from cellward.simulation.stepping.state import Bench, Memory
from cellward.simulation.world.state import World
from cellward_core.switching import codes

# Steps stay regular for this long after anything has switched, tripped or been injected.
WARY_MS = 3000
# A change by more than this from one step to the next is a fast one.
FAST_C = 0.02
FAST_V_PER_CELL = 0.005


@inner
def next_length_ms(world: World, bench: Bench, memory: Memory, horizon_ms: int) -> int:
    """A multiple of the regular step, which passes `horizon_ms` only if that one does."""
    pace, places = bench.pace, bench.places
    # Over a step that was cut short, noise would pass for a trend.
    since_ms = world.time_ms - pace.judged_ms
    baseline_ms = since_ms if 2 * since_ms >= pace.length_ms else 0
    pace.judged_ms += baseline_ms
    length_ms = min(pace.length_ms * (2 if baseline_ms else 1), pace.longest_ms)
    if bench.changed:
        pace.wary_until_ms = world.time_ms + WARY_MS
    if bench.board_on:
        length_ms = min(length_ms, _room_in_the_faults_ms(bench, memory, baseline_ms))
        connection = memory[places.connection]
        moving = codes.OPEN < connection < codes.CONNECTED or connection == codes.RAMPING_DOWN
        if _moves_fast(world, bench, memory) or moving:
            length_ms = 0
        if memory[places.pause_ms]:
            length_ms = min(length_ms, memory[places.pause_ms])
    if world.time_ms < pace.wary_until_ms:
        length_ms = 0
    pace.length_ms = max(length_ms, pace.regular_ms)
    # These make one step short, and are no reason for those after it to be.
    ends_ms = min(horizon_ms, world.load.changes_ms, world.charger.changes_ms)
    length_ms = 0 if memory[places.wire_test] else min(length_ms, ends_ms - world.time_ms)
    return max(length_ms // pace.regular_ms, 1) * pace.regular_ms


@inner
def _moves_fast(world: World, bench: Bench, memory: Memory) -> bool:
    pace, places = bench.pace, bench.places
    fast_a = FAST_C * world.groups[0].capacity_ah
    fast = abs(world.current_a - pace.current_a) > fast_a
    # A pattern that changes just now has not shown in the current yet.
    fast |= abs(world.load.wanted_a - pace.wanted_a) > fast_a
    fast |= abs(world.charger.available_a - pace.available_a) > fast_a
    pace.current_a = world.current_a
    pace.wanted_a = world.load.wanted_a
    pace.available_a = world.charger.available_a
    words = (places.charge_limit_mv, places.charge_limit_ma, places.discharge_limit_ma)
    bounds = (FAST_V_PER_CELL * world.cell_count, fast_a, fast_a)
    for place in range(len(words)):
        limit = memory[words[place]] / 1000
        fast |= abs(limit - pace.limits[place]) > bounds[place]
        pace.limits[place] = limit
    return fast


@inner
def _room_in_the_faults_ms(bench: Bench, memory: Memory, baseline_ms: int) -> int:
    """Half of the time until a delay runs out, or a signal at its present pace meets its level."""
    pace, places = bench.pace, bench.places
    room_ms = float(pace.longest_ms)
    for number in range(places.guard_count):
        guard = number * places.guard_words
        word, bit = number // places.faults_per_word, number % places.faults_per_word
        active = memory[places.fault_bits + word] >> bit & 1
        timer_ms = memory[guard + places.timer_ms]
        left_ms = memory[guard + (places.hold_ms if active else places.delay_ms)] - timer_ms
        if timer_ms and left_ms > 0:
            room_ms = min(room_ms, left_ms / 2)
        signal = float(memory[places.signals + memory[guard + places.signal]])
        level = memory[guard + (places.release if active else places.trip)]
        gap = level - signal
        change = signal - pace.signals[number] if baseline_ms else 0.0
        pace.signals[number] += change
        # Rounding hides a slow approach. A level of 0 belongs to a flag, which always lies near it.
        if level and abs(gap) <= 1:
            room_ms = 0.0
        elif gap * change > 0:
            room_ms = min(room_ms, baseline_ms * gap / change / 2)
    return int(room_ms)
