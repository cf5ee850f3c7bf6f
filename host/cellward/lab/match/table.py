"""A batch from a table with a row for each cell, and any columns of numbers."""

import re
from pathlib import Path

import numpy as np

from cellward.errors import InputError
from cellward.lab.match.batch import Batch, complete, listed, mostly_known
from cellward.lab.match.consistency import capacity_from_window
from cellward.logs.header import NUMERIC, Header
from cellward.logs.log import Floats
from cellward.logs.source import open_table
from cellward.logs.table import read_table
from cellward.logs.titles import meaning_of
from cellward.logs.wanted import Wanted
from cellward.progress import unwatched

# These match a title's words, in lower case with spaces between.
NAME = re.compile(
    r"((cell|battery) ?)?(id|name|no|nr|number|serial( number| no)?|label|barcode|sn|s n|#)"
    r"|cell|battery"
)
NO_FEATURE = re.compile(
    r"\b(date|slot|channel|index|row|unnamed|batch|lot|tray|box|price)\b|^(pack|position|group|module)$"
)
SWEPT = re.compile(r"(?P<cycle>cycle( number| index| no)?)|(?P<frequency>freq(uency)?( k?hz)?)")
CAPACITY = re.compile(r"\b(capacity|cap|m?ah|f5)\b")
NOT_MEASURED = re.compile(r"\b(nominal|rated|design|label|new|loss|fade|percent|%)(?!\w)")
RESISTANCE = re.compile(r"\b(resistance|impedance|(m|milli|u)?(ohms?|ω)|[ad]c ?ir|ir|dcr|esr|r0)\b")
VOLTAGE = re.compile(r"\b(voltage|ocv|v|volts?)\b")
SUMMARY = re.compile(r"(?i)(grand |sub)?(total|sum|mean|average|avg|median|min|max|st ?d(ev)?)\W*")
UNITS = frozenset({"ah", "mah", "v", "mv", "ohm", "mohm", "ω", "mω", "%"})
# Without a unit, more than this is in thousandths.
MOST_AH, MOST_OHM = 400, 0.15


def read_batch(path: Path, decimal: str | None = None) -> Batch:
    """Raises InputError."""
    header, blocks, notes = open_table(path, _judge, unwatched)
    _refuse_other_tables(path, header)
    titles = [
        f"{title} {unit}".strip() for title, unit in zip(header.titles, header.units, strict=True)
    ]
    numeric = _numeric_places(header)
    name_at = _name_place(header, numeric)
    places = [
        at
        for at in numeric
        if at != name_at and titles[at] and not NO_FEATURE.search(_words(titles[at]))
    ]
    if not places:
        problem = "It has no titled column of measurements."
        remedy = "Give each cell a row, under titles such as cell,capacity_ah,resistance_ohm."
        raise InputError(path, problem, remedy, header.line)
    if len({titles[at] for at in places}) < len(places):
        raise InputError(path, "Two columns have one title.", "Rename one of them.", header.line)
    wanted = [Wanted(at, units=UNITS, key=True) for at in places]
    wanted += [] if name_at is None else [Wanted(name_at, text=True)]
    table = read_table(path, header, blocks, wanted, decimal)
    notes += table.notes
    if name_at is None:
        names = [f"row {number}" for number in range(1, len(table.lines) + 1)]
    else:
        written = [text.strip().removeprefix("'") for text in table.texts[name_at].to_pylist()]
        names = [text or f"line {line}" for text, line in zip(written, table.lines, strict=True)]
    if unused := [t for at, t in enumerate(titles) if t and at not in (*places, name_at)]:
        notes.append(f"Did not take {listed(unused)} for measurements.")
    if totals := [name for name in names if SUMMARY.fullmatch(name)]:
        notes.append(f"Did not take {listed(totals)} for cells.")
    rows = [at for at, name in enumerate(names) if name not in totals]
    columns = {titles[at]: table.numbers[at][rows] for at in places}
    return complete(_with_roles(path, [names[at] for at in rows], columns, notes))


def _words(title: str) -> str:
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", title)
    return " ".join(re.findall(r"[^\W_]+|[#%]", spaced.lower()))


def _judge(titles: list[str]) -> tuple[int, bool]:
    """The header is the line with most words, the familiar ones counting double."""
    worded = [_words(title) for title in titles if title and not NUMERIC.match(title)]
    familiar = sum(
        bool(NAME.fullmatch(one) or re.match("capacity|resistance|voltage", one)) for one in worded
    )
    return len(worded) + familiar, len(worded) > 1


