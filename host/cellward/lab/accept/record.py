"""What a BMS or a reference recorded. Any quantity may be absent, and no reading is mended."""

import re
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

import numpy as np

from cellward.errors import InputError
from cellward.logs import sensors
from cellward.logs.convert import convert
from cellward.logs.elapsed import TimeColumns
from cellward.logs.header import Header
from cellward.logs.layout import Column, Layout, judge_titles, lay_out
from cellward.logs.log import Floats, Log
from cellward.logs.options import NO_OPTIONS, LogOptions
from cellward.logs.physics import HIGHEST_CELL_V
from cellward.logs.rows import Table
from cellward.logs.source import open_table
from cellward.logs.table import read_table
from cellward.logs.timeline import repair_time
from cellward.logs.titles import matching, meaning_of
from cellward.logs.units import key_of, spellings
from cellward.logs.wanted import Wanted
from cellward.progress import unwatched

FEWEST_ROWS = 3
OWNER = "(?:bms|pack|battery|batt|true|ref|reference|estimated)?"
PERCENT = "(?:in)?(?:pct|percent|perc)?"
# Beyond a log's usual roles, by the titles as `key_of` leaves them.
ESTIMATES = {
    "soc": rf"{OWNER}(?:r?soc|stateofcharge|ladezustand|荷电状态){OWNER}{PERCENT}",
    "soh": rf"{OWNER}(?:soh|stateofhealth){PERCENT}",
    "capacity_ah": rf"{OWNER}(?:usable|learned|full|fullcharge)capacityah",
    "model_v": r"(?:model|predicted|estimated)voltagev?",
}
MOST_FRACTION, MOST_PERCENT = 1.5, 150


@dataclass(frozen=True)
class Record:
    """`readings` has rows by channels under `current_a`, `pack_v`, `cell_v`, `temperature_c`,
    and the names of ESTIMATES."""

    path: Path
    time_s: Floats
    readings: dict[str, Floats]
    notes: list[str] = field(default_factory=list)

    @property
    def step_s(self) -> float:
        steps_s = np.diff(self.time_s)
        return float(np.median(steps_s[steps_s > 0]))


def read_record(path: Path, options: LogOptions = NO_OPTIONS, soc_title: str = "") -> Record:
    """Raises InputError. `soc_title` counts where the file has such a column."""
    header, blocks, notes = open_table(path, partial(_judge, options=options), unwatched)
    layout = lay_out(path, header, options, partial=True)
    estimates = _estimate_places(path, header, soc_title)
    whole = _pack_voltage(header, layout)
    times = TimeColumns(path, header, layout)
    wanted = [Wanted(at, units=frozenset({"", "%"}), words=1) for at in estimates.values()]
    wanted += times.wanted()
    current = layout.singles.get("current")
    for quantity, columns in (
        ("voltage", [*layout.cells, *whole]),
        ("temperature", layout.probes),
        ("current", [current] if current else []),
    ):
        for one in columns:
            small = quantity == "voltage" and one in layout.cells and bool(one.unit)
            small = small and one.unit is not None and one.unit.name == "V"
            units = spellings(quantity, one.unit)
            wanted.append(Wanted(one.place, False, units, small and not one.reading.scale, words=1))
    table = read_table(path, header, blocks, wanted, layout.options.decimal)
    more = {name: table.numbers[at][:, None] for name, at in estimates.items()}
    if whole:
        more["pack_v"] = sensors.scaled(table, whole, notes)

    if layout.cells and (current or (layout.format.cycler and "ah" in layout.singles)):
        # The usual reader knows how each instrument gives its steps and its sign.
        found = convert(path, options, (), unwatched)
        log, notes = found.log, list(found.log.notes)
        rows = np.searchsorted(table.lines, found.lines).clip(max=len(table.lines) - 1)
        more = {name: values[rows] for name, values in more.items()}
    else:
        log = _partial_log(path, table, layout, times, list(more.values()), notes)
    readings = {
        "current_a": log.current_a[:, None],
        "cell_v": log.cell_v,
        "temperature_c": log.temperature_c,
        **more,
    }
    readings = {name: values for name, values in readings.items() if np.isfinite(values).any()}
    if len(np.unique(log.time_s)) < FEWEST_ROWS or not readings:
        problem = f"It has no readings at {FEWEST_ROWS} different times."
        raise InputError(path, problem, "Give a longer log, or name its columns with --column.")
    for name in readings.keys() & {"soc", "soh"}:
        title = f"{header.titles[estimates[name]]} {header.units[estimates[name]]}".strip()
        readings[name] = _as_fraction(path, title, readings[name], notes)
    _sort_voltages(readings, notes)
    return Record(path, log.time_s, readings, [f"{path}: {note}" for note in notes])


