"""`cellward events`."""

from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated

import typer

from cellward.cli.board_options import PortOption
from cellward.cli.output import JsonFlag, print_json

if TYPE_CHECKING:
    from cellward.remote.history import Cleared, Entry, History


def command(
    clear: Annotated[
        bool,
        typer.Option("--clear", help="Clear the latched faults whose cause has gone; not the log."),
    ] = False,
    port: PortOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Show a board's event log, or clear latched faults.

    With --clear, the exit status is 1 if a latched fault remains.
    """
    from cellward.remote.client import connect
    from cellward.remote.history import clear_latches, read_history

    with connect(port) as client:
        if clear:
            _show_cleared(clear_latches(client), as_json)
        else:
            _show_history(read_history(client), as_json)


def _show_history(history: "History", as_json: bool) -> None:
    from cellward.remote.pack_words import pack_at_event

    if as_json:
        events = [asdict(entry) | {"time": entry.time.isoformat()} for entry in history.events]
        print_json({"events": events, "dropped": history.dropped})
        return
    if not history.events:
        print("The log is empty.")
    if history.dropped:
        print(f"Older events that were dropped to make room: {history.dropped:,}.")
    for entry in history.events:
        print(f"{_when(entry)}  {entry.text}")
        for line in filter(None, (entry.remedy, *pack_at_event(entry))):
            print(f"    {line}")


def _when(entry: "Entry") -> str:
    from cellward.remote.pack_words import duration

    if entry.exact:
        return f"{entry.time:%Y-%m-%d %H:%M:%S}"
    since = f"{duration(entry.uptime_s)} into start {entry.start}"
    return f"{entry.time:%Y-%m-%d %H:%M} or earlier ({since})"


def _show_cleared(result: "Cleared", as_json: bool) -> None:
    if as_json:
        print_json(asdict(result))
    else:
        if not result.cleared and not result.still_latched:
            print("No fault was latched.")
        for fault in result.cleared:
            print(f"Cleared: {fault.headline}.")
        for one in result.remaining:
            print(f"Remains: {one.fault.sentence}\n    {one.why}\n    {one.fault.remedy}")
    if result.still_latched:
        raise typer.Exit(1)
