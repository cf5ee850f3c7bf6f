"""What a board tells the host of itself: its chemistry, and where its firmware keeps each field."""

import gzip
import json

from cellward_core.link.codes import LAYOUT_FILE
from cellward_device.link.layout import LAYOUT_TEXT

NAMEPLATE_NAME = "cellward_nameplate.json"
NAMEPLATE_VERSION = 1


def nameplate_file(chemistry: str) -> tuple[str, bytes]:
    """The name and the contents of the file that the build puts on a board."""
    return NAMEPLATE_NAME, json.dumps(
        {"version": NAMEPLATE_VERSION, "chemistry": chemistry}
    ).encode()


def layout_file() -> tuple[str, bytes]:
    return LAYOUT_FILE, gzip.compress(LAYOUT_TEXT.encode(), mtime=0)
