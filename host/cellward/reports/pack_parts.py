"""What the reports of a pack over time have in common: clocks, faults, limits and switches."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from cellward.reports.page import Badge, Line, Plot, Table
from cellward.user_units import fault_words
from cellward_core.faults import DERATE, DISCONNECT, FAULTS, WARN

FAULT_ROWS = {fault.name: fault for fault in FAULTS}
EFFECTS = {WARN: "warns", DERATE: "derates", DISCONNECT: "disconnects"}
LEAST_SPAN_C = 2
LANE = 1.8


def time_unit(duration_s: float) -> tuple[str, int]:
    """Its name, and its length in seconds."""
    units = (("days", 86_400), ("h", 3600), ("min", 60))
    return next((unit for unit in units if duration_s >= 3 * unit[1]), ("s", 1))


def clock(time_s: float) -> str:
    minutes, tenths = divmod(round(10 * time_s), 600)
    days, minutes = divmod(minutes, 24 * 60)
    return f"{days} d " * bool(days) + f"{minutes // 60}:{minutes % 60:02}:{tenths / 10:04.1f}"


def _first_of_each(onsets: Iterable[tuple[float, str]]) -> list[tuple[float, str]]:
    """The gravest first, so that a chattering warning cannot bury a trip."""
    firsts: dict[str, float] = {}
    for at, name in onsets:
        firsts.setdefault(name, at)
    return [(firsts[name], name) for name in sorted(firsts, key=lambda one: -FAULT_ROWS[one].level)]


def fault_marks(onsets: Iterable[tuple[float, str]]) -> list[tuple[float, str]]:
    """An onset is a place on the time axis and a fault's name."""
    return [(at, fault_words(name)) for at, name in _first_of_each(onsets)]


def fault_table(onsets: Sequence[tuple[float, str]]) -> Table:
    """One row for each kind of fault. Onsets are in seconds from the start."""
    counts = Counter(name for _, name in onsets)
    rows = []
    for first_s, name in _first_of_each(onsets):
        fault = FAULT_ROWS[name]
        effect = Badge("bad" if fault.level == DISCONNECT else "warning", EFFECTS[fault.level])
        rows.append([fault_words(name), effect, clock(first_s), f"{counts[name]:,}", fault.remedy])
    return Table("Faults", ["Fault", "Effect", "First at", "Times", "What to do"], rows)


def voltage_limits(settings: Mapping[str, int], lines: Sequence[Line]) -> list[tuple[float, str]]:
    """Those that the lines come near. A distant one would flatten them."""
    cell_v = np.concatenate([np.asarray(line.y) for line in lines])
    cell_v = cell_v[np.isfinite(cell_v)]
    if not len(cell_v):
        return []
    near_v = max(np.ptp(cell_v) / 2, 0.1)
    trips_v = {way: settings[f"cell_{way}voltage_mv"] / 1000 for way in ("over", "under")}
    return [
        (trip_v, f"{way}voltage, {trip_v:g} V")
        for way, trip_v in trips_v.items()
        if cell_v.min() - near_v <= trip_v <= cell_v.max() + near_v
    ]


def in_lanes(switches: Plot) -> Plot:
    """Lines of 1 for closed and 0 for open, each on a level of its own so that none is hidden."""
    lines, ticks = [], []
    for place, line in enumerate(switches.lines):
        open_y = -LANE * place
        lines.append(replace(line, y=np.asarray(line.y) + open_y, style="steps"))
        ticks += [(open_y, "open"), (open_y + 1, "closed")]
    return replace(switches, lines=lines, y_ticks=ticks)
