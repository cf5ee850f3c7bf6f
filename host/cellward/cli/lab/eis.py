"""`cellward lab eis`."""

from pathlib import Path
from typing import Annotated

import typer

from cellward.cli.lab.answer import OutFolder, answer
from cellward.cli.output import JsonFlag, working
from cellward.errors import InputError


def command(
    files: Annotated[
        list[Path],
        typer.Argument(metavar="FILE...", help="Tables of frequency and impedance."),
    ],
    decimal: Annotated[
        str | None, typer.Option(metavar="point|comma", help="The files' decimal mark.")
    ] = None,
    out: OutFolder = None,
    as_json: JsonFlag = False,
) -> None:
    """What is in this impedance spectrum?

    Fits a resistor, an inductance, one to three arcs and a Warburg element to each spectrum, and
    flags those that it misses by 2 % or more.
    """
    from cellward.lab.eis.analysis import analyse_all
    from cellward.lab.eis.spectra import read_spectra
    from cellward.reports.lab.eis import eis_findings

    if decimal not in (None, "point", "comma"):
        raise InputError("--decimal", f"{decimal} is no decimal mark.", "Give point or comma.")
    with working("Fitting") as progress:
        read = [read_spectra(path, decimal) for path in dict.fromkeys(files)]
        spectra = [spectrum for found, _ in read for spectrum in found]
        result = analyse_all(spectra, [note for _, notes in read for note in notes], progress)
    answer(result, eis_findings(result), out, as_json)
