"""All the work on one log, in a form that can be sent to another process."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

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
from cellward.replay.replay import replay_log
from cellward.replay.summary import summarise
from cellward.reports.replay import Section, log_section
from cellward_core.configure import configure
from cellward_core.layout import Bms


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
