"""Find a table's header among its title rows, with its separator and any row of units."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import chain, islice

from cellward.logs.records import records, unwrapped
from cellward.logs.units import UNIT_STEP

SEPARATORS = (",", ";", "\t", "|", " ")
MOST_TITLE_LINES = 5000
MOST_TITLE_WORDS = 100_000
HEAD_CHARACTERS = 1 << 21
LONGEST_LINE = 100_000
MOST_COLUMNS = 4096
SAMPLE_ROWS = 300
NUMERIC = re.compile(r"""[\s"'=(]*[-+\u2212]?[.,]?\d""")
OUTLINE_TITLE = re.compile(r"cycle|step|zyklus|循环|工步", re.IGNORECASE)
# Once this many rows of numbers follow a header that will do, no better one is looked for.
ROWS_THAT_SETTLE = 3

# How well a line's titles suit, and whether they would do.
Judge = Callable[[list[str]], tuple[int, bool]]


@dataclass(frozen=True)
class Header:
    line: int
    text: str  # that line, as the file has it
    separator: str
    wrapped: bool  # each whole line stands in quotes
    titles: list[str]
    units: list[str]  # from a row of their own, or blank
    preamble: str
    # In an outline, as Neware writes it: the titles of the cycle and step rows between the records.
    outline: list[list[str]]
    first_line: int  # of the rows
    sample: list[list[str]]
    score: tuple[int, bool]

    @property
    def indent(self) -> int:
        return indent_of(self.titles) if self.outline else 0


def indent_of(fields: list[str]) -> int:
    return next((place for place, field in enumerate(fields) if field.strip()), len(fields))


def find_header(blocks: Iterator[str], judge: Judge) -> tuple[Header, Iterator[str]] | None:
    """The line that suits best, and the blocks of rows under it. None for an empty text."""
    head = next(blocks, "")
    while len(head) < HEAD_CHARACTERS and (block := next(blocks, "")):
        head += block
    if not head or head.isspace():
        return None
    lines = head.split("\n", MOST_TITLE_LINES + SAMPLE_ROWS)[: MOST_TITLE_LINES + SAMPLE_ROWS]
    score, place, separator, wrapped, titles = _best_line(lines, judge)
    under = [unwrapped(line) if wrapped else line for line in lines[place + 1 :][:SAMPLE_ROWS]]
    rows = [(at, row) for at, row in records(under, separator) if indent_of(row) < len(row)]
    units, skipped = [""] * len(titles), place + 1
    if rows and _holds_units(rows[0][1]):
        at, row = rows.pop(0)
        units, skipped = ([unit.strip() for unit in row] + units)[: len(titles)], skipped + at + 1
    outline = _outline(lines[:place], separator, titles)
    indent = indent_of(titles) if outline else 0
    sample = [row + [""] * (len(titles) - len(row)) for _, row in rows if indent_of(row) >= indent]
    preamble = "\n".join(lines[:place])
    header = Header(
        line=place + 1,
        text=lines[place],
        separator=separator,
        wrapped=wrapped,
        titles=titles,
        units=units,
        preamble=preamble,
        outline=outline,
        first_line=skipped + 1,
        sample=sample,
        score=score,
    )
    rest = head[sum(len(line) + 1 for line in lines[:skipped]) :]
    return header, chain([rest] if rest else [], blocks)


def _best_line(
    lines: list[str], judge: Judge
) -> tuple[tuple[int, bool], int, str, bool, list[str]]:
    best: tuple[tuple[int, bool], int, str, bool, list[str]] = ((-1, False), 0, ",", False, [])
    numeric_rows = judged = 0
    for place, line in enumerate(islice(lines, MOST_TITLE_LINES)):
        line = line[:LONGEST_LINE]
        pieces = re.split(r"[,;\t|]", line) if re.search(r"[,;\t|]", line) else line.split()
        filled = [piece for piece in pieces if piece.strip(' "')]
        if best[0][0] >= 0 and 2 * sum(bool(NUMERIC.match(p)) for p in filled) > len(filled):
            numeric_rows += 1
            if best[0][1] and numeric_rows >= ROWS_THAT_SETTLE:
                break
            continue
        judged += len(pieces) + line.count(" ")
        if judged > MOST_TITLE_WORDS:
            break
        wraps = (False, True) if re.fullmatch(r'"(?:[^"]|"")*"', line) else (False,)
        for wrapped in wraps:
            for separator in SEPARATORS:
                titles = _split(unwrapped(line) if wrapped else line, separator)
                # Spaces also part the words of a title, so they are the last resort.
                if separator == " " and re.search(r"[,;|]|\S \S.*\t|\t.*\S \S", line):
                    continue
                score = judge(titles)
                # A title that names the same things stands above the header.
                nearer = score == best[0] and score[1] and place > best[1] and not numeric_rows
                if nearer or score[::-1] > best[0][::-1]:
                    best, numeric_rows = (score, place, separator, wrapped, titles), 0
    return best


def _split(line: str, separator: str) -> list[str]:
    if separator == " ":
        # A unit belongs to the title before it.
        return re.split(r"\s+(?![\s(\[])", line.lstrip("#~ ").strip())[:MOST_COLUMNS]
    titles = [title.strip() for title in next(records([line], separator))[1][:MOST_COLUMNS]]
    while titles and not titles[-1]:
        titles.pop()
    return titles


def _holds_units(row: list[str]) -> bool:
    filled = [field.strip() for field in row if field.strip()]
    # 10mA is a unit among units, and a reading among readings.
    plain = [field for field in filled if not UNIT_STEP.search(f"({field})")] or filled
    return not any(map(NUMERIC.match, plain)) and all(len(field) < 25 for field in filled)


def _outline(above: list[str], separator: str, titles: list[str]) -> list[list[str]]:
    """The nearest headers above this one, each indented less."""
    indent = indent_of(titles)
    lines = [_split(line, separator) for line in above[-10:]]
    levels = {indent_of(level): level for level in lines if len(level) > indent + 1}
    stepped = all(depth in levels for depth in range(indent))
    # A table with row numbers in an untitled first column has no such headers.
    named = stepped and indent and OUTLINE_TITLE.match(levels[0][0])
    return [levels[depth] for depth in range(indent)] if named else []
