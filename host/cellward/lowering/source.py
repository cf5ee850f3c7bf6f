"""Read the core's functions and their annotations."""

import ast
import inspect
import textwrap
from collections import Counter
from collections.abc import Callable, MutableSequence, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from cellward.errors import InputError
from cellward.lowering.ir import Where
from cellward_core import placement
from cellward_core.record import Record

ARRAY_ANNOTATIONS = (f"{Sequence.__name__}[int]", f"{MutableSequence.__name__}[int]")


class LoweringError(InputError):
    """The core uses something that not every runtime can do."""

    def __init__(self, where: Where, problem: str) -> None:
        remedy = "See docs/core-language.md for what the core may use."
        super().__init__(where.file, f"{problem}.", remedy, where.line)


@dataclass(frozen=True, eq=False)
class Function:
    tree: ast.FunctionDef
    file: str
    module_names: dict[str, Any]

    def where(self, node: ast.stmt | ast.expr | ast.arg) -> Where:
        return Where(self.file, node.lineno)

    def lookup(self, node: ast.expr) -> object:
        """What `NAME` or `module.NAME` stands for at module level, or None."""
        if isinstance(node, ast.Name):
            return self.module_names.get(node.id)
        if isinstance(node, ast.Attribute) and inspect.ismodule(module := self.lookup(node.value)):
            return getattr(module, node.attr, None)
        return None

    def is_marked(self, mark: object) -> bool:
        return any(self.lookup(node) is mark for node in self.tree.decorator_list)

    @property
    def returns_value(self) -> bool:
        return _annotation(self.tree.returns) == "int"

    def kind_of(self, parameter: ast.arg) -> type[Record] | type[int] | type[list[int]]:
        """`int`, a Record class, or `list` for an array of integers."""
        text = _annotation(parameter.annotation)
        if text == "int":
            return int
        if text in ARRAY_ANNOTATIONS:
            return list
        kind = self.lookup(ast.parse(text, mode="eval").body)
        if isinstance(kind, type) and issubclass(kind, Record):
            return kind
        problem = f"`{parameter.arg}` must be annotated int, a record or a sequence of int"
        raise LoweringError(self.where(parameter), problem)

    def assignment_counts(self) -> Counter[str]:
        names = (node for node in ast.walk(self.tree) if isinstance(node, ast.Name))
        return Counter(name.id for name in names if isinstance(name.ctx, ast.Store))


def _annotation(node: ast.expr | None) -> str:
    if node is None:
        return "..."
    return str(node.value) if isinstance(node, ast.Constant) else ast.unparse(node)


@cache
def read_function(function: Callable[..., object]) -> Function:
    function = inspect.unwrap(function)
    lines, first_line = inspect.getsourcelines(function)
    tree = ast.increment_lineno(ast.parse(textwrap.dedent("".join(lines))), first_line - 1).body[0]
    # The last two parts only, so that the output is the same wherever the package is installed.
    file = Path(*Path(function.__code__.co_filename).parts[-2:]).as_posix()
    where = Where(file, tree.lineno)
    if not isinstance(tree, ast.FunctionDef) or function.__closure__:
        raise LoweringError(where, "only a plain module-level function can be called")
    read = Function(tree, file, function.__globals__)
    given = tree.args
    if given.vararg or given.kwarg or given.kwonlyargs or given.posonlyargs or given.defaults:
        raise LoweringError(where, "parameters must be plain, with no defaults")
    if _annotation(tree.returns) not in ("int", "None"):
        raise LoweringError(where, "the result must be annotated int or None")
    if any(read.lookup(d) not in (placement.cold, placement.separate) for d in tree.decorator_list):
        raise LoweringError(where, "the only decorators are @separate and @cold")
    return read
