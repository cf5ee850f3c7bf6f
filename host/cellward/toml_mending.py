"""Turn what an editor or a habit made of TOML back into TOML, each entry staying on its line."""

import re
import tomllib

from cellward.typed_text import CODE_FENCE, plain_text

# Left as it is, "cells\new.json" would hold a newline.
PATH_ENTRY = re.compile(r'(?i)\b(?:model|board|pack|log)[ \t]*=[ \t]*"[^"\n]+"')
TOML_ESCAPES = re.compile(r"\\\\|\\u[0-9A-Fa-f]{4}|\\U[0-9A-Fa-f]{8}")
TEXT_OR_COMMENT = re.compile(r"""("[^"]*"|'[^']*'|#.*)""")
DECIMAL_COMMA = re.compile(r"(=\s*[-+]?\d+),(\d+)(?=\s*(?:$|}|,\s*[A-Za-z]))")
# 1,200 may be twelve hundred, and so may 1.200 where the decimal mark is a comma.
PERHAPS_THOUSANDS = re.compile(r"=\s*[-+]?[1-9]\d{0,2}[,.]\d{3}\b")
VOLTS = re.compile(r"(?i)_v\s*=")
# [1,5] may be one number or two.
TIGHT_LIST = re.compile(r"\[[^=\[]*\d,\d")
SLIPS = (
    (re.compile(r"([=\[,]\s*[-+]?)\.(?=\d)"), r"\g<1>0."),
    (re.compile(r"([=\[,]\s*[-+]?\d+)\.(?=\s*(?:$|[,}\]]))"), r"\1.0"),
    (re.compile(r"(?i)(=\s*)true\b"), r"\1true"),
    (re.compile(r"(?i)(=\s*)false\b"), r"\1false"),
)


def with_forward_slashes(text: str) -> str:
    def mended(entry: re.Match[str]) -> str:
        start, _, path = entry[0][:-1].rpartition('"')
        if "\\" in TOML_ESCAPES.sub("", path):
            path = path.replace("\\", "/")
        return f'{start}"{path}"'

    return PATH_ENTRY.sub(mended, text) if "\\" in text else text


def mend(text: str) -> str:
    """For text that is not valid. What could mean two things is left for the parser to refuse."""
    lines = CODE_FENCE.sub("", text).split("\n")
    # The even parts of each line are what stands outside its quotes and comments.
    parts = [TEXT_OR_COMMENT.split(_plain_unless_valid(line)) for line in lines]
    bare = [part for line in parts for part in line[::2]]
    commas_are_points = not any(map(_is_ambiguous, bare))
    for line in parts:
        for place in range(0, len(line), 2):
            if commas_are_points:
                line[place] = DECIMAL_COMMA.sub(r"\1.\2", line[place])
            for slip, plain in SLIPS:
                line[place] = slip.sub(plain, line[place])
    return with_forward_slashes("\n".join(map("".join, parts)))


def _is_ambiguous(part: str) -> bool:
    # No cell has thousands of volts.
    return bool(TIGHT_LIST.search(part) or PERHAPS_THOUSANDS.search(VOLTS.sub("", part)))


def _plain_unless_valid(line: str) -> str:
    """A sound line keeps its dashes and apostrophes, which may be part of a file's name."""
    if line.isascii():
        return line
    try:
        tomllib.loads(line)
    except (ValueError, RecursionError):
        return plain_text(line)
    return line
