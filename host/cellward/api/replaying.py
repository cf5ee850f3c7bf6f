"""Run the core over a log."""

from dataclasses import dataclass, field
from pathlib import Path

from cellward.api import FileName
from cellward.api.cells import Cell
from cellward.errors import InputError
from cellward.logs.log import Floats, Log
from cellward.logs.read import read_log
from cellward.model.tables import compile_tables
from cellward.pack.pack_file import Pack, load_pack
from cellward.replay import replay
from cellward.replay.cell_settings import check_capacity
from cellward.replay.columns import COLUMNS
from cellward.replay.preparing import prepared, replay_settings
from cellward.replay.summary import summarise
from cellward_core.configure import configure


@dataclass(frozen=True, kw_only=True)
class FaultSpan:
    name: str
    start_s: float
    end_s: float | None  # None where it lasts to the end of the log


@dataclass(frozen=True, kw_only=True)
class ReplayResult:
    # As `cellward replay` writes them, one entry per row of the log; NaN for no value.
    columns: dict[str, Floats] = field(repr=False)
    faults: tuple[FaultSpan, ...]
    notes: tuple[str, ...]  # what was repaired or assumed
    warnings: tuple[str, ...]  # reasons to doubt the estimate


def replay_log(
    log: Log | FileName, battery: Cell | FileName, *, soc0: float | None = None
) -> ReplayResult:
    """`battery` is a Cell, or a pack.toml, which adds faults, limits and switch states.

    `soc0` stands for a SOC restored from storage, which may be wrong.
    """
    if isinstance(battery, Cell):
        pack, model = None, battery._model
    else:
        pack = _pack(Path(battery))
        model = pack.model
    check_capacity(model.capacity_ah, model.name)
    if not isinstance(log, Log):
        log = read_log(Path(log), pack.unfitted_temperatures if pack else ())
    elif pack and pack.unfitted_temperatures:
        problem = "It has unfitted temperatures, which are left out while a log is read."
        raise InputError(pack.path, problem, "Give the log's path instead of a Log.")
    log = prepared(log, model.capacity_ah, pack)
    bms = configure(replay_settings(pack or model, log), compile_tables(model).words)
    done = replay.replay_log(log, bms, soc0)
    summary = summarise(log, done, log.path, model.capacity_ah, pack is not None)
    return ReplayResult(
        columns=_columns(done, pack is not None),
        faults=tuple(
            FaultSpan(name=event.fault, start_s=event.start_s, end_s=event.end_s)
            for event in summary.events
        ),
        notes=tuple(summary.notes),
        warnings=(*(pack.warnings if pack else ()), *summary.warnings),
    )


def _pack(path: Path) -> Pack:
    if path.suffix.lower() == ".json":
        raise InputError(path, "This is no pack.toml.", "For a cell model, give load_cell(path).")
    return load_pack(path)


def _columns(done: replay.Replay, with_protection: bool) -> dict[str, Floats]:
    columns = {"time_s": done.time_s}
    for column in COLUMNS:
        if "{}" in column.name:
            for number, values in enumerate(done[column.name].T, 1):
                columns[column.name.format(number)] = values
        elif with_protection or column.kind != "protection":
            columns[column.name] = done[column.name]
    return columns
