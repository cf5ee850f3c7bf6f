"""Our modules as a board gets them. All that it imports stays in RAM, so it gets less.

Fields become offsets and constants become literals. What is then unused is dropped, and with it
every module that only declares.
"""

import ast
from functools import cache
from importlib import resources
from pathlib import Path

from cellward.building.constants import inline_constants
from cellward.building.flat_fields import flatten_fields


def locate(path: str) -> Path:
    package, _, rest = path.partition("/")
    return Path(str(resources.files(package))) / rest


@cache
def board_source(path: str, native: bool = False) -> str:
    """With `native`, the functions so marked are to become machine code."""
    tree = ast.parse(locate(path).read_text(encoding="utf-8"), path)
    _Bare(native).visit(tree)
    inline_constants(tree, path.removesuffix(".py").removesuffix("/__init__").replace("/", "."))
    flatten_fields(tree, path)
    while _drop_unused(tree):
        pass
    return ast.unparse(ast.fix_missing_locations(tree)) + "\n"


class _Bare(ast.NodeTransformer):
    """Remove what only people and type checkers read."""

    def __init__(self, native: bool) -> None:
        self._marks = [ast.parse("micropython.native", mode="eval").body] if native else []

    def visit_If(self, node: ast.If) -> ast.AST:
        is_for_checkers = isinstance(node.test, ast.Name) and node.test.id == "TYPE_CHECKING"
        return ast.Pass() if is_for_checkers else self.generic_visit(node)

    def visit_Expr(self, node: ast.Expr) -> ast.AST:
        return ast.Pass() if isinstance(node.value, ast.Constant) else self.generic_visit(node)

    def visit_AnnAssign(self, node: ast.AnnAssign) -> ast.AST:
        if node.value is None:
            return ast.Pass()
        return ast.copy_location(ast.Assign([node.target], self.visit(node.value)), node)

    def visit_arg(self, node: ast.arg) -> ast.AST:
        return ast.arg(node.arg)

    def visit_FunctionDef(self, node: ast.FunctionDef) -> ast.AST:
        node.returns = None
        if [ast.unparse(mark) for mark in node.decorator_list] == ["native"]:
            node.decorator_list = list(self._marks)
        return self.generic_visit(node)


def _drop_unused(tree: ast.Module) -> bool:
    """Imports and private definitions at module level. True if any went."""
    names = (node for node in ast.walk(tree) if isinstance(node, ast.Name))
    used = {name.id for name in names if isinstance(name.ctx, ast.Load)}
    before = ast.dump(tree)
    for node in list(tree.body):
        match node:
            case ast.Import() | ast.ImportFrom():
                node.names = [one for one in node.names if (one.asname or one.name) in used]
                if not node.names:
                    tree.body.remove(node)
            case ast.FunctionDef(name) | ast.Assign([ast.Name(name)]):
                if name.startswith("_") and name not in used:
                    tree.body.remove(node)
            case ast.Pass():
                tree.body.remove(node)
    return ast.dump(tree) != before
