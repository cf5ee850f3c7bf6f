"""Turn a pack into the folder that goes onto its board."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from cellward import __version__
from cellward.boards.suitability import shortfalls
from cellward.building.dbc import DBC_NAME, dbc_text
from cellward.building.firmware import firmware_files
from cellward.building.image_file import IMAGE_NAME
from cellward.building.nameplate import layout_file, nameplate_file
from cellward.building.wiring_file import WIRING_FILE
from cellward.errors import InputError
from cellward.model.tables import compile_tables
from cellward.outputs import all_or_nothing
from cellward.pack.pack_file import Pack
from cellward.pack.ratings import rating_tables
from cellward_core import image
from cellward_core.can.codes import CELLWARD
from cellward_core.configure import configure

MANIFEST_NAME = "cellward-build.json"
MANIFEST_VERSION = 1


@dataclass(frozen=True)
class Build:
    image: Path
    image_bytes: int
    image_sha256: str
    board: str
    files: dict[str, int]  # sizes in bytes, by path within the folder
    rounding_error_mv: dict[str, float]
    fail_safe: str
    warnings: tuple[str, ...]


def build(pack: Pack, out_dir: Path) -> Build:
    """Write the image and the firmware: all of them, or on an InputError nothing."""
    pack.check_board()
    files = data_files(pack) | firmware_files(pack.board, pack.settings)
    data = files[IMAGE_NAME]
    if pack.settings["can_protocol"] == CELLWARD:
        files[DBC_NAME] = dbc_text().encode()
    _mark_the_build(files)
    _write_folder(out_dir, files)
    return Build(
        image=out_dir / IMAGE_NAME,
        image_bytes=len(data),
        image_sha256=_sha256(data),
        board=pack.board.name,
        files={name: len(content) for name, content in sorted(files.items())},
        rounding_error_mv=compile_tables(pack.model).rounding_error_mv,
        fail_safe=pack.board.fail_safe.describe(),
        warnings=(*pack.warnings, *shortfalls(pack.board, pack.settings)),
    )


def data_files(pack: Pack) -> dict[str, bytes]:
    """What the firmware reads besides its wiring. A simulated board needs no more."""
    tables = {**compile_tables(pack.model).words, **rating_tables(pack.ratings)}
    data = image.encode(pack.settings, tables)
    # What the board will do at boot must work here first.
    configure(*image.decode(data))
    return dict([(IMAGE_NAME, data), layout_file(), nameplate_file(pack.model.chemistry)])


def _mark_the_build(files: dict[str, bytes]) -> None:
    """The running firmware reports this mark, which shows that it is this very build."""
    hashes = json.dumps({name: _sha256(content) for name, content in sorted(files.items())})
    wiring = json.loads(files.get(WIRING_FILE, b"{}")) | {"build": _sha256(hashes.encode())[:8]}
    files[WIRING_FILE] = f"{json.dumps(wiring)}\n".encode()


def _write_folder(folder: Path, files: Mapping[str, bytes]) -> None:
    earlier = _earlier_build(folder)
    for name, content in files.items():
        path = folder / name
        is_ours = name in earlier or name == IMAGE_NAME
        if not is_ours and path.is_file() and path.read_bytes() != content:
            problem = "The firmware needs this name, and no earlier build wrote this file."
            raise InputError(path, problem, "Move it away, or choose another folder for --out.")
    hashes = {name: _sha256(content) for name, content in sorted(files.items())}
    manifest = {"version": MANIFEST_VERSION, "cellward": __version__, "sha256": hashes}
    with all_or_nothing() as outputs:
        for name, content in files.items():
            outputs.write(folder / name, content)
        outputs.write(folder / MANIFEST_NAME, json.dumps(manifest, indent=2) + "\n")
    # A module left by an earlier build could be imported in place of its successor.
    for name in earlier.keys() - files.keys():
        path = folder / name
        inside = path.resolve().is_relative_to(folder.resolve())
        if inside and path.is_file() and _sha256(path.read_bytes()) == earlier[name]:
            path.unlink()


def _earlier_build(folder: Path) -> dict[str, str]:
    """The hashes of the files that the last build wrote here, if it left a readable list."""
    path = folder / MANIFEST_NAME
    try:
        manifest = json.loads(path.read_bytes())
        if manifest["version"] > MANIFEST_VERSION:
            problem = "A newer version of Cellward built this folder."
            raise InputError(path, problem, "Upgrade Cellward, or choose another folder.")
        return dict(manifest["sha256"])
    except (OSError, ValueError, KeyError, TypeError):
        return {}


def _sha256(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
