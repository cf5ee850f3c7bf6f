"""Sample cores give the same words on every runtime as CPython does running them as written."""

import subprocess
import sys
from array import array
from collections.abc import MutableSequence, Sequence
from importlib import import_module

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cellward.lowering import lower
from cellward.runtimes import RuntimeUnavailableError, run
from cellward.runtimes.words import offsets
from cellward_core import ranges
from cellward_core.arithmetic import clamp
from cellward_core.placement import cold, separate
from cellward_core.ranges import NO_READING
from cellward_core.record import LARGEST, SMALLEST, Record, integer, integers, part, parts

WEIGHTS = (3, -5, 7)
SHIFT = 4


class Item(Record):
    level = integer()
    visits = integer(0)
    history = integers(3)


class Given(Record):
    a = integer()
    b = integer()
    c = integer(0, 7)
    wide = integer()


class Sample(Record):
    given = part(Given)
    calls = integer(0)
    out = integers(64)
    table = integers(8)
    items = parts(4, Item)


def scaled(value: int, bits: int) -> int:
    """Constant arguments fold, branches on them included."""
    if bits == 0:
        return value
    return value + (1 << bits - 1) >> bits


def arithmetic(s: Sample, a: int, b: int) -> None:
    out = s.out
    out[0] = s.given.a * s.given.b - s.given.a
    out[1] = a // 8 + a % 8 + a // 7 + a % 7 + a // -4 + a % -4
    out[2] = s.given.a // (s.given.b | 1) + s.given.a % (s.given.b | 1)
    out[3] = (s.given.a << s.given.c) + (s.given.b >> s.given.c)
    out[4] = (s.given.a & s.given.b) ^ (s.given.a | 5) ^ (s.given.b & -16) ^ (s.given.b & 255)
    out[5] = -s.given.a * WEIGHTS[1] + ranges.MAX_CELLS - (s.given.a * s.given.b >> SHIFT)
    out[6] = scaled(a, SHIFT) + scaled(b, 0) + scaled(-100, 2)
    out[7] = min(a, b, 9) + max(s.given.a, -3, -9) * 2 + abs(s.given.b) + abs(-4)
    out[8] = 1 if s.given.wide == NO_READING else s.given.wide // 3
    out[9] = max(s.given.wide, SMALLEST + 1) >> 29
    out[10] = LARGEST if s.given.wide > 0 else SMALLEST
    out[11] = 10 - a - (b - a) + 100 // (s.given.c + 1)
    b = clamp(a, b, b + 100)
    a = clamp(7, -50, a)
    out[12] = a * 3 + b


def noted(s: Sample, value: int) -> int:
    s.calls = (s.calls * 3 + (value & 7) + 1) % 10007
    return value


def order(s: Sample, a: int, b: int) -> None:
    out = s.out
    out[13] = s.calls + noted(s, a) - s.calls
    out[14] = 1 if noted(s, a) > 0 and noted(s, b) > 0 else 0
    out[15] = 1 if a > 0 or noted(s, b) > 0 or not noted(s, 3) else 0
    out[16] = noted(s, 1) if a < noted(s, b) <= noted(s, 100) < 5000 else noted(s, 2)
    out[17] = min(s.calls, noted(s, b), s.calls)
    s.calls += noted(s, 5)
    s.table[noted(s, s.given.c)] = s.calls
    s.table[s.calls & 7] += noted(s, a) & 1
    out[18] = s.items[s.calls & 3].history[noted(s, b) % 3]
    out[19] = 1 if not (a > 0 and (b < 0 or not a & 1)) else 0
    out[20] = 1 if b != 0 and a // b > 1 else 0
    out[21] = 1 if (noted(s, a) > 0 and SHIFT > 9) or (b and SHIFT) else 0
    out[22] = s.calls


def sign(value: int) -> int:
    if value < 0:
        if value < -1000:
            return -2
        value += 500
    elif value == 0:
        return 0
    if value > 0:
        return 1
    return -1


def loops(s: Sample, a: int, b: int) -> None:
    total = 0
    last = -1
    stop = s.given.c
    for last in range(stop):
        stop -= 1
        if last == 2:
            continue
        total += last * sign(a + last)
    s.out[23] = total * 100 + last
    for down in range(s.given.c, -3, -2):
        for up in range(1, 4):
            if up > down:
                break
            up *= 2
            total += up
    s.out[24] = total
    while abs(a) > 3 and noted(s, a) != 77:
        a //= 3
        if a & 1:
            continue
        earlier = b
        b = a
        a = earlier % 5 if earlier > 900 else a
    s.out[25] = a * 5 + b
    while True:
        b += 1
        if b % 4 == 0:
            break
    s.out[26] = b


