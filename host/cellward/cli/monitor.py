"""`cellward monitor`."""

import math
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from cellward.cli.board_options import PortOption, ended_like_ctrl_c, pack_document
from cellward.cli.output import JsonFlag, note, print_json
from cellward.errors import InputError

if TYPE_CHECKING:
    from rich.text import Text

    from cellward.live.mqtt import Publisher
    from cellward.live.web import PageServer
    from cellward.remote.recording import Recording
    from cellward.remote.watching import Sighting, Watch

LEAST_INTERVAL_S = 0.01
# Longer steps in a log may be taken for gaps.
MOST_INTERVAL_S = 300
RETRY_S = 0.5
WEB_PORT = 8377


def command(
    port: PortOption = None,
    record: Annotated[
        Path | None,
        typer.Option(metavar="LOG.csv", help="Write a new plain log, for fit and replay."),
    ] = None,
    web: Annotated[
        bool, typer.Option("--web", help="Serve a live page, to this computer alone.")
    ] = False,
    web_port: Annotated[
        int | None,
        typer.Option(metavar="N", help=f"The page's port: {WEB_PORT} by default, 0 for any."),
    ] = None,
    mqtt: Annotated[
        str | None,
        typer.Option(
            metavar="URL",
            help="Publish for Home Assistant, to mqtt[s]://[USER:PASSWORD@]HOST[:PORT][/NAME].",
        ),
    ] = None,
    interval_s: Annotated[float, typer.Option(metavar="S", help="Time between looks.")] = 1.0,
    duration_s: Annotated[
        float | None,
        typer.Option(metavar="S", help="Stop after this time."),
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Watch a pack live, and record it.

    It shows the pack here, in a browser or in Home Assistant, until Ctrl-C. Without a terminal it
    prints a line for each look. With --json it prints the last snapshot when it ends, which is at
    once unless it records, serves, publishes or has a duration.
    """
    from cellward.live.broker import parse_broker
    from cellward.remote.recording import Recording
    from cellward.remote.watching import Watch

    broker = None if mqtt is None else parse_broker(mqtt)
    if web and web_port is None:
        web_port = WEB_PORT
    shares = web_port is not None or broker is not None
    if not LEAST_INTERVAL_S <= interval_s <= MOST_INTERVAL_S:
        remedy = f"Give from {LEAST_INTERVAL_S} to {MOST_INTERVAL_S} seconds."
        raise InputError("--interval-s", f"{interval_s:g} cannot be used.", remedy)
    if duration_s is None:
        duration_s = 0 if as_json and not (record or shares) else math.inf
    if not duration_s >= 0:
        raise InputError("--duration-s", f"{duration_s:g} cannot be used.", "Give it in seconds.")
    watch, recording, timed_out = None, None, False
    with suppress(KeyboardInterrupt), ended_like_ctrl_c(), ExitStack() as stack:
        recording = stack.enter_context(Recording(record)) if record else None
        watch = stack.enter_context(Watch(port, with_events=shares))
        outlets = _Outlets(recording)
        if web_port is not None:
            from cellward.live.web import PageServer

            outlets.page = stack.enter_context(PageServer(watch, interval_s, web_port))
        if broker:
            from cellward.live.mqtt import Publisher

            outlets.publisher = stack.enter_context(Publisher(watch, interval_s, broker))
        show: Callable[[Sighting], None] = _Lines(outlets, quiet=as_json).show
        if sys.stdout.isatty() and not as_json:
            show = stack.enter_context(_screen(watch, outlets, interval_s, show))
        _follow(watch, outlets, show, interval_s, duration_s)
        timed_out = True
    if watch is None:
        return
    if recording:
        gaps = f", with {recording.gaps} gaps where the board restarted" if recording.gaps else ""
        note(f"Recorded {recording.rows:,} rows to {recording.path}{gaps}.")
    if as_json:
        print_json(_document(watch.latest, recording))
    if timed_out and watch.latest.problem:
        note(f"The board was not there at the end. {watch.latest.problem}")
        raise typer.Exit(1)


@dataclass
class _Outlets:
    """Where the looks go, beside the terminal."""

    recording: "Recording | None"
    page: "PageServer | None" = None
    publisher: "Publisher | None" = None

    def add(self, latest: "Sighting") -> None:
        if self.recording and not latest.problem:
            self.recording.add(latest.snapshot, latest.seen_at_s)
        if self.page:
            self.page.traces.add(latest)

    def news(self) -> list[str]:
        lines = [f"The live page is at {self.page.url}"] if self.page else []
        return [*lines, self.publisher.news] if self.publisher else lines


def _follow(
    watch: "Watch",
    outlets: _Outlets,
    show: Callable[["Sighting"], None],
    interval_s: float,
    duration_s: float,
) -> None:
    due_s = time.monotonic()
    end_s = due_s + duration_s
    latest = watch.latest
    while True:
        outlets.add(latest)
        show(latest)
        now_s = time.monotonic()
        if now_s >= end_s:
            return
        due_s = min(now_s + RETRY_S if latest.problem else max(due_s + interval_s, now_s), end_s)
        time.sleep(due_s - now_s)
        latest = watch.look()


class _Lines:
    """A line for each look on standard output, and each change for the worse or better beside."""

    def __init__(self, outlets: _Outlets, quiet: bool) -> None:
        self._outlets = outlets
        self._news: list[str] = []
        self._quiet = quiet
        self._lost = False
        self._faults: set[str] = set()

    def show(self, latest: "Sighting") -> None:
        from cellward.remote import pack_words

        clock = time.strftime("%H:%M:%S")
        say = note if self._quiet else lambda line: print(line, flush=True)
        told, self._news = self._news, self._outlets.news()
        for line in self._news:
            if line not in told:
                say(f"{clock} {line}")
        if bool(latest.problem) != self._lost:
            self._lost = not self._lost
            lost = f"NO LIVE DATA. {latest.problem} Trying again."
            say(f"{clock} {lost if self._lost else 'The board is back.'}")
        if self._lost or self._quiet:
            return
        say(f"{clock} {pack_words.one_line(latest.snapshot)}")
        for fault in latest.snapshot.faults:
            if fault.name not in self._faults:
                say(f"{clock} ! {fault.sentence} {fault.remedy}")
        self._faults = {fault.name for fault in latest.snapshot.faults}


@contextmanager
def _screen(
    watch: "Watch",
    outlets: _Outlets,
    interval_s: float,
    plainly: Callable[["Sighting"], None],
) -> Iterator[Callable[["Sighting"], None]]:
    """Rich draws from a thread of its own, so the view goes stale while a look hangs."""
    from rich.console import Console
    from rich.live import Live

    from cellward.cli.pack_view import sighting_view

    console = Console()
    if console.is_dumb_terminal:
        yield plainly
        return

    def draw() -> "Text":
        footer = "Ctrl-C ends."
        if recording := outlets.recording:
            footer += f" {recording.rows:,} rows recorded to {recording.path}"
        footer = "\n".join([*outlets.news(), footer])
        return sighting_view(watch.latest, interval_s, footer, *console.size)

    with Live(console=console, screen=True, refresh_per_second=2, get_renderable=draw) as live:
        yield lambda _: live.refresh()


def _document(latest: "Sighting", recording: "Recording | None") -> dict[str, object]:
    log = recording and {"path": recording.path, "rows": recording.rows, "gaps": recording.gaps}
    return {
        "port": latest.port,
        "identity": asdict(latest.identity),
        "pack": pack_document(latest.snapshot),
        "age_s": round(latest.age_s, 3),
        "problem": latest.problem,
        "recording": log,
    }
