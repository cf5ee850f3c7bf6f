"""What every kind of file is turned into."""

from collections.abc import Iterable
from dataclasses import dataclass

BLOCK_ROWS = 1 << 15
NO_SEPARATORS = str.maketrans('\t\n\r\0"', "    '")


@dataclass(frozen=True)
class TableText:
    # With plain newlines, cut anywhere. A text file streams, so go through them only once.
    pieces: Iterable[str]
    notes: tuple[str, ...] = ()  # what was assumed or left out, should this table be the one read


def as_field(text: str) -> str:
    return text.translate(NO_SEPARATORS)


def as_lines(columns: Iterable[Iterable[str]]) -> str:
    return "\n".join(map("\t".join, zip(*columns, strict=True))) + "\n"
