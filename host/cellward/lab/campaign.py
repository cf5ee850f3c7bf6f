"""The logs of one cell, split into steps and placed on the SOC axis."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from cellward.errors import InputError
from cellward.fitting.ends import LFP_ENDS, USUAL_TOP_V, Ends, oxide_ends, sweep_of
from cellward.fitting.episodes import Episode, gather
from cellward.fitting.placing import place
from cellward.fitting.survey import survey
from cellward.lab.flags import require_positive
from cellward.lab.steps import Step, legs, split_steps
from cellward.logs.log import ASSUMED_TEMPERATURE_C, Floats, Log

SAME_TEMPERATURE_C = 4.0
LFP_PLATEAU_V = (3.1, 3.45)
ABOUT_FITTING = re.compile(r" [A-Z][^.]* fit [^.]*\.$")


@dataclass(frozen=True)
class Run:
    """An unbroken stretch of one log."""

    episode: Episode
    steps: list[Step]
    legs: list[Step]
    soc: Floats  # by row; NaN where the logs do not show it

    def soc_before(self, step: Step) -> float:
        return float(self.soc[max(step.first - 1, 0)])

    def temperature_before_c(self, step: Step) -> float:
        """Before the step's own heat."""
        return float(self.episode.temperature_c[max(step.first - 1, 0)])


@dataclass(frozen=True)
class Campaign:
    runs: list[Run]  # by log, and in order of time within each
    capacity_ah: float  # NaN if the logs do not show it
    size_ah: float  # the capacity, or a rough stand-in for thresholds
    ends: Ends
    warnings: list[str]  # doubts about the capacity, or that all logs are of one cell
    notes: list[str]

    @property
    def is_lfp(self) -> bool:
        return self.ends == LFP_ENDS


def campaign_of(logs: Sequence[Log], capacity_ah: float | None = None) -> Campaign:
    require_positive(capacity_ah=capacity_ah)
    episodes, notes = gather(logs)
    episodes.sort(key=lambda episode: episode.order)
    notes = [note.replace("fitted to the median", "taken as the median") for note in notes]
    notes += assumed_temperatures(logs)
    warnings = []
    try:
        cell = survey(episodes, capacity_ah)
    except InputError as error:
        if error.source == "--capacity-ah":
            raise
        if capacity_ah:
            _refuse_slip(episodes, capacity_ah)
        # Too little for a model may still be a good pulse test or rest.
        ends = _likely_ends(episodes)
        socs = [np.full(len(episode.time_s), np.nan) for episode in episodes]
        notes.append(f"SOC is unknown. {error.problem.replace(' to fit', '')}")
    else:
        ends, capacity_ah = cell.ends, cell.capacity_ah
        placed = [place(episode, cell) for episode in episodes]
        socs = [one.load.soc for one in placed]
        notes += [f"For SOC: {ABOUT_FITTING.sub('', note)}" for note in cell.notes]
        warnings = [ABOUT_FITTING.sub("", warning) for warning in cell.warnings]
        if adrift := [one.episode.name for one in placed if not one.anchor]:
            more = f" and {len(adrift) - 1} more" if len(adrift) > 1 else ""
            notes.append(
                f"No full charge is seen in {adrift[0]}{more}, so SOC there is judged from the "
                "voltage and may be ten points off."
            )
    size_ah = capacity_ah or max(
        max(float(np.ptp(one.charge_ah)), float(np.abs(one.current_a).max()) / 5, 1e-6)
        for one in episodes
    )
    runs = []
    for episode, soc in zip(episodes, socs, strict=True):
        steps = split_steps(episode, size_ah)
        runs.append(Run(episode, steps, legs(steps), soc))
    return Campaign(runs, capacity_ah or np.nan, size_ah, ends, warnings, notes)


def assumed_temperatures(logs: Iterable[Log]) -> list[str]:
    return [
        f"{log.path}: it has no temperature, so {ASSUMED_TEMPERATURE_C:.0f} C is assumed."
        for log in logs
        if not np.isfinite(log.temperature_c).any()
    ]


def _refuse_slip(episodes: list[Episode], capacity_ah: float) -> None:
    """A capacity in mAh makes a whole discharge look like a trace, and its current like rest."""
    ends = _likely_ends(episodes)
    for episode in episodes:
        if (sweep := sweep_of(episode, ends)) and sweep.rate_c < 10 < capacity_ah / sweep.charge_ah:
            problem = f"{sweep.name} goes from full to empty in {sweep.charge_ah:.4g} Ah."
            raise InputError("--capacity-ah", problem, "Give it in Ah, or leave it out.")


def _likely_ends(episodes: Sequence[Episode]) -> Ends:
    voltage_v = np.concatenate([episode.voltage_v for episode in episodes])
    typical_v = float(np.median(voltage_v))
    if not 2.0 <= typical_v <= 4.5:
        problem = f"The cell is at about {typical_v:.2f} V, unlike one cell of LFP, NMC or NCA."
        raise InputError(episodes[0].name, problem, "Give one cell's voltage, or --series.")
    flat = LFP_PLATEAU_V[0] < typical_v < LFP_PLATEAU_V[1] and voltage_v.max() < 3.7
    return LFP_ENDS if flat else oxide_ends(USUAL_TOP_V)
