"""`cellward replay`."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from cellward.cli.cell_option import chosen_model
from cellward.cli.fleet_options import Scheduler, stop_if_any_failed
from cellward.cli.log_options import takes_logs
from cellward.cli.output import JsonFlag, note, print_json, working
from cellward.errors import InputError
from cellward.logs.options import NO_OPTIONS, LogOptions

if TYPE_CHECKING:
    from cellward.building.image_file import Image
    from cellward.model.cell_model import CellModel
    from cellward.pack.pack_file import Pack
    from cellward.replay.summary import Summary


@takes_logs
def command(
    logs: Annotated[
        list[Path], typer.Argument(metavar="LOG", help="Logs, from any cycler or logger.")
    ],
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder to write.")],
    cell: Annotated[
        str | None, typer.Option(metavar="cell.json", help="A fitted model, or lfp, nmc or nca.")
    ] = None,
    pack: Annotated[
        Path | None,
        typer.Option(
            metavar="pack.toml",
            help="A pack, or its build folder or image: adds faults and switches.",
        ),
    ] = None,
    capacity_ah: Annotated[
        float | None, typer.Option(metavar="Q", help="Scale the --cell model to this capacity.")
    ] = None,
    soc0: Annotated[
        float | None, typer.Option(metavar="Z", help="A stored SOC, 0 to 1, which may be wrong.")
    ] = None,
    carry: Annotated[
        bool, typer.Option("--carry", help="The logs follow one another: keep what is learned.")
    ] = False,
    runtime: Annotated[
        str, typer.Option(metavar="R", help="fast, cpython, checked, micropython or wasm32.")
    ] = "fast",
    scheduler: Scheduler = None,
    as_json: JsonFlag = False,
    log_options: LogOptions = NO_OPTIONS,
) -> None:
    """Run the core over logs.

    Writes DIR/<name>.csv for each log, with one row per input row, and DIR/report.html.
    """
    from cellward.fleet import Crew
    from cellward.lowering import RangeError
    from cellward.replay.folder import replay_to_folder
    from cellward.runtimes import RuntimeFailedError, require_known

    require_known(runtime)
    subject = _subject(cell, pack, capacity_ah)
    crew = Crew(scheduler, note)
    try:
        with working("Replaying") as progress:
            run = replay_to_folder(
                logs, subject, out, soc0, runtime, _show_notes, carry, progress, log_options, crew
            )
    except (RangeError, RuntimeFailedError) as error:
        note(f"The {runtime} runtime stopped, through a fault in Cellward: {error}")
        raise typer.Exit(1) from error
    if as_json:
        print_json(asdict(run))
    elif run.logs:
        print(run.verdict)
        for summary in run.logs:
            print(f"  {summary.output}: {_outcome(summary)}")
        print(f"Report: {run.report}")
    stop_if_any_failed(run.failures)


def _subject(
    cell: str | None, pack: Path | None, capacity_ah: float | None
) -> "CellModel | Pack | Image":
    from cellward.building.image_file import is_image, load_image
    from cellward.pack.pack_file import load_pack

    if pack is not None and cell is None:
        if capacity_ah is not None:
            problem = "It applies to --cell only."
            raise InputError("--capacity-ah", problem, "Set capacity_ah in pack.toml.")
        if is_image(pack):
            return load_image(pack)
        loaded = load_pack(pack)
        for warning in loaded.warnings:
            note(f"Warning: {warning}")
        return loaded
    if cell is None or pack is not None:
        remedy = "Give one of --cell cell.json, --cell lfp --capacity-ah Q or --pack pack.toml."
        raise InputError("cellward replay", "It needs exactly one cell model.", remedy)
    return chosen_model(cell, capacity_ah)


def _show_notes(summary: "Summary") -> None:
    note(f"{summary.log}: replayed {summary.rows:,} rows.")
    for line in (*summary.notes, *(f"Warning: {warning}" for warning in summary.warnings)):
        note(f"  {line}")


def _outcome(summary: "Summary") -> str:
    from cellward.reports.replay import percent

    outcome = f"SOC {percent(summary.first_soc)} to {percent(summary.last_soc)}"
    if summary.last_soc_bound is not None:
        outcome += f" (within {100 * summary.last_soc_bound:.1f} points)"
    if summary.events:
        first = summary.events[0]
        outcome += f"; first fault {first.fault} at {first.start_s:.10g} s"
    return outcome
