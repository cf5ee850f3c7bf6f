"""Split text into blocks of whole lines, and lines into fields."""

import csv
from collections.abc import Iterable, Iterator
from pathlib import Path

from cellward.errors import InputError

BLOCK_CHARACTERS = 1 << 21
LONGEST_BLOCK = 16 << 20
MOST_LINES_IN_A_FIELD = 20


def blocks_of(path: Path, pieces: Iterable[str]) -> Iterator[str]:
    """Whole lines, never cut inside quotes. Only the last block may lack its newline."""
    text = ""
    for piece in pieces:
        text, start = text + piece, 0
        while end := _block_end(text, start):
            yield text[start:end]
            start = end
        text = text[start:]
        if len(text) > LONGEST_BLOCK:
            problem = f"A line has over {LONGEST_BLOCK >> 20} million characters."
            raise InputError(path, problem, "Check that it is the right file.")
    if text:
        yield text


def _block_end(text: str, start: int) -> int:
    """0 where more text is needed."""
    end = text.find("\n", start + BLOCK_CHARACTERS) + 1
    for _ in range(MOST_LINES_IN_A_FIELD if text.find('"', start, end) >= 0 else 0):
        if not end or text.count('"', start, end) % 2 == 0:
            break
        end = text.find("\n", end) + 1
    return end


def unwrapped(block: str) -> str:
    """A spreadsheet that did not know the separator puts each whole line in quotes."""
    block = f"\n{block}\n".replace('\n"', "\n").replace('"\n', "\n")
    return block[1:-1].replace('""', '"')


def records(lines: list[str], separator: str) -> Iterator[tuple[int, list[str]]]:
    """Each record's first line, counted from 0, and its fields."""
    if separator == " ":
        yield from ((place, line.split()) for place, line in enumerate(lines))
        return
    place = 0
    while place < len(lines):
        line, taken = lines[place], 1
        fields = line.split(separator)
        if '"' in line:
            ahead = lines[place : place + MOST_LINES_IN_A_FIELD]
            reader = csv.reader(ahead, delimiter=separator, skipinitialspace=True)
            try:
                quoted = next(reader)
            except csv.Error:
                quoted = []
            # A quote that never closes must not swallow the rows after it.
            if quoted and (reader.line_num == 1 or _closes(ahead[: reader.line_num])):
                fields, taken = quoted, reader.line_num
        yield place, fields
        place += taken


def _closes(lines: list[str]) -> bool:
    return sum(line.count('"') for line in lines) % 2 == 0
