"""Read a lab command's logs."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from cellward.logs.options import LogOptions
from cellward.progress import Progress, in_parts, unwatched

if TYPE_CHECKING:
    from cellward.logs.log import Log


def read_logs(
    paths: Sequence[Path] | None, options: LogOptions, progress: Progress = unwatched
) -> list["Log"]:
    from cellward.logs.read import read_log

    parts = in_parts(progress, paths or ())
    return [read_log(path, (), options, reading) for path, reading in parts]
