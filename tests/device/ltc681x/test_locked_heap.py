"""Both drivers on real MicroPython, with the sources that a board gets and the heap locked."""

import json
import runpy
import shutil
import subprocess
from pathlib import Path

import pytest

from cellward.building.board_source import locate
from cellward.building.firmware import _imported_sources
from cellward.runtimes import RuntimeUnavailableError, unix_port, wasm_port
from cellward.runtimes.interpreters import UNIX_START
from cellward_core.layout import Bms, place_of

SCRIPT = Path(__file__).with_name("locked_parts.py")
MODELS = [f"cellward/simulation/chips/{name}.py" for name in ("ina228", "ltc681x", "ltc681x_chain")]
FIELDS = (
    "readings.elapsed_ms", "readings.bus_errors", "readings.caught_bits", "readings.clear_latches",
    "status.wire_test", "status.give_bits",
)  # fmt: skip


@pytest.mark.parametrize(
    ("port", "module_cells"),
    [(unix_port, [16]), pytest.param(wasm_port, [18] * 10 + [12], marks=pytest.mark.long)],
)
def test_no_pass_allocates_and_all_give_cpythons_readings(
    bench, port, module_cells, tmp_path, missing_tool
):
    try:
        command = port.command()
    except RuntimeUnavailableError as error:
        missing_tool(str(error))
    if port is unix_port:
        command += ["-X", "heapsize=32M", "-c", UNIX_START]
    sensors = min(9 * len(module_cells), 64)
    made = bench("ltc6813", module_cells, 33, temperature_count=sensors, short_circuit_ma=4_800_000)
    sources = _imported_sources("import cellward_device.ltc681x.driver, cellward_device.ina228")
    sources |= {path: locate(path).read_text() for path in MODELS}
    first = made.readings.base
    job = {
        "memory": list(made.bms.memory),
        "wiring": made.wiring,
        "places": {name: place_of(name) for name in FIELDS},
        "readings": [first, first + made.readings.words()],
        "sources": list(sources.items()),
    }
    (tmp_path / "job").write_text(json.dumps(job))
    shutil.copy(SCRIPT, tmp_path / "harness.py")
    done = subprocess.run([*command, str(tmp_path)], capture_output=True, text=True, timeout=120)
    assert done.returncode == 0, done.stdout + done.stderr
    expected = runpy.run_path(str(SCRIPT))["play"](job, Bms)
    for name in ("open_tap", "balanced_ms", "bus_errors", "caught_bits", "current_ma"):
        assert len({words[place_of(f"readings.{name}") - first] for words in expected}) > 1
    assert json.loads((tmp_path / "outputs").read_text()) == expected
