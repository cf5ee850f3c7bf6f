"""The viper forms.

Viper keeps its first three locals in registers: here the memory's address and the first two
slots. Casts between `int` and `ptr32` emit no code, so a slot can hold either.
"""

from cellward.lowering import ir
from cellward.lowering.arithmetic import COMMUTATIVE, WIDE_SHIFT
from cellward.lowering.folding import fold_routine
from cellward.lowering.ir import Address, Operation, Routine, Value
from cellward.lowering.writer import HEADING, Writer
from cellward_core.record import LARGEST

WORD_BYTES = 4
# For each loop of the 64-bit form. More gains nothing: the code outgrows the processor's caches.
UNROLLED_STATEMENTS = 100
# The low 32 bits of these results depend only on the low 32 bits of their operands.
LOW_BITS_SUFFICE = ("+", "-", "*", "&", "|", "^", "<<")


def viper_module(routines: list[Routine], word_bits: int) -> str:
    lines = [HEADING, "import micropython"]
    for routine in routines:
        unrolls = word_bits == 64 and not routine.cold
        fold_routine(routine, UNROLLED_STATEMENTS if unrolls else 0)
        # A computer has room for the machine code of rare work too.
        as_bytecode = routine.cold and word_bits == 32
        writer = ColdWriter(routine) if as_bytecode else ViperWriter(routine, word_bits)
        lines += writer.function()
    return "\n".join([*lines, ""])


def _leading_arguments(callee: Routine, memory: str) -> list[str]:
    return [memory] if callee.cold else [memory, "0", "0", memory]


class ColdWriter(Writer):
    """Bytecode that may call viper."""

    def call(self, call: ir.Call) -> str:
        given = [*_leading_arguments(call.routine, "m"), *map(self.value, call.arguments)]
        return f"{call.routine.name}({', '.join(given)})"


