"""The long tier's loop: the world, the sensors and the compiled core, with no Python between."""

from collections.abc import Callable

from cellward.simulation.compiling import entry, inner
from cellward.simulation.kernel import Floats
from cellward.simulation.stepping.orders import take_limits, take_orders
from cellward.simulation.stepping.pacing import next_length_ms
from cellward.simulation.stepping.rows import Flags, note_step
from cellward.simulation.stepping.state import Bench, Memory
from cellward.simulation.world.advance import advance
from cellward.simulation.world.sensing import measure
from cellward.simulation.world.state import FIRST_THERMISTOR, Whole, World


@entry
def run_steps(
    world: World,
    bench: Bench,
    patterns: tuple[Floats, Floats],
    core: Callable[[Memory, Whole], None],
    memory: Memory,
    failure: Whole,
    table: Floats,
    pinned: Flags,
    until_ms: int,
) -> None:
    """Up to that time, or to the first step that leaves something for the caller to do."""
    pace, places = bench.pace, bench.places
    while True:
        if pace.next_ms <= pace.stepped_ms:
            pace.next_ms = pace.stepped_ms + next_length_ms(world, bench, memory, until_ms)
        due_ms = max(pace.next_ms, pace.stalled_until_ms)
        advance(world, patterns[0], patterns[1], min(due_ms, until_ms))
        if world.time_ms < due_ms:
            return
        measure(world)
        bench.board_on |= bench.booting
        bench.booting = 0
        if bench.board_on:
            _write_readings(world, bench, memory)
            core(memory, failure)
            take_limits(world, bench, memory)
            take_orders(world, bench, memory)
            advance(world, patterns[0], patterns[1], due_ms)
        pace.stepped_ms = due_ms
        note_step(world, bench, memory, table, pinned)
        if bench.changed or bench.ending.met or memory[places.save_due] or failure[0]:
            return
        asleep_and_charged = not bench.board_on and world.charger.available_a > 0
        if due_ms == until_ms or bench.row_count == len(pinned) or asleep_and_charged:
            return


@inner
def _write_readings(world: World, bench: Bench, memory: Memory) -> None:
    pace, places = bench.pace, bench.places
    for number in range(FIRST_THERMISTOR + world.thermistor_count + world.cell_count):
        memory[places.channels[number]] = world.channels[number].reading
    memory[places.elapsed_ms] = world.time_ms - pace.stepped_ms
    memory[places.overrun] = world.time_ms - pace.next_ms > pace.regular_ms
    memory[places.restarted] = bench.restarted
    memory[places.crashed] = bench.crashed
    memory[places.clear_latches] = bench.clear_latches
    bench.restarted = bench.crashed = bench.clear_latches = 0
