"""`cellward lab life`."""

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
    file: Annotated[
        Path,
        typer.Argument(metavar="FILE", help="A table of cycle and capacity_ah, or a cycler's log."),
    ],
    threshold_ah: Annotated[
        float, typer.Option(metavar="X", help="The capacity at which the cell is worn out.")
    ],
    reference: Annotated[
        list[Path] | None,
        typer.Option(metavar="FILE", help="Another cell, aged to the end. May be repeated."),
    ] = None,
    method: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="Answer by a published method from the table, such as box-cox; or by lstm, "
            "which runs only if asked for.",
        ),
    ] = None,
    temperature_c: Annotated[
        list[float] | None,
        typer.Option(metavar="T", help="The ageing temperature of FILE, then of each reference."),
    ] = None,
    future_c: Annotated[
        float | None,
        typer.Option(metavar="T", help="Forecast for this temperature from now on, by a fade law."),
    ] = None,
    out: OutFolder = None,
    as_json: JsonFlag = False,
    log_options: LogOptions = NO_OPTIONS,
) -> None:
    """When will it wear out?

    Forecasts the cycle at which capacity falls to the threshold, with a 95 % interval. Reference
    cells of the same type make it much sharper.
    """
    from cellward.lab.life.forecast import forecast_life
    from cellward.lab.life.reading import at_temperature, checked_temperature, read_history
    from cellward.reports.lab.life import life_findings

    paths = [file, *(reference or ())]
    if temperature_c and len(temperature_c) != len(paths):
        problem = f"There are {len(temperature_c)} temperatures for {len(paths)} files."
        raise InputError("--temperature-c", problem, "Give one for FILE and for each reference.")
    if future_c is not None:
        checked_temperature(future_c, "--future-c")
    with working("Forecasting") as progress:
        reading = in_parts(part(progress, 0, 0.5), paths)
        cells = [read_history(path, log_options) for path, _ in reading]
        for place, given_c in enumerate(temperature_c or ()):
            cells[place] = at_temperature(cells[place], given_c, "--temperature-c")
        rest = part(progress, 0.5, 1)
        life = forecast_life(cells[0], threshold_ah, cells[1:], method, future_c, rest)
    answer(life, life_findings(life), out, as_json)
