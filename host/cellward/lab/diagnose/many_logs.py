"""Diagnose a fleet: each log is one pack."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from cellward.fleet import Crew, Failure, Source, work_through
from cellward.lab.diagnose.curve import Curve
from cellward.lab.diagnose.diagnosis import Diagnosis, diagnose
from cellward.lab.diagnose.rule_file import RuleBook
from cellward.logs.options import LogOptions
from cellward.progress import Progress, part, unwatched

S_PER_MB = 0.15
BASIS = "These findings are derived from the logs alone. No inspection has confirmed them."


@dataclass(frozen=True)
class Fleet:
    logs: list[Diagnosis]  # in the order given
    failures: list[Failure]
    basis: str = BASIS


@dataclass(frozen=True)
class DiagnoseJob:
    book: RuleBook
    curve: Curve | None
    options: LogOptions

    def __call__(self, source: Source, progress: Progress) -> Diagnosis:
        progress(0, f"Reading {source.path.name}")
        log = source.read(self.options, part(progress, 0, 0.4))
        progress(0.4, f"Comparing the cells of {source.path.name}")
        return diagnose(log, self.book, self.curve, part(progress, 0.4, 1))


def diagnose_logs(
    paths: Sequence[Path], job: DiagnoseJob, crew: Crew | None, progress: Progress = unwatched
) -> Fleet:
    with work_through(job, paths, crew, S_PER_MB, progress) as outcomes:
        by_number = dict(outcomes)
    ordered = [by_number[number] for number in sorted(by_number)]
    return Fleet(
        [one for one in ordered if isinstance(one, Diagnosis)],
        [one for one in ordered if isinstance(one, Failure)],
    )
