"""Tune every rival alike, and score each beside the core on drives that none has seen."""

import time
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

import numpy as np

from cellward.lab.document import PLOT_ONLY
from cellward.lab.estimators import scoring
from cellward.lab.estimators.belief import Tuning
from cellward.lab.estimators.cases import (
    CONDITIONS,
    EXCLUDED_S,
    SOC_CONDITIONS,
    Case,
    Estimator,
    cases_of,
)
from cellward.lab.estimators.drives import Drive
from cellward.lab.estimators.material import Material
from cellward.lab.estimators.packs import PackComparison, compare_pack, string_of
from cellward.lab.estimators.reduction import Reduced, reduce_model
from cellward.lab.estimators.rivals import RIVALS, Bench, Filter, Learner
from cellward.lab.estimators.scoring import Score, pooled, score
from cellward.lab.estimators.search import TRIALS, Settings
from cellward.lab.estimators.shipped import shipped_core
from cellward.logs.log import Floats, Log
from cellward.progress import Progress, in_parts, unwatched

CORE, CORE_TITLE = "core", "Cellward's core"


@dataclass(frozen=True)
class Curve:
    time_s: Floats
    error_points: Floats


@dataclass(frozen=True)
class Method:
    method: str
    title: str
    rms_points: float  # the mean over `SOC_CONDITIONS`
    conditions: dict[str, Score]
    rms_points_by_drive: list[float]  # likewise, in the order of `judged_on`
    us_per_row: float
    tuning: Settings
    curves: dict[str, Curve] = field(metadata=PLOT_ONLY)  # by condition, on one drive


@dataclass(frozen=True)
class DriveSummary:
    log: str
    temperature_c: float
    start_soc: float
    end_soc: float
    anchor: str


@dataclass(frozen=True)
class Comparison:
    best: str
    methods: list[Method]  # the best first
    packs: list[PackComparison]
    capacity_ah: float
    held_out: bool
    tuned_on: list[DriveSummary]
    judged_on: list[DriveSummary]
    trials: int
    excluded_s: dict[str, int]
    convergence_band_points: float
    notes: list[str]
    warnings: list[str]
    plotted: str = field(metadata=PLOT_ONLY)


def compare(
    material: Material,
    logs: Sequence[Log] = (),
    rivals: Collection[str] = tuple(RIVALS),
    trials: int = TRIALS,
    progress: Progress = unwatched,
) -> Comparison:
    """The pack filters run on those of `logs` that have several cells, with the EKF's tuning."""
    cell = reduce_model(material.model, [drive.episode for drive in material.tuning])
    tuning_cases = [list(cases_of(drive, cell)) for drive in material.tuning]
    bench = Bench(cell, material.charged_v, tuning_cases, trials)
    cases = [case for drive in material.scored for case in cases_of(drive, cell)]
    plotted = min(material.scored, key=lambda drive: abs(drive.episode.typical_c - 25))

    names = [CORE, *rivals]
    efforts = [3 if isinstance(RIVALS.get(name), Learner) else 1 for name in names]
    methods = {}
    for name, working in in_parts(progress, names, efforts):
        title = CORE_TITLE if name == CORE else RIVALS[name].title
        working(0, title)
        settings, estimator = (
            ({}, shipped_core(cell.model)) if name == CORE else RIVALS[name].tuned(bench)
        )
        methods[name] = _judged(name, title, settings, estimator, cases, plotted)

    ranked = sorted(methods.values(), key=lambda method: method.rms_points)
    return Comparison(
        ranked[0].method,
        ranked,
        _packs(material.scored, logs, cell, methods),
        cell.model.capacity_ah,
        material.held_out,
        [_summary(drive) for drive in material.tuning],
        [_summary(drive) for drive in material.scored],
        trials,
        EXCLUDED_S,
        scoring.BAND_POINTS,
        material.notes,
        material.warnings,
        plotted.episode.name,
    )


def _judged(
    name: str,
    title: str,
    settings: Settings,
    estimator: Estimator,
    cases: Sequence[Case],
    plotted: Drive,
) -> Method:
    # Neither compiling nor what a drive's cases share is timed.
    for case in cases if isinstance(RIVALS.get(name), Filter) else cases[:1]:
        estimator(case)
    scores, curves, spent_s = [], {}, 0.0
    for case in cases:
        started_s = time.process_time()
        track = estimator(case)
        spent_s += time.process_time() - started_s
        scores.append((case, score(case, track)))
        if case.drive is plotted:
            curves[case.condition] = Curve(case.time_s, 100 * (track.soc - case.true_soc))

    def of(condition: str, drive: Drive | None = None) -> Score:
        chosen = [(case.drive, found) for case, found in scores if case.condition == condition]
        return pooled([found for its, found in chosen if drive is None or its is drive])

    def overall(drive: Drive | None = None) -> float:
        return float(np.mean([of(one, drive).soc_points.rms for one in SOC_CONDITIONS]))

    by_drive = [overall(case.drive) for case in cases if case.condition == CONDITIONS[0]]
    us_per_row = 1e6 * spent_s / sum(len(case.time_s) for case in cases)
    conditions = {condition: of(condition) for condition in CONDITIONS}
    return Method(name, title, overall(), conditions, by_drive, us_per_row, settings, curves)


def _packs(
    drives: Sequence[Drive], logs: Sequence[Log], cell: Reduced, methods: dict[str, Method]
) -> list[PackComparison]:
    """On the scored drive of each pack's log that moves the most charge."""
    settings = dict(methods["ekf"].tuning) if "ekf" in methods else {}
    if "soc_change" in methods:
        settings["identified_share"] = methods["soc_change"].tuning["identified_share"]
    packs = []
    for log in {log.path.resolve(): log for log in logs if log.cell_v.shape[1] > 1}.values():
        own = [one.episode for one in drives if one.episode.order[0] in (log.name, str(log.path))]
        if own:
            episode = max(own, key=lambda episode: episode.moved_ah.sum())
            string = string_of(log, episode, cell)
            packs.append(compare_pack(episode.name, string, Tuning(**settings)))
    return packs


def _summary(drive: Drive) -> DriveSummary:
    start_soc, end_soc = drive.soc[[0, -1]].tolist()
    episode = drive.episode
    return DriveSummary(episode.name, episode.typical_c, start_soc, end_soc, drive.anchor)
