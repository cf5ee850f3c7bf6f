"""What the board commands share."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from cellward.remote.snapshot import Snapshot

PortOption = Annotated[
    str | None,
    typer.Option(
        "--port",
        metavar="PORT",
        help="Its serial port, or a virtual board's number. Not needed with one board on USB.",
    ),
]


def pack_document(snapshot: "Snapshot") -> dict[str, object]:
    """For --json. The meter's raw counters serve only the recording."""
    return {name: value for name, value in asdict(snapshot).items() if name != "meter"}


@contextmanager
def ended_like_ctrl_c() -> Iterator[None]:
    """Let `kill` and a service manager end a command as tidily as its user can."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    earlier = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, earlier)
