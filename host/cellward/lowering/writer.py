"""Write a routine as plain Python over the array `m`."""

from cellward.lowering import ir
from cellward.lowering.arithmetic import OPPOSITE, negate
from cellward.lowering.ir import Address, Block, Operation, Routine, Value
from cellward.lowering.liveness import assign_slots
from cellward_core.record import SMALLEST

HEADING = "# Generated from cellward_core by cellward.lowering. Do not edit."


def bytecode_module(routines: list[Routine]) -> str:
    lines = [line for routine in routines for line in Writer(routine).function()]
    return "\n".join([HEADING, *lines, ""])


class Writer:
    def __init__(self, routine: Routine) -> None:
        self.routine = routine
        self.slots = assign_slots(routine)

    def function(self) -> list[str]:
        parameters = ", ".join(["m", *map(self.value, self.routine.parameters)])
        return [f"def {self.routine.name}({parameters}):", *self.block(self.routine.body)]

    def block(self, block: Block) -> list[str]:
        lines = [line for statement in block for line in self.statement(statement)]
        return [f"\t{line}" for line in lines or ["pass"]]

    def statement(self, statement: ir.Statement) -> list[str]:
        match statement:
            case ir.Assign(target, value):
                name, text = self.value(target), self.value(value)
                return [] if name == text else [f"{name} = {text}"]
            case ir.Store(address, value):
                return [f"{self.word(address)} = {self.stored(value)}"]
            case ir.Call(target):
                call = self.call(statement)
                return [f"{self.value(target)} = {call}" if target else call]
            case ir.If(condition, then, otherwise):
                if otherwise and not then:
                    condition, then, otherwise = negate(condition), otherwise, then
                lines = [f"if {self.condition(condition)}:", *self.block(then)]
                if len(otherwise) == 1 and isinstance(otherwise[0], ir.If):
                    first, *rest = self.statement(otherwise[0])
                    return [*lines, f"el{first}", *rest]
                return [*lines, "else:", *self.block(otherwise)] if otherwise else lines
            case ir.While(condition, body):
                return [f"while {self.condition(condition)}:", *self.block(body)]
            case ir.Jump(keyword):
                return [keyword]
            case ir.Return(value):
                return [f"return {self.value(value)}"]

    def call(self, call: ir.Call) -> str:
        return f"{call.routine.name}({', '.join(['m', *map(self.value, call.arguments)])})"

    def condition(self, value: Value) -> str:
        match value:
            case Operation("and" | "or" as symbol, left, right):
                return f"({self.condition(left)} {symbol} {self.condition(right)})"
            case Operation("!=", left, 0):
                return self.value(left)
            case Operation("==", left, 0):
                return f"not {self.value(left)}"
            case Operation(symbol, left, right) if symbol in OPPOSITE:
                return f"{self.value(left)} {symbol} {self.value(right)}"
        return self.value(value)

    def value(self, value: Value) -> str:
        match value:
            case int():
                # On a 32-bit port, the literal 2**30 is a long integer, and so is its negative.
                return f"({SMALLEST + 1} - 1)" if value == SMALLEST else str(value)
            case ir.Local():
                return f"v{self.slots[value]}"
            case Operation(symbol, left, right):
                return f"({self.value(left)} {symbol} {self.value(right)})"
            case ir.Load(address):
                return self.word(address)
            case ir.Pointer(address):
                return f"({self.word_number(address)})"
        raise AssertionError("only the checked form has checks")

    def stored(self, value: Value) -> str:
        return self.value(value)

    def word(self, address: Address) -> str:
        return f"m[{self.word_number(address)}]"

    def word_number(self, address: Address) -> str:
        terms = [] if address.pointer is None else [self.value(address.pointer)]
        if address.index != 0:
            scale = f" * {address.stride}" if address.stride > 1 else ""
            terms.append(self.value(address.index) + scale)
        if address.offset or not terms:
            terms.append(str(address.offset))
        return " + ".join(terms)
