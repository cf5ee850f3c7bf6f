"""Replay several logs into a folder: one CSV file each, and one report."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from cellward.building.image_file import Image
from cellward.errors import InputError
from cellward.fleet import Crew, Failure, work_through
from cellward.logs.options import NO_OPTIONS, LogOptions
from cellward.lowering import RangeError
from cellward.model.cell_model import CellModel
from cellward.outputs import all_or_nothing
from cellward.pack.pack_file import Pack
from cellward.progress import Progress, unwatched
from cellward.replay.job import ReplayJob
from cellward.replay.replay import check_soc
from cellward.replay.summary import Summary
from cellward.reports.replay import ReplayReport
from cellward.runtimes import RuntimeFailedError, RuntimeUnavailableError

REPORT_NAME = "report.html"
# Roughly, for each megabyte of log. It only decides whether to start other processes.
FAST_S_PER_MB = 0.2
INTERPRETED_S_PER_MB = 10
# These are no fault of the log, and would come up with each of the others.
FATAL = (RangeError, RuntimeFailedError, RuntimeUnavailableError)


@dataclass(frozen=True)
class Run:
    verdict: str
    runtime: str
    report: Path | None  # None if no log could be replayed
    logs: list[Summary]
    failures: list[Failure]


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
    crew: Crew | None = None,
) -> Run:
    """Each log gets a fresh core, unless `carry` keeps what it has learned.

    Protection is reported for a Pack or an Image, whose limits are real. One bad log among
    several is listed under `failures`. The files of the others appear together or not at all.
    """
    check_soc(soc0)
    if carry and crew and crew.scheduler:
        problem = "With --carry each log waits for the one before, so a cluster cannot help."
        raise InputError("--scheduler", problem, "Leave one of them out.")
    job = ReplayJob(subject, output_paths(paths, out_dir), soc0, runtime, carry, options)
    report = ReplayReport(job.model_text, job.pack, runtime, soc0)
    pace = FAST_S_PER_MB if runtime in ("fast", "checked") else INTERPRETED_S_PER_MB
    crew = None if carry else crew
    with (
        all_or_nothing() as outputs,
        work_through(job, paths, crew, pace, progress, FATAL) as outcomes,
    ):
        for number, outcome in outcomes:
            if isinstance(outcome, Failure):
                report.add_failure(outcome, number)
            else:
                outputs.write(job.targets[number], outcome.csv)
                section = outcome.section
                report.add(section, number)
                on_done(section.summary)
            # Its log is let go before the next one is read.
            del outcome
        if page := out_dir / REPORT_NAME if report.summaries else None:
            outputs.write(page, report.render())
    return Run(report.verdict().headline, runtime, page, report.summaries, report.failures)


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
