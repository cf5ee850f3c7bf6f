"""`cellward verify`."""

from dataclasses import asdict
from typing import Annotated

import typer

from cellward.cli.output import JsonFlag, print_json, working
from cellward.errors import InputError
from cellward.runtimes import BOARD, RUNTIMES, RuntimeUnavailableError, require_known

RUNTIME_HELP = f"One of {', '.join(RUNTIMES)} and {BOARD}. Without it, all that this machine has."
PORT_HELP = "For the board runtime: a MicroPython board that is not guarding a pack."
TRACE_HELP = "Run only this trace. It may be repeated."
ALL_HELP = "On a board, run every trace that fits, and not just a short one."
BoardPort = Annotated[str | None, typer.Option("--port", metavar="PORT", help=PORT_HELP)]


def chosen_runtime(runtime: str | None, port: str | None) -> str | None:
    if runtime is not None:
        require_known(runtime, (*RUNTIMES, BOARD))
    if port is not None and runtime not in (None, BOARD):
        raise InputError("--port", f"The {runtime} runtime has no port.", "Use --runtime board.")
    return runtime if port is None else BOARD


def command(
    runtime: Annotated[str | None, typer.Option(metavar="R", help=RUNTIME_HELP)] = None,
    port: BoardPort = None,
    names: Annotated[
        list[str] | None, typer.Option("--trace", metavar="NAME", help=TRACE_HELP)
    ] = None,
    every_trace: Annotated[bool, typer.Option("--all", help=ALL_HELP)] = False,
    as_json: JsonFlag = False,
) -> None:
    """Check the core against the golden traces, bit for bit.

    The exit status is 1 if any output differs.
    """
    from cellward.verification.trace import golden_traces
    from cellward.verification.verify import SHORT_TRACE, verify, verify_board

    runtime = chosen_runtime(runtime, port)
    known = {trace.name: trace for trace in golden_traces()}
    if not names:
        names = [SHORT_TRACE] if runtime == BOARD and not every_trace else list(known)
    if unknown := [name for name in names if name not in known]:
        problem = f"there is no trace {unknown[0]!r}."
        raise InputError("--trace", problem, f"Choose from {', '.join(known)}.")
    traces = [known[name] for name in dict.fromkeys(names)]
    verdicts, unavailable = [], {}
    for name in RUNTIMES if runtime is None else [runtime]:
        try:
            with working(f"Running the golden traces on {name}") as progress:
                if name == BOARD:
                    verdict = verify_board(port, traces, progress)
                else:
                    verdict = verify(name, traces, progress)
        except RuntimeUnavailableError as error:
            if runtime is not None:
                raise
            unavailable[name] = f"{error.problem} {error.remedy}"
            lines = [f"not run: {unavailable[name]}"]
        else:
            verdicts.append(verdict)
            lines = [f"DIFFERS in {mismatch}" for mismatch in verdict.mismatches] or [
                f"identical: {verdict.traces} trace{'s' * (verdict.traces > 1)}, "
                f"{verdict.steps:,} steps, {verdict.values:,} values"
            ]
            lines += [f"not run: {one} does not fit in its RAM" for one in verdict.too_large]
        if not as_json:
            print("\n".join(f"{name:<12} {line}" for line in lines), flush=True)
    passed = all(verdict.passed for verdict in verdicts)
    if as_json:
        results = [{**asdict(verdict), "passed": verdict.passed} for verdict in verdicts]
        print_json({"passed": passed, "runtimes": results, "unavailable": unavailable})
    if not passed:
        raise typer.Exit(1)
