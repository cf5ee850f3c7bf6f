"""All the work on one log, in a form that can be sent to another process."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from cellward.building.image_file import Image
from cellward.building.tables import compile_tables
from cellward.errors import InputError
from cellward.fleet import Source
from cellward.logs.log import ASSUMED_TEMPERATURE_C, Log
from cellward.logs.options import LogOptions
from cellward.model.cell_model import CellModel
from cellward.pack.open_loop import open_loop
from cellward.pack.pack_file import Pack
from cellward.progress import Progress, part
from cellward.replay.csv_file import csv_blocks
from cellward.replay.replay import check_size, replay_log, settings_for_cell
from cellward.replay.summary import summarise
from cellward.reports.replay import Section, log_section
from cellward_core.configure import configure
from cellward_core.layout import Bms
from cellward_core.ranges import MAX_C_RATE


@dataclass(frozen=True)
class Replayed:
    section: Section
    csv: Iterable[bytes]


class ReplayJob:
    def __init__(
        self,
        subject: CellModel | Pack | Image,
        targets: Sequence[Path],
        soc0: float | None,
        runtime: str,
        carry: bool,
        options: LogOptions,
    ) -> None:
        self.subject, self.targets, self.soc0 = subject, targets, soc0
        self.runtime, self.carry, self.options = runtime, carry, options
        self.pack = None if isinstance(subject, CellModel) else subject
        if isinstance(subject, Image):
            self.tables, self.capacity_ah = subject.tables, subject.settings["capacity_mah"] / 1000
            self.model_text = f"Built model ({self.capacity_ah:.4g} Ah)"
        else:
            model = subject.model if isinstance(subject, Pack) else subject
            self.tables, self.capacity_ah = compile_tables(model).words, model.capacity_ah
            chemistry = model.chemistry.upper()
            self.model_text = f"Model: {model.name}, {chemistry}, {self.capacity_ah:.4g} Ah"
        self._carried: Bms | None = None

    def __call__(self, source: Source, progress: Progress) -> Replayed:
        subject, pack, target = self.subject, self.pack, self.targets[source.number]
        unfitted = subject.unfitted_temperatures if isinstance(subject, Pack) else ()
        progress(0, f"Reading {source.path.name}")
        log = source.read(self.options, part(progress, 0, 0.4), unfitted)
        log = _prepare(log, self.capacity_ah, pack)
        bms, soc0 = self._carried, None
        if bms is None:
            bms, soc0 = configure(_settings(subject, log), self.tables), self.soc0
        elif not pack and log.cell_v.shape[1] != bms.settings.cell_count:
            problem = (
                f"The log has {log.cell_v.shape[1]} cells in series, and the one before it "
                f"{bms.settings.cell_count}."
            )
            raise InputError(log.path, problem, "Use --carry only for logs of one battery.")
        progress(0.4, f"Replaying {source.path.name}")
        replay = replay_log(log, bms, soc0, self.runtime, part(progress, 0.4, 0.9))
        self._carried = bms if self.carry else None
        summary = summarise(log, replay, target, self.capacity_ah, pack is not None)
        progress(0.9, f"Writing {target.name}")
        blocks = csv_blocks(replay, pack is not None)
        return Replayed(
            log_section(log, replay, summary, pack.settings if pack else None),
            # At home the text goes straight to the disk, and is never held whole.
            list(blocks) if source.is_away else blocks,
        )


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
