"""The tables and entries of pack.toml, checked for their names and types."""

from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from cellward.boards import Wiring
from cellward.errors import InputError
from cellward.model.cell_model import Chemistry
from cellward.toml_file import Key, TomlFile, as_written, closest, requirement
from cellward.typed_text import keyword
from cellward.user_units import user_unit
from cellward_core.settings import schema

VERSION = 1
DEFAULT_BOARD = "pico"
CHEMISTRY_ALIASES = {"lifepo4": "lfp", "ncm": "nmc"}
# The settings that describe the pack. All others belong under [settings].
HOMES = {
    "cell_count": ("pack", "cell_count"),
    "temperature_count": ("pack", "temperature_count"),
    "capacity_mah": ("cell", "capacity_ah"),
}
LARGEST_NUMBER = 1e12


def chemistry_name(value: object) -> object:
    name = keyword(value) if isinstance(value, str) else value
    return CHEMISTRY_ALIASES.get(name, name) if isinstance(name, str) else name


def _no_boolean(value: object) -> object:
    return str(value) if isinstance(value, bool) else value


Number = Annotated[
    float, Field(gt=-LARGEST_NUMBER, lt=LARGEST_NUMBER), BeforeValidator(_no_boolean)
]
Positive = Annotated[float, Field(gt=0, lt=LARGEST_NUMBER), BeforeValidator(_no_boolean)]
Count = Annotated[int, Field(ge=1, lt=1_000_000), BeforeValidator(_no_boolean)]


class _Table(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class PackTable(_Table):
    cell_count: Count
    parallel_count: Count = 1
    temperature_count: Count | None = None
    # For replay: the numbers of the temperature columns that have no sensor behind them.
    unfitted_temperatures: list[Count] = []


class CellTable(_Table):
    chemistry: Annotated[Chemistry, BeforeValidator(chemistry_name)] | None = None
    model: str | None = None
    capacity_ah: Positive | None = None
    resistance_mohm: Positive | None = None
    max_voltage_v: Positive | None = None
    min_voltage_v: Positive | None = None
    max_charge_a: Positive | None = None
    max_discharge_a: Positive | None = None
    min_charge_c: Number | None = None
    max_charge_c: Number | None = None
    min_discharge_c: Number | None = None
    max_discharge_c: Number | None = None


class HardwareTable(BaseModel):
    """The other entries are wiring, which the board checks."""

    model_config = ConfigDict(extra="allow", frozen=True)
    board: str = DEFAULT_BOARD


class Layout(_Table):
    version: Annotated[Count, Field(le=VERSION)]
    pack: PackTable
    cell: CellTable
    # Checked by `given.py`, since some are words.
    settings: dict[str, Any] = {}
    hardware: HardwareTable | None = None


def key_of(setting: str) -> Key:
    return HOMES.get(setting, ("settings", user_unit(setting).name))


def known_names() -> dict[str, list[str]]:
    """By table; the top of the file is the table with no name."""
    return {
        "": list(Layout.model_fields),
        "pack": list(PackTable.model_fields),
        "cell": list(CellTable.model_fields),
        "settings": [user_unit(name).name for name, _ in schema() if name not in HOMES],
        "hardware": ["board", *Wiring.model_fields],
    }


def read_layout(file: TomlFile) -> Layout:
    file.require_content(VERSION, "Write one with `cellward init`.")
    # A mistyped name also leaves one missing, and is the more useful of the two to hear of.
    known = known_names()
    for table, names in known.items():
        entries = file.content.get(table) if table else file.content
        for name in entries if isinstance(entries, dict) else ():
            if name not in names:
                raise _unknown(file, table, name, known)
    try:
        return Layout.model_validate(file.content)
    except ValidationError as invalid:
        raise _invalid(file, invalid.errors()[0]) from None


def _unknown(file: TomlFile, table: str, name: str, known: dict[str, list[str]]) -> InputError:
    def place(home: str) -> str:
        return f"under [{home}]" if home else "at the top of the file"

    homes = {entry: home for home, entries in known.items() for entry in entries}
    unit = user_unit(name)
    close = closest(name, known[table]) or closest(name, homes)
    if name in homes:
        remedy = f"Move it: it belongs {place(homes[name])}."
    elif unit.name in homes:
        remedy = f"Did you mean {unit.name}, in {unit.symbol or 'parts of 1'}?"
    elif close:
        remedy = (
            f"Did you mean {close}{'' if homes[close] == table else ' ' + place(homes[close])}?"
        )
    else:
        remedy = f"Choose from {', '.join(known[table])}."
    key = (table, name) if table else (name,)
    return file.error(key, f"There is no {name} {place(table)}.", remedy)


def _invalid(file: TomlFile, error: Mapping[str, Any]) -> InputError:
    key = tuple(map(str, error["loc"][:2]))
    name, kind = key[-1], error["type"]
    if kind == "missing":
        if name == "version":
            return file.error(key, "version is missing.", f"Begin with version = {VERSION}.")
        what = name if len(key) > 1 else f"The table [{name}]"
        where = f"under [{key[0]}]" if len(key) > 1 else "as `cellward init` does"
        return file.error(key, f"{what} is missing.", f"Add it {where}.")
    if kind in ("model_type", "dict_type"):
        return file.error(key, f"{name} is not a table.", f"Write [{name}] on a line of its own.")
    value, remedy = as_written(error["input"]), requirement(error)
    if name in ("max_charge_a", "max_discharge_a") and kind == "greater_than":
        remedy = "Give its size, without a sign."
    return file.error(key, f"{name} = {value} cannot be used.", remedy)