def _refuse_other_tables(path: Path, header: Header) -> None:
    roles = {meaning.role for title in header.titles if (meaning := meaning_of(title))}
    words = [_words(title) for title in header.titles]
    if any(map(NAME.fullmatch, words)):
        return
    remedy = "Give a log of each cell, or one table with a row for each and a column called cell."
    if roles >= {"time", "current"}:
        raise InputError(path, "This is one log in time, so there is nothing to compare.", remedy)
    for place, title in enumerate(words):
        # A batch may note one test frequency, or its cells' cycle counts beside their names.
        steps = {row[place].strip() for row in header.sample}
        unnamed = _name_place(header, _numeric_places(header)) in (None, place)
        if (found := SWEPT.fullmatch(title)) and len(steps) == len(header.sample) and unnamed:
            problem = f"It has a row for each {found.lastgroup}, not for each cell."
            raise InputError(path, problem, remedy, header.line)


def _numeric_places(header: Header) -> list[int]:
    return [at for at in range(len(header.titles)) if _holds_numbers(header, at)]


def _holds_numbers(header: Header, place: int) -> bool:
    fields = [field for row in header.sample if (field := row[place].strip())]
    number = re.compile(
        r"""['"]?[-+\u2212]?[.,]?\d[\d\s.,'\u2019]*(e[-+]?\d+)?\s*([a-zω]{1,4}|%)?"""
    )
    return 2 * sum(bool(number.fullmatch(field.lower())) for field in fields) > len(fields)


def _name_place(header: Header, numeric: list[int]) -> int | None:
    """Of the columns titled as names or holding text, the first that tells the rows apart."""

    def repeats(place: int) -> int:
        return len(header.sample) - len({row[place].strip() for row in header.sample} - {""})

    titled = [at for at, title in enumerate(header.titles) if NAME.fullmatch(_words(title))]
    texts = [at for at in range(len(header.titles)) if at not in numeric]
    others = [at for at in texts if 4 * repeats(at) < len(header.sample)]
    if not titled and not others and header.titles and header.sample:
        counts = [row[0].strip() for row in header.sample]
        ordered = all(map(str.isdecimal, counts)) and sorted(map(int, counts))
        counting = ordered and ordered[0] <= 1 and ordered[-1] <= 2 * len(counts)
        return 0 if counting else None
    return min(titled or others, key=repeats, default=None)


def _with_roles(
    path: Path, names: list[str], columns: dict[str, Floats], notes: list[str]
) -> Batch:
    known = {title: values for title, values in columns.items() if names and mostly_known(values)}

    def titled(pattern: re.Pattern[str]) -> list[str]:
        return [
            t for t in known if pattern.search(_words(t)) and not NOT_MEASURED.search(_words(t))
        ]

    def share(wanted: str) -> Floats | None:
        title = next((t for t in known if _words(t).removesuffix(" %") == wanted), None)
        if title is None:
            return None
        # Balancing changes the SOC, so it is no property to match cells by.
        values = columns.pop(title)
        values = values / 100 if "%" in title or np.nanpercentile(values, 75) > 1.5 else values
        return np.where((values >= 0) & (values <= 1), values, np.nan)

    capacity_ah = resistance_ohm = None
    if titles := titled(CAPACITY):
        title = max(titles, key=lambda one: ("discharge" in one.lower(), "cap" in one.lower()))
        capacity_ah = _scaled(title, known[title], "Ah", MOST_AH, notes)
    # Of several, the largest is nearest to the resistance that a steady current meets.
    if titles := titled(RESISTANCE):
        choices = [(_scaled(t, known[t], "ohm", MOST_OHM, []), t) for t in titles]
        title = max(choices, key=lambda choice: float(np.nanmedian(choice[0])))[1]
        resistance_ohm = _scaled(title, known[title], "ohm", MOST_OHM, notes)
    from_soc, to_soc, soc = share("soc from"), share("soc to"), share("soc")
    if capacity_ah is not None and from_soc is not None and to_soc is not None:
        capacity_ah = capacity_from_window(capacity_ah, from_soc, to_soc)
        notes.append("Scaled each capacity up from the range soc_from to soc_to.")
    levels_v = [float(np.nanpercentile(known[title], 90)) for title in titled(VOLTAGE)]
    typical_v = next((level_v for level_v in levels_v if 2 < level_v < 4.5), None)
    return Batch(path, names, columns, capacity_ah, resistance_ohm, soc, typical_v, notes=notes)


def _scaled(title: str, values: Floats, unit: str, most: float, notes: list[str]) -> Floats:
    words = _words(title).replace("ω", "ohm").replace("milli", "m")
    written = re.search(rf"\b([mu]?) ?{unit.lower()}s?\b", words)
    prefix = written[1] if written else "m" if np.nanmedian(values) > most else ""
    quantity = "capacity" if unit == "Ah" else "resistance"
    notes.append(f"Took {title} for the {quantity}, in {prefix}{unit}.")
    return values * {"": 1.0, "m": 1e-3, "u": 1e-6}[prefix]
