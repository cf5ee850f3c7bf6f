"""Talk to a running board."""

from dataclasses import dataclass
from datetime import datetime
from typing import Self

from cellward.errors import InputError
from cellward.remote import client
from cellward.remote.changing import change_settings, typed_settings
from cellward.remote.checking.paths import confirm_maintenance
from cellward.remote.history import clear_latches, read_history
from cellward.remote.snapshot_reading import snapshots
from cellward.remote.values import Values


@dataclass(frozen=True, kw_only=True)
class BoardEvent:
    name: str
    kind: str  # "began", "ended" or "note"
    text: str
    time: datetime
    # False before the board's latest start, where `time` is only the latest possible.
    time_is_exact: bool


class Connection:
    """From `connect`. Each call asks the board afresh, and raises InputError if it is gone."""

    def __init__(self, _client: client.BoardClient) -> None:
        self._client = _client

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._client.close()

    def get(self, *names: str) -> dict[str, float | bool | str | None]:
        """Names, groups and patterns as for `cellward get`; by default the status.

        None stands for a reading that is missing or too old.
        """
        return Values(self._client).named(names or ["status"])

    def set(self, **settings: float | bool | str) -> None:
        """Change settings by their names in pack.toml: all of them, or none.

        With `maintenance=True` it returns only once the switches are open.
        """
        wanted = typed_settings([f"{name}={value}" for name, value in settings.items()])
        changed = change_settings(self._client, self._client.settings(), wanted)
        if wanted.get("maintenance"):
            confirm_maintenance(self._client)
        if not changed.saved:
            problem = "The settings are in force but not saved, so the next start drops them."
            raise InputError(self._client.port, problem, "Make its storage writable, or free some.")

    def faults(self) -> tuple[str, ...]:
        """The names of the active faults, the gravest first."""
        return tuple(fault.name for fault in next(snapshots(self._client, 0)).faults)

    def clear_faults(self) -> tuple[str, ...]:
        """Clear the latched faults whose cause is gone. Returns the faults that remain."""
        return tuple(one.fault.name for one in clear_latches(self._client).remaining)

    def events(self) -> tuple[BoardEvent, ...]:
        """The board's log, the oldest first."""
        return tuple(
            BoardEvent(
                name=one.name, kind=one.kind, text=one.text, time=one.time, time_is_exact=one.exact
            )
            for one in read_history(self._client).events
        )


def connect(port: str | int | None = None) -> Connection:
    """`port` is as for `--port`. Without it, the one board on USB."""
    return Connection(client.connect(None if port is None else str(port)))
