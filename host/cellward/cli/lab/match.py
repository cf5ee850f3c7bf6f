"""`cellward lab match`."""

from pathlib import Path
from typing import Annotated

import typer

from cellward.cli.lab.answer import OutFolder, answer
from cellward.cli.log_options import takes_logs
from cellward.cli.output import JsonFlag, working
from cellward.errors import InputError
from cellward.logs.options import NO_OPTIONS, LogOptions
from cellward.progress import in_parts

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
        Path | None, typer.Option(metavar="cell.json", help="A model, for its voltage curve.")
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
    from cellward.logs.read import read_log
    from cellward.model.cell_model import load_cell_model
    from cellward.reports.lab.match import match_findings

    if out and (out / SHEET).resolve() in [path.resolve() for path in files]:
        raise InputError(out / SHEET, "The output would replace this input.", "Change --out.")
    shape = None if layout is None else parse_shape(layout)
    model = load_cell_model(cell) if cell else None
    with working("Matching the cells") as progress:
        if len(files) == 1:
            batch = read_batch(files[0], log_options.decimal)
        else:
            parts = in_parts(progress, files)
            batch = screen([read_log(path, (), log_options, reading) for path, reading in parts])
        plan = plan_packs(batch, shape, groups, model)
    answer(plan, match_findings(plan), out, as_json, {SHEET: layout_csv(plan)})
