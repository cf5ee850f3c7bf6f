"""Randomly written cores, to meet the mixes of constructs that nobody thinks of."""

import random
from array import array
from importlib.util import module_from_spec, spec_from_file_location
from types import SimpleNamespace

import numpy as np
import pytest

from cellward.lowering import lower
from cellward.runtimes import RuntimeUnavailableError, run

PREAMBLE = """\
from cellward_core.placement import cold, separate
from cellward_core.record import Record, integer, integers, parts
class Item(Record):
    level = integer()
    pair = integers(2)
class State(Record):
    x = integer()
    y = integer()
    table = integers(4)
    items = parts(4, Item)
"""
HELPERS = 3


class Author:
    """Every value stays within -1024..1023, so that no product overflows."""

    def __init__(self, seed):
        self.choose = random.Random(seed).choice
        self.helpers = 0

    def pick(self, depth, leaves, branches):
        text = self.choose(branches if depth > 0 and self.choose([0, 1, 1]) else leaves)
        makers = {"V": self.value, "C": self.condition, "P": self.place}
        return "".join(makers[c](depth - 1) if c in makers else c for c in text)

    def place(self, depth):
        leaves = ["s.x", "s.y", "item.level", "s.table[a & 3]"]
        return self.pick(depth, leaves, ["s.table[V % 4]", "s.items[V & 3].pair[V & 1]"])

    def value(self, depth):
        branches = ["((V * V - V) % 2001 - 1000)", "(V + V >> 1)", "(V ^ V)", "(V // 3)", "P"]
        branches += ["min(V, V)", "max(V, V, V)", "(abs(V) // 2)", "(V if C else V)", "(-V // 2)"]
        branches += [f"helper{n}(s, s.items[V & 3], V, V)" for n in range(self.helpers)]
        return self.pick(depth, ["a", "b", "c", "a", "s.x", "item.level", "0", "-7"], branches)

    def condition(self, depth):
        branches = ["(C and C)", "(C or C)", "(not C)", "V <= V < V", "V != V"]
        return self.pick(max(depth, 1) - 1, ["V < V", "V >= V", "V & 1"], branches)

    def block(self, depth, in_loop, length):
        lines = []
        for _ in range(length):
            kind = self.choose(
                ["set", "set", "store", "update"] + ["if", "if", "loop"] * (depth > 0)
            )
            if kind == "set":
                lines.append(f"{self.choose('abc')} = {self.value(self.choose([0, 1, 2]))}")
            elif kind in ("store", "update"):
                lines.append(f"{self.place(2)} {'=' if kind == 'store' else '^='} {self.value(2)}")
            elif kind == "if":
                jumps = ["break", "continue"] if in_loop else [f"return {self.value(1)}"]
                for head in [f"if {self.condition(3)}:", "else:"][: self.choose([1, 2])]:
                    lines += [head, *self.block(depth - 1, in_loop, 2)]
                    lines.append("  " + self.choose(["pass", "pass", *jumps]))
            else:
                lines.append(f"for {self.choose('abc')} in range({self.value(1)} % 4):")
                lines += self.block(depth - 1, True, 2)
        return [f"  {line}" for line in lines]

    def core(self):
        lines = [PREAMBLE]
        for number in range(HELPERS):
            lines.append(self.choose(["", "", "", "@separate", "@cold"]))
            lines.append(f"def helper{number}(s: State, item: Item, a: int, b: int) -> int:")
            lines += ["  c = 1", *self.block(2, False, 3), f"  return {self.value(1)}"]
            self.helpers = min(number + 1, 1)
        calls = [f"  s.table[{n}] = helper{n}(s, s.items[{n}], s.x, s.y)" for n in range(HELPERS)]
        return "\n".join([*lines, "def step(s: State) -> None:", *calls, ""])


def random_core(seed, folder):
    file = folder / f"random{seed}.py"
    file.write_text(Author(seed).core())
    module = module_from_spec(spec_from_file_location(file.stem, file))
    module.__spec__.loader.exec_module(module)
    return module


def words_after_each_step(runtime, core, rows):
    state = core.State(array("i", bytes(4 * core.State.words())))
    return run(runtime, state, [0, 1], rows, range(len(state.memory)), core.step)


def as_viper32(source):
    """Runs the 32-bit viper form on CPython, with pointers as a board has them."""
    base = 0x2000_0000

    class Memory(list):
        def __int__(self):
            return base

    class Pointer:
        def __init__(self, address):
            self.word, unaligned = divmod(address - base, 4)
            assert not unaligned

        def __getitem__(self, offset):
            return memory[self.word + offset]

        def __setitem__(self, offset, value):
            memory[self.word + offset] = value

    memory = Memory()
    names = {"ptr32": Pointer, "micropython": SimpleNamespace(viper=lambda function: function)}
    exec(source.replace("import micropython", ""), names)
    return memory, names["step"]


def compare(seed, runtime, folder):
    core = random_core(seed, folder)
    rows = np.random.default_rng(seed).integers(-1000, 1000, (25, 2))
    expected = words_after_each_step("cpython", core, rows)
    if runtime != "viper32":
        np.testing.assert_array_equal(words_after_each_step(runtime, core, rows), expected)
        return
    memory, step = as_viper32(lower("viper32", core.step))
    memory += [0] * core.State.words()
    for row, words in zip(rows.tolist(), expected.tolist(), strict=True):
        memory[:2] = row
        step(memory)
        assert memory == words


@pytest.mark.parametrize(
    ("runtime", "seeds"),
    [
        ("viper32", range(15)),
        ("micropython", range(15, 25)),
        pytest.param("viper32", range(100, 400), marks=pytest.mark.long),
        pytest.param("micropython", range(400, 550), marks=pytest.mark.long),
        pytest.param("wasm32", range(550, 570), marks=pytest.mark.long),
        pytest.param("checked", range(570, 571), marks=pytest.mark.long),
    ],
)
def test_random_cores_match_their_source(runtime, seeds, tmp_path, missing_tool):
    for seed in seeds:
        try:
            compare(seed, runtime, tmp_path)
        except RuntimeUnavailableError as error:
            missing_tool(str(error))
