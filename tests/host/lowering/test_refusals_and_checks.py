"""What not every runtime can do is refused, or caught when it runs, with its file and line."""

from array import array
from importlib.util import module_from_spec, spec_from_file_location

import pytest

from cellward.lowering import FORMS, LoweringError, RangeError, lower
from cellward.runtimes import run, stepper
from cellward.runtimes.words import offsets
from cellward_core.record import LARGEST, SMALLEST

PREAMBLE = """\
from cellward_core.placement import cold, separate
from cellward_core.record import Record, integer, integers, parts
RATIO = 0.5
STEPS = (1, 2)
class Item(Record):
    level = integer()
class State(Record):
    case = integer()
    x = integer()
    percent = integer(0, 100)
    table = integers(4)
    items = parts(3, Item)
def double(value: int) -> int:
    return 2 * value
def nothing(item: Item) -> None:
    pass
"""


def load(folder, body, helpers=""):
    """The module, and the line that is marked with `#!`."""
    indented = "".join(f"    {line}\n" for line in body.splitlines())
    text = f"{PREAMBLE}{helpers}\ndef step(s: State) -> None:\n{indented}"
    file = folder / "sample.py"
    file.write_text(text)
    module = module_from_spec(spec_from_file_location("sample", file))
    module.__spec__.loader.exec_module(module)
    return module, text.partition("#!")[0].count("\n") + 1


BAD_BODIES = [
    ("s.x = 1.5 #!", "not accepted"),
    ("s.x = True #!", "not accepted"),
    ("s.x = s.x / 2 #!", "not accepted"),
    ("s.x = s.x ** 2 #!", "not accepted"),
    ("s.x /= 2 #!", "not accepted"),
    ("s.x = ~s.x #!", "not accepted"),
    ("a = [1] #!", "not accepted"),
    ("a, b = 1, 2 #!", "not accepted"),
    ("a = b = 1 #!", "not accepted"),
    ("assert s.x #!", "not accepted"),
    ("raise ValueError #!", "not accepted"),
    ("global RATIO #!", "not accepted"),
    ("try: #!\n  pass\nfinally:\n  pass", "not accepted"),
    ("for item in s.items: #!\n  pass", "not accepted"),
    ("while s.x: #!\n  pass\nelse:\n  pass", "not accepted"),
    ("if s.x in STEPS: #!\n  pass", "not accepted"),
    ("if (a := s.x): #!\n  pass", "not accepted"),
    ("s.x = s.table[1:2] #!", "not accepted"),
    ("s.x = s.x > 1 #!", "is a condition"),
    ("s.x = s.x or 1 #!", "is a condition"),
    ("s.x = RATIO #!", "not an integer constant"),
    ("s.x = UNKNOWN #!", "not an integer constant"),
    ("s.x = STEPS[2] #!", "not an integer constant"),
    ("s.x = STEPS[s.x] #!", "constant index"),
    ("s.x = 1 << 30 #!", "does not fit 31 bits"),
    ("s.x = s.x & 0x7FFFFFFF #!", "does not fit 31 bits"),
    ("s.x = s.x >> 31 #!", "shift count"),
    ("s.x = s.x // 0 #!", "division by zero"),
    ("s.x = s.table[4] #!", "index 4 is outside"),
    ("s.x = s.table[-1] #!", "index -1 is outside"),
    ("s.x = s.x[0] #!", "not a record or an array"),
    ("s.y = 1 #!", "no field `y`"),
    ("s.x = s.table #!", "where an integer is needed"),
    ("s.table = 1 #!", "cannot be assigned"),
    ("s.x = len(s.table) #!", "other than a function of the core"),
    ("s.x = min(s.table) #!", "two or more"),
    ("s.x = double(value=1) #!", "by position"),
    ("nothing(s) #!", "does not match the annotation"),
    ("s.x = nothing(s.items[0]) #!", "returns no value"),
    ("step(s) #!", "recursive"),
    ("return 1 #!", "does not match"),
    ("while s.x:\n  return #!", "inside a loop"),
    ("for i in range(0, 9, s.x): #!\n  pass", "constant step"),
    ("if s.x:\n  a = 1 #!\ns.x = a", "a is not set on every path"),
    ("if s.x:\n  a = s.items[0]\ns.x = a.level #!", "that this block knows"),
    ("a = s.items[0]\nif s.x:\n  a = s.items[1] #!", "use a new name"),
    ("a = s.items[0]\na = 1 #!", "use a new name"),
]
BAD_HELPERS = [
    ("def helper(a) -> int: #!\n  return a", "must be annotated"),
    ("def helper(a: float) -> int: #!\n  return a", "must be annotated"),
    ("def helper(a: int): #!\n  return a", "result must be annotated"),
    ("def helper(a: int = 1) -> int: #!\n  return a", "no defaults"),
    ("def helper(a: int) -> int: #!\n  if a:\n    return a", "not set on every path"),
    ("def same(f): return f\n@same\ndef helper(a: int) -> int: #!\n  return a", "decorators"),
    ("@cold\ndef helper(a: int) -> int:\n  return helper(a) #!", "recursive"),
]


