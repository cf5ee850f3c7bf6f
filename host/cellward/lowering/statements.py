"""Lower statements and calls, starting from the entry function."""

import ast
import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

from cellward.lowering import ir
from cellward.lowering.arithmetic import ARITHMETIC, calculate, compare, fitting, negate, wide_times
from cellward.lowering.checks import Checks
from cellward.lowering.expressions import Expressions, writes_memory
from cellward.lowering.ir import Address, Assign, Block, If, Jump, Local, Routine, Value, While
from cellward.lowering.liveness import simplify
from cellward.lowering.places import Place
from cellward.lowering.source import Function, LoweringError, read_function
from cellward_core import placement
from cellward_core.arithmetic import times
from cellward_core.record import Record


class Program:
    """The functions of the output, each after those that it calls; `step` is the last."""

    def __init__(
        self, entry: Callable[..., None], checks: Checks, wide: bool, fixed: Mapping[int, int]
    ) -> None:
        self.checks = checks
        # True for a 64-bit computer: products have room, and so does machine code.
        self.wide = wide
        self.routines: list[Routine] = []
        self.known: dict[object, Routine] = {}
        self.callers: list[Function] = []
        function = read_function(entry)
        kinds = [function.kind_of(parameter) for parameter in function.tree.args.args]
        if len(kinds) != 1 or not issubclass(kinds[0], Record) or function.returns_value:
            where = function.where(function.tree)
            raise LoweringError(where, "the entry function takes one record and returns None")
        self.root = Place(kinds[0].__name__, Address(), kinds[0], last=True, fixed=fixed)
        self.routine(function, [self.root]).name = "step"

    def inlines(self, callee: Function) -> bool:
        """With room, a call is kept only between code that runs often and code that does not."""
        is_cold = callee.is_marked(placement.cold)
        if not (is_cold or callee.is_marked(placement.separate)):
            return True
        return self.wide and is_cold == any(one.is_marked(placement.cold) for one in self.callers)

    def routine(self, function: Function, arguments: Sequence[Value | Place]) -> Routine:
        """The one copy of `function`; arrays of another length or range get another."""
        shapes = [
            (item.kind, item.count, item.low, item.high) if isinstance(item, Place) else None
            for item in arguments
        ]
        key = (function, *shapes)
        if key in self.known:
            return self.known[key]
        name = f"_{function.tree.name}_{len(self.known)}"
        routine = Routine(name, [], [], function.returns_value, function.is_marked(placement.cold))
        self.known[key] = routine
        received: list[Value | Place] = []
        for argument in arguments:
            if argument is self.root:
                received.append(argument)
                continue
            local = Local("argument", function.where(function.tree))
            routine.parameters.append(local)
            if isinstance(argument, Place):
                received.append(replace(argument, address=Address(index=local), last=False))
            else:
                received.append(local)
        result = Body(self, function, routine.body).inline(received)
        if result is not None:
            routine.body.append(ir.Return(result))
        simplify(routine)
        self.routines.append(routine)
        return routine


