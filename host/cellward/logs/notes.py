"""Saying where in a file something was found."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

LINES_NAMED = 5


def at_lines(lines: Sequence[int] | NDArray[np.int64]) -> str:
    named = ", ".join(str(line) for line in lines[:LINES_NAMED])
    more = f" and {len(lines) - LINES_NAMED:,} more" if len(lines) > LINES_NAMED else ""
    return f"at line{'s' if len(lines) > 1 else ''} {named}{more}"


def listed(titles: Sequence[str]) -> str:
    if len(titles) > LINES_NAMED:
        return f"{titles[0]} to {titles[-1]} ({len(titles)} columns)"
    return ", ".join(titles)
