"""Keep looking at a board, through unplugging and restarts."""

import time
from dataclasses import dataclass, replace
from typing import Self

from cellward.errors import InputError
from cellward.remote.client import BoardClient, connect
from cellward.remote.failures import BoardLostError, PortError, WrongFirmwareError
from cellward.remote.history import History, read_history
from cellward.remote.records import Identity
from cellward.remote.snapshot import Setup, Snapshot
from cellward.remote.snapshot_reading import same_fields, setup_of, snapshot_of

# A look is late once it has taken this long beyond its passes of the board's loop.
LATE_S = 2.0
PASSES_PER_LOOK = 4
# Asking for events costs a pass, so it is done only this often, or when the faults change.
EVENTS_EVERY_S = 5.0


@dataclass(frozen=True)
class Sighting:
    """The latest snapshot, and whether it can still be believed."""

    port: str
    identity: Identity
    snapshot: Snapshot
    # By `time.monotonic`, and by the calendar's clock, which also runs while a computer sleeps.
    seen_s: float
    seen_at_s: float
    step_s: float
    setup: Setup
    # Empty unless the watch was asked for events.
    history: History
    # Why the latest look failed; empty if it did not.
    problem: str = ""
    # Only for a board that is there, and that waiting will not bring back.
    remedy: str = ""

    @property
    def age_s(self) -> float:
        return time.monotonic() - self.seen_s

    def is_stale(self, interval_s: float) -> bool:
        patience_s = interval_s + PASSES_PER_LOOK * self.step_s + LATE_S
        return bool(self.problem) or self.age_s > patience_s


class Watch:
    """The first look raises InputError. `latest` may be read from any thread."""

    def __init__(self, port: str | None, with_events: bool = False) -> None:
        self._port = port
        self._with_events = with_events
        self._history = History((), 0)
        # What the board was like when its log was last asked for; None has it read afresh.
        self._logged: tuple[int, tuple[str, ...]] | None = None
        self._logged_s = 0.0
        self._client: BoardClient | None = None
        self._settings: dict[str, int] = {}
        self._boot_count = 0
        self.latest = self._sight()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        client, self._client = self._client, None
        if client:
            client.close()

    def look(self) -> Sighting:
        """Connects again if need be. After a failure the snapshot is the last good one."""
        try:
            self.latest = self._sight()
        except InputError as error:
            silent = isinstance(error, WrongFirmwareError) and error.kind == "silent"
            gone = silent or isinstance(error, PortError | BoardLostError)
            remedy = "" if gone else error.remedy
            self.latest = replace(self.latest, problem=error.problem, remedy=remedy)
        return self.latest

    def _sight(self) -> Sighting:
        try:
            if self._client is None:
                self._client = connect(self._port)
                self._logged = None
                self._settings = self._client.settings()
                self._boot_count = self._client.identity().boot_count
            with same_fields(self._client.port):
                live, cells = self._client.live(), self._client.cells()
                identity = self._client.identity()
                if identity.boot_count != self._boot_count:
                    # Those words may be from before the restart, which drops unsaved settings.
                    self._boot_count, self._settings = identity.boot_count, self._client.settings()
                    live, cells = self._client.live(), self._client.cells()
                snapshot = snapshot_of(identity, self._settings, live, cells)
                seen_s, seen_at_s = time.monotonic(), time.time()
                setup, step_s = setup_of(self._settings), self._settings["step_ms"] / 1000
                if self._with_events:
                    self._follow_events(self._client, live.faults)
        except BaseException:
            self.close()
            raise
        return Sighting(
            self._client.port, identity, snapshot, seen_s, seen_at_s, step_s, setup, self._history
        )

    def _follow_events(self, client: BoardClient, faults: tuple[str, ...]) -> None:
        now = (self._boot_count, faults)
        if now == self._logged and time.monotonic() < self._logged_s + EVENTS_EVERY_S:
            return
        newest = self._history.events[-1].number if self._history.events else 0
        if now != self._logged or client.events(after=newest):
            self._history = read_history(client)
        self._logged, self._logged_s = now, time.monotonic()
