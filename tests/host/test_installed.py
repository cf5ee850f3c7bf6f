"""Cellward works once installed, away from the checkout. Run by `make test-install`."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

pytestmark = pytest.mark.install
ROOT = Path(__file__).resolve().parents[2]


def run(command, folder, **variables):
    hidden = ("PYTHONPATH", "VIRTUAL_ENV", "CELLWARD_REFERENCE")
    environment = {name: value for name, value in os.environ.items() if name not in hidden}
    done = subprocess.run(
        command, cwd=folder, env=environment | variables, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def from_wheel(folder, _):
    """By way of the source distribution, so that it is tested too."""
    run([sys.executable, "-m", "build", "--outdir", folder / "dist", ROOT], folder)
    (wheel,) = (folder / "dist").glob("*.whl")
    return wheel


def from_git(_, missing_tool):
    if not shutil.which("git") or not (ROOT / ".git").exists():
        missing_tool("this needs git and a git checkout")
    return f"git+{ROOT.as_uri()}"


@pytest.mark.parametrize("requirement", [from_wheel, from_git])
def test_demo_and_verify_work_once_installed(requirement, tmp_path, missing_tool):
    environment = tmp_path / "environment"
    run([sys.executable, "-m", "venv", environment], tmp_path)
    wanted = requirement(tmp_path, missing_tool)
    run([environment / "bin" / "pip", "install", "--no-compile", wanted], tmp_path)
    cellward = environment / "bin" / "cellward"
    cache = str(tmp_path / "cache")

    report = json.loads(run([cellward, "verify", "--json"], tmp_path, CELLWARD_CACHE=cache))
    assert report["passed"]
    shipped = len(list(ROOT.glob("tests/golden/traces/*.trace")))
    assert {result["traces"] for result in report["runtimes"]} == {shipped}

    run([cellward, "demo", "--out", "demo"], tmp_path, CELLWARD_CACHE=cache)
    assert "<html" in (tmp_path / "demo" / "report.html").read_text(encoding="utf-8")
    if report["unavailable"]:
        missing_tool(str(report["unavailable"]))
