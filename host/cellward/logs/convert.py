"""Any instrument's table as a log: in our units, with our sign, and with time in order."""

from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from cellward.errors import InputError
from cellward.logs import batteries, counters, sensors
from cellward.logs.direction import direction_of, directions_of, give_sign
from cellward.logs.elapsed import TimeColumns
from cellward.logs.formats import PLAIN
from cellward.logs.header import Header, indent_of
from cellward.logs.layout import Column, Layout, judge_titles, lay_out
from cellward.logs.log import Floats, Log
from cellward.logs.notes import at_lines, listed
from cellward.logs.options import LogOptions
from cellward.logs.rows import Table
from cellward.logs.source import open_table
from cellward.logs.table import read_table
from cellward.logs.timeline import repair_time, spread_shared_stamps
from cellward.logs.titles import meaning_of
from cellward.logs.units import spellings
from cellward.logs.wanted import Wanted
from cellward.progress import Progress

# As `import` writes them.
NET_COUNTERS = ("ah", "Net Capacity / Ah")


@dataclass(frozen=True)
class Converted:
    log: Log
    format: str
    lines: NDArray[np.int64]
    sources: dict[str, list[str]]  # the titles behind each role
    sign_is_given: bool
    bare_current: str  # its title, if nothing states its unit
    bare_millivolts: bool  # the voltage has no stated unit, and was taken for millivolts


def convert(
    path: Path, options: LogOptions, unfitted: Collection[int], progress: Progress
) -> Converted:
    header, blocks, notes = open_table(path, partial(judge_titles, options=options), progress)
    layout = lay_out(path, header, options)
    times, singles = TimeColumns(path, header, layout), layout.singles
    wanted = {one.place: one for one in (*_wanted(layout), *times.wanted())}
    naming = [at for at in batteries.naming_columns(header.titles, options) if at not in wanted]
    wanted |= {place: Wanted(place, text=True) for place in naming}
    table = read_table(path, header, blocks, list(wanted.values()), layout.options.decimal)
    table = times.without_timeless_rows(table)
    notes += [*layout.notes, *table.notes]
    lines, current = table.lines, singles.get("current")

    marks: dict[str, Floats] = {
        r: table.numbers[singles[r].place] for r in ("cycle", "step") if r in singles
    }
    ways, state = None, singles.get("state")
    if state:
        ways = directions_of(table.texts.pop(state.place))
    if table.outline:
        marks, ways = _from_outline(header, table)
    time_s, dated = times.seconds(table, list(marks.values()), notes)
    for place in naming:
        notes += batteries.check_names(
            path, header.titles[place], table.texts[place], time_s, lines
        )
    table.texts.clear()
    cell_v, millivolts = sensors.cell_voltages(table, layout, notes)
    if "battery" not in options.readings:
        notes += batteries.note_alternation(cell_v[:, 0])
    cells = layout.cells[: cell_v.shape[1]]
    temperature_c, probes = sensors.temperatures(path, table, layout, unfitted, notes)
    ah, counted = _counter(table, layout, notes)
    currents = [singles[role] for role in ("current", "current_out") if role in singles]
    current_a = sensors.net_current(table, currents, notes)
    cycle = _cycles(marks.get("cycle"), notes)
    for name, values in (("current_a", current_a), (layout.cells[0].title, cell_v)):
        if np.isnan(np.fmax.reduce(values, axis=None)):
            problem = f"The column {name} is empty."
            raise InputError(path, problem, "Save the log again, with its readings.", int(lines[0]))

    others = [v for v in (current_a, cell_v, temperature_c, ah, cycle, ways) if v is not None]
    if dated and time_s[0] > time_s[-1] and not (np.diff(time_s) > 0).any():
        for column in (time_s, lines, *others):
            column[:] = column[::-1].copy()
        notes.append("The newest row came first, so the order was reversed.")
    notes += repair_time(path, time_s, others, lines)
    if dated:
        notes += spread_shared_stamps(path, time_s, lines)
    if layout.format.cycler:
        notes += sensors.fill_between_readings(time_s, temperature_c)

    if not current:
        if ah is None:
            raise InputError(path, "The file has no current.", "Export it with that column.")
        current_a = counters.current_from(time_s, ah)
        notes.append(f"The file has no current, so it was worked out from {counted[0].title}.")
    notes += give_sign(path, header.preamble, layout, time_s, current_a, cell_v, ways)
    if ah is not None and len(counted) == 1 and current:
        ah = _signed_counter(counted[0], layout, time_s, current_a, ah, notes)

    used = {"time": [times.main], "current": currents, "voltage": cells}
    used |= {"temperature": probes, "ah": counted}
    if cycle is not None and "cycle" in singles:
        used["cycle"] = [singles["cycle"]]
    if layout.format is not PLAIN:
        notes.insert(0, _account(layout, used))
    log = Log(path, time_s, current_a, cell_v, temperature_c, ah, tuple(notes), cycle)
    return Converted(
        replace(log, cell_titles=tuple(cell.title for cell in cells), origin=times.origin),
        layout.format.name,
        lines,
        {role: [one.title for one in columns] for role, columns in used.items() if columns},
        sign_is_given=options.positive is not None,
        bare_current=current.title
        if current and not (current.unit or current.reading.scale)
        else "",
        bare_millivolts=millivolts,
    )


