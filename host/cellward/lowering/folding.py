"""Carry constants and copies forward through a routine, and write out loops of a known length."""

from dataclasses import dataclass, replace

from cellward.lowering import ir
from cellward.lowering.arithmetic import EVALUATE, MAX_SHIFT, NEUTRAL, OPPOSITE, WIDE_SHIFT
from cellward.lowering.ir import Address, Assign, Block, If, Local, Operation, Pointer, Value, While
from cellward.lowering.liveness import simplify
from cellward_core.record import LARGEST, SMALLEST

# What each local is sure to hold: a number, a fixed address, or the same as another local.
Known = dict[Local, Value]
MOST_PASSES = 16


def fold_routine(routine: ir.Routine, unrolled_statements: int) -> None:
    """A loop is written out if that takes no more statements than this, or than the loop does."""
    # Dropping temporaries brings more constants together.
    for _ in range(2):
        routine.body = _Folder(unrolled_statements).block(routine.body, {})
        simplify(routine)


@dataclass(frozen=True)
class _Folder:
    unrolled_statements: int

    def block(self, block: Block, known: Known) -> Block:
        """Also brings `known` up to the end of the block."""
        result: Block = []
        for statement in block:
            result += self.statement(statement, known)
            if ir.always_jumps(result):
                break
        return result

    def statement(self, statement: ir.Statement, known: Known) -> Block:
        match statement:
            case Assign(target, value):
                value = _folded(value, known)
                if value is target:
                    return []
                _forget(known, {target})
                if isinstance(value, int | Local) or _is_fixed_address(value):
                    known[target] = value
                return [Assign(target, value)]
            case ir.Store(address, value):
                return [ir.Store(_folded_address(address, known), _folded(value, known))]
            case ir.Call(target, routine, arguments):
                arguments = [_folded(argument, known) for argument in arguments]
                _forget(known, {target})
                return [ir.Call(target, routine, arguments)]
            case ir.Return(value):
                return [ir.Return(_folded(value, known))]
            case If():
                return self.choice(statement, known)
            case While():
                return self.loop(statement, known)
        return [statement]

    def choice(self, choice: If, known: Known) -> Block:
        condition = _folded(choice.value, known)
        if isinstance(condition, int):
            return self.block(choice.then if condition else choice.otherwise, known)
        known_otherwise = dict(known)
        then = self.block(choice.then, known)
        otherwise = self.block(choice.otherwise, known_otherwise)
        for local in [local for local in known if known[local] != known_otherwise.get(local)]:
            del known[local]
        return [If(condition, then, otherwise)] if then or otherwise else []

    def loop(self, loop: While, known: Known) -> Block:
        known_after = dict(known)
        passes = self.unrolled(loop, known_after)
        if passes is not None:
            known.clear()
            known.update(known_after)
            return passes
        inside = ir.statements_in(loop.body)
        _forget(known, {item.target for item in inside if isinstance(item, Assign | ir.Call)})
        condition = _folded(loop.value, known)
        return [While(condition, self.block(loop.body, dict(known)), loop.repeats)]

    def unrolled(self, loop: While, known: Known) -> Block | None:
        passes: Block = []
        room = max(self.unrolled_statements, _size([loop]))
        for _ in range(MOST_PASSES + 1):
            condition = _folded(loop.value, known)
            if condition == 0:
                return passes
            if not isinstance(condition, int) or _has_jumps(loop.body):
                break
            passes += self.block(loop.body, known)
            if _size(passes) > room:
                break
        return None


def _size(block: Block) -> int:
    """Assignments of constants are left out: nearly all are dropped afterwards."""
    return sum(
        not (isinstance(item, Assign) and isinstance(item.value, int))
        for item in ir.statements_in(block)
    )


def _has_jumps(block: Block) -> bool:
    return any(
        isinstance(item, ir.Jump)
        or (isinstance(item, If) and _has_jumps(item.then + item.otherwise))
        for item in block
    )


def _forget(known: Known, changed: set[Local | None]) -> None:
    for local in [local for local, value in known.items() if local in changed or value in changed]:
        del known[local]


def _is_fixed_address(value: Value | None) -> bool:
    return isinstance(value, Pointer) and value == Pointer(Address(offset=value.address.offset))


def _folded(value: Value, known: Known) -> Value:
    match value:
        case Local():
            return known.get(value, value)
        case Operation(symbol, left, right):
            left, right = _folded(left, known), _folded(right, known)
            return _operation(symbol, _exact(left) if symbol == WIDE_SHIFT else left, right)
        case ir.Load(address, signed):
            return ir.Load(_folded_address(address, known), signed)
        case Pointer(address, portable):
            address = _folded_address(address, known)
            if portable and address.pointer is None and address.index == 0:
                return address.offset
            return Pointer(address, portable)
    return value


def _exact(value: Value) -> Value:
    """A sum of constant products as one number, of whatever size."""
    if isinstance(value, Operation) and value.symbol in ("+", "*"):
        left, right = _exact(value.left), _exact(value.right)
        if isinstance(left, int) and isinstance(right, int):
            return EVALUATE[value.symbol](left, right)
    return value


def _folded_address(address: Address, known: Known) -> Address:
    pointer = None if address.pointer is None else _folded(address.pointer, known)
    index, offset = _folded(address.index, known), address.offset
    if isinstance(pointer, Pointer) and _is_fixed_address(pointer):
        offset += pointer.address.offset
        pointer = None
    match index:
        case int() if 0 <= index < 1 << 16:
            return Address(pointer, offset + index * address.stride)
        case Operation("+", rest, int(constant)) if 0 <= constant < 1 << 16:
            index, offset = rest, offset + constant * address.stride
    return replace(address, pointer=pointer, offset=offset, index=index)


def _operation(symbol: str, left: Value, right: Value) -> Value:
    if symbol in ("and", "or"):
        for constant, other in (left, right), (right, left):
            if isinstance(constant, int):
                return constant if bool(constant) == (symbol == "or") else other
        return Operation(symbol, left, right)
    if isinstance(left, int) and isinstance(right, int):
        return _constant(symbol, left, right)
    if symbol in OPPOSITE:
        return Operation(symbol, left, right)
    if symbol in ("+", "*", "&", "|", "^") and isinstance(left, int):
        left, right = right, left
    match symbol, left, right:
        case _ if right == NEUTRAL.get(symbol):
            return left
        case ("*" | "&", _, 0) | ("<<" | ">>", 0, _):
            return 0
        case "//", _, int(divisor) if divisor > 0 and divisor.bit_count() == 1:
            return Operation(">>", left, divisor.bit_length() - 1)
        case "<<" | ">>" | "+", Operation(inner, rest, int(first)), int(second) if inner == symbol:
            low, high = (SMALLEST, LARGEST) if symbol == "+" else (0, MAX_SHIFT)
            if low <= first + second <= high:
                return _operation(symbol, rest, first + second)
    return Operation(symbol, left, right)


def _constant(symbol: str, left: int, right: int) -> Value:
    """A branch that is never taken may hold a sum that has no answer. That one is left as it is."""
    no_divisor = symbol in ("//", "%") and right == 0
    if not (no_divisor or (symbol in ("<<", ">>") and not 0 <= right <= MAX_SHIFT)):
        result = int(EVALUATE[symbol](left, right))
        if SMALLEST <= result <= LARGEST:
            return result
    return Operation(symbol, left, right)
