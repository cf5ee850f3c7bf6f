"""`cellward fit`."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from cellward.cli.log_options import takes_logs
from cellward.cli.output import JsonFlag, note, print_json, working
from cellward.logs.options import NO_OPTIONS, LogOptions

if TYPE_CHECKING:
    from cellward.fitting.fit import Fit


@takes_logs
def command(
    logs: Annotated[
        list[Path], typer.Argument(metavar="LOG", help="Logs of one cell, from any cycler.")
    ],
    out: Annotated[Path, typer.Option(metavar="cell.json", help="The model to write.")],
    capacity_ah: Annotated[
        float | None,
        typer.Option(metavar="Q", help="The charge from SOC 1 to 0. By default it is measured."),
    ] = None,
    as_json: JsonFlag = False,
    log_options: LogOptions = NO_OPTIONS,
) -> None:
    """Fit a cell model to logs.

    Takes any mix of slow tests, pulse tests, charges and drive cycles. Writes the model and, beside
    it, a report: cell.json and cell.html.
    """
    # The matrices are too small to gain from threads. This acts only before NumPy is imported.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    from cellward.fitting.model_files import fit_to_files
    from cellward.model.cell_model import ALIKE_CHEMISTRIES
    from cellward.reports.fit import LOG_COLUMNS, log_rows, verdict_of

    with working("Fitting") as progress:
        result, report = fit_to_files(logs, capacity_ah, out, progress, log_options)
    for line in result.log_notes:
        note(line)
    if as_json:
        print_json({"model": out, "report": report, **_document(result)})
    else:
        verdict = verdict_of(result)
        print(f"{verdict.headline}. {verdict.detail}")
        rows = [row[:-1] for row in (LOG_COLUMNS, *log_rows(result))]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        for row in rows:
            print("  " + "  ".join(map(str.ljust, row, widths)).rstrip())
        for line in result.model.notes:
            if line not in result.warnings:
                print(f"Note: {line}")
        if result.model.chemistry in ALIKE_CHEMISTRIES:
            print(
                f"Note: {result.model.chemistry.upper()} is a guess from the voltage, in which NMC "
                "and NCA are much alike. In pack.toml, enter the datasheet's chemistry and ratings."
            )
        print(f"Model: {out}\nReport: {report}", flush=True)
    for warning in result.warnings:
        note(f"Warning: {warning}")


def _document(result: "Fit") -> dict[str, object]:
    model = result.model
    logs = [
        {
            "name": one.placed.episode.name,
            "kind": one.placed.kind,
            "temperature_c": round(one.placed.episode.typical_c, 1),
            "start_soc": round(float(one.placed.load.soc[0]), 4),
            "end_soc": round(float(one.placed.load.soc[-1]), 4),
            "error_mv": round(one.error_mv, 2),
        }
        for one in result.episodes
    ]
    return {
        "chemistry": model.chemistry,
        "capacity_ah": model.capacity_ah,
        "resistance_ohm": model.resistance_ohm,
        "error_mv": round(result.error_mv, 2),
        "logs": logs,
        "notes": [line for line in model.notes if line not in result.warnings],
        "warnings": result.warnings,
    }
