"""Place each episode on the SOC axis, and choose the rows that stand for it."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from cellward.fitting import priors
from cellward.fitting.ends import SETTLING_S, ends_of_charges, starts_full
from cellward.fitting.episodes import Episode, Kind, kind_of
from cellward.fitting.sketch import match_sketch
from cellward.fitting.survey import Survey
from cellward.logs.log import Floats
from cellward.model.equations import Load, Places
from cellward.model.history import hysteresis, low_pass

QUIET_RATE_C = 0.06
# Drives are most like service, so they count most.
WEIGHTS: dict[Kind, float] = {
    "drive cycle": 1.0,
    "steady discharge": 1.0,
    "charge": 0.7,
    "pulse test": 0.3,
    "slow test": 0.2,
    "rest": 0.02,
}


@dataclass(frozen=True)
class Placed:
    episode: Episode
    kind: Kind
    load: Load
    anchor: str  # what fixed the SOC; empty where the fit must find it

    @property
    def weight(self) -> float:
        """A log counts for more the more charge it moves, but not in proportion."""
        swings = np.abs(np.diff(self.load.soc)).sum()
        return WEIGHTS[self.kind] * float(np.sqrt(max(swings / 3, min(swings, 1.0), 0.05)))

    @property
    def is_service(self) -> bool:
        """Whether it is a real stretch of discharge under load, such as the estimator will meet."""
        return self.kind in ("drive cycle", "steady discharge") and bool(
            np.ptp(self.load.soc) > 0.3
        )

    def moved(self, shift_soc: float) -> "Placed":
        return replace(self, load=replace(self.load, soc=self.load.soc + shift_soc))


def place(episode: Episode, cell: Survey, taken_as_full: bool = False) -> Placed:
    moved_soc = episode.charge_ah / cell.capacity_ah
    rate_c = episode.current_a / cell.capacity_ah
    kind = kind_of(episode, cell.capacity_ah)
    full_rows = ends_of_charges(episode, cell.ends.charged_v, cell.capacity_ah)
    anchor = "a charge ends full" if full_rows else ""
    if taken_as_full or starts_full(episode, cell.ends, cell.capacity_ah):
        anchor = "starts full"
        full_rows = [0, *(row for row in full_rows if moved_soc[: row + 1].min() < -0.05)]
    if full_rows:
        soc = _through_full_rows(moved_soc, full_rows)
        if kind == "slow test":
            soc = _through_empty(soc, full_rows[0], episode, cell)
    else:
        soc = moved_soc + match_sketch(episode, cell.chemistry, cell.capacity_ah, cell.full_soc)[1]

    # What flowed before the log is unknown: a log that opens under load has likely been so a while.
    opening = episode.time_s <= episode.time_s[0] + SETTLING_S
    under_way = anchor != "starts full" and abs(rate_c[0]) > QUIET_RATE_C
    before_c = float(rate_c[opening].mean()) if under_way else 0.0
    filtered_c = np.column_stack(
        [
            low_pass(
                episode.time_s, rate_c, tau_s, before_c * SETTLING_S / (SETTLING_S + tau_s / 2)
            )
            for tau_s in priors.TIME_CONSTANTS_S
        ]
    )
    side = 1.0 if soc[0] > 0.97 else -1.0 if soc[0] < 0.3 or before_c < 0 else 0.0
    sides = hysteresis(soc, priors.HYSTERESIS_WIDTH_SOC, side)
    load = Load(soc, episode.temperature_c, rate_c, filtered_c, sides)
    return Placed(episode, kind, load, anchor)


def _through_full_rows(moved_soc: Floats, full_rows: list[int]) -> Floats:
    """SOC that is 1 at each of these rows.

    Cyclers' offsets keep a cycle from closing. The discharge defines SOC, so the charge gives way.
    """
    soc = moved_soc + 1 - moved_soc[full_rows[0]]
    for first, last in pairwise(full_rows):
        charged = np.cumsum(np.maximum(np.diff(soc[first : last + 1], prepend=soc[first]), 0))
        excess = soc[last] - 1
        if abs(excess) < 0.25 * charged[-1]:
            soc[first : last + 1] -= excess * charged / charged[-1]
            soc[last + 1 :] -= excess
    return np.asarray(soc)


def _through_empty(soc: Floats, full_row: int, episode: Episode, cell: Survey) -> Floats:
    """Likewise for a slow test that opens part charged, and is emptied before it is filled."""
    row = int(soc[: full_row + 1].argmin())
    excess = soc[row] - (1 - cell.span_soc)
    emptied = episode.voltage_v[: row + 1].min() <= cell.ends.cut_off_v
    if not emptied or soc[row] > 0.2 or abs(excess) > 0.2 or episode.typical_c < 10:
        return soc
    left = (1 - soc) / (1 - soc[row])
    left[:row], left[full_row:] = 1, 0
    return np.asarray(soc - excess * left)


def sample_rows(placed: Placed, count: int) -> Places:
    """Rows spread evenly over time and over charge, whatever the logger's own spacing."""
    episode, load = placed.episode, placed.load
    shares = [episode.step_s, episode.moved_ah]
    if placed.kind == "pulse test":
        shares.append(np.minimum(episode.step_s, 1) * (np.abs(load.rate_c) > QUIET_RATE_C))
    weights = np.sum([share / share.sum() for share in shares if share.any()], axis=0) + 1e-15
    if placed.kind == "slow test":
        # Its rests lie at the very ends, where the voltage says little about the charge.
        weights *= np.where((load.soc > 0.003) & (np.abs(load.rate_c) > 0.005), 1, 1e-3)
    opens_full = placed.anchor == "starts full"
    if not opens_full and abs(load.rate_c[0]) > QUIET_RATE_C:
        weights *= np.where(episode.time_s > episode.time_s[0] + SETTLING_S, 1, 0.05)
    total = np.cumsum(weights)
    rows = np.searchsorted(total, (np.arange(count) + 0.5) / count * total[-1])
    if opens_full and abs(load.rate_c[0]) <= QUIET_RATE_C:
        # The one rested reading at full is what a board sees at many a start.
        rows[::30] = 0
    return np.asarray(rows)
