"""Find a plain log's header, its separator, and which column holds what."""

import csv
import difflib
import re
import unicodedata
from collections.abc import Collection
from dataclasses import dataclass, replace
from pathlib import Path

from cellward.errors import InputError

SEPARATORS = (",", ";", "\t", "|", " ")
MOST_TITLE_LINES = 200
LONGEST_LINE = 100_000
LAYOUT = (
    "A plain log's header is time_s,current_a,voltage_v,temperature_c, "
    "with cell1_v... and temperature1_c... for a pack."
)
SINGLES = {
    name.replace("_", ""): name
    for name in ("time_s", "current_a", "voltage_v", "temperature_c", "ah")
}
NUMBERED = re.compile(r"(cell)0*(\d{1,4})(v)|(temperature)0*(\d{1,4})(c)")


@dataclass(frozen=True)
class Header:
    line: int
    end: int  # the place in the text where the rows begin
    separator: str
    width: int
    # Time, current, the cells, the temperatures and perhaps ah, in that order, with their columns.
    places: dict[str, int]
    cell_count: int
    temperature_count: int
    notes: tuple[str, ...]


def find_header(path: Path, text: str) -> Header:
    if not text or text.isspace():
        raise InputError(path, "The file is empty.", "Save the log again. " + LAYOUT)
    best: tuple[int, int, int, str, list[str]] | None = None
    start = 0
    for line in range(1, MOST_TITLE_LINES + 1):
        end = text.find("\n", start) + 1 or len(text)
        content = text[start:end][:LONGEST_LINE].strip("\n")
        for separator in SEPARATORS:
            titles = _split(content, separator)
            known = {_plain_name(title) for title in titles} - {None}
            if best is None or len(known) > best[0]:
                best = (len(known), line, end, separator, titles)
        assert best is not None
        if end == len(text) or (best[0] >= 3 and re.match(r'\s*"?[-+]?\d', content)):
            break
        start = end
    assert best is not None
    return _assign(path, *best[1:])


def without_temperatures(path: Path, header: Header, numbers: Collection[int]) -> Header:
    probes = [name for name in header.places if name.startswith("temperature")]
    if max(numbers) > len(probes) or len(numbers) >= len(probes):
        raise InputError(
            path,
            f"The log has {len(probes)} temperature columns, so those that unfitted_temperatures "
            "names cannot all be left out.",
            "In pack.toml, name only columns that the log has, and keep at least one.",
            header.line,
        )
    unfitted = {probes[number - 1] for number in numbers}
    return replace(
        header,
        places={name: place for name, place in header.places.items() if name not in unfitted},
        temperature_count=len(probes) - len(unfitted),
        notes=(*header.notes, f"Left out {len(unfitted)} temperatures that are not fitted."),
    )


def _split(content: str, separator: str) -> list[str]:
    if separator == " ":
        return content.lstrip("# ").split()
    return next(csv.reader([content], delimiter=separator, skipinitialspace=True), [])


def _plain_name(title: str) -> str | None:
    """`Time (s)`, `TIME_S` and `time s` are all time_s."""
    plain = unicodedata.normalize("NFKC", title.replace("\xba", "")).lower()
    key = re.sub(r"[^a-z0-9]", "", plain).replace("degc", "c")
    if numbered := NUMBERED.fullmatch(key):
        kind, number, unit = filter(None, numbered.groups())
        return f"{kind}{number}_{unit}"
    return SINGLES.get(key)


def _assign(path: Path, line: int, end: int, separator: str, titles: list[str]) -> Header:
    found: dict[str, int] = {}
    for place, title in enumerate(titles):
        if name := _plain_name(title):
            if name in found:
                problem = f"Columns {found[name] + 1} and {place + 1} are both called {name}."
                raise InputError(path, problem, "Remove or rename one of them.", line)
            found[name] = place
    if not found:
        raise InputError(path, "No line names the columns time_s and current_a.", LAYOUT, line)
    cells = _numbered(found, "cell", "_v") or ["voltage_v"]
    probes = _numbered(found, "temperature", "_c")
    if not probes and "temperature_c" in found:
        probes = ["temperature_c"]
    names = ["time_s", "current_a", *cells, *probes, *(["ah"] if "ah" in found else [])]
    unknown = [title.strip() for title in titles if not _plain_name(title)]
    for name in names:
        if name not in found:
            raise InputError(path, f"The column {name} is missing.", _remedy(name, unknown), line)
    notes = [
        f"The column {title} was ignored. Cell voltages and temperatures are read from cell1_v... "
        "and from temperature_c or temperature1_c..., numbered from 1."
        for title in titles
        if _plain_name(title) == "temperature0_c" or (not probes and "temp" in title.lower())
    ]
    if "cell0_v" in found:
        raise InputError(path, "Cells are numbered from 0.", "Number them from cell1_v.", line)
    places = {name: found[name] for name in names}
    return Header(line, end, separator, len(titles), places, len(cells), len(probes), tuple(notes))


def _numbered(found: dict[str, int], kind: str, unit: str) -> list[str]:
    """Every name up to the highest number found, so that one left out is missed."""
    numbers = [name.removeprefix(kind).removesuffix(unit) for name in found]
    highest = max((int(number) for number in numbers if number.isdigit()), default=0)
    return [f"{kind}{number}{unit}" for number in range(1, highest + 1)]


def _remedy(name: str, unknown: list[str]) -> str:
    by_lower_case = {title.lower(): title for title in unknown}
    if close := difflib.get_close_matches(name, by_lower_case, n=1):
        unit = {"s": "seconds", "a": "amperes", "v": "volts", "c": "degrees C"}[name[-1]]
        return f"If {by_lower_case[close[0]]} is meant, give it in {unit} and rename it {name}."
    return "Add it. " + LAYOUT
