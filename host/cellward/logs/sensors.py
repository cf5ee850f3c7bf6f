"""Turn columns into volts, amperes and degrees, and leave out inputs with nothing behind them."""

from collections.abc import Collection
from pathlib import Path

import numpy as np

from cellward.errors import InputError
from cellward.logs.formats import PLAIN
from cellward.logs.layout import Column, Layout
from cellward.logs.log import Floats
from cellward.logs.notes import at_lines, listed
from cellward.logs.physics import HIGHEST_CELL_V, thinned
from cellward.logs.rows import Table
from cellward.logs.units import UNITS, Unit

# No pack reaches this many volts, so a larger number is in millivolts.
LEAST_MILLIVOLTS = 1500
LONGEST_FILL_S = 600
CONNECTED_C = (-100, 1000)


def scaled(
    table: Table, columns: list[Column], notes: list[str], unit: Unit | None = None
) -> Floats:
    """Rows by columns. They leave the table, so that no reading is held twice."""
    values = np.empty((len(table.lines), len(columns)), order="F")
    invalid_rows, titles = np.zeros(len(table.lines), np.bool_), []
    for column, out in zip(columns, values.T, strict=True):
        out[:] = table.numbers.pop(column.place)
        reading, own = column.reading, column.unit or unit or Unit("")
        if reading.invalid:
            invalid = np.isin(out, reading.invalid)
            out[invalid] = np.nan
            if invalid.any() and not np.isnan(out).all():
                invalid_rows |= invalid
                titles.append(column.title)
        for scale, offset in ((reading.scale or 1, reading.offset), (own.scale, own.offset)):
            # Dividing gives the number that the file would have had in the larger unit.
            if scale != 1:
                out /= round(1 / scale) if abs(round(1 / scale) * scale - 1) < 1e-12 else 1 / scale
            out += offset or 0
    if titles:
        where = at_lines(table.lines[invalid_rows])
        notes.append(f"Marks for no reading in {listed(titles)} were left empty {where}.")
    return values


def net_current(table: Table, columns: list[Column], notes: list[str]) -> Floats:
    """From no column, from one, or from one for charge and one for discharge."""
    values = scaled(table, columns, notes)
    if len(columns) < 2:
        return values[:, 0] if columns else np.zeros(len(values))
    # The direction that is not in use may be left blank.
    charging_a, discharging_a = np.nan_to_num(np.abs(values)).T
    return np.where(np.isnan(values).all(axis=1), np.nan, charging_a - discharging_a)


def cell_voltages(table: Table, layout: Layout, notes: list[str]) -> tuple[Floats, bool]:
    """With whether they were taken for millivolts, for want of a unit."""
    cell_v, millivolts = scaled(table, layout.cells, notes), False
    if layout.format is not PLAIN and layout.options.reading("cells").columns is None:
        cell_v = _without_spare_inputs(cell_v, layout.cells, notes)
    if not any(cell.unit or cell.reading.scale for cell in layout.cells):
        sample = thinned(cell_v)
        middle = np.nanmedian(sample) if np.isfinite(sample).any() else 0
        millivolts = bool(LEAST_MILLIVOLTS < middle <= 1000 * HIGHEST_CELL_V)
        cell_v /= 1000 if millivolts else 1
        name = UNITS["voltage"]["mv" if millivolts else "v"].name
        titles = listed([cell.title for cell in layout.cells[: cell_v.shape[1]]])
        notes.append(f"Assumed {titles} in {name}; otherwise add --unit voltage=UNIT.")
    if (series := layout.options.series or 1) > 1 and len(layout.cells) == 1:
        cell_v /= series
        notes.append(f"The voltage is the mean of {series} cells, so it hides their differences.")
    return cell_v, millivolts


def _without_spare_inputs(cell_v: Floats, cells: list[Column], notes: list[str]) -> Floats:
    """A BMS logs all its inputs, fitted or not. One alone may be a broken wire, and stays."""
    count = len(cells)
    while count and not np.nan_to_num(cell_v[:, count - 1]).any():
        count -= 1
    if not 0 < count < len(cells) - 1:
        return cell_v
    notes.append(
        f"Left out {listed([cell.title for cell in cells[count:]])}, which never show a voltage. "
        "If cells are fitted there, name them all with --column cells=TITLE."
    )
    return cell_v[:, :count]


def temperatures(
    path: Path, table: Table, layout: Layout, unfitted: Collection[int], notes: list[str]
) -> tuple[Floats, list[Column]]:
    """With the columns that were kept. Those that fail only for a time all stay."""
    probes = layout.probes
    values = scaled(table, probes, notes)
    kept = [at for at, one in enumerate(probes) if _is_connected(values[:, at], one, layout)]
    if np.isnan(values).all():
        kept = []
    if dead := [probe.title for at, probe in enumerate(probes) if at not in kept]:
        never = f"Left out {listed(dead)}, where no sensor ever gives a reading."
        notes.append(never if kept else "The log has no temperature.")
    if unfitted:
        if max(unfitted) > len(kept) or len(unfitted) >= len(kept):
            raise InputError(
                path,
                f"The log has {len(kept)} temperature columns, so those that "
                "unfitted_temperatures names cannot all be left out.",
                "In pack.toml, name only columns that the log has, and keep at least one.",
            )
        titles = listed([probes[kept[number - 1]].title for number in unfitted])
        notes.append(f"Left out {len(unfitted)} temperatures that are not fitted: {titles}.")
        kept = [at for number, at in enumerate(kept, 1) if number not in unfitted]
    if bare := [probes[at].title for at in kept if not probes[at].unit]:
        notes.append(f"Assumed {listed(bare)} in C; otherwise add --unit temperature=UNIT.")
    return values if len(kept) == len(probes) else values[:, kept], [probes[at] for at in kept]


def fill_between_readings(time_s: Floats, temperature_c: Floats) -> list[str]:
    """In place. A cycler may log its temperatures in only some of the rows."""
    filled = np.zeros(len(time_s), np.bool_)
    for probe_c in temperature_c.T:
        known, rows = np.flatnonzero(~np.isnan(probe_c)), np.flatnonzero(np.isnan(probe_c))
        if len(rows) > len(known) / 10:
            after = np.searchsorted(known, rows)
            before_s = time_s[rows] - time_s[known[np.maximum(after - 1, 0)]]
            after_s = time_s[known[np.minimum(after, len(known) - 1)]] - time_s[rows]
            rows = rows[np.abs(before_s) + np.abs(after_s) <= LONGEST_FILL_S]
            probe_c[rows] = np.interp(time_s[rows], time_s[known], probe_c[known]).round(3)
            filled[rows] = True
    if not filled.any():
        return []
    return [f"Interpolated the temperature in {filled.sum():,} rows, between those that have one."]


def _is_connected(values_c: Floats, probe: Column, layout: Layout) -> bool:
    if layout.format.cycler:
        possible = (values_c > CONNECTED_C[0]) & (values_c < CONNECTED_C[1])
        return bool((possible & (values_c != 0)).any())
    # Elsewhere an empty column may be a broken sensor, which protection must see.
    return not (probe.reading.invalid and np.isnan(values_c).all())
