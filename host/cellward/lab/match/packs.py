"""What each planned pack will give, and how the plan compares with chance."""

import math
from dataclasses import dataclass, field

import numpy as np

from cellward.lab.document import PLOT_ONLY
from cellward.lab.match.batch import Batch
from cellward.lab.match.consistency import Consistency, Ocv, consistency, held_after, pooled_soc
from cellward.lab.match.layout import parallel_first_ah, series_first_ah
from cellward.lab.match.sharing import pack_resistance_ohm, share_charge, split_current
from cellward.logs.log import Floats
from cellward.model.equations import Places

SHUFFLES = 1000
# The published example of drift: the smallest group is the less efficient.
DRIFT_EFFICIENCIES = (0.999, 0.9995)
DRIFT_CYCLES = 100


@dataclass(frozen=True)
class WorstSharing:
    """Simulated: the group in which one cell works hardest during a 0.5C charge."""

    position: int
    cell: str
    peak_rate_c: float
    soc_imbalance: float
    branch_score: float
    soc: Floats = field(metadata=PLOT_ONLY)
    rate_c: Floats = field(metadata=PLOT_ONLY)


@dataclass(frozen=True)
class Pack:
    cells: list[list[str]]  # for each series position, those in parallel
    group_ah: Floats | None = None
    capacity_ah: float = math.nan  # once balanced
    series_first_ah: float = math.nan  # the same cells as the best strings in parallel
    resistance_ohm: float = math.nan
    joining_a: float = math.nan  # the largest current when cells at the given SOCs are joined
    as_given: Consistency | None = None  # at the given SOCs, or else all full
    after_drift: Consistency | None = None
    sharing: WorstSharing | None = None


@dataclass(frozen=True)
class Comparison:
    """The sum of the packs' capacities, always from the same cells."""

    matched_ah: float
    random_ah: float  # mean
    best_random_ah: float
    clustered_ah: float  # mean, with cells drawn at random within their clusters
    gain: float  # over random


def describe(batch: Batch, places: Places, ocv: Ocv) -> Pack:
    """`places` are cells by series position and parallel place."""
    names = [[batch.names[at] for at in group] for group in places]
    resistance_ohm = None if batch.resistance_ohm is None else batch.resistance_ohm[places]
    total_ohm = math.nan if resistance_ohm is None else pack_resistance_ohm(resistance_ohm)
    if batch.capacity_ah is None:
        return Pack(names, resistance_ohm=total_ohm)
    capacity_ah = batch.capacity_ah[places]
    group_ah = capacity_ah.sum(axis=1)
    soc = np.ones(places.shape) if batch.soc is None else batch.soc[places]
    efficiency = np.where(np.arange(len(group_ah)) == group_ah.argmin(), *DRIFT_EFFICIENCIES)
    joining_a, sharing = math.nan, None
    if resistance_ohm is not None and places.shape[1] > 1:
        sharing = _worst_sharing(names, capacity_ah, resistance_ohm, ocv)
        if batch.soc is not None:
            flowing_a = split_current(np.zeros(len(places)), ocv.at(soc), resistance_ohm)
            joining_a = float(np.abs(flowing_a).max())
    strings_ah = np.sort(capacity_ah, axis=None).reshape(places.shape[::-1]).T
    return Pack(
        names,
        group_ah,
        float(parallel_first_ah(capacity_ah)),
        float(series_first_ah(strings_ah)),
        total_ohm,
        joining_a,
        consistency(group_ah, pooled_soc(capacity_ah, soc), ocv),
        consistency(group_ah, held_after(group_ah, efficiency, DRIFT_CYCLES) / group_ah, ocv),
        sharing,
    )


def _worst_sharing(
    names: list[list[str]], capacity_ah: Floats, resistance_ohm: Floats, ocv: Ocv
) -> WorstSharing:
    found = share_charge(capacity_ah, resistance_ohm, ocv)
    peak_c = np.nanmax(found.rate_c, axis=0)
    group, place = divmod(int(peak_c.argmax()), peak_c.shape[1])
    return WorstSharing(
        group + 1,
        names[group][place],
        float(peak_c[group, place]),
        float(found.imbalance[group]),
        float(found.score[group]),
        found.soc[:, group],
        found.rate_c[:, group],
    )


def compare(capacity_ah: Floats, groups: Places, places: Places) -> Comparison:
    """Spares are left out of the shuffles too, so dropping weak cells earns nothing."""
    used_ah = capacity_ah[places.ravel()]
    keys = np.random.default_rng(0).random((SHUFFLES, places.size))

    def totals_ah(by: Floats) -> Floats:
        shuffled_ah = used_ah[by.argsort(axis=1)].reshape(SHUFFLES, *places.shape)
        return np.asarray(parallel_first_ah(shuffled_ah).sum(axis=1))

    matched_ah, random_ah = float(parallel_first_ah(capacity_ah[places]).sum()), totals_ah(keys)
    return Comparison(
        matched_ah,
        float(random_ah.mean()),
        float(random_ah.max()),
        float(totals_ah(keys + groups[places.ravel()]).mean()),
        matched_ah / float(random_ah.mean()) - 1,
    )
