"""`cellward lab models`."""

import os
from pathlib import Path
from typing import Annotated

import typer

from cellward.cli.lab.answer import OutFolder, answer
from cellward.cli.lab.reading import read_logs
from cellward.cli.log_options import takes_logs
from cellward.cli.output import JsonFlag, working
from cellward.logs.options import NO_OPTIONS, LogOptions


@takes_logs
def command(
    logs: Annotated[
        list[Path], typer.Argument(metavar="LOG...", help="Logs of one cell, from any cycler.")
    ],
    judge: Annotated[
        list[Path] | None,
        typer.Option(
            metavar="LOG",
            help="Judge the models on this log. May be repeated. By default, on every second "
            "drive cycle.",
        ),
    ] = None,
    capacity_ah: Annotated[
        float | None,
        typer.Option(metavar="Q", help="The charge from SOC 1 to 0. By default it is measured."),
    ] = None,
    out: OutFolder = None,
    as_json: JsonFlag = False,
    log_options: LogOptions = NO_OPTIONS,
) -> None:
    """Which model suits my cell?

    Fits the published models and Cellward's own to the same logs, and ranks them by their voltage
    error on logs that were left out of the fit.
    """
    # The matrices are too small to gain from threads. This acts only before NumPy is imported.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    from cellward.lab.models.comparison import compare
    from cellward.reports.lab.models import models_findings

    with working("Fitting") as progress:
        fitted, checks = read_logs(logs, log_options), read_logs(judge, log_options)
        result = compare(fitted, checks, capacity_ah, progress)
    answer(result, models_findings(result), out, as_json)
