"""`cellward import`."""

import os
from pathlib import Path
from typing import Annotated

import typer

from cellward.cli.log_options import takes_logs
from cellward.cli.output import JsonFlag, note, print_json, working
from cellward.errors import InputError
from cellward.logs.options import NO_OPTIONS, LogOptions


@takes_logs
def command(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="From a cycler or a logger.")],
    out: Annotated[Path, typer.Option(metavar="LOG.csv", help="The log to write; .gz packs it.")],
    bdf: Annotated[
        bool, typer.Option("--bdf", help="Write the Battery Data Format instead.")
    ] = False,
    as_json: JsonFlag = False,
    log_options: LogOptions = NO_OPTIONS,
) -> None:
    """Convert a cycler's or logger's file to a plain log.

    It has one row per measurement. fit, replay and simulate read such files as they are: this shows
    what they make of one.
    """
    from cellward.logs.read import import_log
    from cellward.logs.write import write_log
    from cellward.progress import part

    # As it will be written: `new/../log.csv` does not exist until its folder does.
    target = Path(os.path.realpath(out))
    if target.exists() and file.exists() and target.samefile(file):
        raise InputError(out, "This is the file to be read.", "Choose another name for --out.")
    with working("Reading") as progress:
        imported = import_log(file, log_options, part(progress, 0, 0.6))
        log = imported.log
        progress(0.6, "Writing")
        notes = [*log.notes, *write_log(log, out, bdf)]
    for line in notes:
        note(line)
    rows, cells = log.cell_v.shape
    probes, duration_s = log.temperature_c.shape[1], float(log.time_s[-1] - log.time_s[0])
    if as_json:
        sizes = {"rows": rows, "duration_s": duration_s, "cells": cells, "temperatures": probes}
        found = {"format": imported.format, "columns": imported.sources, "notes": notes}
        print_json({"file": file, "log": out} | sizes | found)
    else:
        counts = ((rows, "row"), (cells, "cell"), (probes, "temperature"))
        listed = ", ".join(f"{count:,} {thing}{'s' * (count != 1)}" for count, thing in counts)
        print(f"Wrote {out}: {listed}, over {duration_s:,.0f} s.")
