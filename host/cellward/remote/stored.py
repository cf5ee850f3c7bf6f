"""Read a board's stored pieces on the host, with the firmware's own code, and plan an update."""

import struct
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from cellward.errors import InputError
from cellward.user_units import toml_entry, user_unit
from cellward_core import image
from cellward_core.configure import configure
from cellward_core.link.settings import BOARD_OWNED
from cellward_core.saving.kept import renamed
from cellward_core.settings import schema
from cellward_device.events import Events
from cellward_device.storage import catalogue, changes, nvm, restoring
from cellward_device.storage import pieces as formats
from cellward_device.storage.copies import Copies

FOLDER = "stored"
PIECES = (
    *(f"{kind}{copy}" for kind in formats.KINDS for copy in range(2)),
    f"settings{formats.MARK}",
    f"state{formats.MARK}",
)


@dataclass
class MemoryMedium:
    """A medium in a dictionary. `written` holds the pieces that changed, the latest last."""

    pieces: dict[str, bytes] = field(default_factory=dict)
    written: dict[str, bytes] = field(default_factory=dict)

    def read(self, name: str) -> bytes:
        return self.pieces.get(name, b"")

    def write(self, name: str, data: bytes | bytearray | memoryview) -> None:
        self.written.pop(name, None)
        self.pieces[name] = self.written[name] = bytes(data)


@dataclass(frozen=True)
class Stored:
    """What is in the newest valid copies. Names are today's, and values are as they were stored."""

    # The settings that were changed on the board, and the checksum of the image that they change.
    changes: dict[str, int]
    stamp: bytes
    # The words of each kept field that this version knows.
    state: dict[str, list[int]]
    events: list[dict[str, int]]
    # Such as "settings_lost" or "state_newer".
    troubles: tuple[str, ...]


@dataclass(frozen=True)
class Update:
    """What a new image does to what is stored. Settings have the core's names and units."""

    # To be written into FOLDER, in this order.
    writes: dict[str, bytes]
    # Settings that the board's old image lacked, with the values that they now take.
    new_settings: dict[str, int]
    # Changes made on the board that give way to the image: the board's value, and the image's.
    replaced: dict[str, tuple[int, int]]
    kept: dict[str, int]
    # Kept fields that the stored state lacks, which start at 0.
    new_fields: tuple[str, ...]
    # None where there is no state to be read.
    learning_kept: bool | None
    troubles: tuple[str, ...]

    def lines(self) -> list[str]:
        said = [_TROUBLES[trouble] for trouble in self.troubles if trouble in _TROUBLES]
        said += [f"Kept from the board: {toml_entry(*one)}" for one in self.kept.items()]
        said += [
            f"Replaced by pack.toml: {toml_entry(name, new)} "
            f"(it was set to {user_unit(name).number(old)} on the board)"
            for name, (old, new) in self.replaced.items()
        ]
        said += [f"New setting: {toml_entry(*one)}" for one in self.new_settings.items()]
        said += [f"New state, starting at 0: {name}" for name in self.new_fields]
        if self.learning_kept:
            said.append("Kept: what was learned, latched faults, lifetime totals and the log.")
        elif self.learning_kept is not None:
            said.append(
                "Kept: latched faults, lifetime totals and the log. What was learned does not fit "
                "this cell count, capacity or model, and is dropped."
            )
        return said


_TROUBLES = {
    "settings_lost": "The settings stored on the board were damaged, and its calibration is lost. "
    "Restore a backup with `cellward set`, or calibrate again.",
    "state_lost": "The state stored on the board is damaged, so it will start with a latched "
    "fault. Inspect the pack, then clear it.",
}


def read_stored(pieces: Mapping[str, bytes]) -> Stored:
    """`pieces` holds the files of the board's FOLDER by name. Damage is reported, not raised."""
    state, log, soc, settings = _copies(pieces)
    stamp = settings.payload[: changes.STAMP_BYTES]
    troubles = [one.trouble for one in (state, log, soc) if one.trouble]
    try:
        changed = changes.changes_in(settings, stamp)
    except formats.StorageError as error:
        changed = {}
        troubles.append(error.reason)
    try:
        words = _state_words(state.payload) if state.payload else {}
    except ValueError:
        words = {}
        troubles.append(f"state{formats.LOST}")
    events = Events()
    restoring.restore_events(events, log.payload)
    return Stored(changed, stamp, words, events.oldest_first(), tuple(troubles))


def plan_update(
    pieces: Mapping[str, bytes],
    old_image: bytes | None,
    new_image: bytes,
    maintenance: bool | None = None,
) -> Update:
    """The new image wins, but for calibration and maintenance. None leaves the latter as it is."""
    stored = read_stored(pieces)
    if any(trouble.endswith(formats.NEWER) for trouble in stored.troubles):
        raise InputError(
            f"The board's folder {FOLDER}",
            "it was written by a newer version of Cellward.",
            "Install that version, or delete the folder and lose calibration and history.",
        )
    old = _settings_of(old_image)
    new, tables = image.decode(new_image)
    bms = configure(new, tables)
    new = {name: getattr(bms.settings, name) for name, _ in schema()}

    held = {"maintenance": 1} if old.get("maintenance") else {}
    owned = held | {name: one for name, one in stored.changes.items() if name in BOARD_OWNED}
    # What the new firmware would refuse must not keep it from starting.
    kept = {name: one for name, one in owned.items() if _allows(new | {name: one}, tables)}
    if maintenance is not None:
        kept["maintenance"] = int(maintenance)
    medium = MemoryMedium(dict(pieces))
    if kept or stored.stamp or f"settings{formats.LOST}" in stored.troubles:
        changes.save_changes(medium, new_image[-changes.STAMP_BYTES :], kept, True)

    payload = _copies(pieces)[formats.STATE].payload
    return Update(
        writes=medium.written,
        new_settings={name: one for name, one in new.items() if old and name not in old},
        replaced={
            name: (one, new[name])
            for name, one in stored.changes.items()
            if name not in kept and new.get(name, one) != one
        },
        kept={name: one for name, one in kept.items() if name != "maintenance"},
        new_fields=tuple(
            one for one in catalogue.NAMES if stored.state and one not in stored.state
        ),
        learning_kept=restoring.restore_state(bms, payload) if stored.state else None,
        troubles=stored.troubles,
    )


def _allows(settings: Mapping[str, int], tables: Mapping[str, Sequence[int]]) -> bool:
    try:
        configure(settings, tables)
    except ValueError:
        return False
    return True


def _copies(pieces: Mapping[str, bytes]) -> list[Copies]:
    # This mark says that the state is in the NVM, which the drive does not show.
    medium = MemoryMedium({name: one for name, one in pieces.items() if one != nvm.ELSEWHERE})
    return [Copies(medium, kind) for kind in range(len(formats.KINDS))]


def _settings_of(old_image: bytes | None) -> dict[str, int]:
    """An interrupted deploy may have left any part of an image."""
    try:
        return renamed(image.decode(old_image)[0]) if old_image else {}
    except image.ImageError:
        return {}


def _state_words(payload: bytes) -> dict[str, list[int]]:
    entries = restoring.entries_of(payload)
    found = {name: entries.get(catalogue.key_of(name)) for name in catalogue.NAMES}
    return {
        name: [struct.unpack_from("<i", payload, at[0] + k * at[2])[0] for k in range(at[1])]
        for name, at in found.items()
        if at
    }
