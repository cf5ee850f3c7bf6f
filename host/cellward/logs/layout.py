"""Decide which column of a table plays which role in a log."""

import re
from dataclasses import dataclass, field, replace
from pathlib import Path

from cellward.errors import InputError
from cellward.logs.formats import OTHER, PLAIN, TITLES, Format
from cellward.logs.header import NUMERIC, Header
from cellward.logs.notes import listed
from cellward.logs.numbers import unit_beside
from cellward.logs.options import QUANTITIES, LogOptions, Reading
from cellward.logs.titles import legible, matching, meaning_of, recognise, unit_in
from cellward.logs.units import Unit, key_of, unit_named, without_step

LAYOUT = (
    "A plain log's header is time_s,current_a,voltage_v,temperature_c, "
    "with cell1_v... and temperature1_c... for a pack."
)
PLAIN_KEY = re.compile(r"times|currenta|voltagev|cell\d+v|temperature\d*(deg)?c|ah")
TIMES = ("time", "clock", "time_of_day", "step_time")
CURRENTS = ("current", "current_out")
VOLTAGES = ("voltage", "cells", "taps")
TITLES_SHOWN = 12
# Beyond ASCII, and more than a sign for degrees or micro.
FOREIGN_WORD = re.compile(r"[^\0-\x7f]{2}")


@dataclass(frozen=True)
class Column:
    place: int
    title: str
    unit: Unit | None  # None where nothing states it
    rank: int = 0
    number: int = 0
    reading: Reading = field(default_factory=Reading)


@dataclass(frozen=True)
class Layout:
    format: Format
    options: LogOptions  # the user's, over the format's
    singles: dict[str, Column]  # by the roles of formats.TITLES
    cells: list[Column]
    probes: list[Column]
    notes: list[str]


def judge_titles(titles: list[str], options: LogOptions) -> tuple[int, bool]:
    """How many of a log's roles a line names, and whether time, current and voltage are there."""
    if len(titles) < 2:
        return 0, False
    known = recognise(titles, "")
    roles = {meaning.role for title in titles if (meaning := meaning_of(title, known))}
    for role, reading in options.over(known.options).readings.items():
        if any(matching(titles, pattern) for pattern in reading.columns or ()):
            roles.add(role)
    needed = sum(not roles.isdisjoint(some) for some in (TIMES, CURRENTS, VOLTAGES))
    return 100 * needed + len(roles), needed == 3


def lay_out(path: Path, header: Header, options: LogOptions, partial: bool = False) -> Layout:
    """Raises InputError where a role is missing, or two columns have an equal claim to it.

    A `partial` log needs only its time.
    """
    known = recognise(header.titles, header.preamble)
    chooser = _Chooser(path, header, known, options.over(known.options))
    cells, probes = chooser.cells(), chooser.probes()
    optional = ("ah", "charged", "discharged", "cycle", "step", "state")
    singles = {role: c for role in (*TIMES, "current", *optional) if (c := chooser.one(role))}
    if "current" not in singles:
        inward, outward = chooser.one("current_in"), chooser.one("current_out")
        singles |= {"current": inward, "current_out": outward} if inward and outward else {}
    if singles.keys().isdisjoint(TIMES):
        raise chooser.missing("time", "time_s")
    if "current" not in singles and not (partial or (known.cycler and "ah" in singles)):
        raise chooser.missing("current", "current_a")
    if not cells and not partial:
        raise chooser.missing("voltage", "voltage_v")
    used = [*cells, *probes, *(singles.get(role) for role in ("time", "current"))]
    if known is OTHER and all(one and PLAIN_KEY.fullmatch(key_of(one.title)) for one in used):
        known = PLAIN
    return Layout(known, chooser.options, singles, cells, probes, chooser.notes)


