"""What every kind of file is turned into."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

from cellward.files import join_text

BLOCK_ROWS = 1 << 15
NO_SEPARATORS = str.maketrans('\t\n\r\0"', "    '")


@dataclass(frozen=True)
class TableText:
    # With plain newlines, cut anywhere. A text file streams, so go through them only once.
    pieces: Iterable[str]
    sheet: str = ""  # the worksheet or MATLAB variable that it came from
    notes: tuple[str, ...] = ()  # what was assumed or left out, should this table be the one read

    @cached_property
    def text(self) -> str:
        """All of it at once, in place of `pieces`."""
        return join_text(self.pieces)


def as_field(text: str) -> str:
    return text.translate(NO_SEPARATORS)


def as_lines(columns: Iterable[Iterable[str]]) -> str:
    return "\n".join(map("\t".join, zip(*columns, strict=True))) + "\n"
