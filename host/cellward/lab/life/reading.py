"""A cell's history from a table of capacities, or from a cycler's log with cycle numbers."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from cellward.errors import InputError
from cellward.lab.life.history import FEWEST_POINTS, History
from cellward.logs.columns import Columns, read_columns
from cellward.logs.log import Floats, Log
from cellward.logs.options import NO_OPTIONS, LogOptions
from cellward.logs.read import read_log
from cellward.logs.timeline import find_gaps
from cellward.logs.titles import unit_in
from cellward.logs.units import Unit, unit_named

CAPACITIES = ("discharge capacity", "dchg cap", "q discharge", "qd", "capacity", "cap", "q")
NAMES = {
    "cycle": (
        *("cycle index", "cycle number", "cycle no", "cycle id", "cycle count", "cycle num"),
        *("cycles", "cyc", "n"),
    ),
    "capacity_ah": [f"{name} {unit}".strip() for name in CAPACITIES for unit in ("ah", "mah", "")],
    "temperature_c": ("temp_c", "temperature degc"),
    "current_a": ("discharge current a",),
}
MOST_REPEATED = 0.2
COLDEST_C, HOTTEST_C = -60, 120
# A discharge that ends this far above the usual cut-off was stopped early.
SHORT_OF_CUTOFF_V = 0.1


def read_history(path: Path, options: LogOptions = NO_OPTIONS) -> History:
    """Raises InputError."""
    try:
        history = _from_table(path, options)
    except InputError as as_table:
        try:
            log = read_log(path, options=options)
        except InputError as as_log:
            if as_log.problem == as_table.problem:
                raise as_table from None
            remedy = f"{as_table.remedy} Read as a cycler's log: {as_log.problem} {as_log.remedy}"
            raise InputError(path, as_table.problem, remedy, as_table.line) from None
        history = _from_log(log)
    if len(history.cycle) < FEWEST_POINTS:
        problem = f"There is a capacity for only {len(history.cycle)} cycles."
        raise InputError(path, problem, f"A forecast needs at least {FEWEST_POINTS}.")
    return history


def at_temperature(history: History, temperature_c: float, source: Path | str) -> History:
    return replace(history, temperature_c=checked_temperature(temperature_c, source))


def checked_temperature(temperature_c: float, source: Path | str) -> float:
    if not COLDEST_C <= temperature_c <= HOTTEST_C:
        raise InputError(source, f"No cell is cycled at {temperature_c:g} C.", "Give degrees C.")
    return temperature_c


def _from_table(path: Path, options: LogOptions) -> History:
    table = read_columns(path, NAMES, None, ("temperature_c", "current_a"), options.decimal)
    unit = _capacity_unit(table)
    cycle, capacity_ah = table.numbers["cycle"], table.numbers["capacity_ah"] * unit.scale
    notes = [*table.notes, *([] if unit.scale == 1 else [f"Read capacity in {unit.name}."])]
    # Some cyclers count a discharge as negative.
    if np.sum(capacity_ah < 0) > np.sum(capacity_ah > 0):
        capacity_ah = -capacity_ah
    usable = np.isfinite(cycle + capacity_ah) & (cycle >= 0) & (capacity_ah > 0)
    if not usable.all():
        first = table.lines[~usable][0]
        notes.append(
            f"Left out {np.sum(~usable)} rows with no cycle or capacity, from line {first}."
        )
    cycles, place, counts = np.unique(cycle[usable], return_inverse=True, return_counts=True)
    mean_ah = np.bincount(place, capacity_ah[usable]) / counts
    differing = np.unique(place[~np.isclose(mean_ah[place], capacity_ah[usable])])
    if len(differing) > MOST_REPEATED * len(cycles):
        raise InputError(
            path,
            f"Cycle {cycles[differing[0]]:g} and others have several capacities.",
            "Give one cell to a file, with cycle numbers that do not start again.",
            int(table.lines[usable][place == differing[0]][1]),
        )
    if len(differing):
        notes.append(
            f"Took the mean where a cycle has several rows, as {cycles[differing[0]]:g} has."
        )
    current_a = _typical(np.abs(table.numbers.get("current_a", np.empty(0))))
    history = History(path.name, cycles, mean_ah, None, current_a or None, tuple(notes))
    temperature_c = _typical(table.numbers.get("temperature_c", np.empty(0)))
    return history if temperature_c is None else at_temperature(history, temperature_c, path)


def _capacity_unit(table: Columns) -> Unit:
    title = table.titles["capacity_ah"]
    named = unit_in(title, "charge") or unit_named("charge", table.units["capacity_ah"])
    return named or unit_named("charge", title[-3:]) or Unit("Ah")


def _from_log(log: Log) -> History:
    """The charge given out in each cycle that reaches the cut-off."""
    if log.cycle is None:
        remedy = "Name it with --column cycle=TITLE, or give a table of cycle and capacity_ah."
        raise InputError(log.path, "This log has no column of cycle numbers.", remedy)
    numbered = np.isfinite(log.cycle)
    if np.any(np.diff(log.cycle[numbered]) < 0):
        raise InputError(log.path, "The cycle numbers start again.", "Number them in one run.")
    step_h = np.diff(log.time_s, prepend=log.time_s[0]) / 3600
    skipped = np.diff(log.cycle, prepend=log.cycle[0]) > 1
    giving = numbered & (log.current_a < 0) & ~find_gaps(log.time_s) & ~skipped
    given_ah = -(log.current_a * step_h)[giving]
    if not given_ah.sum() > 0:
        raise InputError(log.path, "This log holds no discharge.", "Give a log of whole cycles.")
    cycles, place = np.unique(log.cycle[giving], return_inverse=True)
    capacity_ah, lowest_v = np.bincount(place, given_ah), np.full(len(cycles), np.inf)
    np.fmin.at(lowest_v, place, np.fmin.reduce(log.cell_v[giving], axis=1))
    whole = (lowest_v <= np.median(lowest_v) + SHORT_OF_CUTOFF_V) & (capacity_ah > 0)
    notes = [*log.notes, "Took each cycle's capacity as the charge that it gave out."]
    if not whole.all():
        notes.append(f"Left out {np.sum(~whole)} cycles that stop short of the usual cut-off.")
    return History(
        log.path.name,
        cycles[whole],
        capacity_ah[whole],
        _typical(log.temperature_c[giving]),
        float(np.average(-log.current_a[giving], weights=given_ah)),
        tuple(notes),
    )


def _typical(values: Floats) -> float | None:
    known = values[np.isfinite(values)]
    return float(np.median(known)) if len(known) else None
