"""The scenarios that come with Cellward."""

import multiprocessing
import os
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from dataclasses import dataclass
from pathlib import Path

from cellward.errors import InputError
from cellward.outputs import all_or_nothing
from cellward.progress import Progress, part, unwatched
from cellward.simulation.scenario.folder import check_folder, write_folder
from cellward.simulation.scenario.judge import Finding
from cellward.simulation.scenario.outcome import Outcome, run_trial
from cellward.simulation.scenario.reader import load_trial

MOST_WORKERS = 4
# For each simulated second, over that of the long tier's long steps.
SHORT_TIER_COST = 5000


@dataclass(frozen=True)
class Result:
    name: str
    passed: bool
    title: str
    tier: str
    simulated_s: float
    expectations: list[Finding]
    notes: list[str]


def result_of(outcome: Outcome) -> Result:
    scenario, length_s = outcome.trial.scenario, float(outcome.recorded.time_s[-1])
    name, findings = outcome.trial.name, outcome.findings
    return Result(
        name, outcome.passed, scenario.title, scenario.tier, length_s, findings, outcome.notes
    )


def shipped_folder() -> Path:
    package = Path(__file__).parents[2]
    installed = package / "scenario_files"
    return installed if installed.is_dir() else package.parents[1] / "scenarios"


def shipped(only: str = "") -> list[Path]:
    paths = [path for path in sorted(shipped_folder().glob("*.toml")) if only.lower() in path.stem]
    if not paths:
        remedy = f"Give a part of the name of a file in {shipped_folder()}."
        raise InputError("--only", f'No scenario has "{only}" in its name.', remedy)
    return paths


def copy_shipped(out: Path) -> int:
    """Returns how many files there are. One that has been edited is never replaced."""
    folder = shipped_folder()
    sources = sorted(folder.rglob("*.toml"))
    with all_or_nothing() as outputs:
        for source in sources:
            target = out / source.relative_to(folder)
            if target.is_file() and target.read_bytes() != source.read_bytes():
                problem = "This file differs from the one that would replace it."
                raise InputError(target, problem, "Copy into another folder.")
            outputs.write(target, source.read_bytes())
    return len(sources)


def run_file(path: Path, out: Path | None = None, progress: Progress = unwatched) -> Result:
    """On the pack that the file names. Its report goes into a folder of its own in `out`."""
    trial = load_trial(path)
    if out:
        check_folder(trial, out / trial.name)
    outcome = run_trial(trial, progress)
    if out:
        write_folder(outcome, out / trial.name, {})
    return result_of(outcome)


def _effort(path: Path) -> float:
    scenario = load_trial(path).scenario
    length_s = sum(phase.duration_s for phase in scenario.sequence())
    return length_s * (SHORT_TIER_COST if scenario.tier == "short" else 1)


def run_suite(
    paths: Sequence[Path], out: Path | None = None, progress: Progress = unwatched
) -> Iterator[Result]:
    """The results come as they are ready."""
    for done, result in enumerate(_results(paths, out, part(progress, 0, 1 / len(paths))), 1):
        progress(done / len(paths), f"{done} of {len(paths)} scenarios have run")
        yield result


def _results(paths: Sequence[Path], out: Path | None, of_first: Progress) -> Iterator[Result]:
    # The quickest runs alone, so that the others find the machine code on disk.
    paths = sorted(paths, key=_effort, reverse=True)
    yield run_file(paths.pop(), out, of_first)
    workers = min(os.cpu_count() or 1, MOST_WORKERS, len(paths) // 2)
    if workers < 2:
        yield from (run_file(path, out) for path in paths)
        return
    pool = ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"))
    try:
        for done in as_completed([pool.submit(run_file, path, out) for path in paths]):
            yield done.result()
    finally:
        pool.shutdown(cancel_futures=True)
