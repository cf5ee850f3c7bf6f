"""A table of settings, as users write them, in the core's names and units."""

from collections.abc import Mapping

from pydantic import TypeAdapter, ValidationError

from cellward.pack.layout import Number
from cellward.toml_file import Key, TomlFile, as_written, closest
from cellward.typed_text import keyword
from cellward.user_units import UserUnit, user_unit
from cellward_core.setting import NO_YES
from cellward_core.settings import schema

_NUMBER = TypeAdapter(Number)


def given_settings(
    file: TomlFile, entries: Mapping[str, object], table: Key = ("settings",)
) -> dict[str, int]:
    """Entries with other names are passed over. Raises InputError, naming the line."""
    given = {}
    for name, _ in schema():
        unit = user_unit(name)
        if unit.name in entries:
            read = _choice if unit.choices else _number
            given[name] = read(file, (*table, unit.name), unit, entries[unit.name])
    return given


def _choice(file: TomlFile, key: Key, unit: UserUnit, value: object) -> int:
    word = keyword(str(value)).replace("-", "_").replace(" ", "_")
    if unit.choices == NO_YES:
        word = {"0": "false", "no": "false", "1": "true", "yes": "true"}.get(word, word)
    if word in unit.choices:
        return unit.choices.index(word)
    offered = ", ".join(unit.number(place) for place in range(len(unit.choices)))
    close = closest(word, unit.choices)
    remedy = f"Did you mean {unit.number(unit.choices.index(close))}?" if close else ""
    problem = f"{unit.name} = {as_written(value)} cannot be used."
    raise file.error(key, problem, remedy or f"Choose from {offered}.")


def _number(file: TomlFile, key: Key, unit: UserUnit, value: object) -> int:
    try:
        number = _NUMBER.validate_python(value)
    except ValidationError:
        problem = f"{unit.name} = {as_written(value)} cannot be used."
        in_unit = f", in {unit.symbol}" if unit.symbol else ""
        raise file.error(key, problem, f"It must be a number{in_unit}.") from None
    if unit.scale == 1 and not number.is_integer():
        raise file.error(key, f"{unit.name} = {number:g} is not a whole number.", "Round it.")
    return unit.to_core(number)
