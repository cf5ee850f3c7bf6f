"""Every protocol on real MicroPython, with the sources that a board gets and the heap locked."""

import json
import random
import runpy
import shutil
import subprocess
from pathlib import Path

import pytest

from cellward.building.firmware import _imported_sources
from cellward.runtimes import RuntimeUnavailableError, unix_port, wasm_port
from cellward.runtimes.interpreters import UNIX_START
from cellward_core.faults import FAULT_COUNT
from cellward_core.layout import Bms, place_of
from cellward_core.status import Status

SCRIPT = Path(__file__).with_name("locked_node.py")
WATCHED = ("elapsed_ms", "can_age_ms", "charger_mv", "disconnect")
PLACES = [place_of(f"readings.{name}") for name in WATCHED]
HEARD = [
    (0x305, False, [0] * 8),
    (0x18FF50E5, True, [255] * 8),
    (0x110, False, list(bytes.fromhex("01000000000010e0"))),
]


def memory_of(pack, pick):
    for _, field in Status.fields():
        for word in range(field.words()):
            pack.bms.memory[pack.status.base + field.offset + word] = pick(field.low, field.high)
    pack.status.fault_bits[-1] &= (1 << (FAULT_COUNT - 1) % 30 + 1) - 1
    pack.bms.measured.cells_usable = pack.bms.measured.current_usable = pick(0, 1)
    for index, cell in enumerate(pack.bms.cells):
        cell.soc_ppm = pick(0, 1_000_000)
        pack.bms.readings.cell_mv[index] = pick(-(2**30), 2**30 - 1)
    return list(pack.bms.memory)


@pytest.mark.parametrize("port", [unix_port, pytest.param(wasm_port, marks=pytest.mark.long)])
def test_each_protocol_gives_cpythons_bytes_without_allocating(
    talker, port, tmp_path, missing_tool
):
    try:
        command = port.command()
    except RuntimeUnavailableError as error:
        missing_tool(str(error))
    if port is unix_port:
        command += ["-X", "heapsize=32M", "-c", UNIX_START]
    memories = [
        memory_of(talker(protocol, 5), pick)
        for protocol in ("pylontech", "sma", "victron", "elcon", "cellward")
        for pick in (min, max, random.Random(1).randint, random.Random(2).randint)
    ]
    sources = _imported_sources("import cellward_device.can.node")
    job = {"places": PLACES, "memories": memories, "heard": HEARD, "sources": list(sources.items())}
    (tmp_path / "job").write_text(json.dumps(job))
    shutil.copy(SCRIPT, tmp_path / "harness.py")
    done = subprocess.run([*command, str(tmp_path)], capture_output=True, text=True, timeout=60)
    assert done.returncode == 0, done.stdout + done.stderr
    expected = runpy.run_path(str(SCRIPT))["play"](job, Bms)
    assert min(map(len, expected)) > 4 * 160 + 100
    assert json.loads((tmp_path / "outputs").read_text()) == expected
