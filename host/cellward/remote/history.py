"""The board's event log in plain words, and the clearing of latched faults."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime, timedelta

from cellward.pack.switches import switch_names
from cellward.remote.client import BoardClient
from cellward.remote.fault_words import Trouble, trouble_of
from cellward.remote.records import Event
from cellward.remote.snapshot import Snapshot
from cellward.remote.snapshot_reading import last_snapshot, same_fields
from cellward.user_units import user_unit
from cellward_core import signals
from cellward_core.faults import ABOVE, FAULTS
from cellward_core.ranges import NO_READING

NOTE_WORDS = {
    "state_lost": "What the board had saved was lost",
    "learning_dropped": "What the board had learned did not suit these cells, and was dropped",
}
# Time for a cause that is still there to show itself again.
SETTLING_S = 1.0


@dataclass(frozen=True)
class Entry:
    number: int
    name: str
    kind: str  # "began", "ended" or "note"
    text: str
    remedy: str
    # The board has no calendar. `time` is right to a second or two if `exact`; for an earlier
    # start it is the latest possible, since the board may have been off for any time since.
    time: datetime
    exact: bool
    start: int
    uptime_s: int
    # The pack just then. Each measurement is the last usable one.
    soc: float | None
    current_a: float
    pack_v: float
    lowest_v: float
    lowest_cell: int
    highest_v: float
    highest_cell: int
    coldest_c: float
    hottest_c: float
    closed_switches: tuple[str, ...]


@dataclass(frozen=True)
class History:
    events: tuple[Entry, ...]  # the oldest first
    # Older ones, which made room for these.
    dropped: int


@dataclass(frozen=True)
class Remaining:
    fault: Trouble
    why: str


@dataclass(frozen=True)
class Cleared:
    cleared: tuple[Trouble, ...]
    remaining: tuple[Remaining, ...]

    @property
    def still_latched(self) -> bool:
        return any(one.fault.latches for one in self.remaining)


def read_history(client: BoardClient) -> History:
    events, identity = client.events(), client.identity()
    now = datetime.now().astimezone().replace(microsecond=0)
    with same_fields(client.port):
        running_min = client.status()["running_min"] if identity.guarding else 0
        entries: list[Entry] = []
        # When, at the latest, the start that is being gone through began.
        start, began_ago_s = identity.boot_count, identity.uptime_s
        for event in reversed(events):
            words = event.words
            if words["start"] != start:
                # The count of minutes lags by up to three.
                ran_s = 60 * (running_min - words["running_min"] - 3)
                start, began_ago_s = words["start"], max(began_ago_s, ran_s) + words["uptime_s"]
            ago = timedelta(seconds=max(began_ago_s - words["uptime_s"], 0))
            entries.insert(0, _entry(event, (now - ago).astimezone(), start == identity.boot_count))
    return History(tuple(entries), entries[-1].number - len(entries) if entries else 0)


def _entry(event: Event, time: datetime, exact: bool) -> Entry:
    words = event.words
    name = event.fault
    kind, remedy = "note", ""
    if words["fault"] >= 0:
        trouble = trouble_of(name, words)
        kind = "began" if words["active"] else "ended"
        text = trouble.sentence if words["active"] else f"{trouble.title} ended."
        remedy = trouble.remedy if words["active"] else ""
    elif name == "soc_corrected":
        text = f"The voltage corrected the SOC by {words['correction_ppm'] / 10_000:+.1f} points."
    else:
        text = NOTE_WORDS.get(name, "An event that this version of Cellward does not know") + "."
    return Entry(
        number=words["serial"],
        name=name,
        kind=kind,
        text=text,
        remedy=remedy,
        time=time,
        exact=exact,
        start=words["start"],
        uptime_s=words["uptime_s"],
        soc=None if words["soc_ppm"] == NO_READING else words["soc_ppm"] / 1_000_000,
        current_a=words["current_ma"] / 1000,
        pack_v=words["pack_mv"] / 1000,
        lowest_v=words["lowest_mv"] / 1000,
        lowest_cell=words["lowest_cell"] + 1,
        highest_v=words["highest_mv"] / 1000,
        highest_cell=words["highest_cell"] + 1,
        coldest_c=words["coldest_mc"] / 1000,
        hottest_c=words["hottest_mc"] / 1000,
        closed_switches=switch_names(words["switches"]),
    )


def clear_latches(client: BoardClient) -> Cleared:
    before = last_snapshot(client)
    client.clear_latches()
    after = last_snapshot(client, SETTLING_S)
    settings, active = client.settings(), {fault.name for fault in after.faults}
    return Cleared(
        tuple(fault for fault in before.faults if fault.latches and fault.name not in active),
        tuple(Remaining(fault, _why(fault, after, settings)) for fault in after.faults),
    )


def _why(trouble: Trouble, now: Snapshot, settings: Mapping[str, int]) -> str:
    why = "It does not latch, and ends by itself once its cause has gone"
    if trouble.latches:
        why = "Its cause is still there, or the board cannot see that it has gone"
    fault = next((fault for fault in FAULTS if fault.name == trouble.name), None)
    if fault is None or not isinstance(fault.trip, str):
        return f"{why}."
    cells_v, sensors_c = now.read_cells_v, now.read_temperatures_c
    what, value = {
        signals.HIGHEST_MV: ("the highest cell", max(cells_v, default=None)),
        signals.LOWEST_MV: ("the lowest cell", min(cells_v, default=None)),
        signals.HOTTEST_MC: ("the hottest sensor", max(sensors_c, default=None)),
        signals.COLDEST_MC: ("the coldest sensor", min(sensors_c, default=None)),
    }.get(fault.signal, ("", None))
    if value is None:
        return f"{why}."
    unit = user_unit(fault.trip)
    if isinstance(fault.release, str):
        release = settings[fault.release]
    else:
        release = settings[fault.trip] - fault.side * fault.release
    move = "fall" if fault.side == ABOVE else "rise"
    return (
        f"{why}: {what} is at {value:g} {unit.symbol}, and must {move} to {unit.quantity(release)}."
    )
