"""Lines among a table's rows that hold numbers, but no measurement."""

import re
from collections.abc import Sequence

import numpy as np

from cellward.logs.header import Header
from cellward.logs.log import Floats
from cellward.logs.titles import meaning_of
from cellward.logs.units import key_of

MOST_SUMMARY_ROWS = 12
SUMMARY_LABEL = re.compile(
    r'(?:^|[,;|\t])[ "]*((?:grand |sub)?totals?|sum|average|avg|mean|median|count|stdev|std'
    r"|m(?:in|ax)(?:imum)?|summe|gesamt|ergebnis|mittelwert|somme|moyenne|suma|promedio"
    r'|合计|总计|汇总|平均值?|最[大小]值)[.:]?[ "]*(?:$|[,;|\t])',
    re.IGNORECASE,
)
# Fewer rows may add up to their last by chance.
LEAST_SUMMED_ROWS = 6
LEAST_OPENING_LETTERS = 4


def without_summaries(block: str) -> str:
    """Sums, means and extremes under a table keep only their label, and so count as text."""
    above, *lines = block.rsplit("\n", MOST_SUMMARY_ROWS)
    # A word that the rows above have too is a column's content, as `min` is for a unit.
    if not lines or SUMMARY_LABEL.search(above[above.rfind("\n") + 1 :]):
        return block
    kept = [label[1] if (label := SUMMARY_LABEL.search(line)) else line for line in lines]
    return block if kept == lines else "\n".join([above, *kept])


def ends_in_sums(columns: Sequence[Floats]) -> bool:
    """Whether the last row is a spreadsheet's total, with any label or none."""
    filled = [one for one in columns if len(one) > LEAST_SUMMED_ROWS and abs(one[-1]) > 0]
    return bool(filled) and all(
        np.isclose(one[-1], np.nansum(one[:-1]), rtol=1e-3, atol=0) for one in filled
    )


def without_preambles(block: str, header: Header) -> str:
    """Where exports were joined end to end, blank the lines above each later header."""
    opening = re.split(r"\d", header.preamble.lstrip("\n").partition("\n")[0])[0]
    if sum(map(str.isalpha, opening)) < LEAST_OPENING_LETTERS or header.text not in block:
        return block
    *exports, last = block.split(header.text)
    for number, export in enumerate(exports):
        if (start := f"\n{export}".rfind(f"\n{opening}")) >= 0:
            exports[number] = export[:start] + "\n" * export.count("\n", start)
    return header.text.join([*exports, last])


def is_other_header(fields: list[str], header: Header, places: Sequence[int]) -> bool:
    """Whether a line names what these columns hold, but in another order or other units."""
    if len(places) < 2 or key_of("".join(fields)) == key_of("".join(header.titles)):
        return False
    titles = [header.titles[place] for place in places]
    if not set(map(_subject, titles)) <= set(map(_subject, fields)):
        return False
    now = [fields[place] if place < len(fields) else "" for place in places]
    return list(map(key_of, now)) != list(map(key_of, titles))


def _subject(title: str) -> str:
    meaning = meaning_of(title)
    return meaning.role if meaning else key_of(title)
