"""All the work on one log, in a form that can be sent to another process."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from cellward.building.image_file import Image
from cellward.errors import InputError
from cellward.fleet import Source
from cellward.logs.options import LogOptions
from cellward.model.cell_model import CellModel
from cellward.model.tables import compile_tables
from cellward.pack.pack_file import Pack
from cellward.progress import Progress, part
from cellward.replay.csv_file import csv_blocks
from cellward.replay.preparing import prepared, replay_settings
from cellward.replay.replay import Recorder, Replay, replay_pieces
from cellward.replay.summary import summarise
from cellward.reports.replay import Section, log_section
from cellward_core.configure import configure
from cellward_core.layout import Bms

# Of the time that a log takes: until it has been read, and until it has been run and written.
READ_SHARE, RUN_SHARE = 0.25, 0.9
REPORTED = (
    "status.soc_valid",
    "status.soc_ppm",
    "status.soc_bound_ppm",
    "status.soh_ppm",
    "status.model_mv",
)
REPORTED_PROTECTION = ("status.fault_bits", "status.charge_allowed", "status.discharge_allowed")


@dataclass(frozen=True)
class Finished:
    csv: list[bytes]
    section: Section


@dataclass(frozen=True)
class Underway:
    """The core runs as `csv` is taken, so that its outputs are never held whole."""

    csv: Iterator[bytes]
    finish: Callable[[], Section]  # once all of `csv` has been taken

    @property
    def section(self) -> Section:
        return self.finish()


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

    def __call__(self, source: Source, progress: Progress) -> Finished | Underway:
        subject, pack, target = self.subject, self.pack, self.targets[source.number]
        unfitted = subject.unfitted_temperatures if isinstance(subject, Pack) else ()
        progress(0, f"Reading {source.path.name}")
        log = source.read(self.options, part(progress, 0, READ_SHARE), unfitted)
        log = prepared(log, self.capacity_ah, pack)
        bms, soc0 = self._carried, None
        if bms is None:
            bms, soc0 = configure(replay_settings(subject, log), self.tables), self.soc0
        elif not pack and log.cell_v.shape[1] != bms.settings.cell_count:
            problem = (
                f"The log has {log.cell_v.shape[1]} cells in series, and the one before it "
                f"{bms.settings.cell_count}."
            )
            raise InputError(log.path, problem, "Use --carry only for logs of one battery.")
        pieces = replay_pieces(log, bms, soc0, self.runtime)
        self._carried = bms if self.carry else None
        recorder = Recorder(log)

        def watched() -> Iterator[Replay]:
            progress(READ_SHARE, f"Replaying {source.path.name}")
            for piece in pieces:
                yield piece
                recorder.add(_for_the_report(piece, pack is not None))
                part(progress, READ_SHARE, RUN_SHARE)(recorder.rows / len(log.time_s))

        def section() -> Section:
            summary = summarise(log, recorder.replay, target, self.capacity_ah, pack is not None)
            return log_section(log, recorder.replay, summary, pack.settings if pack else None)

        blocks = csv_blocks(watched(), log, pack is not None)
        # One of several logs is finished here, where an error in it costs no other.
        if source.is_away or len(self.targets) > 1:
            return Finished(list(blocks), section())
        return Underway(blocks, section)


def _for_the_report(piece: Replay, with_protection: bool) -> Replay:
    """Only what the summary and the plots read. Of a pack's cells, that is the two extremes."""
    fields = REPORTED + (REPORTED_PROTECTION if with_protection else ())
    words = {field: piece.words[field] for field in fields}
    if (soc_ppm := piece.words["cells.soc_ppm"]).shape[1] > 1:
        words["cells.soc_ppm"] = np.column_stack([soc_ppm.min(axis=1), soc_ppm.max(axis=1)])
    return replace(piece, words=words)
