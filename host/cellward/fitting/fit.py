"""Fit a cell model to any mix of logs."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from cellward.errors import InputError
from cellward.fitting.advice import advise
from cellward.fitting.doubts import POOR_FIT_MV, FittedEpisode, doubts, judge, median_error_mv
from cellward.fitting.episodes import Episode, gather
from cellward.fitting.placing import Placed, place
from cellward.fitting.priors import OCV_SOC, sketch_v
from cellward.fitting.solver import Solution, solve
from cellward.fitting.survey import Survey, survey
from cellward.fitting.trust import capacity_scatter, error_tables
from cellward.logs.log import ASSUMED_TEMPERATURE_C, Floats, Log
from cellward.model.cell_model import ALIKE_CHEMISTRIES, CellModel, Chemistry
from cellward.model.equations import TABLE_SOC, TABLE_TEMPERATURE_C
from cellward.progress import Progress, part, unwatched
from cellward_core.tables import BRANCH_COUNT, HYSTERESIS

# Tests mostly begin straight after a full charge, so a start this close to full is taken as one.
NEARLY_FULL_SOC = 0.98
USUAL_SCATTER, OWN_CAPACITY_SHARE = 0.014, 0.4


@dataclass(frozen=True)
class Fit:
    model: CellModel  # its notes say what the logs leave out
    episodes: list[FittedEpisode]
    log_notes: list[str]  # what was repaired or assumed in reading
    warnings: list[str]  # reasons to doubt the model; its notes repeat them

    @property
    def error_mv(self) -> float:
        return median_error_mv(self.episodes)

    @property
    def is_poor(self) -> bool:
        return self.error_mv > POOR_FIT_MV


def fit(
    logs: Sequence[Log],
    capacity_ah: float | None = None,
    name: str = "cell",
    progress: Progress = unwatched,
) -> Fit:
    if capacity_ah is not None and not 0 < capacity_ah < np.inf:
        raise InputError("--capacity-ah", f"{capacity_ah:g} is no capacity.", "Give it in Ah.")
    progress(0, "Surveying the logs")
    episodes, log_notes = gather(logs)
    blind = [log.name for log in logs if not np.isfinite(log.temperature_c).any()]
    return replace(fit_episodes(episodes, capacity_ah, name, progress, blind), log_notes=log_notes)


def fit_episodes(
    episodes: list[Episode],
    capacity_ah: float | None = None,
    name: str = "cell",
    progress: Progress = unwatched,
    blind: Sequence[str] = (),
) -> Fit:
    """`blind` names the logs that had no temperature."""
    cell = survey(episodes, capacity_ah)
    progress(0.1, "Fitting")
    placed = [place(episode, cell) for episode in cell.episodes]
    solution = solve(placed, cell, progress=part(progress, 0.2, 0.55))
    if any(map(_nearly_full, solution.placed)):
        again = [
            place(one.episode, cell, True) if _nearly_full(one) else one for one in solution.placed
        ]
        solution = solve(again, cell, progress=part(progress, 0.55, 0.75))
    # Where the drives disagree on the capacity, the odd ones must not bend the tables.
    disagreement = capacity_scatter(solution, cell.chemistry) - USUAL_SCATTER
    if disagreement > 0:
        own_error = OWN_CAPACITY_SHARE * disagreement
        solution = solve(solution.placed, cell, solution, own_error, part(progress, 0.75, 0.9))

    progress(0.9, "Measuring the model's error")
    notes = [*cell.notes, *advise(solution.placed)]
    if blind:
        which = blind[0] if len(set(blind)) == 1 else f"{blind[0]} and {len(set(blind)) - 1} more"
        notes.append(
            f"There is no temperature in {which}, so {ASSUMED_TEMPERATURE_C:.0f} C is assumed. If "
            "the cell was warmer or colder, add a temperature_c column."
        )
    model = _as_model(solution, cell, name, notes)
    gains = model.gains()
    fitted = [judge(one, gains, 1 - cell.span_soc) for one in solution.placed]
    fitted.sort(key=lambda one: one.placed.episode.order)
    warnings = [*cell.warnings, *doubts(fitted)]
    return Fit(model.model_copy(update={"notes": warnings + notes}), fitted, [], warnings)


def _nearly_full(placed: Placed) -> bool:
    soc = placed.load.soc
    return bool(not placed.anchor and soc[0] > NEARLY_FULL_SOC and soc.max() - soc[0] < 0.01)


def _as_model(solution: Solution, cell: Survey, name: str, notes: list[str]) -> CellModel:
    gains, capacity_ah = solution.gains, cell.capacity_ah
    tables = np.exp(gains.log_tables)
    rest_error_v, load_error_share = np.exp(error_tables(solution))
    # The solver's constraint is soft; this makes the curve rise for certain.
    ramp_v = 2e-5 * np.arange(len(gains.ocv_v))
    ocv_v = np.maximum.accumulate(np.clip(gains.ocv_v, 0.5, 4.9) - ramp_v) + ramp_v
    branches = [
        {
            "time_constant_s": gains.time_constants_s[branch],
            "resistance_ohm": _short(tables[1 + branch] / capacity_ah),
            "knee_a": _short(np.exp(gains.log_knees[branch]) * capacity_ah),
            "lag_soc_per_a": _short(np.exp(gains.log_lags[branch]) / capacity_ah),
        }
        for branch in range(BRANCH_COUNT)
    ]
    return CellModel.model_validate(
        {
            "name": name,
            "chemistry": _label(cell, ocv_v),
            "capacity_ah": float(f"{capacity_ah:.6g}"),
            "notes": notes,
            "soc": gains.ocv_soc.tolist(),
            "ocv_v": ocv_v.round(5).tolist(),
            "table_soc": TABLE_SOC.tolist(),
            "table_temperature_c": TABLE_TEMPERATURE_C.tolist(),
            "ohmic_ohm": _short(tables[0] / capacity_ah),
            "branches": branches,
            "hysteresis_v": _short(tables[HYSTERESIS]),
            "hysteresis_width_soc": gains.hysteresis_width_soc,
            "rest_error_v": _short(rest_error_v),
            "load_error_share": _short(load_error_share),
            "capacity_scatter": round(capacity_scatter(solution, cell.chemistry), 4),
            "capacity_error": cell.capacity_error,
        }
    )


def _label(cell: Survey, ocv_v: Floats) -> Chemistry:
    """NMC and NCA differ too little to tell apart before the fit. Other oxides get the nearer."""
    if cell.chemistry == "lfp":
        return "lfp"
    soc = cell.full_soc * (1 - (1 - OCV_SOC) / cell.span_soc)
    middle = (soc > 0.15) & (soc < 0.95) & (OCV_SOC < 1)
    return min(
        ALIKE_CHEMISTRIES, key=lambda name: np.abs(ocv_v - sketch_v(name, soc))[middle].mean()
    )


def _short(values: Floats) -> object:
    """As nested lists, to four significant digits."""
    return np.vectorize(lambda value: float(f"{value:.4g}"))(values).tolist()
