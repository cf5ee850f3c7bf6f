"""The built firmware on the real interpreter."""

import json
import platform
import shutil
import subprocess
from pathlib import Path

import pytest

from cellward import simulation
from cellward.boards import load_board
from cellward.building.firmware import firmware_files
from cellward.runtimes import RuntimeUnavailableError, unix_port
from cellward_core.configure import configure
from cellward_core.image import decode
from cellward_core.layout import place_of

PORTABLE = ("__init__.py", "bq769x2.py", "bq769x2_protections.py", "i2c.py")


@pytest.fixture
def run_firmware(tmp_path, make_image, missing_tool):
    if platform.machine() != "x86_64":
        pytest.skip("mpy-cross has no machine code for this processor's unix port")
    try:
        micropython = unix_port.command()
    except RuntimeUnavailableError as error:
        missing_tool(str(error))

    def run(crc, extra_files, script="stand_in_board.py"):
        board = load_board("pico").with_wiring({"crc": crc})
        files = {"cellward.img": make_image(cell_count=16)}
        board = board.model_copy(update={"architecture": "x64"})
        files |= firmware_files(board, decode(files["cellward.img"])[0]) | extra_files
        for name in PORTABLE:
            files[f"cellward/simulation/{name}"] = Path(simulation.__path__[0], name).read_bytes()
        for name, content in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_bytes(content)
        script = shutil.copy(Path(__file__).with_name(script), tmp_path)
        return subprocess.run(
            [*micropython, script], cwd=tmp_path, capture_output=True, text=True, timeout=60
        )

    return run


@pytest.mark.parametrize("crc", [False, True])
def test_the_built_firmware_guards_a_pack_without_allocating(run_firmware, crc):
    done = run_firmware(crc, {})
    assert done.returncode == 0, done.stdout + done.stderr
    # Start, an overvoltage, an overcurrent that the chip catches, and Ctrl-C.
    assert json.loads(done.stdout.splitlines()[-1]) == {
        "locked_passes": 399,
        "switches": [[0, 0], [1, 1], [0, 1], [1, 1], [1, 0], [1, 1], [0, 0]],
    }


def test_an_allocation_in_a_pass_would_be_noticed(run_firmware):
    # MicroPython takes a source file before a compiled one.
    done = run_firmware(
        False, {"cellward_step.py": b"FIXED = ()\ndef step(memory):\n    [memory]\n"}
    )
    assert "MemoryError" in done.stdout + done.stderr


def test_an_image_with_other_choices_than_the_firmware_is_refused(run_firmware, make_image):
    done = run_firmware(False, {"cellward.img": make_image(cell_count=16, balancer=0)})
    assert "copy the whole build" in done.stdout + done.stderr


def test_the_board_builds_the_hosts_memory_with_little_beside_it(run_firmware, make_image):
    done = run_firmware(False, {}, "weigh_start.py")
    assert done.returncode == 0, done.stdout + done.stderr
    report = json.loads(done.stdout)
    memory = configure(*decode(make_image(cell_count=16))).memory
    memory[place_of("readings.restarted")] = 1
    assert report["memory"] == list(memory)
    memory_bytes = 4 * len(memory)
    # Objects here are nearly twice their size on a board.
    assert report["kept"] - memory_bytes < 60_000
    assert report["allocating"] < 2 * memory_bytes
