"""`cellward lab match`."""

from pathlib import Path
from typing import Annotated

import typer

from cellward.cli.cell_option import chosen_model
from cellward.cli.lab.answer import OutFolder, answer
from cellward.cli.lab.reading import read_logs
from cellward.cli.log_options import takes_logs
from cellward.cli.output import JsonFlag, working
from cellward.errors import InputError
from cellward.logs.options import NO_OPTIONS, LogOptions

SHEET = "layout.csv"


@takes_logs
def command(
    files: Annotated[
        list[Path],
        typer.Argument(
            metavar="FILE...", help="A table with a row for each cell, or a log of each."
        ),
    ],
    layout: Annotated[
        str | None,
        typer.Option(metavar="4S2P", help="Cells in series and in parallel, in each pack."),
    ] = None,
    groups: Annotated[
        int | None,
        typer.Option(metavar="N", help="How many groups of like cells. By default, the clearest."),
    ] = None,
    cell: Annotated[
        str | None,
        typer.Option(metavar="cell.json", help="A fitted model, or lfp, nmc or nca. Else guessed."),
    ] = None,
    out: OutFolder = None,
    as_json: JsonFlag = False,
    log_options: LogOptions = NO_OPTIONS,
) -> None:
    """Which cells go together?

    Sorts a batch into groups of like cells, and says which cell goes where in as many packs as
    it makes. --out also writes layout.csv.
    """
    from cellward.lab.match.layout import parse_shape
    from cellward.lab.match.plan import plan_packs
    from cellward.lab.match.screening import screen
    from cellward.lab.match.sheet import layout_csv
    from cellward.lab.match.table import read_batch
    from cellward.reports.lab.match import match_findings

    if out and (out / SHEET).resolve() in [path.resolve() for path in files]:
        raise InputError(out / SHEET, "The output would replace this input.", "Change --out.")
    shape = None if layout is None else parse_shape(layout)
    # Only the voltage curve is used, so any capacity will do.
    model = chosen_model(cell, capacity_ah=1) if cell else None
    with working("Matching the cells") as progress:
        if len(files) == 1:
            batch = read_batch(files[0], log_options.decimal)
        else:
            batch = screen(read_logs(files, log_options, progress))
        plan = plan_packs(batch, shape, groups, model)
    answer(plan, match_findings(plan), out, as_json, {SHEET: layout_csv(plan)})
