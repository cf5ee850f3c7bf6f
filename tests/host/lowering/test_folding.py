"""What the viper forms work out ahead of time must be what the source works out as it runs."""

from array import array
from itertools import product

import numpy as np
import pytest

from cellward.lowering import lower
from cellward.runtimes import RuntimeUnavailableError, run
from cellward_core.arithmetic import ONE28, clamp, fraction28, square_root, times
from cellward_core.placement import separate
from cellward_core.record import Record, integer, integers


class State(Record):
    x = integer()
    y = integer()
    results = integers(8)


def products(state: State) -> None:
    state.results[0] = times(state.x, state.y)
    state.results[1] = times(state.x, ONE28)
    state.results[2] = times(-123_456_789, state.y)
    state.results[3] = times(state.x - state.y >> 1, state.x + state.y >> 1)
    state.results[4] = fraction28(state.x >> 20, 1000)
    for index in range(5, 8):
        state.results[index] = times(index * 12_345_678, -200_000_001)


def bounds(state: State) -> None:
    value = state.x
    state.results[0] = clamp(value, -16384, 16383)
    state.results[1] = clamp(value, 0, 16384)
    state.results[2] = clamp(state.y, 1, ONE28 - 1)
    state.results[3] = clamp(state.y, -3 * ONE28, 3 * ONE28)
    state.results[4] = clamp(value, 1, -1)
    state.results[5] = 1 if value < 0 and state.y >= 0 else value
    state.results[6] = square_root(min(abs(value), ONE28 - 1) * 4 + 3)


@separate
def add_to(state: State, index: int, amount: int) -> None:
    state.results[index] += amount


def loops(state: State) -> None:
    earlier = state.x
    for row in range(4):
        latest = earlier
        earlier = state.results[row] & 255
        for column in range(row + 1):
            add_to(state, row + column, (latest & 255) + column)
        if state.y > 0 and row > 0:
            add_to(state, row - 1, 12 // row)


@pytest.mark.parametrize("entry", [products, bounds, loops])
def test_the_64_bit_form_gives_the_words_of_the_source(entry, missing_tool):
    edges = [0, 1, -1, 16383, 16384, -16384, -16385, ONE28 - 1, ONE28, -ONE28]
    rows = [*product(edges, edges), *np.random.default_rng(1).integers(-ONE28, ONE28, (2000, 2))]

    def words(runtime):
        state = State(array("i", bytes(4 * State.words())))
        return run(runtime, state, [0, 1], np.array(rows), range(State.words()), entry)

    try:
        np.testing.assert_array_equal(words("micropython"), words("cpython"))
    except RuntimeUnavailableError as error:
        missing_tool(str(error))


def test_only_the_64_bit_form_spends_room_on_speed():
    assert "while" not in lower("viper64", loops)
    assert "add_to" not in lower("viper64", loops)
    assert lower("viper32", loops).count("while") == 2
    assert "add_to" in lower("viper32", loops)
