"""`cellward lab health`."""

import math
from pathlib import Path
from typing import Annotated

import typer

from cellward.cli.lab.answer import OutFolder, answer
from cellward.cli.log_options import takes_logs
from cellward.cli.output import JsonFlag, working
from cellward.errors import InputError
from cellward.logs.options import NO_OPTIONS, LogOptions
from cellward.progress import in_parts, part


@takes_logs
def command(
    logs: Annotated[
        list[Path], typer.Argument(metavar="LOG...", help="Cycles of one cell, oldest first.")
    ],
    capacity_ah: Annotated[
        float | None,
        typer.Option(metavar="AH", help="Its capacity when new. By default, the first measured."),
    ] = None,
    out: OutFolder = None,
    as_json: JsonFlag = False,
    log_options: LogOptions = NO_OPTIONS,
) -> None:
    """How has it aged?

    Incremental capacity, differential voltage and simpler indicators, from one slow charge or
    from a whole life of cycles.
    """
    from cellward.lab.health.assess import assess
    from cellward.logs.read import read_log
    from cellward.reports.lab.health import health_findings

    if capacity_ah is not None and not 0 < capacity_ah < math.inf:
        raise InputError("--capacity-ah", f"{capacity_ah:g} is no capacity.", "Give it in Ah.")
    with working("Reading the logs") as progress:
        read = [
            read_log(path, options=log_options, progress=reading)
            for path, reading in in_parts(part(progress, 0, 0.5), logs)
        ]
        progress(0.5, "Comparing the cycles")
        health = assess(read, capacity_ah)
    answer(health, health_findings(health), out, as_json)