@pytest.mark.parametrize(
    ("body", "helpers", "message"),
    [(body, "", message) for body, message in BAD_BODIES]
    + [("s.x = helper(s.x)", helper, message) for helper, message in BAD_HELPERS],
)
def test_a_refusal_names_its_file_and_line(body, helpers, message, tmp_path):
    module, line = load(tmp_path, body, helpers)
    for form in FORMS:
        with pytest.raises(LoweringError, match=rf"sample\.py:{line}: .*{message}"):
            lower(form, module.step)


# A statement, the last value of `x` that passes, the first that does not, and the message.
VIOLATIONS = [
    ("s.x = s.x + 1 - 2", LARGEST - 1, LARGEST, "1073741824 leaves 31 bits"),
    ("s.x = s.x - 1 + 2", SMALLEST + 1, SMALLEST, "-1073741825 leaves 31 bits"),
    ("s.x = s.x * s.x >> 20", 32767, 32768, "leaves 31 bits"),
    ("s.x = (s.x << 20) // 4", -1024, -1025, "leaves 31 bits"),
    ("s.x = min(-s.x, 0)", SMALLEST + 1, SMALLEST, "leaves 31 bits"),
    ("s.x = min(abs(s.x), 0)", SMALLEST + 1, SMALLEST, "leaves 31 bits"),
    ("s.x = min(s.x // -1, 0)", SMALLEST + 1, SMALLEST, "leaves 31 bits"),
    ("unused = s.x * 4", (1 << 28) - 1, 1 << 28, "leaves 31 bits"),
    ("s.x = 5 // s.x", -1, 0, "divisor is 0"),
    ("s.x = 5 % s.x", 1, 0, "divisor is 0"),
    ("s.x = 5 >> s.x", 30, 31, "shift count 31"),
    ("s.x = 5 << s.x", 0, -1, "shift count -1"),
    ("s.x = s.table[s.x]", 3, 4, "index 4 is outside `table`"),
    ("s.table[s.x] = 1", 0, -1, "index -1 is outside `table`"),
    ("s.items[s.x].level = 1", 1, 2, "index 2 is outside `items`"),
    ("s.percent = s.x", 100, 101, "101 is stored in `percent`, outside 0..100"),
    ("s.percent += s.x", 0, -1, "-1 is stored in `percent`"),
]


@pytest.fixture(scope="module")
def violating(tmp_path_factory):
    # A fixed folder name keeps the lowered source, and so its cached machine code, the same.
    folder = tmp_path_factory.mktemp("checked") / "core"
    folder.mkdir()
    cases = [f"if s.case == {number}: {case[0]}" for number, case in enumerate(VIOLATIONS)]
    return load(folder, "\n".join(["s.x = s.x #!", *cases, "if s.case < 0: s.x = s.percent"]))


def one_item_short(module):
    return module.State(array("i", bytes(4 * (module.State.words() - 1))))


@pytest.mark.parametrize("case", range(len(VIOLATIONS)), ids=[case[0] for case in VIOLATIONS])
def test_the_checked_form_raises_exactly_at_the_limit(case, violating):
    module, line = violating
    _, good, bad, message = VIOLATIONS[case]
    state = one_item_short(module)
    written = offsets(state, "case") + offsets(state, "x")
    with pytest.raises(RangeError, match=rf"sample\.py:{line + 1 + case}: .*{message}.*at step 1$"):
        run("checked", state, written, [[case, good], [case, bad]], [], module.step)


def test_a_negative_word_in_a_field_declared_without_a_sign_is_caught(violating):
    module, _ = violating
    state = one_item_short(module)
    state.case = state.percent = -1
    with pytest.raises(RangeError, match="`percent` holds -1"):
        stepper("checked", module.step)(state.memory)
