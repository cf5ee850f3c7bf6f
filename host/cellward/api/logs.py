"""Read a log."""

from pathlib import Path

from cellward.api import FileName
from cellward.logs import read
from cellward.logs.log import Log
from cellward.logs.mapping import load_mapping
from cellward.logs.options import NO_OPTIONS

__all__ = ["Log", "read_log"]


def read_log(path: FileName, *, mapping: FileName | None = None) -> Log:
    """Read any cycler's or logger's file. A mapping file settles what its header leaves open."""
    options = NO_OPTIONS if mapping is None else load_mapping(Path(mapping))
    return read.read_log(Path(path), options=options)
