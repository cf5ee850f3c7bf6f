import os
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest

# The emulator computes about 35 times slower than a Pico, and slower still on a busy machine.
PATIENCE = "100"
FIGURES = []


@pytest.fixture(scope="session")
def uf2():
    path = os.environ.get("CELLWARD_PICO_UF2")
    if not path:
        pytest.skip(
            "set CELLWARD_PICO_UF2 to MicroPython's .uf2 for the Pico, from micropython.org"
        )
    assert Path(path).is_file(), f"CELLWARD_PICO_UF2 names {path}, which is no file"
    assert find_spec("rp2040py"), "the emulator is not installed: use `make test-pico`"
    return Path(path).resolve()


@pytest.fixture(scope="session")
def cellward():
    """In a process of its own, since the emulator keeps this one busy."""

    def run(folder, arguments, status=0):
        done = subprocess.run(
            [sys.executable, "-m", "cellward", *arguments.split()],
            cwd=folder,
            env=os.environ | {"CELLWARD_PATIENCE": PATIENCE},
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
        )
        assert done.returncode == status, done.stdout + done.stderr
        return done.stderr if status else done.stdout

    return run


@pytest.fixture(scope="session")
def report():
    return FIGURES.append


def pytest_terminal_summary(terminalreporter):
    if FIGURES:
        terminalreporter.section("On the emulated Pico; times are emulated cycles at 125 MHz")
        for line in FIGURES:
            terminalreporter.line(line)
