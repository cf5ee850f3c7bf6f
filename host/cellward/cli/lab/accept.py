"""`cellward lab accept`."""

from pathlib import Path
from typing import Annotated

import typer

from cellward.cli.lab.answer import OutFolder, answer
from cellward.cli.log_options import takes_logs
from cellward.cli.output import JsonFlag, working
from cellward.logs.options import NO_OPTIONS, LogOptions


@takes_logs
def command(
    bms_log: Annotated[Path, typer.Argument(metavar="BMS_LOG", help="What the BMS read.")],
    reference_log: Annotated[
        Path, typer.Argument(metavar="REFERENCE_LOG", help="The same test, by better instruments.")
    ],
    capacity_ah: Annotated[
        float | None, typer.Option(metavar="Q", help="The pack's measured capacity.")
    ] = None,
    start_soc: Annotated[
        float | None,
        typer.Option(metavar="Z", help="The true SOC in the reference's first row, to count from."),
    ] = None,
    soc_log: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="The BMS's SOC, on its clock, as `replay` writes it."),
    ] = None,
    soc_column: Annotated[
        str, typer.Option(metavar="TITLE", help="The SOC's column, if it is not recognised.")
    ] = "",
    settle_s: Annotated[
        float, typer.Option(metavar="S", help="Leave the SOC unjudged for so long at first.")
    ] = 0.0,
    rated_ah: Annotated[
        float | None, typer.Option(metavar="Q", help="What the BMS's SOH is a share of.")
    ] = None,
    full_scale_v: Annotated[
        float | None, typer.Option(metavar="V", help="The range of the BMS's cell channels.")
    ] = None,
    offset_s: Annotated[
        float | None,
        typer.Option(
            metavar="S", help="The reference's time less the BMS's. By default it is found."
        ),
    ] = None,
    reference_mapping: Annotated[
        Path | None, typer.Option(metavar="MAP.toml", help="As --mapping, for the reference.")
    ] = None,
    out: OutFolder = None,
    as_json: JsonFlag = False,
    log_options: LogOptions = NO_OPTIONS,
) -> None:
    """Does this BMS meet the standard?

    Exits with 1 if a limit is passed. The flags for logs apply to the BMS's.
    """
    from cellward.errors import InputError
    from cellward.lab.accept.acceptance import Given, accept
    from cellward.lab.accept.record import read_record
    from cellward.logs.mapping import load_mapping
    from cellward.reports.lab.accept import accept_findings

    given = Given(capacity_ah, start_soc, rated_ah, full_scale_v, offset_s, settle_s)
    with working("Comparing the logs"):
        bms = read_record(bms_log, log_options, soc_column)
        their_options = load_mapping(reference_mapping) if reference_mapping else NO_OPTIONS
        reference = read_record(reference_log, their_options)
        if bms_log.samefile(reference_log):
            raise InputError(bms_log, "A log cannot be its own reference.", "Give two logs.")
        estimates = read_record(soc_log, soc_title=soc_column) if soc_log else None
        if soc_column and "soc" not in (estimates or bms).readings:
            raise InputError(
                "--soc-column", f"No column is called {soc_column}.", "Check its title."
            )
        result = accept(bms, reference, given, estimates)
    answer(result, accept_findings(result), out, as_json)
    if result.outcome == "failed":
        raise typer.Exit(1)