def _judge(titles: list[str], options: LogOptions) -> tuple[int, bool]:
    score, is_log = judge_titles(titles, options)
    has_soc = any(re.fullmatch(ESTIMATES["soc"], key_of(title)) for title in titles)
    return score + 50 * has_soc, is_log or (has_soc and score >= 100)


def _estimate_places(path: Path, header: Header, soc_title: str) -> dict[str, int]:
    places = {}
    for name, pattern in ESTIMATES.items():
        found = [at for at, one in enumerate(header.titles) if re.fullmatch(pattern, key_of(one))]
        if name == "soc" and soc_title:
            found = matching(header.titles, soc_title) or found
        if len(found) > 1 and name == "soc":
            problem = f"{header.titles[found[0]]} and {header.titles[found[1]]} are both a SOC."
            raise InputError(path, problem, "Choose one with --soc-column TITLE.", header.line)
        if len(found) == 1:
            places[name] = found[0]
    return places


def _pack_voltage(header: Header, layout: Layout) -> list[Column]:
    """The usual reader passes it over where there are cells."""
    reading = layout.options.reading("voltage")
    taken = {cell.place for cell in layout.cells}
    columns = [
        Column(place, title, meaning.unit, meaning.rank)
        for place, title in enumerate(header.titles)
        if (meaning := meaning_of(f"{title} {header.units[place]}") or meaning_of(title))
        and meaning.role == "voltage"
    ]
    named = [at for title in reading.columns or () for at in matching(header.titles, title)]
    columns = [Column(at, header.titles[at], None, -1) for at in named] + columns
    if len(taken) < 2:
        return []
    columns = sorted((one for one in columns if one.place not in taken), key=lambda one: one.rank)
    return [replace(one, reading=reading) if one.rank < 0 else one for one in columns[:1]]


def _partial_log(
    path: Path,
    table: Table,
    layout: Layout,
    times: TimeColumns,
    others: list[Floats],
    notes: list[str],
) -> Log:
    notes += [*layout.notes, *table.notes]
    time_s, dated = times.seconds(table, [], notes)
    current_a, cell_v = np.full(len(time_s), np.nan), np.empty((len(time_s), 0))
    if current := layout.singles.get("current"):
        sign = -1 if layout.options.positive == "discharge" else 1
        current_a = sign * sensors.scaled(table, [current], notes)[:, 0]
    if layout.cells:
        cell_v, _ = sensors.cell_voltages(table, layout, notes)
    temperature_c, _ = sensors.temperatures(path, table, layout, (), notes)
    columns = [current_a, cell_v, temperature_c, *others]
    if dated and time_s[0] > time_s[-1] and not (np.diff(time_s) > 0).any():
        for column in (time_s, *columns):
            column[:] = column[::-1].copy()
    notes += repair_time(path, time_s, columns, table.lines)
    return Log(path, time_s, current_a, cell_v, temperature_c)


def _as_fraction(path: Path, title: str, values: Floats, notes: list[str]) -> Floats:
    usual = float(np.nanpercentile(values, 95))
    if usual > MOST_PERCENT:
        problem = f"{title} reaches {usual:g}, which is neither a share nor a percentage."
        raise InputError(path, problem, "Give it from 0 to 1, or from 0 to 100.")
    stated = re.search("%|pct|perc", title.lower())
    if not stated and usual > MOST_FRACTION:
        notes.append(f"Assumed {title} in percent.")
    return values / 100 if stated or usual > MOST_FRACTION else values


def _sort_voltages(readings: dict[str, Floats], notes: list[str]) -> None:
    """A lone voltage that no cell has is the pack's."""
    cell_v = readings.get("cell_v")
    if cell_v is not None and cell_v.shape[1] == 1 and np.nanmedian(cell_v) > HIGHEST_CELL_V:
        readings["pack_v"] = readings.pop("cell_v")
    if "pack_v" in readings and np.nanmedian(readings["pack_v"]) > sensors.LEAST_MILLIVOLTS:
        readings["pack_v"] = readings["pack_v"] / 1000
        notes.append("Assumed the pack's voltage in mV.")
