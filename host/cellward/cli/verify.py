"""`cellward verify`."""

from dataclasses import asdict
from typing import Annotated

import typer

from cellward.cli.output import JsonFlag, print_json, working
from cellward.runtimes import RUNTIMES, RuntimeUnavailableError

RUNTIME_HELP = f"One of {', '.join(RUNTIMES)}. Without it, all that this machine can run."


def command(
    runtime: Annotated[str | None, typer.Option(metavar="R", help=RUNTIME_HELP)] = None,
    as_json: JsonFlag = False,
) -> None:
    """Check the core against the golden traces, bit for bit."""
    from cellward.verification.trace import golden_traces
    from cellward.verification.verify import verify

    traces = golden_traces()
    verdicts, unavailable = [], {}
    for name in RUNTIMES if runtime is None else [runtime]:
        try:
            with working(f"Running the golden traces on {name}"):
                verdict = verify(name, traces)
        except RuntimeUnavailableError as error:
            if runtime is not None:
                raise
            unavailable[name] = f"{error.problem} {error.remedy}"
            lines = [f"not run: {unavailable[name]}"]
        else:
            verdicts.append(verdict)
            lines = [f"DIFFERS in {mismatch}" for mismatch in verdict.mismatches] or [
                f"identical: {verdict.traces} traces, {verdict.steps:,} steps, "
                f"{verdict.values:,} values"
            ]
        if not as_json:
            print("\n".join(f"{name:<12} {line}" for line in lines), flush=True)
    passed = all(verdict.passed for verdict in verdicts)
    if as_json:
        results = [{**asdict(verdict), "passed": verdict.passed} for verdict in verdicts]
        print_json({"passed": passed, "runtimes": results, "unavailable": unavailable})
    if not passed:
        raise typer.Exit(1)
