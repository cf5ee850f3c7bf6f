"""Change a board's settings: all of them, or none."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from cellward.errors import InputError
from cellward.pack.conflicts import first_conflict
from cellward.pack.given import given_settings
from cellward.remote.client import BoardClient
from cellward.remote.failures import SettingRefusedError
from cellward.remote.values import Value, plain_name, suggestion, user_value
from cellward.toml_file import TomlFile
from cellward.user_units import UserUnit, user_unit
from cellward_core.configure import SettingError, checked_settings
from cellward_core.link.settings import BOARD_OWNED
from cellward_core.setting import NO_YES
from cellward_core.settings import schema

COMMAND = "cellward set"
SWITCH_WORDS = {"on": "1", "true": "1", "yes": "1", "off": "0", "false": "0", "no": "0"}
WITH_UNIT = re.compile(r"([-+]?[\d.]+)\s*\xb0?([a-z%]+)", re.IGNORECASE)


@dataclass(frozen=True)
class Change:
    name: str
    old: Value
    new: Value
    unit: str
    # False for calibration and maintenance, which belong to the board.
    replaced_by_deploy: bool


@dataclass(frozen=True)
class Changed:
    changes: tuple[Change, ...]
    # False where they are in force only until the board's next start.
    saved: bool


def typed_settings(arguments: Sequence[str]) -> dict[str, int]:
    """NAME=VALUE as a shell hands it over, in the core's names and units."""
    units = {user_unit(name).name: (name, user_unit(name)) for name, _ in schema()}
    wanted: dict[str, int] = {}
    for argument in _joined(arguments):
        typed, sign, text = (part.strip() for part in argument.partition("="))
        if not (typed and sign and text):
            remedy = "Write NAME=VALUE, as in cell_overvoltage_v=3.6."
            raise InputError(argument or COMMAND, "This is not a setting and its value.", remedy)
        if plain_name(typed) not in units:
            remedy = suggestion(plain_name(typed), units) or "`cellward get settings` lists them."
            raise InputError(typed, "There is no such setting.", remedy)
        name, unit = units[plain_name(typed)]
        word = _word(name, unit, text.strip("\"'"))
        if wanted.setdefault(name, word) != word:
            raise InputError(typed, "It is given twice, with different values.", "Keep one.")
    return wanted


def _joined(arguments: Sequence[str]) -> list[str]:
    """Spaces around an equals sign split it from its name and its value."""
    joined: list[str] = []
    for argument in arguments:
        if joined and (argument.startswith("=") or joined[-1].endswith("=")):
            joined[-1] += argument
        else:
            joined.append(argument)
    return joined


def _word(name: str, unit: UserUnit, text: str) -> int:
    if name == "maintenance" or unit.choices == NO_YES:
        text = SWITCH_WORDS.get(text.lower(), text)
        if text not in ("0", "1"):
            raise InputError(f"{unit.name}={text}", "This cannot be used.", "Write on or off.")
    elif not unit.choices:
        text = _bare_number(name, unit, text)
    word = given_settings(TomlFile(Path(COMMAND), {}, {}), {unit.name: text})[name]
    if word == 0 and not unit.choices and float(text):
        problem = f"This would round to 0: the finest step is {unit.quantity(1)}."
        raise InputError(f"{unit.name}={text}", problem, "Give a larger value, or 0.")
    return word


def _bare_number(name: str, unit: UserUnit, text: str) -> str:
    if "," in text:
        remedy = "Write numbers with a decimal point and no separators, as in 3.65."
        raise InputError(f"{unit.name}={text}", "A comma could mean two things.", remedy)
    if found := WITH_UNIT.fullmatch(text):
        if found[2].lower() == unit.symbol.lower():
            return found[1]
        if found[2] == "%" and name.endswith("_ppm"):
            return f"{found[1]}e-2"
    return text


def change_settings(
    client: BoardClient, present: Mapping[str, int], wanted: Mapping[str, int]
) -> Changed:
    """`present` is what the board has now. Raises InputError, and has then changed nothing."""
    _check(client, present, wanted)
    # An unchanged value is sent too: it may be in force without having been saved.
    sent = {name: word for name, word in wanted.items() if name not in client.built_in_settings()}
    saved = client.write_settings(sent) if sent else True
    in_force = client.settings()
    changes = (change_of(name, present[name], in_force[name]) for name in wanted)
    return Changed(tuple(changes), saved)


def change_of(name: str, old: int, new: int) -> Change:
    unit = user_unit(name)
    values = user_value(name, old), user_value(name, new)
    return Change(unit.name, *values, unit.symbol, name not in BOARD_OWNED)


def _check(client: BoardClient, present: Mapping[str, int], wanted: Mapping[str, int]) -> None:
    for name, word in wanted.items():
        if name not in present:
            problem = f"The board's firmware has no setting {user_unit(name).name}."
            raise InputError(client.port, problem, "Update it with `cellward deploy`.")
        if name in client.built_in_settings() and word != present[name]:
            raise SettingRefusedError(client.port, name, "built in", 0, "")
    # Other firmware has other rules, and checks them itself.
    if set(present) == {name for name, _ in schema()}:
        try:
            checked_settings({**present, **wanted})
        except SettingError as error:
            if error.rule == "below" and error.name not in wanted:
                upper, lower = user_unit(error.other), user_unit(error.name)
                bound = lower.quantity(present[error.name])
                problem = f"{upper.name} must be above {lower.name}, which is {bound}."
                remedy = f"Raise it, or lower {lower.name} in the same command."
                raise InputError(client.port, problem, remedy) from error
            refusal = error.name, error.rule, error.limit, error.other
            raise SettingRefusedError(client.port, *refusal) from error
        moved = [name for name, word in wanted.items() if word != present[name]]
        if conflict := first_conflict({**present, **wanted}, moved):
            raise InputError(client.port, conflict.problem, conflict.remedy)
    if wanted.get("pack_mismatch_mv") and client.identity().chip.startswith("bq"):
        problem = "This board does not measure the pack's voltage, so pack_mismatch_v must be 0."
        raise InputError(client.port, problem, "Leave it out: it would hold the switches open.")
