"""`cellward set`."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from cellward.cli.board_options import PortOption
from cellward.cli.output import JsonFlag, print_json, working
from cellward.errors import InputError

if TYPE_CHECKING:
    from cellward.remote.backup import Restored
    from cellward.remote.changing import Change, Changed
    from cellward.remote.client import BoardClient


def command(
    assignments: Annotated[
        list[str] | None,
        typer.Argument(metavar="NAME=VALUE", help="As in pack.toml; also maintenance=on or off."),
    ] = None,
    restore: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Put back what `get --backup` wrote.")
    ] = None,
    zero_current: Annotated[
        bool, typer.Option("--zero-current", help="In maintenance: take the reading as 0 A.")
    ] = False,
    measured_current_a: Annotated[
        float | None,
        typer.Option(metavar="A", help="Set the gain by your meter; positive when charging."),
    ] = None,
    port: PortOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Change a board's settings: all of them, or none.

    The exit status is 1 if they are in force but could not be saved.
    """
    from cellward.remote import backup as backups
    from cellward.remote import calibrating
    from cellward.remote.changing import COMMAND, change_settings, typed_settings
    from cellward.remote.client import connect

    wanted = typed_settings(assignments or [])
    jobs = [bool(wanted or restore), zero_current, measured_current_a is not None]
    if not any(jobs):
        remedy = "Give NAME=VALUE, --restore, --zero-current or --measured-current-a."
        raise InputError(COMMAND, "There is nothing to set.", remedy)
    if sum(jobs) > 1:
        raise InputError(COMMAND, "A calibration is a job of its own.", "Run one after the other.")
    backup = backups.read_backup(restore) if restore else None
    with connect(port) as client:
        restored = backups.restore(client, backup, wanted) if backup else None
        if restored:
            changed = restored.changed
        else:
            present = client.settings()
            if not wanted:
                with working("Averaging the current"):
                    if measured_current_a is None:
                        wanted = calibrating.zeroed(client, present)
                    else:
                        wanted = calibrating.matched(client, present, measured_current_a)
            changed = change_settings(client, present, wanted)
        lines = [
            *map(_change_line, changed.changes),
            *(_restore_lines(restored) if restored else ()),
        ]
        lines += _remarks(changed)
        if "maintenance" in wanted:
            lines.append(_maintenance_line(client, bool(wanted["maintenance"])))
    if as_json:
        extra = asdict(restored) if restored else {}
        extra.pop("changed", None)
        print_json(asdict(changed) | extra)
    else:
        print("\n".join(lines))
    if not changed.saved:
        raise typer.Exit(1)


def _change_line(change: "Change") -> str:
    from cellward.remote.values import written

    old, new = (f"{written(value)} {change.unit}".rstrip() for value in (change.old, change.new))
    return f"{change.name}: {old} -> {new}" if old != new else f"{change.name}: {new}, as it was"


def _restore_lines(restored: "Restored") -> list[str]:
    from cellward.remote.values import written

    lines = [] if restored.changed.changes else ["No setting had to change."]
    lines += [f"{old} is now called {new}." for old, new in restored.renamed.items()]
    if restored.new_defaults:
        lines.append("The backup lacks these, so they keep the board's values:")
        lines += [f"  {name} = {written(value)}" for name, value in restored.new_defaults.items()]
    if restored.need_deploy:
        lines.append("NOT RESTORED, since these need a change of pack.toml and a new deploy:")
        lines += [f"  {_change_line(change)}" for change in restored.need_deploy]
    if restored.other_board:
        lines.append(f"The calibration was left out: it is that of a {restored.other_board} board.")
    return lines


def _remarks(changed: "Changed") -> list[str]:
    lines = ["In force, and saved."]
    if not changed.saved:
        lines = [
            "In force, but NOT SAVED: the board goes back to its old settings at its next start.",
            "Make its storage writable, or free some of it, and run this command again.",
        ]
    for change in changed.changes:
        if change.name == "temperature_count" and float(change.new or 0) < float(change.old or 0):
            lines.append(f"Sensors after number {change.new} are NO LONGER WATCHED.")
    if any(change.replaced_by_deploy and change.old != change.new for change in changed.changes):
        lines.append("The next deploy replaces settings with those of pack.toml: change it too.")
    return lines


def _maintenance_line(client: "BoardClient", is_on: bool) -> str:
    from cellward.remote.checking.paths import confirm_maintenance

    if not is_on:
        return "The pack connects, unless a fault stops it."
    with working("Waiting for the switches to open"):
        confirm_maintenance(client)
    return "The switches are open, and stay so until `cellward set maintenance=off`."
