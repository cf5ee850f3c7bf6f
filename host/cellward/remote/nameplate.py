"""What a board cannot tell from its settings: the chemistry that it was built for."""

import json
from typing import TYPE_CHECKING

from cellward.errors import InputError

if TYPE_CHECKING:
    from cellward.remote.client import BoardClient

NAMEPLATE_NAME = "cellward_nameplate.json"
VERSION = 1


def nameplate_file(chemistry: str) -> tuple[str, bytes]:
    """The name and the contents of the file that the build puts on a board."""
    return NAMEPLATE_NAME, json.dumps({"version": VERSION, "chemistry": chemistry}).encode()


def read_chemistry(client: "BoardClient") -> str:
    """Empty if the board has no readable nameplate."""
    try:
        entries = json.loads(client.read_file(NAMEPLATE_NAME))
        if entries["version"] > VERSION:
            problem = "The board's firmware is from a newer version of Cellward."
            raise InputError(client.port, problem, "Upgrade Cellward on this computer.")
        return str(entries["chemistry"])
    except (ValueError, TypeError, KeyError):
        return ""
