"""The adapter, the pins and the CAN controllers, as built, on the real interpreter."""

import os
import subprocess
from pathlib import Path

import pytest

from cellward.building.board_source import board_source
from cellward.runtimes import RuntimeUnavailableError, unix_port
from cellward_core.configure import allocate

MODULES = (
    "on_micropython part pins thermistor waking storage/files can/frame can/mcp2515 "
    "can/on_micropython"
)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("board")
    for name in MODULES.split():
        path = f"cellward_device/{name}.py"
        (folder / path).parent.mkdir(parents=True, exist_ok=True)
        (folder / path).write_text(board_source(path))
    return folder


@pytest.mark.parametrize(
    "check",
    [
        "reset_causes",
        "way_in_after_a_crash",
        "shutdown_and_update",
        "locked_heap",
        "console",
        "own_can",
    ],
)
def test_under_micropython(folder, missing_tool, check):
    try:
        micropython = unix_port.command()
    except RuntimeUnavailableError as error:
        missing_tool(str(error))
    script = Path(__file__).with_name("stand_in_machine.py")
    ends = board_in, keyboard, screen, board_out = *os.pipe(), *os.pipe()
    try:
        os.write(keyboard, b"a\x03\r\n\x04" * (check == "console"))
        done = subprocess.run(
            [*micropython, script, check, str(len(allocate(4).memory))],
            cwd=folder,
            stdin=board_in,
            stdout=board_out,
            stderr=subprocess.PIPE,
            timeout=30,
        )
        os.set_blocking(screen, False)
        assert done.returncode == 0, done.stderr or os.read(screen, 1 << 20).strip(b"\0")
    finally:
        for end in ends:
            os.close(end)
