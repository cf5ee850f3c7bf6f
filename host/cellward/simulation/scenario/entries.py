"""From a scenario's TOML to its records: names, units of time, types, and the line of each."""

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

from pydantic import BaseModel, ValidationError

from cellward.errors import InputError
from cellward.simulation.scenario.schema import VERSION, Scenario
from cellward.simulation.scenario.values import LONGEST_S, Refusal, plain_word
from cellward.toml_file import (
    Key,
    TomlFile,
    as_written,
    closest,
    parse_toml,
    requirement,
)
from cellward.user_units import user_unit

SECONDS = {"_min": 60, "_h": 3600, "_days": 86_400}
LISTS = ("phase", "inject", "expect")
MOST_OFFERED = 16


def parse_scenario(path: Path, text: str) -> tuple[TomlFile, Scenario]:
    file = parse_toml(path, text)
    file.require_content(VERSION, "Copy one with `cellward simulate --copy DIR`.")
    if isinstance(file.content.get("pack"), dict):
        remedy = "Give the pack first, then the scenario."
        raise file.error(("pack",), "This is a pack file, not a scenario.", remedy)
    try:
        return file, Scenario.model_validate(_plain(file, Scenario, file.content, ()))
    except ValidationError as invalid:
        raise _invalid(file, invalid.errors()[0]) from None


def suggestion(name: str, known: list[str], otherwise: str = "") -> str:
    if close := closest(name, known) or closest(name.lower(), known):
        return f"Did you mean {close}?"
    return otherwise or f"Choose from {', '.join(known)}."


def _fields(model: type[BaseModel]) -> dict[str, Any]:
    return {field.alias or name: field.annotation for name, field in model.model_fields.items()}


def _table_within(annotation: Any) -> type[BaseModel] | None:
    if get_origin(annotation) is None:
        is_table = isinstance(annotation, type) and issubclass(annotation, BaseModel)
        return annotation if is_table else None
    return next(filter(None, map(_table_within, get_args(annotation))), None)


def _plain(file: TomlFile, model: type[BaseModel], table: object, key: Key) -> object:
    """With known names only, in lower case, and every time in seconds."""
    if not isinstance(table, dict):
        return table
    fields = _fields(model)
    plain: dict[str, object] = {}
    for written, value in table.items():
        place = (*key, written.lower())
        name, seconds = _in_seconds(written.lower(), fields)
        if name not in fields:
            raise _unknown(file, place, model)
        if name in plain:
            raise file.error(place, f"{written} repeats an earlier entry.", "Keep one of them.")
        if seconds > 1:
            value = _time_s(file, place, value, seconds)
            if place in file.lines:
                file.lines[(*key, name)] = file.lines[place]
        if inner := _table_within(fields[name]):
            value = _tables(file, inner, get_origin(fields[name]), value, place)
        plain[name] = value
    return plain


def _tables(file: TomlFile, model: type[BaseModel], kind: Any, value: object, key: Key) -> object:
    if kind is list and isinstance(value, list):
        return [_plain(file, model, one, (*key, str(at))) for at, one in enumerate(value)]
    if kind is dict and isinstance(value, dict):
        if not all(number.isdecimal() for number in value):
            remedy = "Write [cells] for all of them, or [cell.7] for the seventh."
            raise file.error(key, "[cell] needs the number of a cell.", remedy)
        return {number: _plain(file, model, one, (*key, number)) for number, one in value.items()}
    return value if kind in (list, dict) else _plain(file, model, value, key)


def _in_seconds(name: str, fields: Mapping[str, object]) -> tuple[str, int]:
    for ending, seconds in SECONDS.items():
        if name.endswith(ending) and name.removesuffix(ending) + "_s" in fields:
            return name.removesuffix(ending) + "_s", seconds
    return name, 1


def _time_s(file: TomlFile, key: Key, value: object, seconds: int) -> float:
    with suppress(ValueError):
        if 0 <= (time_s := seconds * float(str(value))) <= LONGEST_S:
            return time_s
    remedy = f"It must be a number from 0 to {LONGEST_S // seconds:,}: its unit is in the name."
    raise file.error(key, f"{key[-1]} = {as_written(value)} cannot be used.", remedy)


