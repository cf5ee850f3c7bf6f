"""What the board commands share."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated

import typer

PortOption = Annotated[
    str | None,
    typer.Option(
        "--port",
        metavar="PORT",
        help="Its serial port, or a virtual board's number. Not needed with one board on USB.",
    ),
]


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
