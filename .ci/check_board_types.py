"""Strict mypy on what runs on a board, once with each platform's stubs.

python .ci/check_board_types.py STUBS, where STUBS holds micropython/ and circuitpython/
"""

import os
import subprocess
import sys
from pathlib import Path

# The modules that not every platform loads, by their last name.
OWN_MODULES = {
    "micropython": {"main", "on_micropython"},
    "circuitpython": {"boot", "safemode", "on_busio", "on_circuitpython"},
    "blinka": {"linux", "on_blinka", "on_busio"},
}
# Otherwise the guests count as part of the host's package, which is then checked with them.
AS_SCRIPTS = ("--no-explicit-package-bases", "--no-namespace-packages")


def board_files(*platforms: str) -> list[Path]:
    """The firmware and the core, without the adapters of other platforms."""
    own = set().union(*(OWN_MODULES[platform] for platform in platforms))
    foreign = set().union(*OWN_MODULES.values()) - own
    files = [*Path("shared").rglob("*.py"), *Path("device").rglob("*.py")]
    return sorted(file for file in files if file.stem not in foreign)


def check(platform: str, files: list[Path], options: list[str], variables: dict[str, str]) -> int:
    print(f"mypy with the stubs of {platform}", flush=True)
    command = [sys.executable, "-m", "mypy", f"--cache-dir=.mypy_cache/{platform}", *options]
    return subprocess.run([*command, *files], env=os.environ | variables).returncode


def main(stubs: Path) -> int:
    micropython = str(stubs / "micropython")
    guests = sorted(Path("host/cellward/runtimes/guest").glob("*.py"))
    # This one poses as the port's own modules, whose stubs it could never match.
    guests.remove(Path("host/cellward/runtimes/guest/board.py"))
    return max(
        check(
            "micropython",
            board_files("micropython") + guests,
            ["--custom-typeshed-dir", micropython, *AS_SCRIPTS],
            {"PYTHONPATH": micropython, "MYPYPATH": micropython},
        ),
        # CircuitPython's stubs are `-stubs` packages, which mypy finds on the interpreter's path.
        # They describe Blinka's modules too, and the standard library here is CPython's.
        check(
            "circuitpython",
            board_files("circuitpython", "blinka"),
            ["--platform", "linux"],
            {"PYTHONPATH": str(stubs / "circuitpython")},
        ),
    )


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1]).resolve()))
