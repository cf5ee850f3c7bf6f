"""Tell from a column's title what it holds, in which unit, and from which sensor."""

import re
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, lru_cache
from itertools import product

from cellward.logs.formats import FORMATS, OTHER, TITLES, Format
from cellward.logs.units import CLOCK_LAYOUT, UNITS, Unit, key_of, without_step

LONGEST_TITLE = 80
# A few bytes cannot tell code pages apart, so text in one may reach us as text in another.
MISTAKEN_CODE_PAGES = ("cp1252", "gb18030", "cp1251")
OTHER_CODE_PAGES = ("gbk", "cp932", "cp1251", "cp949", "cp950")


@dataclass(frozen=True)
class Meaning:
    role: str
    rank: int  # lower is more telling
    unit: Unit | None
    number: int | None


def _decodings(title: str) -> list[str]:
    found = [title]
    for mistaken, meant in (
        () if title.isascii() else product(MISTAKEN_CODE_PAGES, OTHER_CODE_PAGES)
    ):
        with suppress(UnicodeError):
            found.append(title.encode(mistaken).decode(meant))
    return found


@lru_cache(maxsize=4096)
def keys_of(title: str) -> tuple[str, ...]:
    return tuple(dict.fromkeys(map(key_of, _decodings(title))))


def legible(title: str) -> str:
    """In the code page in which it means something."""
    known = (one for one in _decodings(title) if _meaning(key_of(without_step(one)[0]), ()))
    return next(known, title)


def recognise(titles: list[str], preamble: str) -> Format:
    keys = {key for title in titles for key in keys_of(title)}
    for known in FORMATS:
        if any(keys.issuperset(group.split()) for group in known.titles):
            return known
    phrased = (one for one in FORMATS if one.phrase and re.search(one.phrase, preamble.lower()))
    return next(phrased, OTHER)


def meaning_of(title: str, known: Format = OTHER) -> Meaning | None:
    # A magnitude such as |I| is no reading.
    if len(title) > LONGEST_TITLE or "|" in title:
        return None
    for key in filter(None, keys_of(without_step(title)[0])):
        if meaning := _meaning(key, tuple(known.more_titles.items())):
            return meaning
    return None


def matching(titles: list[str], pattern: str) -> list[int]:
    """The titles that a user means, by their numbers. Case and punctuation only break ties."""
    pieces = pattern.split("*")
    exact = re.compile(".*".join(map(re.escape, pieces)))
    # Only a number may fill the gap once punctuation is gone, or V_* would be vehSpeed too.
    loose = re.compile(r"\d+".join(map(key_of, pieces)) or "(?!)")
    places = [place for place, title in enumerate(titles) if title and exact.fullmatch(title)]
    places = places or [
        place for place, title in enumerate(titles) if any(map(loose.fullmatch, keys_of(title)))
    ]
    return sorted(places, key=lambda at: [int(n) for n in re.findall(r"\d{1,9}", titles[at])])


def unit_in(title: str, quantity: str) -> Unit | None:
    """For a column that the user named: a unit in brackets, or as the last word."""
    title = without_step(title)[0]
    words = re.findall(r"[(\[]([^)\]]*)", title) + re.split(r"[\s_/#,]", title.strip())[1:][-1:]
    units = (UNITS.get(quantity, {}).get(key_of(word)) for word in words)
    return next(filter(None, units), None)


@lru_cache(maxsize=4096)
def _meaning(key: str, more: tuple[tuple[str, str], ...]) -> Meaning | None:
    for role, (quantity, names) in TITLES.items():
        names = f"{names} {dict(more).get(role, '')}"
        if not (match := _pattern(quantity, names).fullmatch(key)):
            continue
        found = {name: text for name, text in match.groupdict().items() if text is not None}
        rank = next(int(name[4:]) for name in found if name.startswith("name"))
        number = next((int(text) for name, text in found.items() if "number" in name), None)
        return Meaning(role, rank, UNITS.get(quantity, {}).get(found.get("unit", "")), number)
    return None


@cache
def _pattern(quantity: str, names: str) -> re.Pattern[str]:
    choices = "|".join(
        f"(?P<name{rank}>{name})".replace("#", rf"(?P<number{rank}>\d{{1,4}})")
        for rank, name in enumerate(names.split())
    )
    units = [
        *UNITS.get(quantity, ()),
        *([CLOCK_LAYOUT, r"(?:utc|gmt)\d*"] if quantity == "time" else []),
    ]
    ending = f"(?:(?:in)?(?P<unit>{'|'.join(units)}))?" if units else ""
    # Home automation puts the device's name first: sensor.jk_bms_current.
    return re.compile(f"(?:[a-z]*bms)?(?:{choices}){ending}")
