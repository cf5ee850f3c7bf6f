"""What the commands that take a fleet's logs have in common."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated

import typer

from cellward.cli.output import note

if TYPE_CHECKING:
    from cellward.fleet import Failure

Scheduler = Annotated[
    str | None,
    typer.Option(metavar="ADDRESS", help="Work on this Dask cluster, as in tcp://HOST:8786."),
]


def stop_if_any_failed(failures: Sequence["Failure"]) -> None:
    """Call it last, so that the bad logs are the last thing on the screen."""
    for failure in failures:
        note(failure.error)
    if failures:
        raise typer.Exit(2)
