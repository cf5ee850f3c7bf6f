"""Capacity by rate and temperature, Peukert's law and self-discharge."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import groupby

import numpy as np

from cellward.lab.campaign import SAME_TEMPERATURE_C, Campaign, Run
from cellward.lab.document import PLOT_ONLY
from cellward.lab.grouping import groups_of
from cellward.lab.steps import Step, join
from cellward.logs.log import Floats

DAY_S = 86_400
SETTLED_SHARE = 0.02
STORED_DAYS = 2.0
SAME_CUT_OFF_V = 0.1
LEAST_RATE_RATIO = 1.45
# What a cell sags by in its first seconds, for a log that opens under load.
OPENING_V_PER_C = 0.1
# A full LFP cell falls this far below `Ends.high_v` in a long rest.
LFP_RELAXES_V = 0.07


@dataclass(frozen=True)
class Discharge:
    """At one current or power, from full to the cut-off."""

    log: str
    start_s: float
    current_a: float  # magnitude
    temperature_c: float  # at its start
    cut_off_v: float
    duration_s: float
    capacity_ah: float
    energy_wh: float
    total_ah: float  # with what lower currents took straight after (Jiang and Zhang 2015, 3.1.1)
    waited_days: float  # since the charge; NaN if the log lacks that
    removed_ah: Floats = field(metadata=PLOT_ONLY)
    voltage_v: Floats = field(metadata=PLOT_ONLY)


@dataclass(frozen=True)
class Capacity:
    """Of the discharges at one current, temperature and cut-off."""

    current_a: float
    temperature_c: float
    cut_off_v: float
    capacity_ah: float
    energy_wh: float
    runs: int
    settled: bool  # three runs in a row within 2 % of their mean; otherwise this is the largest
    least_ah: float
    shown: Discharge = field(metadata=PLOT_ONLY)


@dataclass(frozen=True)
class Peukert:
    temperature_c: float
    exponent: float
    one_hour_ah: float  # the capacity at the current that empties the cell in an hour
    lowest_a: float
    highest_a: float
    loss_percent: float  # from the lowest current to the highest


@dataclass(frozen=True)
class Storage:
    log: str
    waited_days: float
    retention: float
    loss_percent_per_month: float  # of 30 days
    recovery: float  # the next discharge over the one before storage; NaN if there is none


def discharges(campaign: Campaign) -> Iterator[Discharge]:
    # A cell is often stored with the logger off, so look across the gaps of each log.
    for _, runs in groupby(campaign.runs, key=lambda run: run.episode.order[0]):
        loads = [(run, leg) for run in runs for leg in run.legs if leg.direction]
        for index, (run, leg) in enumerate(loads):
            deep = -leg.charge_ah > 0.1 * campaign.size_ah and leg.end_v <= campaign.ends.cut_off_v
            if not deep or not (steady := _steady_part(run, leg)):
                continue
            charge = _charge_before(loads[max(index - 200, 0) : index], campaign)
            watched = charge is not None and loads[index - 1][0] is run
            refilled = any(
                after.end_v >= campaign.ends.charged_v
                and after.kind == "voltage"
                and abs(after.charge_ah / leg.charge_ah + 1) < 0.03
                for _, after in loads[index + 1 : index + 2]
            )
            if not (watched or refilled or _looks_full(run, steady, campaign, charge is not None)):
                continue
            total_ah, last_a = -leg.charge_ah, -steady.current_a
            for _, more in loads[index + 1 : index + 20]:
                if not 0 < -more.current_a < last_a or more.end_v > leg.end_v + SAME_CUT_OFF_V:
                    break
                total_ah, last_a = total_ah - more.charge_ah, -more.current_a
            yield Discharge(
                run.episode.name,
                leg.start_s,
                -steady.current_a,
                run.temperature_before_c(leg),
                steady.end_v,
                steady.duration_s,
                -steady.charge_ah,
                -steady.energy_wh,
                total_ah,
                (leg.start_s - charge.end_s) / DAY_S if charge else math.nan,
                leg.start_ah - run.episode.charge_ah[steady.rows],
                run.episode.voltage_v[steady.rows],
            )


def _steady_part(run: Run, leg: Step) -> Step | None:
    """Up to the first meeting with the cut-off, if one load did nearly all of that."""
    steps = [step for step in run.steps if leg.first <= step.first <= leg.last]
    count = next(n for n, step in enumerate(steps, 1) if step.end_v <= leg.end_v + 0.03)
    whole, main = join(steps[:count]), min(steps[:count], key=lambda step: step.charge_ah)
    steady = main.kind in ("current", "power") and main.charge_ah <= 0.95 * whole.charge_ah < 0
    return whole if steady else None


def _charge_before(loads: Sequence[tuple[Run, Step]], campaign: Campaign) -> Step | None:
    """The charge to the top voltage, unless more than a trace has been taken since."""
    taken_ah = 0.0
    for _, leg in reversed(loads):
        if leg.direction > 0 and leg.end_v >= campaign.ends.charged_v and leg.duration_s > 60:
            return leg
        taken_ah += abs(leg.charge_ah)
        if taken_ah > 0.01 * campaign.size_ah:
            break
    return None


def _looks_full(run: Run, step: Step, campaign: Campaign, was_charged: bool) -> bool:
    if step.start_ah < run.episode.charge_ah[: step.first + 1].max() - 0.01 * campaign.size_ah:
        return False
    full_v = campaign.ends.high_v - LFP_RELAXES_V * campaign.is_lfp
    if step.first == 0:
        return step.before_v - OPENING_V_PER_C * step.current_a / campaign.size_ah >= full_v
    # Without a charge to vouch for it, an oxide cell must be nearer to its top voltage.
    return step.before_v >= full_v + (0 if was_charged or campaign.is_lfp else 0.04)


def _same_conditions(first: Discharge | Capacity, other: Discharge | Capacity) -> bool:
    return (
        abs(first.temperature_c - other.temperature_c) < SAME_TEMPERATURE_C
        and abs(first.cut_off_v - other.cut_off_v) < SAME_CUT_OFF_V
    )


def _same_test(first: Discharge, other: Discharge) -> bool:
    return _same_conditions(first, other) and abs(first.current_a / other.current_a - 1) < 0.08


def capacities(found: Sequence[Discharge]) -> list[Capacity]:
    """The mean of the first three runs in a row that agree (Xiong 2020, 2.2)."""
    results = []
    fresh = [one for one in found if not one.waited_days >= STORED_DAYS] or found
    for group in groups_of(fresh, _same_test):
        sizes_ah = np.array([one.capacity_ah for one in group])
        agreeing = (
            group[first : first + 3]
            for first in range(len(group) - 2)
            if np.abs((three := sizes_ah[first : first + 3]) / three.mean() - 1).max()
            <= SETTLED_SHARE
        )
        chosen = next(agreeing, [group[int(sizes_ah.argmax())]])
        current_a, temperature_c, cut_off_v, capacity_ah, energy_wh = np.mean(
            [
                (c.current_a, c.temperature_c, c.cut_off_v, c.capacity_ah, c.energy_wh)
                for c in chosen
            ],
            axis=0,
        ).tolist()
        means = (current_a, temperature_c, cut_off_v, capacity_ah, energy_wh)
        least_ah = float(sizes_ah.min())
        results.append(Capacity(*means, len(group), len(chosen) == 3, least_ah, chosen[0]))
    return sorted(results, key=lambda one: (round(one.temperature_c / 5), one.current_a))


def peukert_laws(table: Sequence[Capacity]) -> Iterator[Peukert]:
    """`current^exponent * time` is constant (Jiang and Zhang 2015, 2.3.2)."""
    for group in groups_of(table, _same_conditions):
        group.sort(key=lambda one: one.current_a)
        slowest, fastest = group[0], group[-1]
        if fastest.current_a < LEAST_RATE_RATIO * slowest.current_a:
            continue
        current_a, capacity_ah = np.transpose([(one.current_a, one.capacity_ah) for one in group])
        slope, level = np.polyfit(np.log(current_a), np.log(capacity_ah / current_a), 1)
        yield Peukert(
            float(np.mean([one.temperature_c for one in group])),
            float(-slope),
            float(np.exp(-level / slope)),
            slowest.current_a,
            fastest.current_a,
            100 * (1 - fastest.capacity_ah / slowest.capacity_ah),
        )


def storages(found: Sequence[Discharge]) -> Iterator[Storage]:
    """A discharge after days of waiting, over the like one before (Jiang and Zhang 2015, 2.2)."""
    for index, stored in enumerate(found):
        if not stored.waited_days >= STORED_DAYS:
            continue
        before, after = (
            [one for one in side if _same_test(one, stored) and not one.waited_days >= STORED_DAYS]
            for side in (found[:index], found[index + 1 :])
        )
        if not before and not after:
            continue
        reference_ah = (before[-1] if before else after[0]).capacity_ah
        retention = stored.capacity_ah / reference_ah
        recovery = after[0].capacity_ah / reference_ah if before and after else math.nan
        per_month = 100 * (1 - retention) * 30 / stored.waited_days
        yield Storage(stored.log, stored.waited_days, retention, per_month, recovery)