class Body(Expressions):
    """One function, written out at one call."""

    def __init__(self, program: Program, function: Function, block: Block) -> None:
        super().__init__(function, program.checks, block)
        self.program = program
        self.result = Local(f"the result of {function.tree.name}", function.where(function.tree))
        self.exits: list[Jump] = []
        # For each open loop, what to do before its next pass.
        self.loops: list[Callable[[], Block]] = []
        self.outer_names: set[str] = set()

    def inline(self, arguments: Sequence[Value | Place]) -> Value | None:
        tree = self.function.tree
        for parameter, argument in zip(tree.args.args, arguments, strict=True):
            name = parameter.arg
            if isinstance(argument, Place):
                self.bound[name] = self.pinned(tree, argument)
            elif isinstance(argument, int) and name not in self.assignments:
                self.bound[name] = argument
            elif isinstance(argument, Local) and name not in self.assignments:
                self.locals[name] = argument
            else:
                self.locals[name] = self.temporary(tree, argument)
        self.program.callers.append(self.function)
        body = self.branch(tree.body)
        self.program.callers.pop()
        result: Value = self.result
        if len(self.exits) == 1 and body[-1] is self.exits[0] and self.function.returns_value:
            *body, only, _ = body
            assert isinstance(only, Assign)
            result = only.value
        self.drop_last_exits(body)
        if any(item is jump for item in ir.statements_in(body) for jump in self.exits):
            body = [While(1, [*body, Jump("break")], repeats=False)]
        self.block += body
        return result if self.function.returns_value else None

    def drop_last_exits(self, block: Block) -> None:
        """Remove the jumps of returns that nothing follows, turning guard clauses into `else`."""
        for place, statement in enumerate(block):
            if isinstance(statement, If) and self.leaves(statement.then):
                statement.otherwise += block[place + 1 :]
                del block[place + 1 :]
        if block and isinstance(block[-1], If):
            self.drop_last_exits(block[-1].then)
            self.drop_last_exits(block[-1].otherwise)
        elif self.leaves(block):
            block.pop()

    def leaves(self, block: Block) -> bool:
        return bool(block) and any(block[-1] is jump for jump in self.exits)

    def branch(self, nodes: list[ast.stmt]) -> Block:
        outer_names, self.outer_names = self.outer_names, set(self.bound)
        with self.nested() as block:
            self.sequence(nodes)
        self.outer_names = outer_names
        return block

    def sequence(self, nodes: list[ast.stmt]) -> None:
        for node in nodes:
            if ir.always_jumps(self.block):
                return
            self.statement(node)

    def statement(self, node: ast.stmt) -> None:
        match node:
            case ast.Pass() | ast.Expr(ast.Constant(str())):
                pass
            case ast.Expr(ast.Call() as call):
                self.call(call)
            case ast.Assign([target], value) | ast.AnnAssign(target, _, ast.expr() as value):
                self.assign(target, value)
            case ast.AugAssign(_, operator) if type(operator) in ARITHMETIC:
                self.update(node)
            case ast.If(test, then, otherwise):
                condition = self.condition(test)
                if isinstance(condition, int):
                    self.sequence(then if condition else otherwise)
                else:
                    self.block.append(If(condition, self.branch(then), self.branch(otherwise)))
            case ast.While(test, body, []):
                with self.nested() as ahead:
                    condition = self.condition(test)
                if ahead:
                    ahead.append(If(negate(condition), [Jump("break")]))
                self.loop(1 if ahead else condition, ahead, body, list)
            case ast.For(ast.Name() as target, ast.Call(ast.Name("range"), [_, *_], []), _, []):
                self.count(node, target)
            case ast.Break():
                self.block.append(Jump("break"))
            case ast.Continue():
                self.block += [*self.loops[-1](), Jump("continue")]
            case ast.Return(value):
                if self.loops:
                    raise self.refusal(node, "is inside a loop: use `break`")
                if (value is not None) != self.function.returns_value:
                    raise self.refusal(node, "does not match the function's annotation")
                if value is not None:
                    self.block.append(Assign(self.result, self.integer(value)))
                self.exits.append(Jump("break"))
                self.block.append(self.exits[-1])
            case _:
                raise self.refusal(node)

    def assign(self, target: ast.expr, node: ast.expr) -> None:
        if not isinstance(target, ast.Name):
            value = self.integer(node)
            with self.nested() as ahead:
                place = self.place(target)
            value = self.held(node, value) if writes_memory(ahead) else value
            self.block += ahead
            self.store(target, place, value)
        elif isinstance(result := self.evaluate(node), Place):
            if target.id in self.outer_names or target.id in self.locals:
                raise self.refusal(target, "already stands for something else: use a new name")
            self.bound[target.id] = self.pinned(node, result)
        else:
            self.set_local(target, result)

    def set_local(self, target: ast.Name, value: Value) -> None:
        if isinstance(self.bound.get(target.id), Place):
            raise self.refusal(target, "already stands for a record or an array: use a new name")
        if isinstance(value, int) and self.assignments[target.id] == 1:
            self.bound[target.id] = value
        self.block.append(Assign(self.local(target), fitting(value, self.function.where(target))))

    def store(self, target: ast.expr, place: Place, value: Value) -> None:
        if not place.is_word:
            raise self.refusal(target, "is a record or an array, and cannot be assigned")
        where = self.function.where(target)
        value = place.storable(fitting(value, where), where, self.checks)
        self.block.append(ir.Store(place.address, value))

    def update(self, node: ast.AugAssign) -> None:
        if isinstance(node.target, ast.Name):
            whole = ast.copy_location(ast.BinOp(node.target, node.op, node.value), node)
            self.set_local(node.target, self.integer(whole))
            return
        where = self.function.where(node)
        place = self.pinned(node, self.place(node.target))
        old = place.load(where, self.checks)
        with self.nested() as ahead:
            change = self.integer(node.value)
        old = self.held(node, old) if writes_memory(ahead) else old
        self.block += ahead
        new = calculate(ARITHMETIC[type(node.op)][0], old, change, where, self.checks)
        self.store(node.target, place, new)

    def count(self, node: ast.For, target: ast.Name) -> None:
        """`for` over `range` as a `while`: viper keeps the counter of a `for` on its stack."""
        assert isinstance(node.iter, ast.Call)
        given = self.integers(node.iter.args)
        start, stop, stride, *extra = [0, *given, 1] if len(given) == 1 else [*given, 1]
        if len(extra) > 1 or not isinstance(stride, int) or stride == 0:
            raise self.refusal(node.iter, "needs a constant step other than 0")
        counter = self.temporary(node, start)
        stop = stop if isinstance(stop, int) else self.temporary(node, stop)
        following = calculate("+", counter, stride, self.function.where(node), self.checks)
        with self.nested() as ahead:
            self.set_local(target, counter)
        condition = compare("<" if stride > 0 else ">", counter, stop)
        self.loop(condition, ahead, node.body, lambda: [Assign(counter, following)])

    def loop(
        self, condition: Value, ahead: Block, nodes: list[ast.stmt], advance: Callable[[], Block]
    ) -> None:
        self.loops.append(advance)
        self.block.append(While(condition, [*ahead, *self.branch(nodes), *advance()]))
        self.loops.pop()

    def call(self, node: ast.Call) -> Value | None:
        found = None if self.is_local(node.func) else self.function.lookup(node.func)
        if not inspect.isfunction(found):
            raise self.refusal(node, "calls something other than a function of the core")
        callee = read_function(found)
        if callee in self.program.callers:
            raise self.refusal(node, "is recursive")
        arguments = self.arguments(node, callee)
        if self.program.wide and found is times:
            value, factor28 = (self.held(node, self.as_integer(node, item)) for item in arguments)
            return wide_times(value, factor28)
        if self.program.inlines(callee):
            return Body(self.program, callee, self.block).inline(arguments)
        passed = [
            ir.Pointer(item.address, portable=True) if isinstance(item, Place) else item
            for item in arguments
            if item is not self.program.root
        ]
        result = self.temporary(node) if callee.returns_value else None
        self.block.append(ir.Call(result, self.program.routine(callee, arguments), passed))
        return result

    def arguments(self, node: ast.Call, callee: Function) -> list[Value | Place]:
        parameters = callee.tree.args.args
        if node.keywords or len(node.args) != len(parameters):
            raise self.refusal(node, "must give every argument, by position")
        arguments = self.in_order(node.args)
        for given, argument, parameter in zip(node.args, arguments, parameters, strict=True):
            kind: type | None = int
            if not isinstance(argument, Place):
                fitting(argument, self.function.where(given))
            elif argument.count:
                kind = None if argument.kind else list
            else:
                kind = argument.kind
            if kind is not callee.kind_of(parameter):
                raise self.refusal(given, f"does not match the annotation of `{parameter.arg}`")
        return arguments
