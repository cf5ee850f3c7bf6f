"""What to copy, what to remove and what is not ours. Making a plan changes nothing."""

import json
from collections.abc import Mapping
from dataclasses import dataclass

from cellward.building.build import MANIFEST_NAME, MANIFEST_VERSION
from cellward.errors import InputError
from cellward.remote.deploy.files import Files, sha256
from cellward_device.start import UPDATE_MARKER

OUR_NAMES = ("cellward.", "cellward-", "cellward_")
# An interpreter would run or import these in place of ours.
PREFERRED = {"code.py": ("code.txt",), "boot.py": ("boot.txt",)}
# What a new board comes with.
FACTORY_FILES = (b"", b'print("Hello World!")\n', b'print("Hello World!")\r\n')
# Room for the firmware to store its settings, state and log.
RESERVE_BYTES = 64 * 1024
BLOCKS_PER_FOLDER = 2


@dataclass(frozen=True)
class Plan:
    copy: list[str]
    stale: list[str]
    # Somebody else's files that stand in our way, and the name under which each would be kept.
    strangers: dict[str, str]
    # No deploy has ever been finished here.
    is_first: bool
    # For the marker: every file that deploys have written, or may have by the time this one ends.
    journal: bytes


def make_plan(files: Files, build: Mapping[str, bytes]) -> Plan:
    """Raises InputError if the build does not fit."""
    hashes = {path: sha256(content) for path, content in build.items()}
    ours = _written_before(files)
    rivals = {rival for path in build for rival in _rivals(path)} - build.keys()
    found = files.survey({*build, *ours, *rivals})
    harmless = set(map(sha256, FACTORY_FILES))

    def is_ours(path: str) -> bool:
        listed = path in build or path in ours
        by_name = listed and path.startswith(OUR_NAMES) and found[path][1] != "folder"
        return by_name or found[path][1] in ours.get(path, ())

    copy = [path for path in build if found.get(path, (0, ""))[1] != hashes[path]]
    stale = [path for path in sorted(found.keys() - build.keys()) if is_ours(path)]
    in_the_way = [path for path in copy if path in found and found[path][1] not in harmless]
    strangers = [one for one in (*in_the_way, *sorted(rivals & found.keys())) if not is_ours(one)]
    freed = {path: found[path][0] for path in (*copy, *stale) if path in found and is_ours(path)}
    _require_space(files, {path: len(build[path]) for path in copy}, freed, set(found))
    journal = {
        path: []
        if path.startswith(OUR_NAMES)
        else sorted({*ours.get(path, ()), hashes.get(path, "")})
        for path in sorted({*ours, *copy})
    }
    return Plan(
        copy,
        stale,
        {path: _spare_name(files, path) for path in strangers},
        is_first=MANIFEST_NAME not in found,
        journal=json.dumps({"version": MANIFEST_VERSION, "sha256": journal}).encode(),
    )


def _written_before(files: Files) -> dict[str, set[str]]:
    """Hashes by path, from the last finished deploy and from any that were interrupted since."""
    ours: dict[str, set[str]] = {}
    for name in (MANIFEST_NAME, UPDATE_MARKER):
        try:
            listing = json.loads(files.read(name))
            if listing["version"] > MANIFEST_VERSION:
                problem = "A newer version of Cellward installed this board."
                raise InputError(files.place, problem, "Upgrade Cellward on this computer.")
            for path, hashes in listing["sha256"].items():
                if _stays_inside(path):
                    ours.setdefault(path, set()).update([hashes] if type(hashes) is str else hashes)
        except (ValueError, KeyError, TypeError, AttributeError):
            continue
    return ours


def _stays_inside(path: str) -> bool:
    return not {"", ".", ".."} & set(path.split("/")) and not set("\\:\0") & set(path)


def _rivals(path: str) -> tuple[str, ...]:
    if path.endswith(".mpy"):
        return (path.removesuffix(".mpy") + ".py",)
    return PREFERRED.get(path, ())


def _spare_name(files: Files, path: str) -> str:
    name, number = f"{path}.bak", 1
    while files.survey([name]):
        number += 1
        name = f"{path}.bak{number}"
    return name


def _require_space(
    files: Files, added: Mapping[str, int], freed: Mapping[str, int], present: set[str]
) -> None:
    free, block = files.space()

    def stored(size: int) -> int:
        return -(-size // block) * block

    def folders(paths: "set[str] | Mapping[str, int]") -> set[str]:
        return {path.rpartition("/")[0] for path in paths} - {""}

    growth = sum(map(stored, added.values())) - sum(map(stored, freed.values()))
    growth += BLOCKS_PER_FOLDER * block * len(folders(added) - folders(present))
    # A file goes only once its successor is whole.
    overlap = max((stored(size) for path, size in freed.items() if path in added), default=0)
    needed = growth + max(overlap, 0 if MANIFEST_NAME in present else RESERVE_BYTES)
    if needed > free:
        problem = f"This needs {-(-needed // 1024)} KiB of storage, and {free // 1024} KiB is free."
        raise InputError(files.place, problem, "Remove files from the board, and try again.")
