"""What goes in and what comes out (Jiang and Zhang 2015, 3.6 and 5.2.2)."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from cellward.fitting.ends import ends_of_charges
from cellward.lab.campaign import Campaign, Run
from cellward.lab.cell.capacity import Discharge
from cellward.lab.cell.energy import Curve
from cellward.lab.steps import Step

# A formed lithium cell returns over 99 % of its charge; the rest allows for the cycler.
CLOSING = (0.99, 1.01)
# Between two logged charges, and too brief for an offset to add up, a greater loss is the cell's.
BRIEF_S, LEAST_BELIEVED = 12 * 3600, 0.9
LEAST_DEPTH_SOC = 0.3


@dataclass(frozen=True)
class Throughput:
    log: str
    out_ah: float
    in_ah: float
    net_out_ah: float
    out_wh: float
    in_wh: float
    net_out_wh: float


@dataclass(frozen=True)
class RoundTrip:
    """From full to full. One that does not close has only a voltage efficiency."""

    log: str
    start_s: float
    temperature_c: float
    out_ah: float
    in_ah: float
    closes: bool
    offset_a: float  # the error of current that would explain the difference
    coulombic_efficiency: float
    energy_efficiency: float
    voltage_efficiency: float  # the mean voltage out over the mean voltage in
    discharge_efficiency: float  # against the open-circuit curve, if there is one
    charge_efficiency: float


def throughput(log: str, steps: Sequence[Step]) -> Throughput:
    (out_ah, out_wh), (in_ah, in_wh) = (
        (
            sum(abs(step.charge_ah) for step in steps if step.direction == direction),
            sum(abs(step.energy_wh) for step in steps if step.direction == direction),
        )
        for direction in (-1, 1)
    )
    return Throughput(log, out_ah, in_ah, out_ah - in_ah, out_wh, in_wh, out_wh - in_wh)


def round_trips(
    campaign: Campaign, found: Sequence[Discharge], curve: Curve | None
) -> Iterator[RoundTrip]:
    for run in campaign.runs:
        episode = run.episode
        rows = ends_of_charges(episode, campaign.ends.charged_v, campaign.size_ah)
        rows = rows or _like_charge_ends(run, campaign)
        opens_full = run.soc[0] > 0.98 and episode.voltage_v[0] >= campaign.ends.high_v
        uncharged = any(one.log == episode.name and math.isnan(one.waited_days) for one in found)
        tapered = rows and episode.current_a[rows[0]] <= campaign.size_ah / 12
        if tapered and (opens_full or uncharged):
            rows = [0, *rows]
        firsts = np.array([step.first for step in run.steps])
        for first, last in pairwise(rows):
            depth_ah = episode.charge_ah[first] - episode.charge_ah[first : last + 1].min()
            steps = run.steps[
                np.searchsorted(firsts, first) : np.searchsorted(firsts, last, "right")
            ]
            loads = [step for step in steps if step.direction]
            if depth_ah >= LEAST_DEPTH_SOC * campaign.size_ah and len(loads) > 1:
                yield from _trip(run, loads, curve, first > 0)


def _like_charge_ends(run: Run, campaign: Campaign) -> list[int]:
    """Charges with little or no taper stop short of full, but all at the same place."""
    charges = [
        leg
        for leg in run.legs
        if leg.charge_ah > LEAST_DEPTH_SOC * campaign.size_ah
        and leg.end_v >= campaign.ends.charged_v
    ]
    return [leg.last for leg in charges if abs(leg.end_a / charges[0].end_a - 1) < 0.1]


def _trip(
    run: Run, loads: Sequence[Step], curve: Curve | None, after_charge: bool
) -> Iterator[RoundTrip]:
    moved = throughput(run.episode.name, loads)
    if not (moved.in_ah and moved.out_ah):
        return
    coulombic, energy = moved.out_ah / moved.in_ah, moved.out_wh / moved.in_wh
    loaded_s = sum(step.duration_s for step in loads)
    least = LEAST_BELIEVED if after_charge and loaded_s < BRIEF_S else CLOSING[0]
    closes = least <= coulombic <= CLOSING[1]
    one_way = [math.nan, math.nan]
    if curve and closes:
        counts_ah = np.array([(step.start_ah, step.end_ah) for step in loads]) - loads[0].start_ah
        stored_wh = np.diff(curve.stored_wh(1 + counts_ah / curve.capacity_ah))
        released_wh, gained_wh = -stored_wh[stored_wh < 0].sum(), stored_wh[stored_wh > 0].sum()
        one_way = [moved.out_wh / released_wh, gained_wh / moved.in_wh]
    # A slow test cannot be judged against the curve that was made from it.
    if not max(one_way) < 1:
        one_way = [math.nan, math.nan]
    deepest = min(loads, key=lambda step: step.charge_ah)
    yield RoundTrip(
        moved.log,
        loads[0].start_s,
        run.temperature_before_c(deepest),
        moved.out_ah,
        moved.in_ah,
        closes,
        -moved.net_out_ah * 3600 / loaded_s,
        coulombic if closes else math.nan,
        energy if closes else math.nan,
        energy / coulombic,
        float(one_way[0]),
        float(one_way[1]),
    )
