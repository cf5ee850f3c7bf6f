"""`cellward deploy`."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from cellward.cli.output import JsonFlag, note, print_json, working

if TYPE_CHECKING:
    from cellward.remote.deploy.deployment import Deployment
    from cellward.remote.stored import Update

PORT_HELP = "The board's serial port. Without it, the one board on USB."
DRIVE_HELP = "The CIRCUITPY drive, the firmware's folder on a Linux board, or a virtual board's."
FORCE_HELP = "Stop another program on the board, and move its files out of the way."
MAINTENANCE_HELP = (
    "Whether the switches are held open afterwards. By default they are after a first deploy, "
    "or one for another chemistry, cell count or board, until `cellward check` has passed."
)
INTERRUPTED = 130


def command(
    pack_file: Annotated[
        Path, typer.Argument(metavar="pack.toml", help="The pack to build for.")
    ] = Path("pack.toml"),
    port: Annotated[str | None, typer.Option("--port", metavar="PORT", help=PORT_HELP)] = None,
    drive: Annotated[Path | None, typer.Option(metavar="DIR", help=DRIVE_HELP)] = None,
    force: Annotated[bool, typer.Option("--force", help=FORCE_HELP)] = False,
    maintenance: Annotated[
        bool | None, typer.Option("--maintenance/--no-maintenance", help=MAINTENANCE_HELP)
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Build the firmware and install it on a board.

    It then confirms that this very build runs. The exit status is 1 if the files were installed
    but the pack is not guarded.
    """
    from cellward.pack.pack_file import load_pack
    from cellward.remote.deploy.deployment import Options, deploy

    pack = load_pack(pack_file)
    try:
        with working("Deploying") as progress:
            result = deploy(pack, Options(port, drive, force, maintenance), note, progress)
    except KeyboardInterrupt:
        note(
            "Interrupted. The board has one whole firmware, or else holds its switches open. "
            "Run `cellward deploy` again."
        )
        raise typer.Exit(INTERRUPTED) from None
    for warning in result.warnings:
        note(f"Warning: {warning}")
    if as_json:
        print_json(_document(result))
    else:
        print("\n".join(_lines(result)))
    if result.failure:
        note(str(result.failure))
        raise typer.Exit(1)


def _document(result: "Deployment") -> dict[str, object]:
    plan = result.changes.plan
    return {
        "board": result.board,
        "build": result.build,
        "interpreter": result.interpreter,
        "first": plan.is_first,
        "copied": plan.copy,
        "removed": plan.stale,
        "moved": plan.strangers,
        "stored": _stored(result.changes.update),
        "running": bool(result.identity and not result.failure),
        "identity": result.identity and asdict(result.identity),
        "problem": result.failure and str(result.failure),
        "warnings": result.warnings,
    }


def _stored(update: "Update") -> dict[str, object]:
    from cellward.remote.values import user_value, user_values
    from cellward.user_units import user_unit

    return {
        "new_settings": user_values(update.new_settings),
        "replaced": {
            user_unit(name).name: {"old": user_value(name, old), "new": user_value(name, new)}
            for name, (old, new) in update.replaced.items()
        },
        "kept": user_values(update.kept),
        "learning_kept": update.learning_kept,
        "troubles": update.troubles,
    }


def _lines(result: "Deployment") -> list[str]:
    plan, identity = result.changes.plan, result.identity
    lines = [
        f"Installed build {result.build} for the {result.board} board on {result.place} "
        f"({result.interpreter}): copied {len(plan.copy)} of {result.file_count} files, "
        f"removed {len(plan.stale)}.",
        *(f"  Moved {path} to {name}." for path, name in plan.strangers.items()),
        *(f"  {line}" for line in result.changes.update.lines()),
    ]
    if result.failure:
        return lines
    if identity is None:
        return [
            *lines,
            f"It is not running yet. Start it with `python {Path(result.place, 'main.py')}`, "
            "then run `cellward check`.",
        ]
    lines.append(f"It runs, and reads its {identity.chip.upper()}.")
    if identity.maintenance:
        lines.append("The switches are held open for maintenance. Next, run `cellward check`.")
    return lines
