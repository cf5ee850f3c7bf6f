"""Jobs that misbehave, in a module that worker processes can import."""

import os
from dataclasses import dataclass
from pathlib import Path

from cellward.logs.options import NO_OPTIONS


@dataclass
class Fragile:
    """Counts a log's rows. Its process dies on once.csv the first time, and on always.csv."""

    marks: Path

    def __call__(self, source, progress):
        name, mark = source.path.stem, self.marks / "died"
        if name == "always" or (name == "once" and not mark.exists()):
            (mark if name == "once" else self.marks / name).touch()
            os._exit(1)
        if name == "bug":
            raise KeyError("no such key")
        return len(source.read(NO_OPTIONS, progress).time_s), os.getpid()
