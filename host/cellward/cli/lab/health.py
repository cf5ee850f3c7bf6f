"""`cellward lab health`."""

from pathlib import Path
from typing import Annotated

import typer

from cellward.cli.lab.answer import OutFolder, answer
from cellward.cli.lab.reading import read_logs
from cellward.cli.log_options import takes_logs
from cellward.cli.output import JsonFlag, working
from cellward.logs.options import NO_OPTIONS, LogOptions
from cellward.progress import part


@takes_logs
def command(
    logs: Annotated[
        list[Path], typer.Argument(metavar="LOG...", help="Cycles of one cell, oldest first.")
    ],
    rated_ah: Annotated[
        float | None,
        typer.Option(metavar="Q", help="Its capacity when new. By default, the first measured."),
    ] = None,
    out: OutFolder = None,
    as_json: JsonFlag = False,
    log_options: LogOptions = NO_OPTIONS,
) -> None:
    """How has it aged?

    Incremental capacity, differential voltage and simpler indicators, from one slow charge or
    from a whole life of cycles.
    """
    from cellward.lab.flags import require_positive
    from cellward.lab.health.assess import assess
    from cellward.reports.lab.health import health_findings

    require_positive(rated_ah=rated_ah)
    with working("Reading the logs") as progress:
        read = read_logs(logs, log_options, part(progress, 0, 0.5))
        progress(0.5, "Comparing the cycles")
        health = assess(read, rated_ah)
    answer(health, health_findings(health), out, as_json)
