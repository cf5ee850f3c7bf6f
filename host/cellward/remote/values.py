"""Everything that `cellward get` can name, under users' names and in their units."""

import fnmatch
from collections.abc import Collection, Mapping, Sequence
from dataclasses import asdict
from functools import cached_property

from cellward.errors import InputError
from cellward.remote.client import BoardClient
from cellward.remote.records import CellResult, Fields, Live
from cellward.remote.snapshot import Snapshot
from cellward.remote.snapshot_reading import lifetime_total, same_fields, snapshot_of
from cellward.replay.columns import COLUMNS, DIRECTIONS, Column
from cellward.toml_file import closest
from cellward.user_units import user_unit
from cellward_core.capability.codes import LOW_WORD_BITS
from cellward_core.lifetime.codes import BAND_COUNT, BAND_MC, FIRST_EDGE_MC
from cellward_core.link.settings import CALIBRATION
from cellward_core.ranges import NO_READING
from cellward_core.setting import NO_YES

Value = float | bool | str | None
GROUPS = ("settings", "calibration", "status", "lifetime")
FORECAST_CAUSES = ("no readings", "path open", "voltage", "current", "charge left")
# Of the status, beyond what a snapshot and a replay have.
OTHER_WORDS = (
    "core_mc",
    "surplus_mah",
    "positive_insulation_ohm",
    "negative_insulation_ohm",
    "overrun_count",
    "bus_error_count",
)
EXTREMES = (
    "lowest_ever_mv",
    "highest_ever_mv",
    "coldest_ever_mc",
    "hottest_ever_mc",
    "most_charge_ma",
    "most_discharge_ma",
)


def user_value(name: str, word: int) -> Value:
    unit = user_unit(name)
    if unit.choices == NO_YES:
        return bool(word)
    if unit.choices:
        return dict(enumerate(unit.choices)).get(word, word)
    if word == NO_READING:
        return None
    return word if unit.scale == 1 else word / unit.scale


def user_values(words: Mapping[str, int]) -> dict[str, Value]:
    return {user_unit(name).name: user_value(name, word) for name, word in words.items()}


def written(value: Value) -> str:
    """As in TOML, which has no word for a value that is not known."""
    if value is None:
        return "nan"
    if isinstance(value, bool):
        return NO_YES[value]
    if isinstance(value, str):
        return f'"{value}"'
    return f"{value:z.6f}".rstrip("0").rstrip(".")


def plain_name(typed: str) -> str:
    return typed.strip().lower().replace("-", "_")


def suggestion(name: str, known: Collection[str]) -> str:
    """A question, or nothing if no name is near."""
    unit = user_unit(name)
    if unit.name in known:
        return f"Did you mean {unit.name}, in {unit.symbol or 'parts of 1'}?"
    with_unit = [other for other in known if other.rpartition("_")[0] == name]
    close = with_unit[0] if with_unit else closest(name, known)
    return f"Did you mean {close}?" if close else ""


class Values:
    """Asks the board only for what is wanted, so that any firmware can give its settings."""

    def __init__(self, client: BoardClient) -> None:
        self._client = client
        self._settings = client.settings()

    def named(self, names: Sequence[str]) -> dict[str, Value]:
        """Each is a name, a group, or a pattern with * in it."""
        found: dict[str, Value] = {}
        settings = user_values(self._settings)
        for typed in names:
            name = plain_name(typed)
            if name in GROUPS:
                found |= self._group(name)
            elif name in settings:
                found[name] = settings[name]
            else:
                known = settings | self._group("status") | self._group("lifetime")
                matches = fnmatch.filter(known, name)
                if not matches:
                    remedy = suggestion(name, [*known, *GROUPS])
                    groups = f"These list the names: {', '.join(GROUPS)}."
                    raise InputError(typed, "The board has no such value.", remedy or groups)
                found |= {match: known[match] for match in matches}
        return found

    def _group(self, group: str) -> dict[str, Value]:
        if group == "settings":
            return user_values(self._settings)
        with same_fields(self._client.port):
            if group == "calibration":
                return user_values({name: self._settings[name] for name in CALIBRATION})
            return self._status if group == "status" else _lifetime(self._live.status)

    @cached_property
    def _live(self) -> Live:
        return self._client.live()

    @cached_property
    def _status(self) -> dict[str, Value]:
        identity, cells, status = self._client.identity(), self._client.cells(), self._live.status
        now = snapshot_of(identity, self._settings, self._live, cells)
        values = _measured(now) | {"uptime_s": identity.uptime_s}
        for way, cause in zip(DIRECTIONS, status.arrays["limit_cause"], strict=True):
            values[f"{way}_limited_by"] = FORECAST_CAUSES[cause]
        for column in COLUMNS:
            if column.name not in values:
                values |= _replayed(column, status, cells)
        return values | user_values({name: status[name] for name in OTHER_WORDS})


def _measured(now: Snapshot) -> dict[str, Value]:
    return {
        "state": now.state,
        "faults": " ".join(fault.name for fault in now.faults),
        "current_a": now.current_a,
        "voltage_v": now.pack_v,
        "bus_v": now.bus_v,
        **{f"cell{cell.number}_v": cell.voltage_v for cell in now.cells},
        **{f"temperature{n}_c": value for n, value in enumerate(now.temperatures_c, 1)},
        "charge_limit_cause": now.charge.cause,
        "discharge_limit_cause": now.discharge.cause,
        "charge_stage": now.charge_stage,
        "fan_on": int(now.fan_on),
        "heater_on": int(now.heater_on),
    }


def _replayed(column: Column, status: Fields, cells: Sequence[CellResult]) -> dict[str, Value]:
    """The board's own figure for a column of `cellward replay`."""

    def value(word: int) -> Value:
        if word == NO_READING or (column.kind == "estimate" and not status["soc_valid"]):
            return None
        return word / 10**column.decimals if column.decimals else word + column.added

    record, field = column.field.split(".")
    if record == "cells":
        return {
            column.name.format(number): value(asdict(cell)[field])
            for number, cell in enumerate(cells, 1)
        }
    if column.word is None:
        return {column.name: value(status[field])}
    words = status.arrays[field]
    both = words[0] + (words[1] << LOW_WORD_BITS)
    return {column.name: value(both if column.word == "both" else words[column.word])}


def _lifetime(status: Fields) -> dict[str, Value]:
    values: dict[str, Value] = {
        f"{way}_{unit}": lifetime_total(status, f"{way}_m{unit}") / 1000
        for unit in ("ah", "wh")
        for way in ("charged", "discharged")
    }
    values["cycle_count"] = status["cycle_count"]
    values["running_h"] = round(status["running_min"] / 60, 2)
    values |= user_values({name: status[name] for name in EXTREMES})
    edges = [
        str((FIRST_EDGE_MC + band * BAND_MC) // 1000).replace("-", "minus")
        for band in range(BAND_COUNT - 1)
    ]
    bands = [f"below_{edges[0]}c_h", *(f"from_{edge}c_h" for edge in edges)]
    for band, minutes in zip(bands, status.arrays["band_min"], strict=True):
        values[band] = round(minutes / 60, 2)
    return values
