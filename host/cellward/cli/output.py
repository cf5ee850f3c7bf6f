"""Results go to standard output; progress and notes go to standard error."""

import json
import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import PurePath
from typing import Annotated

import typer

from cellward.progress import Progress

# Off a terminal: nothing for quick work, and then at most ten lines.
QUIET_S = 3
SHARE_PER_LINE = 0.1
JsonFlag = Annotated[bool, typer.Option("--json", help="Print the result as one JSON document.")]


def print_json(document: object) -> None:
    print(json.dumps(document, indent=2, allow_nan=False, default=_path_as_text))


def _path_as_text(value: object) -> str:
    if isinstance(value, PurePath):
        return str(value)
    raise TypeError(f"{type(value).__name__} has no JSON form")


def note(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


@contextmanager
def working(message: str) -> Iterator[Progress]:
    """Meanwhile a terminal shows a bar, which sweeps to and fro until it is told a share.

    Anything else gets a few plain lines. Results and notes can be printed as usual.
    """
    if not sys.stderr.isatty() or os.environ.get("TERM") in ("dumb", "unknown"):
        yield _PlainLines(message)
        return
    from rich import progress as bars
    from rich.console import Console
    from rich.table import Column

    label = Column(no_wrap=True, overflow="ellipsis", ratio=3)
    with bars.Progress(
        bars.TextColumn("{task.description}", markup=False, table_column=label),
        bars.BarColumn(bar_width=None, table_column=Column(ratio=2)),
        bars.TaskProgressColumn(),
        bars.TimeElapsedColumn(),
        console=Console(stderr=True, soft_wrap=True),
        expand=True,
        transient=True,
        # Rich would send results that are bound for a pipe to the terminal.
        redirect_stdout=sys.stdout.isatty(),
    ) as bar:
        task = bar.add_task(message, total=None)
        yield lambda share, doing="", /: bar.update(
            task, total=1, completed=share, description=doing or None
        )


class _PlainLines:
    def __init__(self, doing: str) -> None:
        self._doing = doing
        self._told_s, self._told_share = time.monotonic(), -1.0

    def __call__(self, share: float, doing: str = "", /) -> None:
        self._doing = doing or self._doing
        now_s = time.monotonic()
        if now_s - self._told_s >= QUIET_S and self._told_share + SHARE_PER_LINE <= share < 1:
            self._told_s, self._told_share = now_s, share
            note(f"{int(100 * share):3} %  {self._doing}")
