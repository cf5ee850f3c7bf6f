"""The files that go onto a board beside the image."""

import ast
import json
import subprocess
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from cellward.boards import Board
from cellward.building.board_source import board_source, locate
from cellward.building.constants import PACKAGES
from cellward.errors import InputError
from cellward.lowering import Form, lower
from cellward_core.layout import place_of
from cellward_core.settings import schema

if TYPE_CHECKING:
    from cellward_device.wiring import Wiring


STEP_MODULE = "cellward_step"
WIRING_FILE = "cellward_board.json"
WIRING_VERSION = 1


def firmware_files(board: Board, settings: Mapping[str, int]) -> dict[str, bytes]:
    """Contents by path on the board. The same board and choices always give the same bytes."""
    main = board_source("cellward_device/main.py")
    sources = _imported_sources(main)
    sources[f"{STEP_MODULE}.py"] = step_source(
        "viper64" if board.architecture == "x64" else "viper32", settings
    )
    files = {
        "main.py": main.encode(),
        WIRING_FILE: (json.dumps(device_wiring(board), indent=2) + "\n").encode(),
    }
    for path, source in sorted(sources.items()):
        files[path.removesuffix(".py") + ".mpy"] = _compile(path, source, board.architecture)
    return files


def step_source(form: Form, settings: Mapping[str, int]) -> str:
    """The core without the code for what this pack lacks, which would only take RAM.

    Settings that are choices are therefore built in. `FIXED` lets the board check its image.
    """
    fixed = {place_of(f"settings.{name}"): settings[name] for name, one in schema() if one.choices}
    words = tuple(word for pair in fixed.items() for word in pair)
    return f"{lower(form, fixed=fixed)}FIXED = {words}\n"


def device_wiring(board: Board) -> "Wiring":
    wiring = board.wiring
    return {
        "version": WIRING_VERSION,
        "parts": ["cellward_device.bq769x2.driver"],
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
    """Dotted names, which may end in an attribute."""
    match node:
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
        # -O3 drops line numbers, which take RAM and are those of generated code.
        options = ["-O3", f"-march={architecture}", "-s", path, "-o", "out.mpy", "in.py"]
        process = mpy_cross.run(
            *options, cwd=folder, stdout=subprocess.PIPE, stderr=subprocess.STDOUT
        )
        said = process.communicate()[0].decode(errors="replace").strip()
        if process.returncode:
            problem = f"it could not compile {path} for {architecture}: {said}."
            raise InputError("mpy-cross", problem, "Reinstall Cellward, or report this.")
        return Path(folder, "out.mpy").read_bytes()
