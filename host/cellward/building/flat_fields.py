"""Turn the firmware's uses of the core's fields into words of the one array.

On a board `bms`, `status`, `readings` and `settings` are all that array. They are known by those
names, as variables or as attributes, with or without a leading underscore.
"""

import ast
from dataclasses import dataclass, replace

from cellward_core.layout import Bms
from cellward_core.record import Record

VIEWS = ("status", "readings", "settings")


@dataclass(frozen=True)
class _Place:
    """`count` words or records of `kind`, from `offset` plus `index` on, in `memory`."""

    memory: ast.expr
    kind: type[Record] | None
    offset: int = 0
    count: int = 0
    index: ast.expr | None = None

    def word(self, beyond: int = 0) -> ast.expr:
        offset = ast.Constant(self.offset + beyond)
        return offset if self.index is None else ast.BinOp(self.index, ast.Add(), offset)


def flatten_fields(tree: ast.Module, path: str) -> None:
    _Flattener(path).visit(tree)


def _named(node: ast.expr, name: str) -> _Place | None:
    name = name.lstrip("_")
    if name in VIEWS:
        field = dict(Bms.fields())[name]
        return _Place(node, field.kind, field.offset)
    return _Place(node, Bms) if name == "bms" else None


class _Flattener(ast.NodeTransformer):
    def __init__(self, path: str) -> None:
        self._path = path
        # Variables that stand for another record, such as one cell's. They hold its first word.
        self._aliases: dict[str, _Place] = {}

    def _place(self, node: ast.expr) -> _Place | None:
        match node:
            case ast.Name(name):
                return self._aliases.get(name) or _named(ast.Name(name, ast.Load()), name)
            case ast.Attribute(owner, name):
                place = self._place(owner)
                fields = dict(place.kind.fields()) if place and place.kind else {}
                if place is None or place.count or name not in fields:
                    return _named(ast.Attribute(owner, name, ast.Load()), name)
                field = fields[name]
                offset = place.offset + field.offset
                return replace(place, kind=field.kind, offset=offset, count=field.count)
            case ast.Subscript(owner, index) if not isinstance(index, ast.Slice):
                place = self._place(owner)
                return self._element(place, index) if place and place.count else None
        return None

    def _element(self, place: _Place, index: ast.expr) -> _Place:
        stride = place.kind.words() if place.kind else 1
        if isinstance(index, ast.Constant) and isinstance(index.value, int):
            return replace(place, offset=place.offset + stride * index.value, count=0)
        words = self.visit(ast.parse(ast.unparse(index), mode="eval").body)
        words = words if stride == 1 else ast.BinOp(words, ast.Mult(), ast.Constant(stride))
        words = words if place.index is None else ast.BinOp(place.index, ast.Add(), words)
        return replace(place, index=words, count=0)

    def visit_FunctionDef(self, node: ast.FunctionDef) -> ast.AST:
        self._aliases = {}
        return self.generic_visit(node)

    def visit_Assign(self, node: ast.Assign) -> ast.AST:
        place = self._place(node.value)
        match node.targets:
            case [ast.Name(name)] if place and (place.kind or place.count) and not _is_view(place):
                start = ast.Name(name, ast.Load())
                self._aliases[name] = replace(place, offset=0, index=start)
                return ast.copy_location(ast.Assign(node.targets, place.word()), node)
        return self.generic_visit(node)

    def visit_Call(self, node: ast.Call) -> ast.AST:
        match node:
            case ast.Call(ast.Name("Bms"), [memory]):
                return self.visit(memory)  # type: ignore[no-any-return]
        return self.generic_visit(node)

    def visit_Name(self, node: ast.Name) -> ast.AST:
        if node.id in self._aliases and isinstance(node.ctx, ast.Load):
            return self._whole(node, self._aliases[node.id])
        return node

    def visit_Subscript(self, node: ast.Subscript) -> ast.AST:
        return self._flattened(node)

    def visit_Attribute(self, node: ast.Attribute) -> ast.AST:
        if node.attr == "memory" and (owner := self._place(node.value)):
            return owner.memory
        return self._flattened(node)

    def _flattened(self, node: ast.Attribute | ast.Subscript) -> ast.AST:
        place = self._place(node)
        if place is None or ast.unparse(place.memory) == ast.unparse(node):
            return self.generic_visit(node)
        if place.kind is None and place.count == 0:
            return ast.Subscript(place.memory, place.word(), node.ctx)
        return self._whole(node, place)

    def _whole(self, node: ast.expr, place: _Place) -> ast.expr:
        """A record or an array as a value. A view of an array allocates, so make it once."""
        if _is_view(place):
            return place.memory
        if place.kind is None:
            view = ast.Call(ast.Name("memoryview", ast.Load()), [place.memory], [])
            return ast.Subscript(view, ast.Slice(place.word(), place.word(place.count)), ast.Load())
        raise ValueError(
            f"{self._path}:{node.lineno}: on a board `{ast.unparse(node)}` is no object. Take "
            f"its fields from bms, or pass one of {', '.join(VIEWS)} instead."
        )


def _is_view(place: _Place) -> bool:
    return place.kind in (Bms, *(dict(Bms.fields())[name].kind for name in VIEWS))
