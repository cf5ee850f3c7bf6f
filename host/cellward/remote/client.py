"""A board, as the commands see it. Everything here raises InputError, with a remedy."""

import json
import time
from collections.abc import Mapping, Sequence
from dataclasses import astuple, fields
from functools import cached_property
from typing import Self

from cellward.errors import InputError
from cellward.remote import failures
from cellward.remote.channel import Channel
from cellward.remote.layout import Layout, Run, own_layout, read_layout, requests_for
from cellward.remote.ports import close_port, find_port, open_port
from cellward.remote.records import CellResult, Event, Fields, Identity, Live, architecture_of
from cellward_core.faults import FAULTS_PER_WORD
from cellward_core.link import codes
from cellward_core.record import LARGEST, SMALLEST

POLL_S = 0.05
MARGIN_S = 5


def connect(port: str | None = None) -> "BoardClient":
    """Open the port, or find it, and check that Cellward answers there. Use it in a `with`."""
    name = find_port(port)
    client = BoardClient(Channel(open_port(name), name))
    try:
        client.identity()
    except BaseException:
        client.close()
        raise
    return client


class BoardClient:
    """Where a method returns a bool, False means that the change is in force but was not saved."""

    def __init__(self, channel: Channel) -> None:
        self.port = channel.name
        self._channel = channel

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        close_port(self._channel.port)

    def identity(self) -> Identity:
        """This, `read_file` and the restarts also work on a board that is not guarding."""
        words = self._ask(codes.IDENTIFY)
        _, guarding, maintenance, crashed, free_bytes, uptime_s, boot_count, mpy = words[:8]
        firmware, interpreter, platform, trouble, reason = _text(words[8:]).split("\n", 4)
        return Identity(
            firmware=firmware,
            protocol=codes.VERSION,
            board=str(self._wiring.get("board", "")),
            chip=str(self._wiring.get("chip", "")),
            build=str(self._wiring.get("build", "")),
            interpreter=interpreter,
            platform=platform,
            architecture=architecture_of(mpy),
            guarding=bool(guarding),
            reason=reason,
            trouble=trouble,
            maintenance=bool(maintenance),
            free_bytes=free_bytes,
            crashed=bool(crashed),
            uptime_s=uptime_s,
            boot_count=boot_count,
        )

    def require_chip(self) -> None:
        """For a command that makes no sense without readings."""
        # One failed exchange is no missing chip, and the loop retries in its next pass.
        for _ in range(3):
            identity = self.identity()
            if not identity.guarding:
                raise self._not_guarding()
            if not identity.trouble:
                return
            time.sleep(self.settings()["step_ms"] / 1000)
        problem = f"The firmware runs, but cannot use a chip: {identity.trouble}."
        remedy = "Check that the chip is awake and on the cells, and wired as in docs/boards.md."
        raise failures.MissingChipError(self.port, problem, remedy)

    def status(self) -> Fields:
        return self._fields("status", self._read([self._span("status")])[1])

    def live(self) -> Live:
        places = self.layout.records["readings"]
        first = self._span("readings").first
        sensors, cells = self._counts
        lifetime = self.layout.records["lifetime"]
        runs = [
            self._span("status"),
            *(Run(lifetime[name][0], lifetime[name][1] or 1) for name in ("limbs", "running_ms")),
            Run(first, places["temperature_mc"][0] + sensors - first),
            Run(places["cell_mv"][0], cells),
        ]
        uptime_ms, memory = self._read(runs)
        status = self._fields("status", memory)
        bits = status.arrays["fault_bits"]
        faults = tuple(
            name
            for number, name in enumerate(self.layout.faults)
            if bits[number // FAULTS_PER_WORD] >> number % FAULTS_PER_WORD & 1
        )
        readings = self._fields("readings", memory)
        return Live(uptime_ms, status, readings, self._fields("lifetime", memory), faults)

    def cells(self) -> list[CellResult]:
        places = [self.layout.records["cells"][field.name][0] for field in fields(CellResult)]
        count, stride = self._counts[1], self.layout.cell_stride
        memory = self._read([Run(min(places), count, stride, max(places) - min(places) + 1)])[1]
        return [CellResult(*(memory[at + cell * stride] for at in places)) for cell in range(count)]

    def settings(self) -> dict[str, int]:
        """All that are in force, calibration and `maintenance` too, by this firmware's names."""
        return self._fields("settings", self._read([self._span("settings")])[1]).words

    def built_in_settings(self) -> tuple[str, ...]:
        """Those that only a deploy can change."""
        return tuple(self.layout.built_in)

    def write_settings(self, changes: Mapping[str, int]) -> bool:
        """All of them, or on a SettingRefusedError none. The board does the checking."""
        names = list(self.layout.records["settings"])
        words = []
        for name, value in changes.items():
            if name not in names:
                problem = f"The board's firmware has no setting {name}."
                raise InputError(self.port, problem, "Update it with `cellward deploy`.")
            words += [names.index(name), min(max(value, SMALLEST + 1), LARGEST)]
        outcome, reply = self._exchange(codes.SET, *words)
        self.__dict__.pop("_counts", None)
        if outcome == codes.REFUSED:
            rule, number, limit, other = codes.RULES[reply[0]], *reply[1:4]
            said = _text(reply[4:]) if rule == "board" else names[other] if rule == "below" else ""
            raise failures.SettingRefusedError(self.port, names[number], rule, limit, said)
        return outcome == codes.DONE

    def set_maintenance(self, on: bool) -> bool:
        """The pack ramps down, opens and stays open, through resets too. This does not wait."""
        return self.write_settings({"maintenance": int(on)})

    def trial(self, duration_ms: int) -> None:
        """Lift maintenance for so long, up to `codes.MOST_TRIAL_MS`. Call again to renew or end."""
        self._ask(codes.TRIAL, duration_ms)

    def clear_latches(self) -> tuple[str, ...]:
        """Ask to clear the latched faults whose cause is gone. Gives the faults that remain."""
        self._ask(codes.CLEAR)
        asked_ms = self._read([])[0]
        deadline = self._in(MARGIN_S)
        while (live := self.live()).uptime_ms == asked_ms and time.monotonic() < deadline:
            time.sleep(POLL_S)
        return live.faults

    def events(self, after: int = 0) -> list[Event]:
        """Those with a higher serial number than `after`, the oldest first."""
        layout = self.layout
        names = dict(enumerate(layout.faults)) | {int(at): one for at, one in layout.notes.items()}
        found = []
        while words := self._ask(codes.EVENT, after):
            for first in range(0, len(words), len(layout.event)):
                event = dict(zip(layout.event, words[first:], strict=False))
                found.append(Event(names.get(event["fault"], "unknown"), event))
            after = found[-1].words["serial"]
        return found

    def read_file(self, name: str) -> bytes:
        """One of `codes.FILES`. Empty if the board lacks it."""
        data = b""
        while True:
            piece = self._ask(codes.FILE, codes.FILES.index(name), len(data))
            data += bytes(word & 255 for word in piece)
            if len(piece) < codes.MOST_BODY_WORDS:
                return data

    def restart(self, stay_out: bool = False) -> bool:
        """Ramp down, open, save the state and reset. Connect afresh afterwards."""
        deadline = None
        while (outcome := self._exchange(codes.RESTART, int(stay_out))[0]) == codes.NOT_YET:
            deadline = deadline or self._in(self.settings()["ramp_down_ms"] / 1000 + MARGIN_S)
            if time.monotonic() > deadline:
                problem = "The board has not opened its switches."
                raise InputError(self.port, problem, "Turn off loads and chargers, and try again.")
            time.sleep(POLL_S)
        return outcome == codes.DONE

    def leave_for_update(self) -> bool:
        """As `restart`, but the board then waits at its prompt, open and with no watchdog."""
        return self.restart(stay_out=True)

    @cached_property
    def layout(self) -> Layout:
        layout_id = self._ask(codes.IDENTIFY)[0]
        own_id, own = own_layout()
        if layout_id == own_id:
            return own
        return read_layout(self.read_file(codes.LAYOUT_FILE), layout_id, self.port)

    @cached_property
    def _wiring(self) -> dict[str, object]:
        try:
            return dict(json.loads(self.read_file(codes.FILES[1])))
        except (ValueError, TypeError):
            return {}

    @cached_property
    def _counts(self) -> tuple[int, int]:
        settings = self.settings()
        return settings["temperature_count"], settings["cell_count"]

    def _in(self, seconds: float) -> float:
        return time.monotonic() + seconds * self._channel.slowness

    def _span(self, record: str) -> Run:
        places = list(self.layout.records[record].values())
        return Run(places[0][0], places[-1][0] + (places[-1][1] or 1) - places[0][0])

    def _fields(self, record: str, memory: Mapping[int, int]) -> Fields:
        found = Fields({}, {})
        for name, (first, count) in self.layout.records[record].items():
            if count and first in memory:
                span = range(first, first + count)
                found.arrays[name] = tuple(memory[at] for at in span if at in memory)
            elif first in memory:
                found.words[name] = memory[first]
        return found

    def _read(self, runs: Sequence[Run]) -> tuple[int, dict[int, int]]:
        """The time of the first reply's pass, and the words by their places."""
        times_ms = []
        memory: dict[int, int] = {}
        for request in list(requests_for(runs)) or [[]]:
            asked = (word for run in request for word in astuple(run))
            seconds, ms, *words = self._ask(codes.READ, *asked)
            times_ms.append(1000 * seconds + ms)
            memory.update(zip((at for run in request for at in run.places()), words, strict=True))
        return times_ms[0], memory

    def _ask(self, order: int, *words: int) -> list[int]:
        return self._exchange(order, *words)[1]

    def _exchange(self, order: int, *words: int) -> tuple[int, list[int]]:
        outcome, reply = self._channel.ask(order, *words)
        if outcome == codes.NOT_GUARDING:
            raise self._not_guarding()
        if outcome == codes.FAILED:
            problem = (
                "The board could not do that: it is short of memory, or cannot read its files."
            )
            raise InputError(self.port, problem, "Try again; if it goes on, restart the board.")
        if outcome > codes.REFUSED:
            problem = "The board's firmware does not understand this request."
            raise InputError(self.port, problem, "Update it with `cellward deploy`.")
        return outcome, reply

    def _not_guarding(self) -> InputError:
        problem = (
            f"The firmware could not start, and holds the switches open: {self.identity().reason}."
        )
        remedy = "Check pack.toml against the board, and run `cellward deploy` again."
        return failures.NotGuardingError(self.port, problem, remedy)


def _text(words: Sequence[int]) -> str:
    return bytes(word & 255 for word in words).decode(errors="replace")
