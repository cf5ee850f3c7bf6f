"""Use what is known of each local's life to drop temporaries and to share slots."""

from collections import Counter, defaultdict
from collections.abc import Callable

from cellward.lowering import ir
from cellward.lowering.ir import Assign, Block, Call, If, Jump, Local, Routine, Statement, While
from cellward.lowering.source import LoweringError

Live = frozenset[Local]
# What is live where each kind of jump lands.
Landings = dict[str, Live]
# Called for each statement, last first, with its block, its place there, and what is live once
# its own values have been read.
Visit = Callable[[Block, int, Live], None]
PASSES_PER_LOOP = 8


def _live_before(block: Block, live: Live, landings: Landings, visit: Visit | None) -> Live:
    for place in reversed(range(len(block))):
        statement = block[place]
        match statement:
            case Jump(keyword):
                live = landings[keyword]
            case If(_, then, otherwise):
                live = _live_before(then, live, landings, visit) | _live_before(
                    otherwise, live, landings, visit
                )
            case While(condition, body):
                head = frozenset(ir.locals_in(condition)) | (Live() if condition == 1 else live)
                head |= _live_before(body, Live(), {"break": live, "continue": Live()}, None)
                if visit:
                    _live_before(body, head, {"break": live, "continue": head}, visit)
                live = head
        if visit:
            visit(block, place, live)
        if isinstance(statement, Assign | Call):
            live -= {statement.target}
        live = live.union(ir.locals_in(statement))
    return live


def simplify(routine: Routine) -> None:
    """Refuse reads of unset locals, then remove the assignments that need not be made."""
    unset = _live_before(routine.body, Live(), {}, None) - set(routine.parameters)
    if unset:
        local = min(unset, key=lambda local: (local.where.file, local.where.line, local.name))
        raise LoweringError(local.where, f"{local.name} is not set on every path to its use")
    while _drop_assignments(routine.body):
        pass


def _drop_assignments(body: Block) -> bool:
    visited: list[tuple[Block, int, Live]] = []
    _live_before(body, Live(), {}, lambda *found: visited.append(found))
    dropped: set[int] = set()
    for block, place, live in visited:
        statement = block[place]
        if id(statement) in dropped:
            continue
        if isinstance(statement, Assign) and statement.target not in live:
            if not any(isinstance(value, ir.Within) for value in ir.values_in(statement)):
                dropped.add(id(statement))
            continue
        while place and _absorb(block[place - 1], statement, live):
            place -= 1
            dropped.add(id(block[place]))
    for block in {id(block): block for block, _, _ in visited}.values():
        block[:] = [statement for statement in block if id(statement) not in dropped]
    return bool(dropped)


def _absorb(earlier: Statement, user: Statement, live: Live) -> bool:
    """Move the value of `earlier` into `user`, if that is its only use."""
    if not isinstance(earlier, Assign) or isinstance(user, While | Jump | Call):
        return False
    local = earlier.target
    overwritten = isinstance(user, Assign) and user.target is local
    if ir.locals_in(user).count(local) != 1 or (local in live and not overwritten):
        return False
    if isinstance(user.value, ir.Operation) and user.value.symbol in ("and", "or"):
        return False
    user.value = ir.substituted(user.value, local, earlier.value)
    if isinstance(user, ir.Store):
        user.address = ir.substituted_address(user.address, local, earlier.value)
    return True


def assign_slots(routine: Routine) -> dict[Local, int]:
    """Number the locals; viper keeps the lowest in registers. A copy's sides share if they can."""
    clashes: defaultdict[Local, set[Local]] = defaultdict(set)
    copies: list[tuple[Local, Local]] = []

    def note(block: Block, place: int, live: Live) -> None:
        statement = block[place]
        if isinstance(statement, Assign | Call) and statement.target:
            if isinstance(statement, Assign) and isinstance(statement.value, Local):
                copies.append((statement.target, statement.value))
                live -= {statement.value}
            for other in live - {statement.target}:
                clashes[statement.target].add(other)
                clashes[other].add(statement.target)

    _live_before(routine.body, Live(), {}, note)
    for parameter in routine.parameters:
        clashes[parameter].update(other for other in routine.parameters if other is not parameter)
    uses = Counter(routine.parameters)
    _count_uses(routine.body, 1, uses)
    groups = {local: [local] for local in uses}
    for target, source in sorted(copies, key=lambda pair: -uses[pair[0]]):
        first, second = groups[target], groups[source]
        if first is not second and all(clashes[local].isdisjoint(second) for local in first):
            first += second
            groups.update(dict.fromkeys(second, first))
    distinct = list({id(group): group for group in groups.values()}.values())

    def claim(group: list[Local]) -> float:
        """A long-lived local would keep a register from many others that live a line or two."""
        rivals = {other for local in group for other in clashes[local]}
        return sum(uses[local] for local in group) / (1 + sum(uses[rival] for rival in rivals))

    distinct.sort(key=claim, reverse=True)
    slots: dict[Local, int] = {}
    for number, group in enumerate(distinct):
        taken = {slots.get(other) for local in group for other in clashes[local]}
        free = next(slot for slot in range(number + 1) if slot not in taken)
        slots.update(dict.fromkeys(group, free))
    return slots


def _count_uses(block: Block, weight: int, uses: Counter[Local]) -> None:
    for statement in block:
        repeats = isinstance(statement, While) and statement.repeats
        inner = weight * PASSES_PER_LOOP if repeats else weight
        for local in ir.locals_in(statement):
            uses[local] += inner
        if isinstance(statement, Assign | Call) and statement.target:
            uses[statement.target] += weight
        if isinstance(statement, If):
            _count_uses(statement.then + statement.otherwise, weight, uses)
        elif isinstance(statement, While):
            _count_uses(statement.body, inner, uses)
