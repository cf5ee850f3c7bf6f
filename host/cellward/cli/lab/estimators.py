"""`cellward lab estimators`."""

import os
from pathlib import Path
from typing import Annotated

import typer

from cellward.cli.cell_option import chosen_model
from cellward.cli.lab.answer import OutFolder, answer
from cellward.cli.lab.reading import read_logs
from cellward.cli.log_options import takes_logs
from cellward.cli.output import JsonFlag, working
from cellward.logs.options import NO_OPTIONS, LogOptions


@takes_logs
def command(
    logs: Annotated[
        list[Path],
        typer.Argument(metavar="LOG...", help="Drive cycles of one cell or pack, best from full."),
    ],
    judge: Annotated[
        list[Path] | None,
        typer.Option(
            metavar="LOG",
            help="Score on this log and never tune on it. May be repeated. By default every "
            "second drive.",
        ),
    ] = None,
    cell: Annotated[
        str | None,
        typer.Option(
            metavar="cell.json",
            help="A fitted model, or lfp, nmc or nca. By default one is fitted to the logs that "
            "are not scored.",
        ),
    ] = None,
    capacity_ah: Annotated[
        float | None, typer.Option(metavar="Q", help="The charge from SOC 1 to 0.")
    ] = None,
    out: OutFolder = None,
    as_json: JsonFlag = False,
    log_options: LogOptions = NO_OPTIONS,
) -> None:
    """Which SOC method is best here?

    Tunes the published estimators alike, and scores them beside Cellward's core.
    """
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    from cellward.lab.estimators.comparison import compare
    from cellward.lab.estimators.material import prepare
    from cellward.progress import part
    from cellward.replay.cell_settings import check_capacity
    from cellward.reports.lab.estimators import estimators_findings

    if capacity_ah is not None:
        check_capacity(capacity_ah, "--capacity-ah")
    model = chosen_model(cell, capacity_ah) if cell else None
    with working("Reading") as progress:
        given, apart = read_logs(logs, log_options), read_logs(judge, log_options)
        material = prepare(given, apart, model, capacity_ah, part(progress, 0.05, 0.2))
        result = compare(material, [*given, *apart], progress=part(progress, 0.2, 1))
    answer(result, estimators_findings(result), out, as_json)
