"""Put the values of a module's constants where they are used, as `micropython.const` would.

A constant has a name in capitals and holds numbers, text or tuples of them. The host works it
out, so its expression may use whatever the host has.
"""

import ast
from importlib import import_module
from types import ModuleType

PACKAGES = ("cellward_core", "cellward_device")
# Importing these would start the firmware, or probe this computer for pins.
BOARD_ONLY = ("main", "boot", "safemode", "on_", "busio_board")


def inline_constants(tree: ast.Module, module_name: str) -> None:
    names = _names_of(tree, module_name)
    for node in list(tree.body):
        match node:
            case ast.Assign([ast.Name(name)]) if _is_constant(name, names.get(name)):
                tree.body.remove(node)
    _Inliner(names).visit(tree)


def _names_of(tree: ast.Module, module_name: str) -> dict[str, object]:
    """An adapter cannot be imported here, so run only its imports of ours and its constants."""
    names: dict[str, object] = {}
    try:
        if not module_name.rpartition(".")[2].startswith(BOARD_ONLY):
            return vars(import_module(module_name))
    except ImportError as error:
        if str(error.name).startswith(PACKAGES):
            raise
    for node in tree.body:
        match node:
            case ast.ImportFrom(str(source)) if source.startswith(PACKAGES):
                pass
            case ast.Assign([ast.Name(name)]) if name.isupper():
                pass
            case _:
                continue
        try:
            code = ast.fix_missing_locations(ast.Module([node], []))
            exec(compile(code, module_name, "exec"), names)
        except (ImportError, NameError):
            continue  # It needs the board, and is left for the board to work out.
    return names


def _is_constant(name: str, value: object) -> bool:
    if isinstance(value, tuple):
        return name.isupper() and all(_is_constant(name, item) for item in value)
    return name.isupper() and isinstance(value, int | float | str | bytes)


class _Inliner(ast.NodeTransformer):
    def __init__(self, names: dict[str, object]) -> None:
        self._names = names

    def visit_Name(self, node: ast.Name) -> ast.AST:
        return _literal(node, node.id, self._names.get(node.id))

    def visit_Attribute(self, node: ast.Attribute) -> ast.AST:
        owner = self._names.get(node.value.id) if isinstance(node.value, ast.Name) else None
        if isinstance(owner, ModuleType) and owner.__name__.startswith(PACKAGES):
            return _literal(node, node.attr, getattr(owner, node.attr, None))
        return self.generic_visit(node)


def _literal(node: ast.Name | ast.Attribute, name: str, value: object) -> ast.AST:
    if isinstance(node.ctx, ast.Load) and _is_constant(name, value):
        return ast.copy_location(ast.parse(repr(value), mode="eval").body, node)
    return node
