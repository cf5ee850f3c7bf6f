"""A virtual board, and the commands as a user types them at it."""

import gc
import shlex
import subprocess
import sys
import time
from contextlib import ExitStack
from dataclasses import replace
from types import SimpleNamespace

import pytest

from cellward.cli.app import main
from cellward.pack.pack_file import load_pack
from cellward.remote import calibrating
from cellward.remote.watching import Watch
from cellward.simulation.scenario.schema import Scenario
from cellward.simulation.virtual_board import VirtualBoard

PACK = """version = 1
[pack]
cell_count = {cells}
temperature_count = 2
[cell]
chemistry = "{chemistry}"
capacity_ah = 100
[hardware]
board = "{board}"
[settings]
{settings}
"""
SPEED = 20


@pytest.fixture
def start(tmp_path, monkeypatch):
    """Writes pack.toml, and starts its board."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(calibrating, "AVERAGING_S", 0.5)
    # The firmware collects garbage as it starts, which is slow on a heap that holds Numba.
    monkeypatch.setattr(gc, "collect", lambda: 0)
    with ExitStack() as boards:

        def started(settings="", cells=4, chemistry="lfp", board="pico", speed=SPEED, **scenario):
            path = tmp_path / "pack.toml"
            path.write_text(
                PACK.format(cells=cells, chemistry=chemistry, board=board, settings=settings)
            )
            plan = Scenario.model_validate(
                {"version": 1, "phase": [{"name": "rest", "duration_s": 1}], **scenario}
            )
            virtual = boards.enter_context(VirtualBoard(load_pack(path), plan, speed=speed))
            virtual.wait(1.5)
            return virtual

        yield started


@pytest.fixture
def cellward(capsys, monkeypatch):
    """Gives standard output, or for bad input standard error."""
    # pyserial sleeps for 0.3 s on closing any socket.
    clock = SimpleNamespace(sleep=lambda _: None)
    monkeypatch.setattr("serial.urlhandler.protocol_socket.time", clock)

    def run(board, line, status=0):
        with pytest.raises(SystemExit) as stopped:
            main([*shlex.split(line), *(["--port", board.port] if board else [])])
        printed = capsys.readouterr()
        assert stopped.value.code == status, printed.out + printed.err
        assert status != 2 or not printed.out
        return printed.err if status == 2 else printed.out

    return run


@pytest.fixture(scope="session")
def sighting(tmp_path_factory):
    """Makes a fresh sighting of a healthy pack, with these changes to its snapshot."""
    path = tmp_path_factory.mktemp("sighting") / "pack.toml"
    path.write_text(PACK.format(cells=4, chemistry="lfp", board="pico", settings=""))
    with VirtualBoard(load_pack(path), speed=SPEED) as board:
        board.wait(1.5)
        with Watch(board.port) as watch:
            first = watch.latest

    def changed(**changes):
        snapshot = replace(first.snapshot, **changes)
        return replace(first, snapshot=snapshot, seen_s=time.monotonic(), seen_at_s=time.time())

    return changed


@pytest.fixture
def monitor():
    """Starts `cellward monitor` as a process. Its `says` waits for a line, and gives it."""
    with ExitStack() as processes:

        def started(board, line):
            command = [sys.executable, "-m", "cellward", "monitor", "--port", board.port]
            process = subprocess.Popen(
                [*command, "--duration-s", "90", *shlex.split(line)],
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                text=True,
            )
            processes.enter_context(process)
            processes.callback(process.kill)
            process.said = ""

            def says(words):
                for printed in process.stdout:
                    process.said += printed
                    if words in printed:
                        return printed
                raise AssertionError(f"no {words!r} in {process.said}")

            process.says = says
            return process

        yield started
