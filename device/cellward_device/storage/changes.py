"""The settings that were changed on the board. Loaded only while it is needed.

They are stamped with the checksum of the image that they change. Under any other image only those
that belong to the board itself still count.
"""

from cellward_core.link.settings import BOARD_OWNED
from cellward_core.saving.kept import RENAMED
from cellward_device.storage import pieces
from cellward_device.storage.copies import Copies
from cellward_device.storage.pieces import StorageError, write_piece

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Mapping

    from cellward_device.interfaces import Medium

STAMP_BYTES = 4


def load_changes(medium: "Medium", stamp: bytes) -> "dict[str, int]":
    """Raises StorageError."""
    copies = Copies(medium, pieces.SETTINGS)
    changes = changes_in(copies, stamp)
    payload = copies.payload
    if payload and not (copies.mirrored and copies.marked and payload[:STAMP_BYTES] == stamp):
        _write(medium, copies, stamp, changes)
    return changes


def save_changes(medium: "Medium", stamp: bytes, new: "Mapping[str, int]", replace: bool) -> bool:
    copies = Copies(medium, pieces.SETTINGS)
    try:
        changes = {} if replace else changes_in(copies, stamp)
    except StorageError:
        return False
    changes.update(new)
    return _write(medium, copies, stamp, changes)


def changes_in(copies: Copies, stamp: bytes) -> "dict[str, int]":
    """Under today's names. Raises StorageError."""
    if copies.trouble:
        raise StorageError(copies.trouble)
    changes = {}
    try:
        for line in copies.payload[STAMP_BYTES:].decode().split():
            name, value = line.split("=")
            for old, new in RENAMED:
                name = new if name == old else name
            if copies.payload[:STAMP_BYTES] == stamp or name in BOARD_OWNED:
                changes[name] = int(value)
    except ValueError:
        raise StorageError("settings" + pieces.LOST)  # noqa: B904 (MicroPython warns of chains)
    return changes


def _write(medium: "Medium", copies: Copies, stamp: bytes, changes: "dict[str, int]") -> bool:
    """To both copies, so that later damage to one does not bring older limits back."""
    text = "".join([name + "=" + str(changes[name]) + "\n" for name in sorted(changes)])
    sequence = copies.sequence
    try:
        for _ in range(2):
            piece = bytearray(bytes(pieces.HEADER_BYTES) + stamp + text.encode())
            sequence = write_piece(medium, pieces.SETTINGS, sequence, 0, piece)
        if not copies.marked:
            medium.write("settings" + pieces.MARK, b"1")
    except OSError:
        # A write may fail and yet be whole. What counts is what the next start will find.
        return Copies(medium, pieces.SETTINGS).payload == stamp + text.encode()
    return True
