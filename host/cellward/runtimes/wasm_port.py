"""Find, or install on first use, MicroPython's WebAssembly port."""

import shutil
import subprocess
import tempfile
from contextlib import suppress
from pathlib import Path

from cellward.runtimes import RuntimeUnavailableError
from cellward.runtimes.cache import cache_folder

PACKAGE = "@micropython/micropython-webassembly-pyscript"
VERSION = "1.27.0"
INSTALL_TIMEOUT_S = 120
LAUNCHER = Path(__file__).parent / "guest" / "launch.mjs"


def command() -> list[str]:
    node = _tool("node")
    folder = cache_folder() / f"wasm32-{VERSION}"
    if not _is_whole(folder):
        try:
            _install(folder)
        except OSError as error:
            problem = f"MicroPython cannot be installed in {folder}: {error.strerror}."
            remedy = "Set CELLWARD_CACHE to a folder that can be written to."
            raise RuntimeUnavailableError("wasm32", problem, remedy) from error
    return [node, str(LAUNCHER), str(folder.resolve() / "micropython.mjs")]


def _is_whole(folder: Path) -> bool:
    return all((folder / f"micropython.{kind}").is_file() for kind in ("mjs", "wasm"))


def _tool(name: str) -> str:
    if found := shutil.which(name):
        return found
    remedy = "Install Node.js 18 or later, with npm, or choose another runtime."
    raise RuntimeUnavailableError("wasm32", f"`{name}` is not on PATH.", remedy)


def _install(folder: Path) -> None:
    npm = _tool("npm")
    folder.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=folder.parent) as scratch:
        options = ["--prefix", scratch, "--ignore-scripts", "--no-audit", "--no-fund"]
        try:
            subprocess.run(
                [npm, "install", *options, "--fetch-retries=0", f"{PACKAGE}@{VERSION}"],
                capture_output=True,
                check=True,
                timeout=INSTALL_TIMEOUT_S,
            )
        except subprocess.SubprocessError as error:
            problem = f"npm could not fetch {PACKAGE}@{VERSION}."
            remedy = "Check the network and npm's settings; it is only needed once."
            raise RuntimeUnavailableError("wasm32", problem, remedy) from error
        # One rename, so that no other process sees half of it. That one may also be first.
        if not _is_whole(folder):
            shutil.rmtree(folder, ignore_errors=True)
        with suppress(OSError):
            (Path(scratch) / "node_modules" / PACKAGE).rename(folder)
    if not _is_whole(folder):
        raise OSError(0, "the package's files are missing")