def push(history: MutableSequence[int], value: int) -> None:
    for place in range(2, 0, -1):
        history[place] = history[place - 1]
    history[0] = value


@separate
def total_of(values: Sequence[int], count: int) -> int:
    total = 0
    for place in range(count):
        total += values[place]
    return total


@cold
def rarely(s: Sample, item: Item, value: int) -> int:
    if value == 0:
        return -7
    item.level = total_of(item.history, 3) - noted(s, value)
    return -item.level


@separate
def visit(s: Sample, item: Item, a: int, b: int, weight: int) -> None:
    item.visits += 1
    if a > b:
        s.out[27] = rarely(s, item, a)
        return
    item.level = (item.level + b * weight) // 2


def records(s: Sample, a: int, b: int) -> None:
    index = s.given.c & 3
    chosen = s.items[index]
    index = 0
    push(chosen.history, a)
    push(s.items[1].history, b)
    for number in range(4):
        item = s.items[number]
        visit(s, item, a, b + number, -3)
        s.out[number + 30] = total_of(item.history, 3) + total_of(s.table, 2 + index)
    visit(s, s.items[2], b, a, 2)
    s.out[28] = chosen.level + rarely(s, s.items[s.given.c >> 1], b)


def sample_step(s: Sample) -> None:
    a = s.given.a
    b = s.given.b
    arithmetic(s, a, b)
    order(s, a, b)
    loops(s, a, b)
    records(s, a, b)


def everything_after_each_step(runtime, rows):
    sample = Sample(array("i", bytes(4 * Sample.words())))
    every_word = range(Sample.words())
    outputs = run(runtime, sample, offsets(sample, "given"), rows, every_word, sample_step)
    assert list(sample.memory) == list(outputs[-1])
    return outputs


operand = st.integers(-20_000, 20_000) | st.integers(-3, 3)
wide = st.sampled_from([SMALLEST, LARGEST, -1]) | st.integers(SMALLEST, LARGEST)
row = st.tuples(operand, operand, st.integers(0, 7), wide)


@pytest.mark.parametrize("runtime", ["fast", "checked", "micropython", "wasm32"])
@settings(max_examples=6)
@given(rows=st.lists(row, min_size=60, max_size=60))
def test_every_construct_gives_the_same_words(runtime, rows, missing_tool):
    try:
        outputs = everything_after_each_step(runtime, rows)
    except RuntimeUnavailableError as error:
        missing_tool(str(error))
    np.testing.assert_array_equal(outputs, everything_after_each_step("cpython", rows))


def test_constants_fold_and_divisions_by_powers_of_two_become_shifts():
    def halve(s: Sample) -> None:
        s.calls = scaled(s.given.a, 0) // (1 << SHIFT) + s.given.b % (WEIGHTS[2] + 1)

    assert "m[4] = ((m[0] >> 4) + (m[1] & 7))" in lower("bytecode", halve)


def large_core(folder, monkeypatch):
    """About 1,500 lines once inlined, with 900 locals, in one loop."""
    calls = "".join(f"        mix(item, s.out[{n % 64}], {n + 3})\n" for n in range(150))
    (folder / "large_core.py").write_text(
        "from cellward_core.record import Record, integer, integers, parts\n"
        "class Item(Record):\n    pad = integers(300)\n    level = integer()\n"
        "class Large(Record):\n    pad = integers(5000)\n    out = integers(64)\n"
        "    items = parts(4, Item)\n"
        "def mix(item: Item, value: int, weight: int) -> None:\n"
        "    first = value * weight + item.level\n    second = abs(first) // weight\n"
        "    item.level = min(max(first - second, -100_000_000), second + first)\n"
        "def step(s: Large) -> None:\n    for index in range(4):\n"
        "        item = s.items[index]\n" + calls
    )
    monkeypatch.syspath_prepend(folder)
    return import_module("large_core").step


@pytest.mark.parametrize("architecture", ["armv6m", "armv7emsp", "xtensawin", "rv32imc"])
def test_viper_compiles_for_every_board(architecture, tmp_path, monkeypatch):
    for entry in (None, sample_step, large_core(tmp_path, monkeypatch)):
        source = tmp_path / "core.py"
        source.write_text(lower("viper32", entry))
        command = [sys.executable, "-m", "mpy_cross", f"-march={architecture}", source]
        done = subprocess.run(command, capture_output=True, text=True)
        assert (done.returncode, done.stderr) == (0, "")
        assert (tmp_path / "core.mpy").stat().st_size > 1000
        (tmp_path / "core.mpy").unlink()
