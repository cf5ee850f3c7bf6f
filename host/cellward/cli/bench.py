"""`cellward bench`."""

from dataclasses import asdict
from typing import Annotated

import typer

from cellward.cli.output import JsonFlag, note, print_json, working
from cellward.cli.verify import BoardPort, chosen_runtime
from cellward.runtimes import BOARD, RUNTIMES, RuntimeFailedError

RUNTIME_HELP = f"One of {', '.join(RUNTIMES)} and {BOARD}. The default is micropython."


def command(
    cells: Annotated[int, typer.Option(metavar="N", help="Cells in series.")] = 16,
    runtime: Annotated[str | None, typer.Option(metavar="R", help=RUNTIME_HELP)] = None,
    port: BoardPort = None,
    as_json: JsonFlag = False,
) -> None:
    """Time the core's step.

    It takes the costliest regular step, in which every cell is estimated.
    """
    from cellward.lowering import RangeError
    from cellward.verification.bench import bench

    runtime = chosen_runtime(runtime, port) or "micropython"
    try:
        with working(f"Timing the step on {runtime}"):
            result = bench(runtime, cells, port)
    except (RangeError, RuntimeFailedError) as error:
        note(str(error))
        raise typer.Exit(1) from error
    if as_json:
        print_json(asdict(result))
    else:
        print(
            f"{runtime}, {cells} cell{'s' * (cells > 1)}: {result.us_per_step:.2f} us per step, "
            f"{result.allocated_bytes} bytes allocated"
        )
