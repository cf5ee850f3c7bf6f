"""What runs on a port. Finding out never sends Ctrl-C, which could stop a pack's protection."""

from dataclasses import dataclass

from cellward.remote.client import connect
from cellward.remote.failures import WrongFirmwareError
from cellward.remote.prompt import is_at_prompt
from cellward.remote.records import Identity


@dataclass(frozen=True)
class Presence:
    """With neither an `identity` nor a prompt, an unknown program runs, or nothing at all."""

    identity: Identity | None = None
    at_prompt: bool = False


def look(name: str) -> Presence:
    # Twice, since Cellward is deaf for some seconds while it starts.
    for _ in range(2):
        try:
            with connect(name) as client:
                return Presence(client.identity())
        except WrongFirmwareError as error:
            if error.kind == "newer":
                raise
            if error.kind == "prompt" or is_at_prompt(name):
                return Presence(at_prompt=True)
    return Presence()
