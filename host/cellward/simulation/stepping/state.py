"""What the compiled steps keep besides the world."""

from typing import Annotated

import numpy as np
from numpy.typing import NDArray

from cellward.simulation.kernel import Floats
from cellward.simulation.world.state import MOST_CHANNELS, Whole

Memory = NDArray[np.int32]

MOST_GUARDS = 240
MOST_WATCHED = 32
MOST_RECORDED = 4096


class Places:
    """Where words lie in the core's memory. As data, so that a changed core needs no compiling."""

    channels: Annotated[Whole, int, MOST_CHANNELS]
    # Of Readings.
    elapsed_ms: int
    overrun: int
    restarted: int
    crashed: int
    clear_latches: int
    # Of Status.
    switches: int
    connection: int
    charge_allowed: int
    charge_limit_mv: int
    charge_limit_ma: int
    discharge_limit_ma: int
    charger_on: int
    fan_on: int
    heater_on: int
    ac_heating_ma: int
    wire_test: int
    insulation_test: int
    give_bits: int
    take_bits: int
    save_due: int
    soc_valid: int
    soc_ppm: int
    # Of the first Guard; the others follow `guard_words` apart.
    signal: int
    trip: int
    release: int
    delay_ms: int
    hold_ms: int
    timer_ms: int
    guard_words: int
    guard_count: int
    faults_per_word: int
    fault_bits: int
    signals: int
    pause_ms: int


class Pace:
    regular_ms: int
    longest_ms: int
    # The board's latest step, and its next; the next is not chosen yet while it is in the past.
    stepped_ms: int
    next_ms: int
    length_ms: int
    wary_until_ms: int
    stalled_until_ms: int
    # As they were at the step before.
    current_a: float
    wanted_a: float
    available_a: float
    limits: Annotated[Floats, float, 3]
    # The faults' signals, and when their trends were last taken.
    judged_ms: int
    signals: Annotated[Floats, float, MOST_GUARDS]


class Ending:
    """The phase ends once a column of the latest row, or one bit of it, passes a comparison."""

    column: int
    bit: int
    value: float
    if_below: int
    if_equal: int
    if_above: int
    needs_board: int
    needs_soc: int
    met: int


class Bench:
    places: Places
    pace: Pace
    ending: Ending
    board_on: int
    booting: int
    # Readings that last for one step.
    restarted: int
    crashed: int
    clear_latches: int

    failed_writes: int
    step_count: int

    # The recorder. Its interval is 0 while each step still has a row of its own.
    row_count: int
    interval_ms: int
    recorded: Annotated[Whole, int, MOST_RECORDED]
    recorded_count: int
    # Words whose every change is kept, and their last values.
    watched: Annotated[Whole, int, MOST_WATCHED]
    watched_values: Annotated[Whole, int, MOST_WATCHED]
    watched_count: int
    real_state: int
    changed: int
