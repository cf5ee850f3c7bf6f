"""`cellward demo`."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from cellward.cli.output import JsonFlag, print_json, working
from cellward.outputs import write_atomically


def command(
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="The folder for the report and the build.")
    ] = Path("cellward-demo"),
    as_json: JsonFlag = False,
) -> None:
    """Run the whole flow on a simulated pack.

    It builds the firmware, runs it through a day with faults, verifies it, and writes
    DIR/report.html. The exit status is 1 if a check fails.
    """
    from cellward.demo import run_demo
    from cellward.reports.demo import render_demo, verdict
    from cellward.reports.page import RESULTS

    report = out / "report.html"
    with working("Starting the demo") as progress:
        demo = run_demo(out, progress)
        write_atomically(report, render_demo(demo))
    soc = demo.soc
    if as_json:
        print_json(
            {
                "passed": demo.passed,
                "report": report,
                "tier": "short-run",
                "checks": [asdict(check) for check in demo.checks],
                "soc_rms_error": soc.rms_error,
                "soc_worst_error": soc.worst_error,
                "soc_bound_coverage": soc.coverage,
            }
        )
    else:
        for check in demo.checks:
            print(f"{RESULTS[check.passed].text:<8} {check.name}. {check.detail}")
        print(f"Simulated SOC error: {100 * soc.rms_error:.1f} points RMS.")
        print(f"{verdict(demo).headline}. Open {report}")
    if not demo.passed:
        raise typer.Exit(1)
