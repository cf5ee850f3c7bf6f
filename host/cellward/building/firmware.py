"""The files that go onto a board beside the image."""

import ast
import json
import subprocess
import tempfile
from collections.abc import Mapping
from functools import cache
from pathlib import Path

from cellward.boards import Board
from cellward.building.board_source import board_source, locate
from cellward.building.constants import PACKAGES
from cellward.building.wiring_file import WIRING_FILE, device_wiring
from cellward.errors import InputError
from cellward.lowering import Form, lower
from cellward_core.layout import place_of
from cellward_core.settings import schema

STEP_MODULE = "cellward_step"
# The file that each platform runs at a reset.
ENTRY_FILES = {"micropython": "main.py", "circuitpython": "code.py", "blinka": "main.py"}


def firmware_files(board: Board, settings: Mapping[str, int]) -> dict[str, bytes]:
    """Contents by path on the board. The same board and choices always give the same bytes."""
    wiring = device_wiring(board, settings)
    files = {ENTRY_FILES[board.platform]: _entry_source(board.platform)}
    if board.platform == "circuitpython":
        files |= {
            name: board_source(f"cellward_device/{name}") for name in ("boot.py", "safemode.py")
        }
    # The firmware imports its parts by the names in the wiring.
    roots = [*files.values(), *(f"import {part}" for part in wiring["parts"])]
    form = form_for(board.architecture)
    # Viper's 32-bit step leaves no RAM for more machine code.
    sources = _imported_sources("\n".join(roots), native=form in ("thumb", "viper64"))
    sources[f"{STEP_MODULE}.py"] = step_source(form, settings)
    files[WIRING_FILE] = json.dumps(wiring) + "\n"
    encoded = {path: text.encode() for path, text in files.items()}
    for path, source in sorted(sources.items()):
        if board.platform == "blinka":
            encoded[path] = source.encode()
            continue
        compiled = compile_module(path, source, board.architecture)
        if board.platform == "circuitpython":
            # It has too little RAM to compile the step. From version 9 on, its bytecode files
            # differ from MicroPython's only in their first letter.
            compiled = b"C" + compiled[1:]
        encoded[path.removesuffix(".py") + ".mpy"] = compiled
    return encoded


def _entry_source(platform: str) -> str:
    if platform == "micropython":
        return board_source("cellward_device/main.py")
    return f"from cellward_device.on_{platform} import main\n\nmain()\n"


def form_for(architecture: str | None) -> Form:
    if architecture is None:
        return "bytecode"
    if architecture.startswith("arm"):
        return "thumb"
    return "viper64" if architecture == "x64" else "viper32"


def step_source(form: Form, settings: Mapping[str, int]) -> str:
    """The core without the code for what this pack lacks, which would only take RAM.

    Settings that are choices are therefore built in. `FIXED` lets the board check its image.
    """
    chosen = [name for name, one in schema() if one.choices]
    return _specialised(form, tuple((place_of(f"settings.{n}"), settings[n]) for n in chosen))


@cache
def _specialised(form: Form, fixed: tuple[tuple[int, int], ...]) -> str:
    words = tuple(word for pair in fixed for word in pair)
    return f"{lower(form, fixed=dict(fixed))}FIXED = {words}\n"


def _imported_sources(source: str, native: bool = False) -> dict[str, str]:
    """Every module of ours that `source` loads, directly or not, by path."""
    found: dict[str, str] = {}
    waiting = [source]
    while waiting:
        for name in _imports(ast.parse(waiting.pop())):
            parts = name.split(".")
            if parts[0] not in PACKAGES:
                continue
            for depth in range(1, len(parts) + 1):
                stem = "/".join(parts[:depth])
                for path in (f"{stem}/__init__.py", f"{stem}.py"):
                    if path not in found and "/" in path and locate(path).is_file():
                        found[path] = board_source(path, native)
                        waiting.append(found[path])
    return found


def _imports(node: ast.AST) -> list[str]:
    """Dotted names, which may end in an attribute."""
    match node:
        case ast.Import():
            return [alias.name for alias in node.names]
        case ast.ImportFrom():
            # Lower case only: where file names ignore case, a class could pass for its module.
            modules = [alias.name for alias in node.names if alias.name.islower()]
            return [str(node.module), *(f"{node.module}.{name}" for name in modules)]
    return [name for child in ast.iter_child_nodes(node) for name in _imports(child)]


@cache
def compile_module(path: str, source: str, architecture: str | None) -> bytes:
    import mpy_cross

    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "in.py").write_text(source, encoding="utf-8")
        # -s gives the name that tracebacks show, which would otherwise be a path on this machine.
        # -O3 drops line numbers, which take RAM and are those of generated code.
        options = ["-O3", "-s", path, "-o", "out.mpy", "in.py"]
        if architecture:
            options.insert(0, f"-march={architecture}")
        process = mpy_cross.run(
            *options, cwd=folder, stdout=subprocess.PIPE, stderr=subprocess.STDOUT
        )
        said = process.communicate()[0].decode(errors="replace").strip()
        if process.returncode:
            problem = f"it could not compile {path} for {architecture}: {said}."
            raise InputError("mpy-cross", problem, "Reinstall Cellward, or report this.")
        return Path(folder, "out.mpy").read_bytes()
