"""Lower expressions. Whatever needs a branch or a call becomes statements ahead of the value."""

import ast
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial

from cellward.lowering import ir
from cellward.lowering.arithmetic import (
    ARITHMETIC,
    COMPARISONS,
    calculate,
    compare,
    fitting,
    negate,
)
from cellward.lowering.checks import Checks
from cellward.lowering.ir import Assign, Block, If, Local, Operation, Value
from cellward.lowering.places import Place
from cellward.lowering.source import Function, LoweringError


class Expressions(ABC):
    """The names of one function at one call, and the block that is being written."""

    def __init__(self, function: Function, checks: Checks, block: Block) -> None:
        self.function = function
        self.checks = checks
        self.block = block
        self.assignments = function.assignment_counts()
        self.locals: dict[str, Local] = {}
        # Constants and aliases, which last to the end of the block that binds them.
        self.bound: dict[str, int | Place] = {}

    @abstractmethod
    def call(self, node: ast.Call) -> Value | None: ...

    def refusal(self, node: ast.expr | ast.stmt, problem: str = "") -> LoweringError:
        text = ast.unparse(node).splitlines()[0]
        return LoweringError(self.function.where(node), f"`{text}` {problem or 'is not accepted'}")

    @contextmanager
    def nested(self) -> Iterator[Block]:
        outer = self.block, self.bound
        self.block, self.bound = [], dict(self.bound)
        yield self.block
        self.block, self.bound = outer

    def temporary(self, node: ast.expr | ast.stmt, value: Value | None = None) -> Local:
        local = Local("temporary", self.function.where(node))
        if value is not None:
            self.block.append(Assign(local, value))
        return local

    def held(self, node: ast.expr | ast.stmt, value: Value) -> Value:
        """The value as it is now, cheap to use again."""
        return value if isinstance(value, int | Local) else self.temporary(node, value)

    def pinned(self, node: ast.expr | ast.stmt, place: Place) -> Place:
        """The place as it is now, whatever later happens to its index."""
        address = place.address
        if address.index == 0 and isinstance(address.pointer, Local | None):
            return place
        return replace(place, address=ir.Address(self.temporary(node, ir.Pointer(address))))

    def is_local(self, node: ast.expr) -> bool:
        while isinstance(node, ast.Attribute | ast.Subscript):
            node = node.value
        return isinstance(node, ast.Name) and (
            node.id in self.assignments or node.id in self.bound or node.id in self.locals
        )

    def local(self, node: ast.Name) -> Local:
        return self.locals.setdefault(node.id, Local(node.id, self.function.where(node)))

    def in_order(self, nodes: Sequence[ast.expr]) -> list[Value | Place]:
        """Evaluate from left to right: what is read before a call must not see its stores."""
        results: list[Value | Place] = []
        for node in nodes:
            with self.nested() as ahead:
                result = self.evaluate(node)
            if writes_memory(ahead):
                results = [
                    self.pinned(node, item) if isinstance(item, Place) else self.held(node, item)
                    for item in results
                ]
            self.block += ahead
            results.append(result)
        return results

    def as_integer(self, node: ast.expr, result: Value | Place) -> Value:
        if isinstance(result, Place):
            raise self.refusal(node, "is a record or an array, where an integer is needed")
        return result

    def integer(self, node: ast.expr) -> Value:
        return self.integers([node])[0]

    def integers(self, nodes: Sequence[ast.expr]) -> list[Value]:
        return [
            fitting(self.as_integer(node, result), self.function.where(node))
            for node, result in zip(nodes, self.in_order(nodes), strict=True)
        ]

    def evaluate(self, node: ast.expr) -> Value | Place:
        where = self.function.where(node)
        match node:
            case ast.Constant(int(number)) if not isinstance(number, bool):
                return number
            case ast.Name(name) if self.is_local(node):
                return self.bound[name] if name in self.bound else self.local(node)
            case ast.Attribute() | ast.Subscript() if self.is_local(node):
                place = self.place(node)
                return place.load(where, self.checks) if place.is_word else place
            case ast.Name() | ast.Attribute() | ast.Subscript():
                return self.constant(node)
            case ast.BinOp(left, operator, right) if type(operator) in ARITHMETIC:
                results = self.in_order([left, right])
                first, second = map(self.as_integer, [left, right], results)
                return calculate(ARITHMETIC[type(operator)][0], first, second, where, self.checks)
            case ast.UnaryOp(ast.USub(), operand):
                value = self.as_integer(operand, self.evaluate(operand))
                return calculate("-", 0, value, where, self.checks)
            case ast.IfExp():
                return self.choice(node)
            case ast.Call(ast.Name("min" | "max" | "abs" as name), _, []) if not (
                name in self.function.module_names or self.is_local(node.func)
            ):
                return self.magnitude(node) if name == "abs" else self.extreme(node, name)
            case ast.Call():
                result = self.call(node)
                if result is None:
                    raise self.refusal(node, "returns no value")
                return result
            case ast.Compare() | ast.BoolOp() | ast.UnaryOp(ast.Not()):
                raise self.refusal(node, "is a condition, not a value: write `1 if ... else 0`")
        raise self.refusal(node)

    def constant(self, node: ast.expr) -> int:
        found = self.function.lookup(node)
        if isinstance(node, ast.Subscript):
            table, index = self.function.lookup(node.value), self.integer(node.slice)
            if not isinstance(table, tuple) or not isinstance(index, int):
                raise self.refusal(node, "is not a constant tuple with a constant index")
            found = table[index] if -len(table) <= index < len(table) else None
        if type(found) is not int:
            raise self.refusal(node, "is not an integer constant")
        return found

    def place(self, node: ast.expr) -> Place:
        where = self.function.where(node)
        if isinstance(node, ast.Attribute):
            return self.place(node.value).member(node.attr, where)
        if isinstance(node, ast.Subscript):
            array, index = self.in_order([node.value, node.slice])
            if isinstance(array, Place):
                return array.element(self.as_integer(node.slice, index), where, self.checks)
        elif isinstance(node, ast.Name) and isinstance(found := self.bound.get(node.id), Place):
            return found
        raise self.refusal(node, "is not a record or an array that this block knows")

    def choice(self, node: ast.IfExp) -> Value:
        condition = self.condition(node.test)
        if isinstance(condition, int):
            return self.integer(node.body if condition else node.orelse)
        result = self.temporary(node)
        with self.nested() as then:
            then.append(Assign(result, self.integer(node.body)))
        with self.nested() as otherwise:
            otherwise.append(Assign(result, self.integer(node.orelse)))
        self.block.append(If(condition, then, otherwise))
        return result

    def extreme(self, node: ast.Call, name: str) -> Value:
        if len(node.args) < 2:
            raise self.refusal(node, "needs two or more integers")
        values = self.integers(node.args)
        constants = [value for value in values if isinstance(value, int)]
        values = [value for value in values if not isinstance(value, int)]
        if constants:
            values.append(min(constants) if name == "min" else max(constants))
        if len(values) == 1:
            return values[0]
        others = [self.held(node, value) for value in values[1:]]
        result = self.temporary(node, values[0])
        for other in others:
            beyond = compare(">" if name == "min" else "<", result, other)
            self.block.append(If(beyond, [Assign(result, other)]))
        return result

    def magnitude(self, node: ast.Call) -> Value:
        if len(node.args) != 1:
            raise self.refusal(node, "needs one integer")
        value = self.integer(node.args[0])
        if isinstance(value, int):
            return abs(value)
        result = self.temporary(node, value)
        opposite = calculate("-", 0, result, self.function.where(node), self.checks)
        self.block.append(If(compare("<", result, 0), [Assign(result, opposite)]))
        return result

    def condition(self, node: ast.expr) -> Value:
        """A comparison, an `and` or `or` of them, or the constant 0 or 1."""
        match node:
            case ast.Constant(bool(truth)):
                return int(truth)
            case ast.UnaryOp(ast.Not(), operand):
                return negate(self.condition(operand))
            case ast.BoolOp(operator, [first, *others]):
                symbol = "and" if isinstance(operator, ast.And) else "or"
                result = self.condition(first)
                for other in others:
                    result = self.join(node, symbol, result, partial(self.condition, other))
                return result
            case ast.Compare(left, operators, rights):
                if any(type(operator) not in COMPARISONS for operator in operators):
                    raise self.refusal(node)
                symbols = [COMPARISONS[type(operator)][0] for operator in operators]
                return self.chain(left, symbols, rights)
        return compare("!=", self.integer(node), 0)

    def chain(self, left: ast.expr | Value, symbols: list[str], rights: list[ast.expr]) -> Value:
        node = rights[0]
        if isinstance(left, ast.expr):
            first, second = self.integers([left, node])
        else:
            first, second = left, self.integer(node)
        if len(symbols) == 1:
            return compare(symbols[0], first, second)
        second = self.held(node, second)
        rest = partial(self.chain, second, symbols[1:], rights[1:])
        return self.join(node, "and", compare(symbols[0], first, second), rest)

    def join(self, node: ast.expr, symbol: str, left: Value, later: Callable[[], Value]) -> Value:
        """`left and later()` or `left or later()`, short circuit included."""
        decided = int(symbol == "or")
        if isinstance(left, int):
            return left if left == decided else later()
        with self.nested() as ahead:
            right = later()
        if not ahead and not isinstance(right, int):
            return Operation(symbol, left, right)
        if not ahead and right != decided:
            return left
        flag = self.temporary(node, decided)
        if decided:
            left, right = negate(left), negate(right)
        self.block.append(If(left, [*ahead, If(right, [Assign(flag, 1 - decided)])]))
        return compare("!=", flag, 0)


def writes_memory(block: Block) -> bool:
    return any(isinstance(item, ir.Store | ir.Call) for item in ir.statements_in(block))
