"""Find the drives in users' logs, and the SOC that counts as true on each."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from cellward.errors import InputError
from cellward.fitting.ends import Ends, ends_of_charges, starts_full
from cellward.fitting.episodes import Episode, kind_of
from cellward.fitting.fit import NEARLY_FULL_SOC
from cellward.lab.estimators.kalman import identify
from cellward.lab.estimators.reduction import load_of
from cellward.logs.log import Floats
from cellward.model.cell_model import CellModel
from cellward.model.equations import respond

LEAST_SWING_SOC = 0.1
# A start halfway through is judged after 10 min.
SHORTEST_S = 1500
FEWEST_ROWS = 50
SHORTEST_STEP_S = 0.9
MOST_ROWS = 200_000
# A counted SOC this far outside 0 to 1 shows a wrong capacity.
OUTSIDE_SOC = 0.15
BY_THE_MODEL = "the model's voltage"


@dataclass(frozen=True)
class Drive:
    episode: Episode
    soc: Floats  # counted charge
    anchor: str  # what fixed the count

    @cached_property
    def identified(self) -> Floats:
        """RLS is slow and its memory short, so every case of a drive shares one run."""
        return identify(self.episode.time_s, self.episode.current_a, self.episode.voltage_v)


def usable(episodes: Sequence[Episode], capacity_ah: float) -> list[Episode]:
    """The drive cycles; where there are none, whatever else moves the SOC."""
    moving = [
        episode
        for episode in episodes
        if np.ptp(episode.charge_ah) >= LEAST_SWING_SOC * capacity_ah
        and np.ptp(episode.time_s) >= SHORTEST_S
        and len(episode.time_s) >= FEWEST_ROWS
    ]
    drives = [episode for episode in moving if kind_of(episode, capacity_ah) == "drive cycle"]
    return sorted(drives or moving, key=lambda episode: episode.order)


def nothing_usable(source: str) -> InputError:
    return InputError(
        source,
        f"No stretch without a gap has {FEWEST_ROWS} rows, lasts {SHORTEST_S // 60} min and moves "
        f"{LEAST_SWING_SOC:.0%} of the capacity.",
        "Give a longer log, best a drive cycle from full, and check the capacity.",
    )


def held_out(episodes: Sequence[Episode]) -> list[Episode]:
    """Every second by temperature, so that both halves span the same range."""
    return sorted(episodes, key=lambda episode: episode.typical_c)[1::2]


def as_drive(episode: Episode, model: CellModel, ends: Ends) -> Drive:
    episode = _thinned(episode)
    moved_soc = episode.charge_ah / model.capacity_ah
    if starts_full(episode, ends, model.capacity_ah):
        start_soc, anchor = 1.0, "starts full"
    elif rows := ends_of_charges(episode, ends.charged_v, model.capacity_ah):
        start_soc, anchor = 1 - moved_soc[rows[0]], "a charge ends full"
    else:
        start_soc, anchor = _matched_start(episode, model), BY_THE_MODEL
        if start_soc > NEARLY_FULL_SOC and moved_soc.max() < 0.01:
            start_soc, anchor = 1.0, "starts full"
    soc = start_soc + moved_soc
    if soc.min() < -OUTSIDE_SOC or soc.max() > 1 + OUTSIDE_SOC:
        raise InputError(
            episode.name,
            f"With {model.capacity_ah:.4g} Ah its counted SOC runs from {soc.min():.0%} to "
            f"{soc.max():.0%}, which is no reference.",
            "Check --cell and --capacity-ah; if the count drifts, give a shorter log.",
        )
    return Drive(episode, soc, anchor)


def _matched_start(episode: Episode, model: CellModel) -> float:
    gains = model.gains()
    rows = np.linspace(0, len(episode.time_s) - 1, 300).astype(np.intp)
    load = load_of(episode, gains, model.capacity_ah, 0.0)[rows]
    starts = np.linspace(0, 1, 401)
    voltages_v = [respond(gains, replace(load, soc=load.soc + soc)).voltage_v for soc in starts]
    return float(starts[np.abs(voltages_v - episode.voltage_v[rows]).mean(axis=1).argmin()])


def _thinned(episode: Episode) -> Episode:
    """Rows about a second apart or more, as the core takes them, with no charge lost."""
    time_s = episode.time_s
    least_s = max(SHORTEST_STEP_S, float(np.ptp(time_s)) / MOST_ROWS)
    if np.diff(time_s).min() >= least_s:
        return episode
    _, rows = np.unique(np.ceil((time_s - time_s[0]) / max(least_s, 1) - 1e-6)[::-1], True)
    rows = len(time_s) - 1 - rows
    flowed_as = np.cumsum(episode.current_a * episode.step_s)[rows]
    current_a = np.append(episode.current_a[0], np.diff(flowed_as) / np.diff(time_s[rows]))
    kept = ("time_s", "voltage_v", "temperature_c", "charge_ah", "lowest_v")
    return replace(episode, current_a=current_a, **{n: getattr(episode, n)[rows] for n in kept})
