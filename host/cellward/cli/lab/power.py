"""`cellward lab power`."""

from pathlib import Path
from typing import Annotated

import typer

from cellward.cli.cell_option import chosen_model
from cellward.cli.lab.answer import OutFolder, answer
from cellward.cli.lab.cell import CapacityOption, CellLogs
from cellward.cli.lab.reading import read_logs
from cellward.cli.log_options import takes_logs
from cellward.cli.output import JsonFlag, working
from cellward.logs.options import NO_OPTIONS, LogOptions

VoltageLimit = Annotated[
    float | None, typer.Option(metavar="V", help="The cell's limit. By default, the test's.")
]
PulseRating = Annotated[float | None, typer.Option(metavar="I", help="The cell's pulse rating.")]


@takes_logs
def command(
    logs: CellLogs,
    min_voltage_v: VoltageLimit = None,
    max_voltage_v: VoltageLimit = None,
    max_discharge_a: PulseRating = None,
    max_charge_a: PulseRating = None,
    capacity_ah: CapacityOption = None,
    cell: Annotated[
        str | None,
        typer.Option(metavar="cell.json", help="Judge a fitted model, or lfp, nmc or nca."),
    ] = None,
    demand_w: Annotated[
        float | None, typer.Option(metavar="W", help="What one cell must give for 10 s.")
    ] = None,
    out: OutFolder = None,
    as_json: JsonFlag = False,
    log_options: LogOptions = NO_OPTIONS,
) -> None:
    """What peak power does this test show?

    By HPPC, JEVS, USABC, the 863 programme and constant power, wherever the logs hold that test.
    """
    from cellward.lab.campaign import campaign_of
    from cellward.lab.power.analysis import analyse_power, choose_limits
    from cellward.reports.lab.power import power_findings

    # A fitted model keeps its own capacity, so that one of another cell is noticed.
    model = chosen_model(cell, None if Path(cell).is_file() else capacity_ah) if cell else None
    with working("Reading the logs") as progress:
        campaign = campaign_of(read_logs(logs, log_options, progress), capacity_ah)
        limits, notes = choose_limits(
            campaign, min_voltage_v, max_voltage_v, max_discharge_a, max_charge_a
        )
        result = analyse_power(campaign, limits, model, demand_w, notes)
    answer(result, power_findings(result), out, as_json)
