"""The store under real MicroPython gives the bytes that it gives on CPython."""

import json
import shutil
import struct
import subprocess
import zlib
from array import array
from pathlib import Path

import pytest
from flash import Sector
from stored_board import Board, image_of, used_medium

from cellward.building.firmware import _imported_sources
from cellward.remote.stored import MemoryMedium
from cellward.runtimes import RuntimeUnavailableError, unix_port, wasm_port
from cellward.runtimes.interpreters import UNIX_START
from cellward_core import checksum
from cellward_core.configure import configure
from cellward_core.image import decode
from cellward_core.layout import place_of
from cellward_core.status import SAVE_ALL
from cellward_device.storage.nvm import Nvm

IMPORTS = "from cellward_device.storage import files, nvm, store"
POKES = {
    "status.fault_bits": 1 << 24 | 1 << 6 | 1 << 4,
    "status.soc_valid": 1,
    "status.charged_mwh": 2**30 - 1,
    "filter.state24": -(2**30),
    "readings.elapsed_ms": 1000,
}


def run_guest(port, folder, pieces):
    command = port.command()
    if port is unix_port:
        command += ["-X", "heapsize=32M", "-c", UNIX_START]
    files = {f"stored/{name}": piece for name, piece in pieces.items()}
    for path, source in _imported_sources(IMPORTS).items():
        files[path] = source.encode()
    job = {
        "files": {path: content.hex() for path, content in files.items()},
        "memory": list(configure(*decode(image_of())).memory),
        "stamp": image_of()[-4:].hex(),
        "pokes": [(place_of(name), word) for name, word in POKES.items()],
        "extents": [SAVE_ALL, 0, 0, 0],
    }
    (folder / "job").write_text(json.dumps(job))
    shutil.copy(Path(__file__).with_name("guest_store.py"), folder / "harness.py")
    done = subprocess.run([*command, str(folder)], capture_output=True, text=True, timeout=60)
    assert done.returncode == 0, done.stdout + done.stderr
    return json.loads((folder / "outputs").read_text())


@pytest.mark.parametrize("port", [unix_port, pytest.param(wasm_port, marks=pytest.mark.long)])
def test_it_loads_and_saves_as_cpython_does_and_idles_with_the_heap_locked(
    port, tmp_path, missing_tool
):
    medium, _ = used_medium()
    try:
        report = run_guest(port, tmp_path, medium.pieces)
    except RuntimeUnavailableError as error:
        missing_tool(str(error))
    assert report["changes"] == {"cell_overvoltage_mv": 3630, "current_gain_ppm": 1_012_000}

    board = Board(medium)
    expected = configure(*decode(image_of()))
    Board(MemoryMedium(dict(medium.pieces))).store.load(expected)
    assert array("i", report["memory"]) == expected.memory
    for name, word in POKES.items():
        board.bms.memory[place_of(name)] = word
    board.uptime_ms = 6000
    for extent in (SAVE_ALL, 0, 0, 0):
        board.run(extent, 1000)
    board.store.save_settings({"current_zero_ma": -120})
    assert report["pieces"] == {name: piece.hex() for name, piece in medium.pieces.items()}
    assert Board(Nvm(Sector(bytes.fromhex(report["nvm"])), MemoryMedium())).state() == board.state()

    # The piece is made once, at its full size, and the code for loading is gone.
    assert max(report["garbage"]) < len(medium.pieces["state0"]) + 2500
    assert {name.rpartition(".")[2] for name in report["modules"]} == {"files", "pieces", "store"}


def test_a_port_without_binascii_gets_the_same_checksum(monkeypatch):
    monkeypatch.setattr(checksum, "_native_crc32", None)
    assert checksum.crc32(b"123456789") == struct.pack("<I", 0xCBF43926)
    words = memoryview(array("i", [-5, 70_000]))
    assert checksum.crc32(words) == struct.pack("<I", zlib.crc32(words))