def _wanted(layout: Layout) -> list[Wanted]:
    wanted = []
    for cell in layout.cells:
        stated = cell.unit.name if cell.unit and not cell.reading.scale else ""
        units, first = spellings("voltage", cell.unit), cell is layout.cells[0]
        wanted.append(Wanted(cell.place, False, units, stated == "V", stated == "mV", key=first))
    for probe in layout.probes:
        wanted.append(Wanted(probe.place, units=spellings("temperature", probe.unit), words=1))
    for role, one in layout.singles.items():
        if role in ("current", "current_out"):
            wanted.append(Wanted(one.place, units=spellings("current", one.unit), key=True))
        elif role in ("ah", "charged", "discharged"):
            wanted.append(Wanted(one.place, units=spellings("charge", one.unit), words=1))
        elif role in ("cycle", "step", "state"):
            wanted.append(Wanted(one.place, text=role == "state", needed=False))
    return wanted


def _from_outline(header: Header, table: Table) -> tuple[dict[str, Floats], Floats]:
    """Each record's cycle and step, and its step's direction, from the rows above it."""
    cycles, steps = [(0, np.nan)], [(0, 0.0)]
    meanings = [meaning_of(title) for title in header.outline[-1]]
    state = next((at for at, one in enumerate(meanings) if one and one.role == "state"), None)
    for line, fields in table.outline:
        if indent_of(fields) == 0 and len(header.outline) > 1:
            with suppress(ValueError):
                cycles.append((line, float(fields[0])))
            # A cycle's first step may follow on the same line.
            fields = ["", *fields[len(header.outline[0]) :]]
        if indent_of(fields) < len(fields):
            steps.append((line, direction_of("".join(fields[state:][:1])) if state else 0))
    cycle, step = (np.array(sorted(rows)) for rows in (cycles, steps))
    in_cycle, in_step = (np.searchsorted(rows[:, 0], table.lines) - 1 for rows in (cycle, step))
    return {"cycle": cycle[in_cycle, 1], "step": in_step.astype(np.float64)}, step[in_step, 1]


def _counter(table: Table, layout: Layout, notes: list[str]) -> tuple[Floats | None, list[Column]]:
    for roles in (("ah",), ("charged", "discharged")):
        columns = [layout.singles[role] for role in roles if role in layout.singles]
        if len(columns) < len(roles):
            continue
        values = sensors.scaled(table, columns, notes)
        if np.isnan(values).all():
            continue
        if len(columns) == 1:
            return values[:, 0], columns
        if len(missing := table.lines[np.isnan(values).any(axis=1)]):
            notes.append(f"A counter of charge has no number {at_lines(missing)}; kept its last.")
        net_ah = counters.totalled(values[:, 0]) - counters.totalled(values[:, 1])
        return net_ah.round(12), columns
    return None, []


def _signed_counter(
    column: Column, layout: Layout, time_s: Floats, current_a: Floats, ah: Floats, notes: list[str]
) -> Floats:
    """A counter that stands alone, made to follow the current."""
    if column.title in NET_COUNTERS and layout.options.positive != "discharge":
        return ah
    net_ah = counters.as_net_charge(time_s, current_a, ah)
    if net_ah is not ah:
        notes.append(
            f"{column.title} was made a net count, which rises in a charge and never resets."
        )
    return net_ah


def _cycles(numbers: Floats | None, notes: list[str]) -> Floats | None:
    if numbers is None or np.isnan(numbers).all():
        return None
    if (numbers % 1 > 0).any():
        notes.append("Left out the cycle numbers, which are not whole.")
        return None
    return numbers


def _account(layout: Layout, used: dict[str, list[Column]]) -> str:
    parts = []
    for role, columns in used.items():
        if columns:
            reading = columns[0].reading
            changes = f" times {reading.scale:g}" if reading.scale else ""
            changes += f" {reading.offset:+g}" if reading.offset else ""
            changes += f" in {reading.unit}" if reading.unit else ""
            parts.append(f"{role} from {listed([one.title for one in columns])}{changes}")
    return f"Format: {layout.format.name}. Read {'; '.join(parts)}."