def _heading(key: Key) -> str:
    if not key:
        return "at the top of the file"
    if key[0] in LISTS:
        return f"in a {key[2]}" if len(key) > 2 else f"under [[{key[0]}]]"
    return f"under [{'.'.join(key)}]"


def _homes(model: type[BaseModel], key: Key) -> dict[str, Key]:
    homes: dict[str, Key] = {}
    for name, annotation in _fields(model).items():
        if (inner := _table_within(annotation)) and name != "cell":
            place = (*key, name, "0") if name in LISTS and not key else (*key, name)
            homes = _homes(inner, place) | homes
        homes[name] = key
    return homes


def _unknown(file: TomlFile, key: Key, model: type[BaseModel]) -> InputError:
    name, known = key[-1], list(_fields(model))
    homes = _homes(Scenario, ())
    stem = name.rpartition("_")[0]
    timed = next((one for one in (name, stem) if f"{one}_s" in known), None)
    if timed:
        remedy = f"Did you mean {timed}_s, {timed}_min, {timed}_h or {timed}_days?"
    elif user_unit(name).name in known:
        remedy = f"Did you mean {user_unit(name).name}, in {user_unit(name).symbol}?"
    elif (home := homes.get(_in_seconds(name, homes)[0])) is not None:
        remedy = f"Move it: it belongs {_heading(home)}."
    else:
        many = "docs/scenarios.md lists the entries." if len(known) > MOST_OFFERED else ""
        remedy = suggestion(name, known, many)
    return file.error(key, f"There is no {name} {_heading(key[:-1])}.", remedy)


def _choices(annotation: Any) -> list[str]:
    if get_origin(annotation) is Literal:
        return [str(choice) for choice in get_args(annotation)]
    return [choice for inner in get_args(annotation) for choice in _choices(inner)]


def _invalid(file: TomlFile, error: Mapping[str, Any]) -> InputError:
    key = tuple(str(part) for part in error["loc"] if part != "[key]")
    name = next(part for part in reversed(key) if not part.isdecimal())
    kind, value = error["type"], error["input"]
    if isinstance(refusal := error.get("ctx", {}).get("error"), Refusal):
        return file.error(key, refusal.problem, refusal.remedy)
    if name == "pattern_a":
        remedy = "Write pairs of seconds and amperes, as in [[10, 40], [20, 0]]."
        return file.error(key, "pattern_a cannot be used.", remedy)
    if key == ("phase",) and kind in ("missing", "too_short"):
        return file.error(key, "There is no phase.", "Add [[phase]] with a duration_s.")
    if kind == "missing":
        remedy = f"Begin with version = {VERSION}." if name == "version" else "Add it here."
        return file.error(key, f"{name} is missing.", remedy)
    if name in LISTS and kind in ("list_type", "model_type"):
        return file.error(key, f"{name} is a list.", f"Begin each one with [[{name}]].")
    if kind in ("model_type", "dict_type"):
        example = f"{name} = {{ current_a = 10 }}" if key[0] in LISTS else f"[{name}]"
        example = "[cell.7]" if name == "cell" else example
        return file.error(key, f"{name} is not a table.", f"Write {example} on a line of its own.")
    remedy = requirement(error)
    if kind == "literal_error":
        model: type[BaseModel] = Scenario
        for part in key[:-1]:
            model = _table_within(_fields(model).get(part)) or model
        remedy = suggestion(str(plain_word(value)), _choices(_fields(model)[name]))
    elif kind in ("string_type", "path_type"):
        remedy = "Put text in quotes."
    elif kind == "less_than_equal" and error["ctx"]["le"] == 1:
        remedy = "Give a share from 0 to 1, not a percentage."
    elif kind == "greater_than_equal" and name.endswith(("_a", "_w")):
        remedy = "Give its size, without a sign."
    return file.error(key, f"{name} = {as_written(value)} cannot be used.", remedy)
