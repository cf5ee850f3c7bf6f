"""Share users' logs out between tuning and scoring, and get the cell model."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cellward.fitting.ends import find_ends
from cellward.fitting.episodes import Episode, gather
from cellward.fitting.fit import fit_episodes
from cellward.fitting.survey import survey
from cellward.lab.estimators.drives import (
    BY_THE_MODEL,
    Drive,
    as_drive,
    held_out,
    nothing_usable,
    usable,
)
from cellward.logs.log import Log
from cellward.model.cell_model import CellModel
from cellward.progress import Progress, unwatched

MOST_TUNING_ROWS = 250_000


@dataclass(frozen=True)
class Material:
    model: CellModel
    charged_v: float
    tuning: list[Drive]  # in order of temperature
    scored: list[Drive]
    held_out: bool
    notes: list[str]
    warnings: list[str]  # reasons to doubt the ranking


def prepare(
    logs: Sequence[Log],
    score_logs: Sequence[Log] = (),
    model: CellModel | None = None,
    capacity_ah: float | None = None,
    progress: Progress = unwatched,
) -> Material:
    """Without `score_logs`, every second drive is held out. Without `model`, one is fitted."""
    episodes, notes = gather([*logs, *score_logs])
    size_ah = model.capacity_ah if model else capacity_ah or survey(episodes, None).capacity_ah
    if score_logs:
        apart = set(map(_readings, gather(score_logs)[0]))
        chosen = [episode for episode in episodes if _readings(episode) in apart]
        scored = usable(chosen, size_ah)
    else:
        chosen = scored = held_out(usable(episodes, size_ah))
    others = [episode for episode in episodes if not any(episode is one for one in chosen)]
    tuning = usable(others, size_ah)
    if (score_logs and not scored) or not (tuning or scored):
        raise nothing_usable(str((score_logs or logs)[0].path))

    warnings = []
    is_held_out = bool(tuning and scored)
    if not is_held_out:
        others, tuning, scored = episodes, tuning or scored, tuning or scored
        warnings.append(
            "The rivals were tuned on what they are scored on, which flatters them. Give a second "
            "drive."
        )
    if model is None:
        fitted = fit_episodes(others, capacity_ah, progress=progress)
        model = fitted.model
        warnings += fitted.warnings
        notes.append(f"Fitted a model of {model.capacity_ah:.4g} Ah to the tuning files.")
    else:
        notes.append("If the cell model was fitted to the scored drives, every error is too low.")

    tuning.sort(key=lambda episode: episode.typical_c)
    rows = sum(len(episode.time_s) for episode in tuning)
    if (most := max(len(tuning) * MOST_TUNING_ROWS // rows, 2)) < len(tuning):
        notes.append(f"To save time, {most} of {len(tuning)} drives serve for tuning.")
        tuning = [tuning[round(place)] for place in np.linspace(0, len(tuning) - 1, most)]
    ends = find_ends(episodes, model.chemistry, model.capacity_ah)
    tuned_on, judged_on = ([as_drive(e, model, ends) for e in part] for part in (tuning, scored))
    if adrift := [drive.episode.name for drive in judged_on if drive.anchor == BY_THE_MODEL]:
        which = adrift[0] if len(adrift) == 1 else f"{adrift[0]} and {len(adrift) - 1} more"
        warnings.append(
            f"The cell is never full in {which}, so the reference SOC there rests on the model. "
            "Drives that start full are better evidence."
        )
    return Material(model, ends.charged_v, tuned_on, judged_on, is_held_out, notes, warnings)


def _readings(episode: Episode) -> bytes:
    return episode.voltage_v.tobytes() + episode.current_a.tobytes()
