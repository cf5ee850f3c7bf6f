"""Our modules as a board gets them. All that it imports stays in RAM, so it gets less."""

import ast
import json
from importlib import import_module, resources
from pathlib import Path

from cellward_core.faults import FAULTS
from cellward_core.record import Record
from cellward_core.settings import schema

# Only the lowered step touches these records, and it has their offsets built in.
WORKING_STATE = ("cellward_core/capability/state.py", "cellward_core/estimation/state.py")
# These hold only numbers and tuples, which cost less as literals than as names.
CONSTANTS = ("cellward_device.bq769x2.registers",)
# Only reports and the manual show these.
PROSE = {
    "cellward_core/faults.py": [fault.remedy for fault in FAULTS],
    "cellward_core/settings.py": [setting.meaning for _, setting in schema()],
}


def locate(path: str) -> Path:
    package, _, rest = path.partition("/")
    return Path(str(resources.files(package))) / rest


def board_source(path: str) -> str:
    """The memory's layout is the host's, and so are the line numbers of all that can raise."""
    if path in WORKING_STATE:
        return _sizes_only(path)
    source = locate(path).read_text(encoding="utf-8")
    for text in PROSE.get(path, ()):
        source = source.replace(json.dumps(text, ensure_ascii=False), '""')
    return _inline_constants(source)


def _inline_constants(source: str) -> str:
    """Drop each `from package import module` of CONSTANTS, and put values for `module.NAME`."""
    nodes = list(ast.walk(ast.parse(source)))
    modules = {}
    edits: list[tuple[ast.stmt | ast.expr, str]] = []
    for node in nodes:
        match node:
            case ast.ImportFrom(package, [alias]) if f"{package}.{alias.name}" in CONSTANTS:
                modules[alias.asname or alias.name] = import_module(f"{package}.{alias.name}")
                edits.append((node, "pass"))
    for node in nodes:
        match node:
            case ast.Attribute(ast.Name(name), constant) if name in modules:
                edits.append((node, f"({getattr(modules[name], constant)!r})"))
    uses = sum(isinstance(node, ast.Name) and node.id in modules for node in nodes)
    if uses != len(edits) - len(modules) or any(n.lineno != n.end_lineno for n, _ in edits):
        raise ValueError(f"use {', '.join(modules)} only as `module.NAME`, on one line")
    # Columns count bytes. Editing from the right keeps those to the left true.
    lines = source.encode().split(b"\n")
    for place, text in sorted(edits, key=lambda edit: -edit[0].col_offset):
        line = lines[place.lineno - 1]
        before, after = line[: place.col_offset], line[place.end_col_offset :]
        lines[place.lineno - 1] = before + text.encode() + after
    return b"\n".join(lines).decode()


def _sizes_only(path: str) -> str:
    """Those of the module's records that the layout names, each as a run of unnamed words."""
    module = path.removesuffix(".py").replace("/", ".")
    lines = ["from cellward_core.record import Opaque"]
    for name, kind in sorted(vars(import_module("cellward_core.layout")).items()):
        if isinstance(kind, type) and issubclass(kind, Record) and kind.__module__ == module:
            lines += [f"class {name}(Opaque):", f"    size = {kind.words()}"]
    return "\n".join([*lines, ""])
