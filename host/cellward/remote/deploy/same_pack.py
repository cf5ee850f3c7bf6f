"""Tell an update of a pack's firmware from a build for another pack."""

import json
from collections.abc import Mapping
from contextlib import suppress

from cellward.building.image_file import IMAGE_NAME
from cellward.building.nameplate import NAMEPLATE_NAME
from cellward.building.wiring_file import WIRING_FILE
from cellward_core import image

DESCRIBING_FILES = (NAMEPLATE_NAME, WIRING_FILE, IMAGE_NAME)


def pack_differences(old: Mapping[str, bytes], new: Mapping[str, bytes]) -> tuple[str, ...]:
    """Of two builds' files, each as "chemistry was lfp, and is now nmc"."""
    before, after = _description(old), _description(new)
    return tuple(
        f"{name} was {before[name]}, and is now {value}"
        for name, value in after.items()
        if before.get(name, value) != value
    )


def _description(files: Mapping[str, bytes]) -> dict[str, object]:
    """What is missing or damaged is left out."""
    found: dict[str, object] = {}
    for path, name in (
        (NAMEPLATE_NAME, "chemistry"),
        (WIRING_FILE, "board"),
        (WIRING_FILE, "chip"),
    ):
        with suppress(KeyError, TypeError, ValueError):
            found[name] = json.loads(files[path])[name]
    with suppress(KeyError, image.ImageError):
        found["cell_count"] = image.decode(files[IMAGE_NAME])[0]["cell_count"]
    return found
