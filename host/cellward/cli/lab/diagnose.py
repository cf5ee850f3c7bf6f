"""`cellward lab diagnose`."""

from pathlib import Path
from typing import Annotated

import typer

from cellward.cli.cell_option import chosen_model
from cellward.cli.fleet_options import Scheduler, stop_if_any_failed
from cellward.cli.lab.answer import OutFolder, answer
from cellward.cli.log_options import takes_logs
from cellward.cli.output import JsonFlag, note, working
from cellward.logs.options import NO_OPTIONS, LogOptions


@takes_logs
def command(
    logs: Annotated[
        list[Path], typer.Argument(metavar="LOG...", help="One for each pack, with every cell.")
    ],
    cell: Annotated[
        str | None,
        typer.Option(metavar="cell.json", help="A fitted model, or lfp, nmc or nca. Else guessed."),
    ] = None,
    rules: Annotated[
        Path | None,
        typer.Option(metavar="rules.toml", help="An edited copy of the rules that --out writes."),
    ] = None,
    scheduler: Scheduler = None,
    out: OutFolder = None,
    as_json: JsonFlag = False,
    log_options: LogOptions = NO_OPTIONS,
) -> None:
    """Which cell is going bad?

    Ranks a pack's cells, and says what each finding means, since when, and what to do.
    """
    from cellward.fleet import Crew
    from cellward.lab.diagnose.curve import curve_of
    from cellward.lab.diagnose.many_logs import DiagnoseJob, diagnose_logs
    from cellward.lab.diagnose.rule_file import builtin_rules_text, load_rules
    from cellward.reports.lab.diagnose import diagnose_findings

    # Only the voltage curve is used, so any capacity will do.
    curve = None if cell is None else curve_of(chosen_model(cell, capacity_ah=1), cell)
    job = DiagnoseJob(load_rules(rules), curve, log_options)
    with working("Diagnosing") as progress:
        fleet = diagnose_logs(logs, job, Crew(scheduler, note), progress)
    for diagnosis in fleet.logs:
        note("\n  ".join([f"{diagnosis.log}: {len(diagnosis.ranking)} cells.", *diagnosis.notes]))
    if fleet.logs or as_json:
        out = out if fleet.logs else None
        # A copy that is already there may have been edited.
        is_kept = out is None or (out / "rules.toml").exists()
        files = {} if is_kept else {"rules.toml": builtin_rules_text()}
        answer(fleet, diagnose_findings(fleet), out, as_json, files)
    stop_if_any_failed(fleet.failures)