class _Chooser:
    def __init__(self, path: Path, header: Header, known: Format, options: LogOptions) -> None:
        self.path, self.header, self.format, self.options = path, header, known, options
        self.notes: list[str] = []
        self.found: dict[str, list[Column]] = {role: [] for role in TITLES}
        self.named = {
            role: [place for pattern in reading.columns for place in self._places(role, pattern)]
            for role, reading in options.readings.items()
            if reading.columns is not None
        }
        taken = [place for places in self.named.values() for place in places]
        if twice := [place for place in taken if taken.count(place) > 1]:
            problem = f"The column {header.titles[twice[0]]} is named twice."
            raise self._error(problem, "Give each column one role.")
        for place, title in enumerate(header.titles):
            unit = self._unit_elsewhere(place)
            # Beside another time, T is a temperature.
            if title == "T" and not unit and self._has_time_besides(place):
                title = "temp"
            meaning = (unit and meaning_of(f"{title} {unit}", known)) or meaning_of(title, known)
            # A spare input says what it measures only by its unit.
            spare = meaning and not meaning.unit and re.fullmatch(r"aux\d+", key_of(title))
            if meaning and place not in taken and not spare:
                role = meaning.role
                column = self._column(place, role, meaning.unit, meaning.rank, meaning.number or 0)
                self.found[role].append(column)

    def _has_time_besides(self, place: int) -> bool:
        others = (meaning_of(one) for at, one in enumerate(self.header.titles) if at != place)
        return "time" in self.named or any(one and one.role in TIMES for one in others)

    def _error(self, problem: str, remedy: str) -> InputError:
        return InputError(self.path, problem, remedy, self.header.line)

    def _titles(self) -> str:
        titles = [title[:40] for title in self.header.titles if title]
        return ", ".join(titles[:TITLES_SHOWN]) + ("..." if len(titles) > TITLES_SHOWN else "")

    def _places(self, role: str, pattern: str) -> list[int]:
        if places := matching(self.header.titles, pattern):
            return places
        if pattern in (self.format.options.reading(role).columns or ()):
            return []
        problem = f"No column is called {pattern}, which was given for {role}."
        raise self._error(problem, f"The header has {self._titles()}.{self._encoding_hint()}")

    def _encoding_hint(self) -> str:
        lines = [self.header.preamble, self.header.text, *map(",".join, self.header.sample)]
        foreign = any(map(FOREIGN_WORD.search, lines))
        return " If the titles are in a local code page, save the file as UTF-8." if foreign else ""

    def _unit_elsewhere(self, place: int) -> str:
        """From a row of units, from a column of them, or from beside the first number."""
        titles, first = self.header.titles, next(iter(self.header.sample), None)
        if self.header.units[place] or not first:
            return without_step(f"({self.header.units[place]})")[0][1:-1]
        if key_of("".join(titles[place + 1 : place + 2])) in ("unit", "units"):
            return first[place + 1].strip()
        return unit_beside(first[place]) if ":" not in first[place] else ""

    def _column(
        self, place: int, role: str, unit: Unit | None, rank: int = 0, number: int = 0
    ) -> Column:
        quantity, title = TITLES[role][0], self.header.titles[place]
        owner = {"probes": "temperature", "ambient": "temperature", "taps": "cells"}.get(role, role)
        owner = "time" if role in TIMES else "current" if quantity == "current" else owner
        reading = self.options.reading(owner)
        if not (reading.scale or reading.unit):
            step = without_step(f"{title} ({self.header.units[place]})")[1]
            reading = replace(reading, scale=step)
        if reading.unit and role != "clock":
            unit = unit_named(quantity, reading.unit)
        unit = unit or unit_named(quantity, self._unit_elsewhere(place))
        if role != "clock":
            unit = unit or unit_named(quantity, self.format.units.get(quantity, ""))
        return Column(place, legible(title), unit, rank, number, reading)

    def _named(self, role: str) -> list[Column]:
        columns = []
        for place in self.named[role]:
            title, quantity = self.header.titles[place], QUANTITIES[role]
            meaning = meaning_of(title)
            unit = meaning.unit if meaning and TITLES[meaning.role][0] == quantity else None
            columns.append(self._column(place, role, unit or unit_in(title, quantity)))
        return columns

    def one(self, role: str) -> Column | None:
        if role in TIMES and "time" in self.named:
            # Two columns are a date and a time of day.
            named = self._named("time")
            return dict(zip(("time", "clock"), named[::-1], strict=False)).get(role)
        if role in ("charged", "discharged") and "ah" in self.named:
            return None
        columns = self._named(role) if role in self.named else self.found[role]
        if role == "state" and role not in self.named:
            columns = [one for one in columns if not self._is_numeric(one)]
        elif role not in TIMES and role not in self.named:
            # Of two such titles, one may head words or nothing.
            columns = [one for one in columns if self._is_numeric(one)] or (
                columns if role in ("current", "voltage", "temperature") else []
            )
        if not columns:
            return None
        first, *others = sorted(columns, key=lambda one: one.rank)
        rivals = [one for one in others if one.rank == first.rank]
        if rivals and role in ("time", "current", "voltage") and not self.format.cycler:
            problem = f"Columns {first.place + 1} and {rivals[0].place + 1} both hold the {role}."
            choose = f"Choose one with --column {role}=TITLE."
            raise self._error(problem, "Rename one." if first.title == rivals[0].title else choose)
        return first

    def _is_numeric(self, column: Column) -> bool:
        fields = [row[column.place] for row in self.header.sample if row[column.place].strip()]
        return 2 * sum(bool(NUMERIC.match(field)) for field in fields) >= len(fields)

    def cells(self) -> list[Column]:
        if "cells" in self.named and "voltage" not in self.named:
            return self._named("cells")
        if "voltage" in self.named:
            return self._named("cells" if self.named.get("cells") else "voltage")
        if self.found["cells"]:
            return self._numbered(self.found["cells"])
        voltage, taps = self.one("voltage"), self.found["taps"]
        if taps and (not voltage or (len(taps) > 1 and self._is_stack(voltage, taps))):
            return self._numbered(taps)
        return [voltage] if voltage else []

    def _is_stack(self, voltage: Column, taps: list[Column]) -> bool:
        """Whether the first row's taps add up to its voltage, in volts or in millivolts."""
        try:
            row = self.header.sample[0]
            whole, *parts = (float(row[c.place].replace(",", ".")) for c in (voltage, *taps))
        except (ValueError, IndexError):
            return not self.format.cycler
        adds_up = any(0.9 * whole < sum(parts) * scale < 1.1 * whole for scale in (1, 1e-3))
        return (adds_up and min(parts) > 0) or (not self.format.cycler and whole > 1.5 * max(parts))

    def _numbered(self, cells: list[Column]) -> list[Column]:
        cells = sorted(cells, key=lambda one: one.number)
        if cells[0].number == 0:
            self.notes.append(f"The cells are numbered from 0, so {cells[0].title} is cell 1.")
        for number, cell in enumerate(cells, min(cells[0].number, 1)):
            remedy = "Name the cells with --column cells=TITLE, where * is any text."
            if cell.number < number:
                raise self._error(f"Two columns hold cell {cell.number}.", remedy)
            if cell.number > number:
                raise self._error(f"The column cell{number}_v is missing.", f"Add it. {remedy}")
        return cells

    def probes(self) -> list[Column]:
        if "temperature" in self.named:
            return self._named("temperature")
        probes = sorted(self.found["probes"], key=lambda one: (one.rank, one.number))
        single = self.one("temperature")
        # A plain log's temperature_c sums up its numbered ones.
        if single and not (probes and single.title.lower() == "temperature_c"):
            probes.insert(0, single)
        if not probes and (ambient := self.one("ambient")):
            self.notes.append(
                f"The cell has no temperature of its own, so {ambient.title} is used."
            )
            probes = [ambient]
        # A hot sensor must not go missing in silence.
        known = {one.place for one in (*probes, *self.found["ambient"])}
        titles = (title for at, title in enumerate(self.header.titles) if at not in known)
        if unread := [title for title in titles if "temp" in title.lower()]:
            self.notes.append(
                f"Ignored {listed(unread)}. To choose the temperatures, add "
                f'--column temperature="{unread[0]}" and so on.'
            )
        return probes

    def missing(self, role: str, name: str) -> InputError:
        remedy = f"Name it with --column {role}=TITLE, or in a --mapping file."
        if not any(self.found.values()) and not self.named:
            problem = "No line names the columns of time, current and voltage."
            remedy = "Add one, or name other titles with --column time=TITLE and so on."
            return self._error(problem, f"{LAYOUT} {remedy}{self._encoding_hint()}")
        problem = f"The column {name} is missing among {self._titles()}."
        return self._error(problem, remedy + self._encoding_hint())
