"""The files that go onto a board beside the image."""

import ast
import json
import subprocess
import tempfile
from pathlib import Path
from typing import TYPE_CHECKING

from cellward.boards import Board
from cellward.building.board_source import board_source, locate
from cellward.errors import InputError
from cellward.lowering import lower

if TYPE_CHECKING:
    from cellward_device.interfaces import Wiring

PACKAGES = ("cellward_core", "cellward_device")
STEP_MODULE = "cellward_step"
WIRING_FILE = "cellward_board.json"
WIRING_VERSION = 1


def firmware_files(board: Board) -> dict[str, bytes]:
    """Contents by path on the board. The same board always gives the same bytes."""
    main = board_source("cellward_device/main.py")
    sources = _imported_sources(main)
    sources[f"{STEP_MODULE}.py"] = lower("viper64" if board.architecture == "x64" else "viper32")
    files = {
        "main.py": main.encode(),
        WIRING_FILE: (json.dumps(device_wiring(board), indent=2) + "\n").encode(),
    }
    for path, source in sorted(sources.items()):
        files[path.removesuffix(".py") + ".mpy"] = _compile(path, source, board.architecture)
    return files


def device_wiring(board: Board) -> "Wiring":
    wiring = board.wiring
    return {
        "version": WIRING_VERSION,
        "chip": board.chip,
        "i2c_bus": wiring.i2c_bus,
        "sda_pin": wiring.sda_pin,
        "scl_pin": wiring.scl_pin,
        "i2c_hz": wiring.i2c_hz,
        "i2c_address": wiring.i2c_address,
        "crc": wiring.crc,
        "shunt_uohm": round(1000 * wiring.shunt_mohm),
        "thermistor_pins": list(wiring.thermistor_pins),
        "fail_safe_s": board.fail_safe.delay_s,
    }


def _imported_sources(source: str) -> dict[str, str]:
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
                        found[path] = board_source(path)
                        waiting.append(found[path])
    return found


def _imports(node: ast.AST) -> list[str]:
    """Dotted names, which may end in an attribute. Those for type checkers are left out."""
    match node:
        case ast.If(test=ast.Name(id="TYPE_CHECKING")):
            return [name for child in node.orelse for name in _imports(child)]
        case ast.Import():
            return [alias.name for alias in node.names]
        case ast.ImportFrom():
            # Lower case only: where file names ignore case, a class could pass for its module.
            modules = [alias.name for alias in node.names if alias.name.islower()]
            return [str(node.module), *(f"{node.module}.{name}" for name in modules)]
    return [name for child in ast.iter_child_nodes(node) for name in _imports(child)]


def _compile(path: str, source: str, architecture: str) -> bytes:
    import mpy_cross

    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "in.py").write_text(source, encoding="utf-8")
        # -s gives the name that tracebacks show, which would otherwise be a path on this machine.
        options = [f"-march={architecture}", "-s", path, "-o", "out.mpy", "in.py"]
        if path == f"{STEP_MODULE}.py":
            # Line numbers take RAM, and those of generated code help nobody.
            options.insert(0, "-O3")
        process = mpy_cross.run(
            *options, cwd=folder, stdout=subprocess.PIPE, stderr=subprocess.STDOUT
        )
        said = process.communicate()[0].decode(errors="replace").strip()
        if process.returncode:
            problem = f"it could not compile {path} for {architecture}: {said}."
            raise InputError("mpy-cross", problem, "Reinstall Cellward, or report this.")
        return Path(folder, "out.mpy").read_bytes()
