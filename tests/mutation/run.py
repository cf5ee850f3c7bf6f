"""Mutation testing of protection and switching, with mutmut. Exits 1 below the target.

Arguments are passed on to `mutmut run`, to try some of the mutants only.
"""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
STAGE = ROOT / "out" / "mutation"
LEAST_KILLED = 0.9
CONFIGURATION = """
[tool.mutmut]
source_paths = ["cellward_core"]
only_mutate = ["cellward_core/protection/*", "cellward_core/switching/*"]
also_copy = ["tests"]
pytest_add_cli_args_test_selection = ["tests"]
timeout_multiplier = 5.0

[tool.pytest.ini_options]
pythonpath = ["tests"]
"""


def stage():
    """mutmut wants the package at the top, and passes over functions that have a decorator."""
    shutil.rmtree(STAGE, ignore_errors=True)
    unwanted = shutil.ignore_patterns("__pycache__", "test_any_sequence.py")
    shutil.copytree(ROOT / "shared/cellward_core", STAGE / "cellward_core", ignore=unwanted)
    # The stateful search runs the lowered core, and mutmut's stand-ins cannot be lowered.
    shutil.copytree(ROOT / "tests/core/guarding", STAGE / "tests", ignore=unwanted)
    for path in STAGE.glob("cellward_core/*/*.py"):
        path.write_text(re.sub(r"^@(cold|separate)\n", "", path.read_text(), flags=re.MULTILINE))
    (STAGE / "pyproject.toml").write_text(CONFIGURATION)


def mutmut(*arguments):
    command = [sys.executable, "-m", "mutmut", *arguments]
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    subprocess.run(command, cwd=STAGE, env=environment, check=True, stdout=sys.stderr)


def main():
    stage()
    mutmut("run", *sys.argv[1:])
    mutmut("export-cicd-stats")
    counts = json.loads((STAGE / "mutants/mutmut-cicd-stats.json").read_text())
    killed = counts["killed"] + counts["timeout"]
    print(f"Killed {killed} of {counts['total']} mutants ({killed / counts['total']:.1%}).")
    print("For the others: cd out/mutation && mutmut results, then mutmut show NAME.")
    return int(killed < LEAST_KILLED * counts["total"])


if __name__ == "__main__":
    sys.exit(main())
