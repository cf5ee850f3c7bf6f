"""`cellward lab protocol`."""

from pathlib import Path
from typing import Annotated

import typer

from cellward.cli.lab.answer import OutFolder, answer
from cellward.cli.output import JsonFlag
from cellward.errors import InputError


def command(
    pack: Annotated[
        Path | None, typer.Option(metavar="pack.toml", help="Take the cell and its ratings here.")
    ] = None,
    chemistry: Annotated[
        str | None, typer.Option(metavar="lfp|nmc|nca", help="Without --pack.")
    ] = None,
    capacity_ah: Annotated[float | None, typer.Option(metavar="Q", help="Of one cell.")] = None,
    test: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Only this test. May be repeated.")
    ] = None,
    temperature_c: Annotated[
        list[float] | None, typer.Option(metavar="T", help="Test there. May be repeated.")
    ] = None,
    out: OutFolder = None,
    as_json: JsonFlag = False,
) -> None:
    """Which tests do I run?

    Step lists for a cycler, scaled to the cell and within its ratings. --out writes each as CSV.
    """
    from cellward.lab.protocol.plan import plan_tests
    from cellward.lab.protocol.schedule import as_csv
    from cellward.lab.protocol.subject import subject_of_pack, typical_subject
    from cellward.reports.lab.protocol import protocol_findings

    if pack and chemistry is None and capacity_ah is None:
        cell = subject_of_pack(pack)
    elif not pack and chemistry is not None and capacity_ah is not None:
        cell = typical_subject(chemistry, capacity_ah)
    else:
        raise InputError(
            "cellward lab protocol",
            "It needs one description of the cell.",
            "Give either --pack pack.toml, or both --chemistry and --capacity-ah.",
        )
    result = plan_tests(cell, test or (), temperature_c or ())
    files = {one.file: as_csv(one.steps) for one in result.tests}
    answer(result, protocol_findings(result), out, as_json, files)
