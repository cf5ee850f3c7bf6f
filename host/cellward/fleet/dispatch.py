"""Choose where the logs are worked on."""

import os
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path

from cellward.fleet.cluster import on_cluster
from cellward.fleet.cores import on_cores
from cellward.fleet.task import Failure, Job, Result, Source, Task
from cellward.logs.source import expected_characters
from cellward.progress import Progress, in_parts, unwatched

# A new process loads its libraries first, so a smaller gain would be none.
LEAST_GAIN_S = 3.0
S_PER_LOG = 0.03


@dataclass(frozen=True)
class Crew:
    scheduler: str | None = None  # a Dask scheduler's address; without one, this machine's cores
    tell: Callable[[str], None] = lambda message: None  # hears of workers that were lost


@contextmanager
def work_through(
    job: Job[Result],
    paths: Sequence[Path],
    crew: Crew | None,
    s_per_mb: float,
    progress: Progress = unwatched,
    fatal: tuple[type[Exception], ...] = (),
) -> Iterator[Iterator[tuple[int, Result | Failure]]]:
    """Each log's number and outcome, as they are ready. Leaving the block ends the workers.

    Without a crew the logs go in order, in this process. `s_per_mb` is the job's rough pace.
    An error in one of several logs becomes a Failure, unless it is of a `fatal` kind.
    """
    task = Task(job, fatal if len(paths) > 1 else (Exception,))
    costs_s = [s_per_mb * _megabytes(path) for path in paths]
    with closing(_outcomes(task, paths, costs_s, crew, progress)) as outcomes:
        yield outcomes


def core_count() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def _outcomes(
    task: Task[Result],
    paths: Sequence[Path],
    costs_s: list[float],
    crew: Crew | None,
    progress: Progress,
) -> Generator[tuple[int, Result | Failure], None, None]:
    workers = max(min(core_count(), len(paths)), 1)
    total_s = sum(costs_s) + S_PER_LOG * len(paths)
    gain_s = total_s - max([*costs_s, total_s / workers])
    if crew is None or (crew.scheduler is None and gain_s < LEAST_GAIN_S):
        for number, (path, step) in enumerate(in_parts(progress, paths, costs_s)):
            yield number, task.attempt(Source(number, path), step)
        return
    # The longest go first, so that none is left running alone at the end.
    longest_first = sorted(range(len(paths)), key=lambda number: -costs_s[number])
    sources = [Source(number, paths[number], is_away=True) for number in longest_first]
    if crew.scheduler is None:
        outcomes = on_cores(task, sources, workers, crew.tell)
    else:
        outcomes = on_cluster(task, sources, crew.scheduler, workers, crew.tell)
    done_s = 0.0
    with closing(outcomes):
        for count, (number, outcome) in enumerate(outcomes, 1):
            yield number, outcome
            done_s += costs_s[number] + S_PER_LOG
            progress(min(done_s / total_s, 1), f"{count:,} of {len(paths):,} logs are done")


def _megabytes(path: Path) -> float:
    try:
        return expected_characters(path) / 1e6 if path.is_file() else 0
    except OSError:
        return 0
