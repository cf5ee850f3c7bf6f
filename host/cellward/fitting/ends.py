"""Find where a cell is full and where it is empty."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from cellward.fitting.episodes import REST_RATE_C, SLOW_RATE_C, Episode
from cellward.fitting.sketch import step_resistance_ohm, unloaded_v
from cellward.logs.log import Floats
from cellward.model.cell_model import Chemistry

SETTLING_S = 600
USUAL_TOP_V = 4.2


@dataclass(frozen=True)
class Ends:
    top_v: float  # what the cell is charged to
    charged_v: float  # a charge that tapers above this has filled it
    rested_v: float  # at rest above this, it has just been charged full
    discharging_v: float  # likewise under discharge, less the drop across its resistance
    high_v: float  # above this it is within a few percent of full
    low_v: float  # likewise of empty, less the drop
    cut_off_v: float  # under load, it has met its cut-off below this


LFP_ENDS = Ends(3.6, 3.5, 3.45, 3.39, 3.42, 2.85, 2.85)


def oxide_ends(top_v: float) -> Ends:
    return Ends(top_v, top_v - 0.02, top_v - 0.04, top_v - 0.04, top_v - 0.12, 3.35, 3.1)


@dataclass(frozen=True)
class Sweep:
    """A discharge from near full to near empty."""

    name: str
    charge_ah: float
    rate_c: float
    temperature_c: float

    @property
    def flaw(self) -> float:
        """How far it is from a slow discharge at 25 C."""
        return self.rate_c + abs(self.temperature_c - 25) / 50

    @property
    def exact(self) -> bool:
        return self.rate_c <= SLOW_RATE_C and abs(self.temperature_c - 25) <= 15


def find_ends(episodes: list[Episode], chemistry: Chemistry, capacity_ah: float | None) -> Ends:
    """Oxide cells are charged to 4.2 V, unless the logs show otherwise."""
    if chemistry == "lfp":
        return LFP_ENDS
    swing_ah = max(float(np.ptp(episode.charge_ah)) for episode in episodes)
    # Brief regeneration may pass the top voltage.
    gentle_a = SLOW_RATE_C * swing_ah
    highest_v = max(
        one.voltage_v.max(where=one.current_a <= gentle_a, initial=0) for one in episodes
    )
    tops_v = [
        _charged_to_v(episode, row, swing_ah)
        for episode in episodes
        for row in ends_of_charges(episode, 4.0, swing_ah)
    ]
    for episode in episodes:
        # A log that opens above the usual top, or gives all of the stated capacity, starts full.
        first_v, first_a = float(episode.voltage_v[0]), episode.current_a[0]
        gives_all = capacity_ah and -episode.charge_ah.min() >= 0.98 * capacity_ah
        above, below = first_v > 4.23, gives_all and first_v < 4.12 and first_a >= -gentle_a
        if first_a <= swing_ah / 100 and (above or below):
            tops_v.append(first_v + 0.02)
    top_v = max(tops_v, default=USUAL_TOP_V)
    unusual = top_v > 4.24 or (3.95 < top_v < 4.17 and highest_v < top_v + 0.03)
    return oxide_ends(top_v if unusual else USUAL_TOP_V)


def _charged_to_v(episode: Episode, row: int, capacity_ah: float) -> float:
    """A charge may overshoot at its end, which a rest after it shows."""
    resting = np.abs(episode.current_a[row + 1 :]) < REST_RATE_C * capacity_ah
    rested_row = row + int(np.cumprod(resting).sum())
    return float(min(episode.voltage_v[row], episode.voltage_v[rested_row] + 0.04))


def opening_v(episode: Episode) -> float:
    """The first voltage, less the drop across the cell's resistance."""
    resistance_ohm = step_resistance_ohm(episode, slice(60))
    steps = np.abs(np.diff(episode.current_a)) > 0.1 * np.abs(episode.current_a).max()
    # A few steps are those at the very ends, where the resistance is far higher.
    if not resistance_ohm and steps.sum() >= 30:
        resistance_ohm = step_resistance_ohm(episode)
    return float(episode.voltage_v[0] - resistance_ohm * episode.current_a[0])


