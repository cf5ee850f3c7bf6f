"""Build operations: fold what is constant, and pick the cheapest equivalent for the rest."""

import ast
import operator
from collections.abc import Callable

from cellward.lowering.checks import Checks
from cellward.lowering.ir import Operation, Value, Where
from cellward.lowering.source import LoweringError
from cellward_core.record import LARGEST, SMALLEST

MAX_SHIFT = 30
Operator = tuple[str, Callable[[int, int], int]]
ARITHMETIC: dict[type, Operator] = {
    ast.Add: ("+", operator.add),
    ast.Sub: ("-", operator.sub),
    ast.Mult: ("*", operator.mul),
    ast.FloorDiv: ("//", operator.floordiv),
    ast.Mod: ("%", operator.mod),
    ast.LShift: ("<<", operator.lshift),
    ast.RShift: (">>", operator.rshift),
    ast.BitAnd: ("&", operator.and_),
    ast.BitOr: ("|", operator.or_),
    ast.BitXor: ("^", operator.xor),
}
COMPARISONS: dict[type, Operator] = {
    ast.Lt: ("<", operator.lt),
    ast.LtE: ("<=", operator.le),
    ast.Gt: (">", operator.gt),
    ast.GtE: (">=", operator.ge),
    ast.Eq: ("==", operator.eq),
    ast.NotEq: ("!=", operator.ne),
}
# `>>` of a value that may need all 64 bits.
WIDE_SHIFT = "wide >>"
EVALUATE = dict([*ARITHMETIC.values(), *COMPARISONS.values(), (WIDE_SHIFT, operator.rshift)])
OPPOSITE = {"<": ">=", ">=": "<", ">": "<=", "<=": ">", "==": "!=", "!=": "=="}
NEUTRAL = {"+": 0, "-": 0, "*": 1, "//": 1, "<<": 0, ">>": 0, "|": 0, "^": 0}
COMMUTATIVE = ("+", "*", "&", "|", "^")


def fitting(value: Value, where: Where) -> Value:
    if isinstance(value, int) and not SMALLEST <= value <= LARGEST:
        raise LoweringError(where, f"the constant {value} does not fit 31 bits")
    return value


def calculate(symbol: str, left: Value, right: Value, where: Where, checks: Checks) -> Value:
    if symbol in ("//", "%") and right == 0:
        raise LoweringError(where, "division by zero")
    if symbol in ("<<", ">>") and isinstance(right, int) and not 0 <= right <= MAX_SHIFT:
        raise LoweringError(where, f"the shift count {right} is outside 0..{MAX_SHIFT}")
    if isinstance(left, int) and isinstance(right, int):
        return EVALUATE[symbol](left, right)
    left, right = fitting(left, where), fitting(right, where)
    if symbol in COMMUTATIVE and isinstance(left, int):
        left, right = right, left
    if right == NEUTRAL.get(symbol):
        return left
    if symbol in ("//", "%") and isinstance(right, int) and right > 0:
        if right.bit_count() > 1:
            return Operation(symbol, left, right)
        if symbol == "%":
            return Operation("&", left, right - 1)
        return Operation(">>", left, right.bit_length() - 1)
    if symbol in ("//", "%"):
        # A check whose bounds are the wrong way round stands for "anything but 0".
        right = checks.within(right, 1, -1, where, "the divisor is {}")
    if symbol in ("<<", ">>"):
        problem = f"the shift count {{}} is outside 0..{MAX_SHIFT}"
        right = checks.within(right, 0, MAX_SHIFT, where, problem)
    result = Operation(symbol, left, right)
    return checks.small(result, where) if symbol in ("+", "-", "*", "//", "<<") else result


def wide_times(value: Value, factor28: Value) -> Value:
    """`cellward_core.arithmetic.times`, to the same count, where a product may fill 64 bits."""
    high = Operation("*", Operation(">>", value, 14), factor28)
    low = Operation("*", Operation("&", value, 16383), Operation(">>", factor28, 14))
    return Operation(WIDE_SHIFT, Operation("+", Operation("+", high, low), 12288), 14)


def compare(symbol: str, left: Value, right: Value) -> Value:
    if isinstance(left, int) and isinstance(right, int):
        return int(EVALUATE[symbol](left, right))
    return Operation(symbol, left, right)


def negate(condition: Value) -> Value:
    if not isinstance(condition, Operation):
        return compare("==", condition, 0)
    if condition.symbol in OPPOSITE:
        return Operation(OPPOSITE[condition.symbol], condition.left, condition.right)
    symbol = "or" if condition.symbol == "and" else "and"
    return Operation(symbol, negate(condition.left), negate(condition.right))
