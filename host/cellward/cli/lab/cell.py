"""`cellward lab cell`."""

from pathlib import Path
from typing import Annotated

import typer

from cellward.cli.lab.answer import OutFolder, answer
from cellward.cli.lab.reading import read_logs
from cellward.cli.log_options import takes_logs
from cellward.cli.output import JsonFlag, working
from cellward.logs.options import NO_OPTIONS, LogOptions

CellLogs = Annotated[list[Path], typer.Argument(metavar="LOG...", help="Logs of one cell.")]
CapacityOption = Annotated[
    float | None, typer.Option(metavar="Q", help="For SOC and C-rates. By default it is measured.")
]


@takes_logs
def command(
    logs: CellLogs,
    capacity_ah: CapacityOption = None,
    out: OutFolder = None,
    as_json: JsonFlag = False,
    log_options: LogOptions = NO_OPTIONS,
) -> None:
    """What do my tests say?

    Capacity by rate and temperature, efficiency, self-discharge, resistance, rests and energy.
    """
    from cellward.lab.campaign import campaign_of
    from cellward.lab.cell.analysis import analyse_cell
    from cellward.reports.lab.cell import cell_findings

    with working("Reading the logs") as progress:
        result = analyse_cell(campaign_of(read_logs(logs, log_options, progress), capacity_ah))
    answer(result, cell_findings(result), out, as_json)
