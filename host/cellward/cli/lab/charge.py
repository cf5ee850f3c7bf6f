"""`cellward lab charge`."""

from pathlib import Path
from typing import Annotated

import typer

from cellward.cli.lab.answer import OutFolder, answer
from cellward.cli.lab.reading import read_logs
from cellward.cli.log_options import takes_logs
from cellward.cli.output import JsonFlag, working
from cellward.logs.options import NO_OPTIONS, LogOptions


@takes_logs
def command(
    pack_file: Annotated[Path, typer.Argument(metavar="pack.toml", help="The pack to charge.")],
    logs: Annotated[
        list[Path] | None,
        typer.Argument(
            metavar="LOG", help="Measured charges from empty to full, to find LFP's peak_soc."
        ),
    ] = None,
    start_soc: Annotated[float, typer.Option(metavar="Z", help="Where the charge starts.")] = 0.1,
    end_soc: Annotated[float, typer.Option(metavar="Z", help="Where the clock stops.")] = 0.8,
    ambient_c: Annotated[
        float, typer.Option(metavar="T", help="The air, and the cells at the start.")
    ] = 25.0,
    max_temperature_c: Annotated[
        float | None,
        typer.Option(metavar="T", help="Inside the cells. By default charge_hot_release_c."),
    ] = None,
    charger_a: Annotated[
        float | None, typer.Option(metavar="I", help="The most that the charger gives.")
    ] = None,
    heat_weight: Annotated[
        float, typer.Option(metavar="W", help="0 counts only the time, 1 only the heat.")
    ] = 0.0,
    cooling_s: Annotated[
        float | None, typer.Option(metavar="S", help="The time constant with which the cells cool.")
    ] = None,
    spectrum: Annotated[
        list[str] | None,
        typer.Option(
            metavar="T=FILE", help="One cell's impedance at T, for AC heating. May be repeated."
        ),
    ] = None,
    out: OutFolder = None,
    as_json: JsonFlag = False,
    log_options: LogOptions = NO_OPTIONS,
) -> None:
    """How do I charge fastest within limits?

    Tries each charging method on a simulated pack, and prints lines for pack.toml.
    """
    from cellward.lab.charge.advice import advise
    from cellward.lab.charge.closed_loop import scenario_text
    from cellward.lab.charge.conditions import conditions_for
    from cellward.pack.pack_file import load_pack
    from cellward.reports.lab.charge import charge_findings

    pack = load_pack(pack_file)
    wanted = conditions_for(
        pack, start_soc, end_soc, ambient_c, max_temperature_c, charger_a, heat_weight, cooling_s
    )
    with working("Simulating charges") as progress:
        charges = read_logs(logs, log_options)
        advice = advise(pack, wanted, charges, spectrum or (), progress)
    best = next((plan for plan in advice.plans if plan.method == advice.best), None)
    files = {"charge-scenario.toml": scenario_text(pack, wanted, best.settings)} if best else {}
    answer(advice, charge_findings(advice), out, as_json, files)
    if advice.best is None:
        raise typer.Exit(1)