def starts_full(episode: Episode, ends: Ends, capacity_ah: float) -> bool:
    first_hour = episode.time_s <= episode.time_s[0] + 3600
    if episode.charge_ah[first_hour].max() > 0.02 * capacity_ah:
        return False
    discharging = episode.current_a[0] < -0.02 * capacity_ah
    return opening_v(episode) >= (ends.discharging_v if discharging else ends.rested_v)


def ends_of_charges(episode: Episode, charged_v: float, capacity_ah: float) -> list[int]:
    """The last row of each charge that ends with little current at the top voltage."""
    rate_c = episode.current_a / capacity_ah
    charging = np.concatenate([[False], rate_c > 0.002, [False]])
    edges = np.flatnonzero(np.diff(charging))
    rows: list[int] = []
    for first, last in zip(edges[::2], edges[1::2] - 1, strict=True):
        # A cold cell reaches the top voltage long before it is full.
        taper_c = 1 / 12 if episode.temperature_c[last] >= 10 else 1 / 40
        if (
            episode.time_s[last] - episode.time_s[first] >= SETTLING_S
            and rate_c[last] <= taper_c
            and episode.voltage_v[last] >= charged_v
        ):
            since_ah = episode.charge_ah[rows[-1] if rows else 0 : last + 1]
            if rows and since_ah[0] - since_ah.min() < 0.05 * capacity_ah:
                rows.pop()  # only a top-up
            rows.append(int(last))
    return rows


def cycles_of(episode: Episode, ends: Ends) -> list[Episode]:
    """Cut at each full charge between two deep discharges, which may be different tests."""
    swing_ah = float(np.ptp(episode.charge_ah))
    if swing_ah <= 0:
        return [episode]
    cuts = [0]
    for row, after in pairwise([*ends_of_charges(episode, ends.charged_v, swing_ah), None]):
        if (
            min(_depths_ah(episode, slice(*rows)).max() for rows in ((cuts[-1], row), (row, after)))
            > 0.3 * swing_ah
        ):
            cuts.append(row or 0)
    if len(cuts) == 1:
        return [episode]
    spans = pairwise([*cuts, len(episode.time_s) - 1])
    return [episode.cycle(n, slice(first, last + 1)) for n, (first, last) in enumerate(spans, 1)]


def _depths_ah(episode: Episode, rows: slice = slice(None)) -> Floats:
    return np.maximum.accumulate(episode.charge_ah[rows]) - episode.charge_ah[rows]


def sweep_of(episode: Episode, ends: Ends) -> Sweep | None:
    charge_ah, voltage_v, depth_ah = episode.charge_ah, episode.voltage_v, _depths_ah(episode)
    deepest = np.flatnonzero(depth_ah >= 0.98 * depth_ah.max())
    # The test ends where it first meets its cut-off; dither may take a little more after that.
    last = deepest[np.argmax(voltage_v[deepest] <= voltage_v[deepest].min() + 0.03)]
    first = int(np.argmax(charge_ah[: last + 1]))
    if last <= first:
        return None
    near_top = np.flatnonzero(charge_ah[: last + 1] >= charge_ah[first] - 0.005 * depth_ah[last])
    rows = slice(first + 1, last + 1)
    moved_ah, rested_v = episode.moved_ah[rows] + 1e-12, unloaded_v(episode)
    sweep = Sweep(
        episode.name,
        float(depth_ah[last]),
        float(np.average(np.abs(episode.current_a[rows]), weights=moved_ah) / depth_ah[last]),
        float(np.average(episode.temperature_c[rows], weights=moved_ah)),
    )
    cut_off = voltage_v[last] <= ends.cut_off_v
    if sweep.exact:
        # It defines the capacity, so it must reach the very ends.
        whole = cut_off and voltage_v[near_top].max() >= ends.discharging_v - 0.025
    else:
        # A pack stops at its weakest cell, when the middle one is not quite there.
        cut_off |= episode.lowest_v[last] <= ends.cut_off_v and rested_v[last] <= ends.low_v + 0.25
        whole = (cut_off or rested_v[last] <= ends.low_v) and rested_v[
            near_top
        ].max() >= ends.high_v
    return sweep if whole else None
