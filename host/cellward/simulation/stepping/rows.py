"""Add a step to the record."""

import numpy as np
from numpy.typing import NDArray

from cellward.simulation import kernel
from cellward.simulation.compiling import entry, inner
from cellward.simulation.kernel import Floats
from cellward.simulation.stepping.state import Bench, Memory
from cellward.simulation.world.heat import fan_turns, heater_is_on
from cellward.simulation.world.state import World
from cellward_core.ranges import FULL_PPM

# A row holds these, then each of CELL_TRUTHS for every cell, then the recorded words of the core.
# fmt: off
PACK_TRUTHS = (
    "time_s", "soc", "soc_error", "capacity_ah", "current_a", "pack_v", "bus_v", "lowest_cell_v",
    "highest_cell_v", "coldest_c", "hottest_c", "ambient_c", "charged_ah",
    "discharged_ah", "charger_available_a", "switches", "closing_share", "fan_turning",
    "heater_on", "board_on", "failed_writes",
)
CELL_TRUTHS = (
    "cell_v", "cell_soc", "cell_c", "cell_core_c", "cell_capacity_ah", "cell_branch_rate_c",
    "cell_bleeding", "cell_bled_s", "cell_bled_ah", "cell_taken_ah",
)
# fmt: on
PACK_COLUMNS, CELL_COLUMNS = len(PACK_TRUTHS), len(CELL_TRUTHS)
LAST, LOWEST, HIGHEST = range(3)
Flags = NDArray[np.bool_]


@entry
def note_step(world: World, bench: Bench, memory: Memory, table: Floats, pinned: Flags) -> None:
    """`table` is LAST, LOWEST and HIGHEST by rows by columns. Nothing joins a pinned row."""
    bench.step_count += 1
    bench.changed = _has_changed(world, bench, memory)
    row = bench.row_count - 1
    fresh = row < 0 or bench.interval_ms == 0 or bench.changed or pinned[row]
    if not fresh:
        earlier_ms = round(1000 * table[LAST, row, 0])
        fresh = (earlier_ms - 1) // bench.interval_ms != (world.time_ms - 1) // bench.interval_ms
    if fresh:
        if row >= 0 and bench.changed:
            pinned[row] = True
        row += 1
        bench.row_count += 1
        pinned[row] = bench.changed
    values = table[LAST, row]
    _write_truths(world, bench, memory, values)
    first = PACK_COLUMNS + CELL_COLUMNS * world.cell_count
    for place in range(bench.recorded_count):
        values[first + place] = memory[bench.recorded[place]]
    if bench.interval_ms:
        lowest, highest = table[LOWEST, row], table[HIGHEST, row]
        for column in range(len(values)):
            value = values[column]
            lowest[column] = value if fresh or value < lowest[column] else lowest[column]
            highest[column] = value if fresh or value > highest[column] else highest[column]
    _test_ending(bench, memory, values)


@inner
def _has_changed(world: World, bench: Bench, memory: Memory) -> int:
    real_state = world.switches.closed << 1 | bench.board_on
    changed = real_state != bench.real_state
    bench.real_state = real_state
    for place in range(bench.watched_count):
        value = memory[bench.watched[place]]
        changed |= value != bench.watched_values[place]
        bench.watched_values[place] = value
    return 1 if changed else 0


@inner
def _write_truths(world: World, bench: Bench, memory: Memory, values: Floats) -> None:
    count = world.cell_count
    held_ah = room_ah = lowest_v = coldest_c = np.inf
    highest_v = hottest_c = -np.inf
    for index in range(count):
        group = world.groups[index]
        held_ah = min(held_ah, max(group.soc, 0.0) * group.capacity_ah)
        room_ah = min(room_ah, max(1 - group.soc, 0.0) * group.capacity_ah)
        lowest_v, highest_v = min(lowest_v, group.voltage_v), max(highest_v, group.voltage_v)
        coldest_c, hottest_c = min(coldest_c, group.surface_c), max(hottest_c, group.surface_c)
        rate_c = 0.0
        for branch in range(world.branch_count):
            branch_ah = group.branches[branch, kernel.CAPACITY_AH]
            rate_c = max(rate_c, abs(group.branch_a[branch]) / branch_ah)
        of_cell = (
            group.voltage_v,
            group.soc,
            group.surface_c,
            group.core_c,
            group.capacity_ah,
            rate_c,
            world.balancer.duty if group.balance_a < 0 else 0.0,
            group.giving_s,
            group.given_ah,
            group.taken_ah,
        )
        for column in range(CELL_COLUMNS):
            values[PACK_COLUMNS + column * count + index] = of_cell[column]
    soc = held_ah / max(held_ah + room_ah, 1e-12)
    of_pack = (
        world.time_ms / 1000,
        soc,
        memory[bench.places.soc_ppm] / FULL_PPM - soc if memory[bench.places.soc_valid] else 0.0,
        held_ah + room_ah,
        round(world.current_a * 1e6) / 1e6,
        world.pack_v,
        world.bus.voltage_v,
        lowest_v,
        highest_v,
        coldest_c,
        hottest_c,
        world.weather.air_c,
        world.charged_ah,
        world.discharged_ah,
        world.charger.available_a,
        float(world.switches.closed),
        world.switches.closing_share,
        float(fan_turns(world)),
        float(heater_is_on(world)),
        float(bench.board_on),
        float(bench.failed_writes),
    )
    for column in range(PACK_COLUMNS):
        values[column] = of_pack[column]


@inner
def _test_ending(bench: Bench, memory: Memory, values: Floats) -> None:
    ending = bench.ending
    if ending.needs_board > bench.board_on or ending.needs_soc > memory[bench.places.soc_valid]:
        return
    value = values[ending.column]
    if ending.bit >= 0:
        value = float(int(value) >> ending.bit & 1)
    if value == ending.value:
        ending.met |= ending.if_equal
    else:
        ending.met |= ending.if_below if value < ending.value else ending.if_above
