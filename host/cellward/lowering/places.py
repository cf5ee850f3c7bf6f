"""Records, arrays and fields as addresses in the flat memory."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from cellward.lowering.checks import Checks
from cellward.lowering.ir import Address, Load, MemoryWords, Operation, Pointer, Value, Where
from cellward.lowering.source import LoweringError
from cellward_core.record import LARGEST, SMALLEST, Record


@dataclass(frozen=True)
class Place:
    """As in a Field: `count` words or records of `kind`, where a count of 0 is a single one."""

    name: str
    address: Address
    kind: type[Record] | None
    count: int = 0
    low: int = SMALLEST
    high: int = LARGEST
    # True for the array that ends the memory, which may be cut short.
    last: bool = False
    # Words whose values are known in advance, by their place in memory.
    fixed: Mapping[int, int] = field(default_factory=dict, compare=False)

    @property
    def is_word(self) -> bool:
        return self.kind is None and self.count == 0

    def member(self, name: str, where: Where) -> "Place":
        fields = dict(self.kind.fields()) if self.kind and not self.count else {}
        if name not in fields:
            raise LoweringError(where, f"`{self.name}` has no field `{name}`")
        found = fields[name]
        address = replace(self.address, offset=self.address.offset + found.offset)
        last = self.last and name == list(fields)[-1]
        return Place(
            name, address, found.kind, found.count, found.low, found.high, last, self.fixed
        )

    def element(self, index: Value, where: Where, checks: Checks) -> "Place":
        if not self.count:
            raise LoweringError(where, f"`{self.name}` is not an array")
        problem = f"the index {{}} is outside `{self.name}`"
        if isinstance(index, int) and not 0 <= index < self.count:
            raise LoweringError(where, problem.format(index))
        stride = self.kind.words() if self.kind else 1
        address = self.address
        index = checks.within(index, 0, self.count - 1, where, problem)
        if self.last:
            room = Operation("-", MemoryWords(), address.offset + stride)
            index = checks.within(index, 0, Operation("//", room, stride), where, problem)
        index, constant = _split_constant(index)
        address = replace(address, offset=address.offset + constant * stride)
        if index != 0 and address.index != 0:
            address = Address(Pointer(address))
        if index != 0:
            address = replace(address, index=index, stride=stride)
        return replace(self, address=address, count=0, last=False)

    def load(self, where: Where, checks: Checks) -> Value:
        if (
            self.address == Address(offset=self.address.offset)
            and self.address.offset in self.fixed
        ):
            return self.fixed[self.address.offset]
        # The 64-bit viper form would misread a negative word in a field that declares none.
        low = SMALLEST if self.low < 0 else 0
        problem = f"`{self.name}` holds {{}}, outside {self.low}..{self.high}"
        return checks.within(Load(self.address, self.low < 0), low, LARGEST, where, problem)

    def storable(self, value: Value, where: Where, checks: Checks) -> Value:
        problem = f"{{}} is stored in `{self.name}`, outside {self.low}..{self.high}"
        return checks.within(value, self.low, self.high, where, problem)


def _split_constant(index: Value) -> tuple[Value, int]:
    match index:
        case int():
            return 0, index
        case Operation("+", rest, int(constant)) if 0 <= constant < 1 << 16:
            return rest, constant
    return index, 0
