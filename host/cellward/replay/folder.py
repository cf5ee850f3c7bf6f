"""Replay several logs into a folder: one CSV file each and one report, all or nothing."""

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from cellward.building.image_file import Image
from cellward.building.tables import compile_tables
from cellward.errors import InputError
from cellward.files import all_or_nothing
from cellward.logs.log import ASSUMED_TEMPERATURE_C, Log
from cellward.logs.options import NO_OPTIONS, LogOptions
from cellward.logs.read import read_log
from cellward.model.cell_model import CellModel
from cellward.pack.open_loop import open_loop
from cellward.pack.pack_file import Pack
from cellward.progress import Progress, in_parts, part, unwatched
from cellward.replay.csv_file import csv_blocks
from cellward.replay.replay import check_size, replay_log, settings_for_cell
from cellward.replay.summary import Summary, summarise
from cellward.reports.replay import ReplayReport
from cellward_core.configure import configure
from cellward_core.ranges import MAX_C_RATE

REPORT_NAME = "report.html"


@dataclass(frozen=True)
class Run:
    verdict: str
    runtime: str
    report: Path
    logs: list[Summary]


def replay_to_folder(
    paths: Sequence[Path],
    subject: CellModel | Pack | Image,
    out_dir: Path,
    soc0: float | None = None,
    runtime: str = "fast",
    on_done: Callable[[Summary], None] = lambda summary: None,
    carry: bool = False,
    progress: Progress = unwatched,
    options: LogOptions = NO_OPTIONS,
) -> Run:
    """Each log gets a fresh core, unless `carry` keeps what it has learned.

    Protection is reported for a Pack or an Image, whose limits are real.
    """
    pack = None if isinstance(subject, CellModel) else subject
    targets = output_paths(paths, out_dir)
    if isinstance(subject, Image):
        tables, capacity_ah = subject.tables, subject.settings["capacity_mah"] / 1000
        model_text = f"Built model ({capacity_ah:.4g} Ah)"
    else:
        model = subject.model if isinstance(subject, Pack) else subject
        tables, capacity_ah = compile_tables(model).words, model.capacity_ah
        model_text = f"Model: {model.name}, {model.chemistry.upper()}, {capacity_ah:.4g} Ah"
    report = ReplayReport(model_text, pack, runtime, soc0)
    unfitted = subject.unfitted_temperatures if isinstance(subject, Pack) else ()
    bms = None
    sizes = [path.stat().st_size if os.path.isfile(path) else 0 for path in paths]
    with all_or_nothing() as outputs:
        for (path, step), target in zip(in_parts(progress, paths, sizes), targets, strict=True):
            step(0, f"Reading {path.name}")
            log = _prepare(read_log(path, unfitted, options, part(step, 0, 0.2)), capacity_ah, pack)
            fresh = bms is None or not carry
            if bms is None or fresh:
                bms = configure(_settings(subject, log), tables)
            elif not pack and log.cell_v.shape[1] != bms.settings.cell_count:
                problem = (
                    f"The log has {log.cell_v.shape[1]} cells in series, and the one before it "
                    f"{bms.settings.cell_count}."
                )
                raise InputError(path, problem, "Use --carry only for logs of one battery.")
            step(0.2, f"Replaying {path.name}")
            replay = replay_log(log, bms, soc0 if fresh else None, runtime, part(step, 0.2, 0.6))
            step(0.6, f"Writing {target.name}")
            blocks = csv_blocks(replay, pack is not None)
            outputs.write(target, _counted(blocks, len(log.time_s) + 1, part(step, 0.6, 0.9)))
            summary = summarise(log, replay, target, capacity_ah, pack is not None)
            report.add(log, replay, summary)
            on_done(summary)
        outputs.write(out_dir / REPORT_NAME, report.render())
    return Run(report.verdict().headline, runtime, out_dir / REPORT_NAME, report.summaries)


def _counted(blocks: Iterable[bytes], lines: int, progress: Progress) -> Iterator[bytes]:
    done = 0
    for block in blocks:
        yield block
        done += block.count(b"\n")
        progress(done / lines)


def output_paths(paths: Sequence[Path], out_dir: Path) -> list[Path]:
    """DIR/<name>.csv, then <name>-2.csv and so on. Raises InputError rather than replace a log."""
    stems = [(p.with_suffix("") if p.suffix.lower() == ".gz" else p).stem for p in paths]
    # Some file systems ignore case.
    reserved = {stem.casefold() for stem in stems}
    taken: set[str] = set()
    targets = []
    for stem in stems:
        name, number = stem, 1
        while name.casefold() in taken or (number > 1 and name.casefold() in reserved):
            number += 1
            name = f"{stem}-{number}"
        taken.add(name.casefold())
        targets.append(out_dir / f"{name}.csv")
    for target in filter(Path.is_file, [*targets, out_dir / REPORT_NAME]):
        if any(path.exists() and target.samefile(path) for path in paths) or _is_a_log(target):
            problem = "The output would replace this log."
            raise InputError(target, problem, "Choose another folder for --out.")
    return targets


def _is_a_log(path: Path) -> bool:
    with path.open("rb") as file:
        head = file.read(4096).replace(b"\0", b"").lower()
    return path.suffix == ".csv" and b"current" in head and b"soc_bound" not in head


def _settings(subject: CellModel | Pack | Image, log: Log) -> dict[str, int]:
    if isinstance(subject, CellModel):
        return settings_for_cell(subject, log.cell_v.shape[1])
    return open_loop(subject.settings)


def _prepare(log: Log, capacity_ah: float, pack: Pack | Image | None) -> Log:
    check_size(log)
    flowing_a = np.abs(log.current_a[np.abs(log.current_a) > 0.01 * capacity_ah])
    # A short circuit is brief, and must reach protection.
    mostly = len(flowing_a) > len(log.current_a) / 10
    if mostly and np.median(flowing_a) > MAX_C_RATE * capacity_ah:
        raise InputError(
            log.path,
            f"current_a is typically {np.median(flowing_a):.4g}, over {MAX_C_RATE}C for a "
            f"{capacity_ah:.4g} Ah cell.",
            "If it is in milliamperes, add --unit current=mA; otherwise correct the capacity.",
        )
    notes = list(log.notes)
    temperature_c = log.temperature_c
    probes = temperature_c.shape[1]
    if not probes:
        untested = ", so the temperature limits were not tested" if pack else ""
        notes.append(f"Assumed {ASSUMED_TEMPERATURE_C:g} C{untested}.")
    elif pack and probes != pack.settings["temperature_count"]:
        notes.append(f"Used the log's {probes} temperature sensors, whatever temperature_count is.")
    if not pack and np.isnan(temperature_c).any():
        # For a pack, a lost sensor is a fault; for a cell, it should not spoil the estimate.
        rows = np.arange(len(temperature_c))
        known = [(rows[~np.isnan(probe)], probe) for probe in temperature_c.T]
        temperature_c = np.column_stack([np.interp(rows, at, c[at]) for at, c in known if len(at)])
        notes.append("Interpolated the missing temperatures.")
    return replace(log, temperature_c=temperature_c, notes=tuple(notes))
