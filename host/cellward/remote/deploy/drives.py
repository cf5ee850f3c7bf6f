"""Find a CIRCUITPY drive, and read which CircuitPython it belongs to."""

import os
import re
from pathlib import Path
from string import ascii_uppercase

from cellward.errors import InputError
from cellward.remote.interpreter import SOURCES, WrongInterpreterError

BOOT_OUT = "boot_out.txt"
OLDEST_CIRCUITPYTHON = 9
MOUNT_POINTS = ("Volumes", "media", "media/*", "run/media/*", "mnt")


def find_drive(root: Path = Path("/")) -> Path:
    if os.name == "nt":
        places = [Path(f"{letter}:/") for letter in ascii_uppercase[3:]]
    else:
        places = [one for point in MOUNT_POINTS for one in root.glob(f"{point}/CIRCUITPY*")]
    drives = sorted(place for place in places if os.path.isfile(place / BOOT_OUT))
    if len(drives) > 1:
        problem = f"Several CircuitPython drives are mounted: {', '.join(map(str, drives))}."
        raise InputError("--drive", problem, "Name one.")
    if not drives:
        remedy = (
            f"Install CircuitPython from {SOURCES['circuitpython']} and mount its drive, or name "
            "the drive's folder."
        )
        raise InputError("--drive", "No CIRCUITPY drive was found.", remedy)
    return drives[0]


def circuitpython_of(drive: Path) -> str:
    """Its name and version. Raises unless it can run the firmware."""
    file = drive / BOOT_OUT
    text = file.read_text(encoding="utf-8", errors="replace") if file.is_file() else ""
    if not (found := re.search(r"CircuitPython (\d+)\.\S+", text)):
        problem = f"This is no CircuitPython drive: it has no {BOOT_OUT} that says so."
        raise WrongInterpreterError(drive, problem, "Name the board's CIRCUITPY drive.")
    if int(found[1]) < OLDEST_CIRCUITPYTHON:
        remedy = f"Install {OLDEST_CIRCUITPYTHON}.0 or later from {SOURCES['circuitpython']}."
        raise WrongInterpreterError(drive, f"{found[0]} is too old.", remedy)
    return found[0]