class ViperWriter(Writer):
    def __init__(self, routine: Routine, word_bits: int) -> None:
        super().__init__(routine)
        # A 64-bit port loads 32-bit words without their sign.
        self.zero_extends = word_bits == 64
        self.calls_bytecode = word_bits == 32

    def function(self) -> list[str]:
        routine = self.routine
        body = self.block(routine.body)
        if routine.name == "step" and not self.calls_bytecode:
            return ["@micropython.viper", "def step(m: ptr32):", "\tv0 = 0", "\tv1 = 0", *body]
        # Bytecode needs the array itself. It comes fourth, so as not to take a register.
        array = ["memory"] if self.calls_bytecode else []
        names = [f"a{number}" for number in range(len(routine.parameters))]
        parameters = ["m: ptr32", "v0: int", "v1: int", *array, *(f"{a}: int" for a in names)]
        name = "_step" if routine.name == "step" else routine.name
        result = " -> int" if routine.returns_value else ""
        lines = ["@micropython.viper", f"def {name}({', '.join(parameters)}){result}:"]
        for parameter, argument in zip(routine.parameters, names, strict=True):
            lines.append(f"\t{self.value(parameter)} = {argument}")
        lines += body
        if routine.name == "step":
            lines += ["def step(memory):", "\t_step(memory, 0, 0, memory)"]
        return lines

    def block(self, block: ir.Block) -> list[str]:
        return super().block(self.with_guarded_clamps(block) if self.zero_extends else block)

    def with_guarded_clamps(self, block: ir.Block) -> ir.Block:
        """Most values are within their bounds, which one unsigned comparison can tell."""
        result: ir.Block = []
        for statement in block:
            if isinstance(statement, ir.Assign) and self.same(statement.target, statement.value):
                continue
            match [*result[-1:], statement]:
                case [
                    ir.If(Operation("<", first, int(low)), [ir.Assign(local, least) as lift], []),
                    ir.If(Operation(">", second, int(high)), [ir.Assign(again, _) as cut], []),
                ] if (
                    least == low
                    and 0 <= high - low <= LARGEST
                    and self.same(local, second)
                    and self.same(local, again)
                    and (self.same(local, first) or result[-2:-1] == [ir.Assign(local, first)])
                ):
                    outside = Operation(
                        "outside", Operation("-", local, low) if low else local, high - low
                    )
                    result[-1] = ir.If(outside, [ir.If(Operation("<", local, low), [lift], [cut])])
                case _:
                    result.append(statement)
        return result

    def same(self, local: ir.Local, value: Value) -> bool:
        return isinstance(value, ir.Local) and self.slots[value] == self.slots[local]

    def condition(self, value: Value) -> str:
        """On x86-64 a comparison takes viper eight instructions, and a test of the sign five."""
        match value:
            case Operation(">" | "<=" as symbol, left, right) if self.lack_a_sign(left, right):
                return self.condition(Operation("<" if symbol == ">" else ">=", right, left))
            case Operation("<" | ">=" as symbol, left, right) if self.lack_a_sign(left, right):
                # The difference of two values fits 32 bits, so its bit 31 compares them.
                gap = left if right == 0 else Operation("-", left, right)
                return f"{'' if symbol == '<' else 'not '}{self.stored(gap)} << 32 >> 63"
            case Operation("<" | ">=" as symbol, left, 0) if self.zero_extends:
                return f"{'' if symbol == '<' else 'not '}{self.value(left)} >> 63"
            case Operation("==" | "!=" as symbol, ir.Load(address), int(number)) if number >= 0:
                return super().condition(Operation(symbol, ir.Load(address, signed=False), number))
            case Operation("outside", left, span):
                return f"uint({self.value(left)}) > uint({span})"
        return super().condition(value)

    def lack_a_sign(self, *values: Value) -> bool:
        return not all(self.low_bits(value)[1] for value in values)

    def call(self, call: ir.Call) -> str:
        first = ["int(m)", "0", "0"]
        if self.calls_bytecode:
            first = _leading_arguments(call.routine, "memory")
        text = f"{call.routine.name}({', '.join([*first, *map(self.value, call.arguments)])})"
        return f"int({text})" if call.target else text

    def value(self, value: Value) -> str:
        text, exact = self.low_bits(value)
        return text if exact else f"({text} << 32 >> 32)"

    def stored(self, value: Value) -> str:
        return self.low_bits(value)[0]

    def low_bits(self, value: Value) -> tuple[str, bool]:
        """Code whose low 32 bits are right, and whether the upper ones are too.

        Every result fits 31 bits, so one sign extension serves a whole sum of products.
        """
        match value:
            case ir.Load(address, signed):
                return self.word(address), not (signed and self.zero_extends)
            case ir.Pointer(address, False):
                offset = f" + {WORD_BYTES * address.offset}" if address.offset else ""
                return f"({self.byte_address(address)}{offset})", True
            case ir.Pointer(address, True) if address.pointer is not None:
                words = f"({self.byte_address(address)} - int(m) >> 2)"
                return f"({words} + {address.offset})", True
            case Operation(symbol, left, int(count)) if symbol == WIDE_SHIFT:
                return f"({self.all_bits(left)} >> {count})", True
            case Operation(">>", left, int(count)):
                text, exact = self.low_bits(left)
                return f"({text} >> {count})" if exact else f"({text} << 32 >> {32 + count})", True
            case Operation("&", left, int(mask)) if mask >= 0:
                return f"({self.stored(left)} & {mask})", True
            case Operation("<<", left, right):
                text, exact = self.low_bits(left)
                return f"({text} << {self.value(right)})", exact
            case Operation(symbol, left, right) if symbol in LOW_BITS_SUFFICE:
                if symbol in COMMUTATIVE and isinstance(right, Operation):
                    # A plain left operand would be spilled while the right one is worked out.
                    left, right = (left, right) if isinstance(left, Operation) else (right, left)
                first, first_exact = self.low_bits(left)
                second, second_exact = self.low_bits(right)
                return f"({first} {symbol} {second})", first_exact and second_exact
        return super().value(value), True

    def all_bits(self, value: Value) -> str:
        """A sum of products that may pass 32 bits, so each factor needs its own sign."""
        if isinstance(value, Operation) and value.symbol in ("+", "*"):
            return f"({self.all_bits(value.left)} {value.symbol} {self.all_bits(value.right)})"
        return self.value(value)

    def word(self, address: Address) -> str:
        if address.pointer is None and address.index == 0:
            return f"m[{address.offset}]"
        return f"ptr32({self.byte_address(address)})[{address.offset}]"

    def byte_address(self, address: Address) -> str:
        """Without the offset, which a load or store adds for nothing."""
        base = "int(m)" if address.pointer is None else self.value(address.pointer)
        if address.index == 0:
            return base
        return f"{self.value(address.index)} * {WORD_BYTES * address.stride} + {base}"
