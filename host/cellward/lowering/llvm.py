"""Write a routine as LLVM assembly."""

from itertools import count

from cellward.lowering import ir
from cellward.lowering.ir import Address, Block, Operation, Routine, Value
from cellward.lowering.liveness import assign_slots

# fmt: off
INSTRUCTIONS = {
    "+": "add", "-": "sub", "*": "mul", "<<": "shl", ">>": "ashr",
    "&": "and", "|": "or", "^": "xor",
}
# fmt: on
PREDICATES = {"<": "slt", "<=": "sle", ">": "sgt", ">=": "sge", "==": "eq", "!=": "ne"}


class Assembler:
    """`lines` define the routine as a function on integers of type `word`."""

    word = "i64"
    # The memory, its length, and where a failed check leaves its number, counted from 1, and value.
    context = "ptr %m, i64 %words, ptr %failure"

    def __init__(self, routine: Routine, attributes: str, checked: bool = False) -> None:
        self.checked = checked
        self.slots = assign_slots(routine)
        self.names = count()
        self.loops: list[dict[str, str]] = []
        parameters = "".join(f", {self.word} %a{place}" for place in range(len(routine.parameters)))
        signature = f"{self.word} @{routine.name}({self.context}{parameters})"
        self.lines = [f"define internal {signature} {attributes} {{"]
        self.lines += [
            f"%v{slot} = alloca {self.word}" for slot in sorted(set(self.slots.values()))
        ]
        for place, parameter in enumerate(routine.parameters):
            self.lines.append(f"store {self.word} %a{place}, ptr %v{self.slots[parameter]}")
        self.block(routine.body)
        self.lines += ["br label %done", "done:", f"ret {self.word} 0", "}"]

    def emit(self, instruction: str) -> str:
        name = f"%t{next(self.names)}"
        self.lines.append(f"{name} = {instruction}")
        return name

    def label(self) -> str:
        return f"b{next(self.names)}"

    def end(self, terminator: str, following: str = "") -> None:
        self.lines += [terminator, f"{following or self.label()}:"]

    def block(self, block: Block) -> None:
        for statement in block:
            self.statement(statement)

    def statement(self, statement: ir.Statement) -> None:
        match statement:
            case ir.Assign(target, value):
                self.lines.append(
                    f"store {self.word} {self.value(value)}, ptr %v{self.slots[target]}"
                )
            case ir.Store(address, value):
                word = self.narrowed(self.value(value))
                self.lines.append(f"store i32 {word}, ptr {self.pointer(address)}")
            case ir.Call(target, routine, arguments):
                given = "".join(f", {self.word} {self.value(argument)}" for argument in arguments)
                result = self.emit(f"call {self.word} @{routine.name}({self.context}{given})")
                if self.checked:
                    failed = self.emit(f"icmp ne i64 {self.emit('load i64, ptr %failure')}, 0")
                    fine = self.label()
                    self.end(f"br i1 {failed}, label %done, label %{fine}", fine)
                if target:
                    self.lines.append(f"store {self.word} {result}, ptr %v{self.slots[target]}")
            case ir.If(condition, then, otherwise):
                yes, no, after = self.label(), self.label(), self.label()
                self.branch(condition, yes, no, yes)
                self.block(then)
                self.end(f"br label %{after}", no)
                self.block(otherwise)
                self.end(f"br label %{after}", after)
            case ir.While(condition, body):
                head, inside, after = self.label(), self.label(), self.label()
                self.end(f"br label %{head}", head)
                self.branch(condition, inside, after, inside)
                self.loops.append({"break": after, "continue": head})
                self.block(body)
                self.loops.pop()
                self.end(f"br label %{head}", after)
            case ir.Jump(keyword):
                self.end(f"br label %{self.loops[-1][keyword]}")
            case ir.Return(value):
                self.end(f"ret {self.word} {self.value(value)}")

    def branch(self, condition: Value, yes: str, no: str, following: str) -> None:
        if isinstance(condition, Operation) and condition.symbol in ("and", "or"):
            second = self.label()
            targets = (second, no) if condition.symbol == "and" else (yes, second)
            self.branch(condition.left, *targets, second)
            self.branch(condition.right, yes, no, following)
            return
        if not (isinstance(condition, Operation) and condition.symbol in PREDICATES):
            condition = Operation("!=", condition, 0)
        left, right = self.value(condition.left), self.value(condition.right)
        holds = self.emit(f"icmp {PREDICATES[condition.symbol]} {self.word} {left}, {right}")
        self.end(f"br i1 {holds}, label %{yes}, label %{no}", following)

    def value(self, value: Value) -> str:
        match value:
            case int():
                return str(value)
            case ir.Local():
                return self.emit(f"load {self.word}, ptr %v{self.slots[value]}")
            case Operation("//" | "%" as symbol, left, right):
                return self.divide(symbol, self.value(left), self.value(right))
            case Operation(symbol, left, right):
                return self.emit(
                    f"{INSTRUCTIONS[symbol]} {self.word} {self.value(left)}, {self.value(right)}"
                )
            case ir.Load(address):
                return self.widened(self.emit(f"load i32, ptr {self.pointer(address)}"))
            case ir.Pointer(address):
                return self.word_number(address)
            case ir.Within():
                return self.check(value)
            case ir.MemoryWords():
                return "%words"

    def narrowed(self, value: str) -> str:
        return self.emit(f"trunc i64 {value} to i32")

    def widened(self, value: str) -> str:
        return self.emit(f"sext i32 {value} to i64")

    def divide(self, symbol: str, dividend: str, divisor: str) -> str:
        """As Python does: LLVM rounds toward zero, so step down where the signs differ."""
        remainder = self.emit(f"srem i64 {dividend}, {divisor}")
        signs = self.emit(f"mul i64 {remainder}, {divisor}")
        below = self.emit(f"ashr i64 {signs}, 63")
        if symbol == "//":
            return self.emit(f"add i64 {self.emit(f'sdiv i64 {dividend}, {divisor}')}, {below}")
        return self.emit(f"add i64 {remainder}, {self.emit(f'and i64 {divisor}, {below}')}")

    def check(self, check: ir.Within) -> str:
        value = self.value(check.value)
        if check.high == -1:
            good = self.emit(f"icmp ne i64 {value}, 0")
        else:
            above = self.emit(f"icmp sge i64 {value}, {check.low}")
            below = self.emit(f"icmp sle i64 {value}, {self.value(check.high)}")
            good = self.emit(f"and i1 {above}, {below}")
        bad, fine = self.label(), self.label()
        self.end(f"br i1 {good}, label %{fine}, label %{bad}", bad)
        second = self.emit("getelementptr i64, ptr %failure, i64 1")
        self.lines += [
            f"store i64 {check.site + 1}, ptr %failure",
            f"store i64 {value}, ptr {second}",
        ]
        self.end("br label %done", fine)
        return value

    def pointer(self, address: Address) -> str:
        return self.emit(
            f"getelementptr inbounds i32, ptr %m, {self.word} {self.word_number(address)}"
        )

    def word_number(self, address: Address) -> str:
        number: Value = address.offset
        if address.pointer is not None:
            number = Operation("+", address.pointer, number)
        if address.index != 0:
            number = Operation("+", number, Operation("*", address.index, address.stride))
        return self.value(number)
