"""Options from a mapping file and from flags, checked."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from cellward.errors import InputError
from cellward.logs.options import CHOICES, QUANTITIES, LogOptions, Reading
from cellward.logs.units import unit_named, unit_names
from cellward.toml_file import Key, closest, read_toml
from cellward_core.ranges import MAX_CELLS

VERSION = 1
Refuse = Callable[[Key, str, str], InputError]


def load_mapping(path: Path) -> LogOptions:
    file = read_toml(path)
    content = dict(file.content)
    version = content.pop("version", None)
    if isinstance(version, int) and version > VERSION:
        problem = f"This file is version {version}; this Cellward reads up to {VERSION}."
        raise file.error(("version",), problem, "Upgrade Cellward.")
    if version != VERSION:
        problem = "version is missing." if version is None else f"version {version} is not known."
        raise file.error(("version",), problem, f"Begin the file with version = {VERSION}.")
    return _options(content, file.error)


def options_from_flags(
    columns: Sequence[str], units: Sequence[str], choices: Mapping[str, object]
) -> LogOptions:
    """`columns` and `units` are written ROLE=TEXT. `choices` are as in a mapping file."""
    tables: dict[str, dict[str, Any]] = {}
    for flag, pairs, example in (("column", columns, "current=Strom"), ("unit", units, "time=h")):
        for pair in pairs:
            role, equals, text = (piece.strip() for piece in pair.partition("="))
            if not equals or role.lower() not in QUANTITIES:
                remedy = f"Write it as in --{flag} {example}, with one of {', '.join(QUANTITIES)}."
                raise InputError(f"--{flag} {pair}", "This names no role.", remedy)
            table = tables.setdefault(role.lower(), {})
            if flag == "unit":
                table["unit"] = text
            else:
                table.setdefault("column", []).extend([text] if text else [])
    given = {name: value for name, value in choices.items() if value is not None}
    return _options(given | tables, lambda key, *words: InputError(f"--{key[-1]}", *words))


def _options(content: Mapping[str, object], refuse: Refuse) -> LogOptions:
    readings: dict[str, Reading] = {}
    chosen: dict[str, Any] = {}
    for name, value in content.items():
        if name in QUANTITIES:
            table = value if isinstance(value, dict) else {"column": value}
            readings[name] = _reading(name, table, refuse)
        elif name in CHOICES:
            chosen[name] = str(value).lower()
            if chosen[name] not in CHOICES[name]:
                remedy = f"Give {' or '.join(CHOICES[name])}."
                raise refuse((name,), f"{name} cannot be {value!r}.", remedy)
        elif name == "series":
            if type(value) is not int or not 1 <= value <= MAX_CELLS:
                remedy = f"Give the number of cells in series, from 1 to {MAX_CELLS}."
                raise refuse((name,), f"series cannot be {value!r}.", remedy)
            chosen[name] = value
        else:
            raise _unknown((name,), [*QUANTITIES, *CHOICES, "series"], refuse)
    return LogOptions(readings, **chosen)


def _reading(role: str, table: Mapping[str, object], refuse: Refuse) -> Reading:
    quantity = QUANTITIES[role]
    known = ["column", *(("unit", "scale", "offset", "invalid") if quantity else ())]
    reading = Reading()
    for name, value in table.items():
        key = (role, name)
        values: list[Any] = value if isinstance(value, list) else [value]
        numbers = tuple(float(v) for v in values if type(v) in (int, float) and abs(v) < 1e300)
        if name not in known:
            raise _unknown(key, known, refuse)
        if name == "column":
            if not all(isinstance(title, str) and title.strip() for title in values):
                remedy = 'Give the title in quotes, as in "Strom".'
                raise refuse(key, f"The column of {role} is {value!r}.", remedy)
            reading = replace(reading, columns=tuple(values))
        elif name == "unit":
            if not unit_named(quantity, str(value)):
                remedy = f"Give one of {unit_names(quantity)}."
                raise refuse(key, f"{value!r} is no unit of {quantity}.", remedy)
            reading = replace(reading, unit=str(value))
        elif name == "invalid" and len(numbers) == len(values):
            reading = replace(reading, invalid=numbers)
        elif name == "offset" and len(numbers) == len(values) == 1:
            reading = replace(reading, offset=numbers[0])
        elif name == "scale" and len(values) == 1 and 0 < sum(numbers) < math.inf:
            reading = replace(reading, scale=numbers[0])
        else:
            remedy = "Give a number. A scale is above 0: positive = sets the current's sign."
            raise refuse(key, f"{name} cannot be {value!r}.", remedy)
    return reading


def _unknown(key: Key, known: list[str], refuse: Refuse) -> InputError:
    meant = closest(key[-1], known)
    remedy = f"Did you mean {meant}?" if meant else f"Use one of {', '.join(known)}."
    return refuse(key, f"{key[-1]} is not known here.", remedy)
