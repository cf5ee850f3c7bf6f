"""`cellward get`."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from cellward.cli.board_options import PortOption, pack_document
from cellward.cli.output import JsonFlag, print_json
from cellward.errors import InputError

if TYPE_CHECKING:
    from cellward.remote.client import BoardClient
    from cellward.remote.records import Identity
    from cellward.remote.snapshot import Snapshot

LABEL_WIDTH = 12


def command(
    names: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="NAME",
            help="A name such as soc, a pattern such as 'cell*_v', or one of the groups settings, "
            "calibration, status and lifetime.",
        ),
    ] = None,
    backup: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write settings and calibration as TOML.")
    ] = None,
    port: PortOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Show a board's status, or some of its values.

    Without a name, the exit status is 1 if the firmware answers but is not guarding the pack.
    """
    from cellward.remote.backup import write_backup
    from cellward.remote.client import connect
    from cellward.remote.values import Values, written

    if names and backup:
        raise InputError("--backup", "A backup holds every setting.", "Leave the names out.")
    with connect(port) as client:
        if backup:
            count = write_backup(client, backup)
            if as_json:
                print_json({"backup": backup, "settings": count})
            else:
                print(f"Wrote {count} settings to {backup}.")
        elif not names:
            _show_status(client, as_json)
        elif as_json:
            print_json(Values(client).named(names))
        else:
            for name, value in Values(client).named(names).items():
                print(f"{name} = {written(value)}{'  # not known' if value is None else ''}")


def _show_status(client: "BoardClient", as_json: bool) -> None:
    from cellward.remote.chemistry import read_chemistry
    from cellward.remote.snapshot_reading import read_snapshot

    identity, chemistry = client.identity(), read_chemistry(client)
    now = read_snapshot(client, identity, client.settings()) if identity.guarding else None
    if as_json:
        about = {"port": client.port, "identity": asdict(identity), "chemistry": chemistry}
        print_json(about | {"pack": now and pack_document(now)})
    else:
        rows = _identity_rows(identity, client.port)
        rows += _pack_rows(now, chemistry) if now else _standby_rows(identity)
        for label, line in rows:
            print(f"{label:{LABEL_WIDTH}}{line}")
    if now is None:
        raise typer.Exit(1)


def _identity_rows(identity: "Identity", port: str) -> list[tuple[str, str]]:
    from cellward.remote.pack_words import duration

    article = "an" if identity.chip.startswith("ltc") else "a"
    chip = f" with {article} {identity.chip.upper()}" if identity.chip else ""
    start = f"{duration(identity.uptime_s)} since start {identity.boot_count}"
    return [
        ("Board", f"{identity.board or 'unnamed'}{chip}, at {port}"),
        ("Firmware", f"{identity.firmware} on {identity.interpreter} ({identity.platform})"),
        ("Running", start + (", which followed a crash" if identity.crashed else "")),
    ]


def _standby_rows(identity: "Identity") -> list[tuple[str, str]]:
    return [
        ("State", f"NOT GUARDING, with the switches open: {identity.reason}."),
        ("", "Check pack.toml against the board, and run `cellward deploy` again."),
    ]


def _pack_rows(now: "Snapshot", chemistry: str) -> list[tuple[str, str]]:
    from cellward.remote.pack_words import summary

    cells = " ".join(filter(None, [str(len(now.cells)), chemistry.upper(), "cells"]))
    rows = [("Pack", f"{cells}, {now.state}")]
    if now.maintenance:
        rows.append(("", "Leave it with `cellward check`, or `cellward set maintenance=off`."))
    rows += summary(now)
    if now.chip_trouble:
        rows.append(("Chip", f"{now.chip_trouble}."))
        rows.append(("", "Check that it is awake, on the cells, and wired as in docs/boards.md."))
    for fault in now.faults:
        rows += [("Fault", fault.sentence), ("", fault.remedy)]
    if any(fault.latches for fault in now.faults):
        rows.append(("", "`cellward events --clear` clears those whose cause has gone."))
    return rows if now.faults else [*rows, ("Faults", "none")]
