"""What a board cannot tell from its settings: the chemistry that it was built for."""

import json

from cellward.building.nameplate import NAMEPLATE_NAME, NAMEPLATE_VERSION
from cellward.errors import InputError
from cellward.remote.client import BoardClient


def read_chemistry(client: BoardClient) -> str:
    """Empty if the board has no readable nameplate."""
    try:
        entries = json.loads(client.read_file(NAMEPLATE_NAME))
        if entries["version"] > NAMEPLATE_VERSION:
            problem = "The board's firmware is from a newer version of Cellward."
            raise InputError(client.port, problem, "Upgrade Cellward on this computer.")
        return str(entries["chemistry"])
    except (ValueError, TypeError, KeyError):
        return ""
