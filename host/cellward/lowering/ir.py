"""The small language between source and output: pure expressions and structured statements."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace


@dataclass(frozen=True)
class Where:
    file: str
    line: int

    def __str__(self) -> str:
        return f"{self.file}:{self.line}"


@dataclass(eq=False)
class Local:
    name: str
    where: Where


@dataclass(frozen=True)
class Operation:
    """Arithmetic, a comparison, `and` or `or`, by its Python symbol."""

    symbol: str
    left: "Value"
    right: "Value"


@dataclass(frozen=True)
class Address:
    """The word `offset + index * stride` past `pointer`, or past the start of memory."""

    pointer: "Value | None" = None
    offset: int = 0
    index: "Value" = 0
    stride: int = 1


@dataclass(frozen=True)
class Load:
    address: Address
    signed: bool


@dataclass(frozen=True)
class Pointer:
    """An address as the form likes to hold it or, if `portable`, as a count of words."""

    address: Address
    portable: bool = False


@dataclass(frozen=True)
class Within:
    """`value`, after a check that it lies from `low` to `high`."""

    value: "Value"
    low: int
    high: "Value"
    site: int


@dataclass(frozen=True)
class MemoryWords:
    """The length of the memory, which depends on the number of cells."""


Value = int | Local | Operation | Load | Pointer | Within | MemoryWords


@dataclass
class Assign:
    target: Local
    value: Value


@dataclass
class Store:
    address: Address
    value: Value


@dataclass
class Call:
    target: Local | None
    routine: "Routine"
    arguments: list[Value]


@dataclass
class If:
    value: Value
    then: "Block"
    otherwise: "Block" = field(default_factory=list)


@dataclass
class While:
    value: Value
    body: "Block"
    # False where the loop only gives an inlined `return` something to break out of.
    repeats: bool = True


@dataclass
class Jump:
    keyword: str


@dataclass
class Return:
    value: Value


Statement = Assign | Store | Call | If | While | Jump | Return
Block = list[Statement]


@dataclass(eq=False)
class Routine:
    """A function of the output."""

    name: str
    parameters: list[Local]
    body: Block
    returns_value: bool
    cold: bool


def always_jumps(block: Block) -> bool:
    last = block[-1] if block else None
    if isinstance(last, If):
        return always_jumps(last.then) and always_jumps(last.otherwise)
    return isinstance(last, Jump)


def statements_in(block: Block) -> Iterator[Statement]:
    for statement in block:
        yield statement
        if isinstance(statement, If):
            yield from statements_in(statement.then + statement.otherwise)
        elif isinstance(statement, While):
            yield from statements_in(statement.body)


def values_in(item: Value | Address | Statement | None) -> Iterator[Value]:
    """Every value within `item`, but not those in the blocks of an `if` or a loop."""
    if isinstance(item, Value):
        yield item
    match item:
        case Operation(_, left, right) | Within(left, _, right):
            yield from values_in(left)
            yield from values_in(right)
        case Address(first, _, second) | Store(first, second):
            yield from values_in(first)
            yield from values_in(second)
        case Load(only) | Pointer(only) | Assign(_, only) | If(only) | While(only) | Return(only):
            yield from values_in(only)
        case Call(_, _, arguments):
            for argument in arguments:
                yield from values_in(argument)


def locals_in(item: Value | Statement) -> list[Local]:
    return [value for value in values_in(item) if isinstance(value, Local)]


def substituted(value: Value, local: Local, new: Value) -> Value:
    match value:
        case Operation(symbol, left, right):
            return Operation(symbol, substituted(left, local, new), substituted(right, local, new))
        case Load(address) | Pointer(address):
            return replace(value, address=substituted_address(address, local, new))
        case Within(inner):
            return replace(value, value=substituted(inner, local, new))
    return new if value is local else value


def substituted_address(address: Address, local: Local, new: Value) -> Address:
    pointer = None if address.pointer is None else substituted(address.pointer, local, new)
    return replace(address, pointer=pointer, index=substituted(address.index, local, new))
