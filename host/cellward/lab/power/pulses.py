"""Find the pulses of a power test, measure each, and group those of one SOC."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from cellward.fitting.episodes import LONGEST_PULSE_S
from cellward.lab.campaign import SAME_TEMPERATURE_C, Campaign, Run
from cellward.lab.power.formulas import Direction, Limits
from cellward.lab.steps import HELD_V, LEVEL_SHARE, Step

PULSE_S = 10.0
SHORTEST_WHOLE_S = 8.9  # a log of one row a second may lose a row
READ_AT_S = (0.1, 1.0, 3.0, 5.0, 10.0)
RESTED_S, BETWEEN_PULSES_S = 290, 25
LONGEST_TRIAL_S = 180
LEAST_RATE_C = 1 / 20
AT_LIMIT_V = 0.02
MOVED_SOC, DRIFTED_SOC = 0.01, 0.06


@dataclass(frozen=True)
class Pulse:
    log: str
    start_s: float
    direction: Direction
    held: str  # "current" or "power"
    soc: float
    temperature_c: float
    duration_s: float
    cut_short: bool  # it met a voltage limit: before 10 s if the current was held
    rest_v: float
    end_v: float  # at 10 s, or at its end if that is sooner
    limit_v: float  # where it was cut short; otherwise NaN
    current_a: float  # magnitude: what was asked for, as far as the log shows
    resistance_ohm: float  # at 10 s; NaN if it was cut short
    mean_w: float
    power_w: dict[str, float]  # by seconds into the pulse; NaN where no row is near


def pulse_sets(campaign: Campaign, limits: Limits) -> list[list[Pulse]]:
    """The pulses between one move to another SOC and the next."""
    sets: list[list[Pulse]] = []
    for run in campaign.runs:
        opening: Step | None = None
        last: Step | None = None
        for rest, leg in pairwise(run.legs):
            # A drive cycle's stops are neither long nor preceded by a pulse.
            follows = last is not None and last.last + 1 == rest.first
            rested = rest.duration_s >= (BETWEEN_PULSES_S if follows else RESTED_S)
            if rest.kind != "rest" or not (rested or rest.first == 0):
                continue
            if not (pulse := _measure(run, leg, campaign, limits)):
                continue
            if (
                not (opening and last)
                or abs(leg.start_ah - last.end_ah) > MOVED_SOC * campaign.size_ah
                or abs(leg.start_ah - opening.start_ah) > DRIFTED_SOC * campaign.size_ah
                or abs(pulse.temperature_c - sets[-1][0].temperature_c) > SAME_TEMPERATURE_C
            ):
                sets.append([])
                opening = leg
            sets[-1].append(pulse)
            last = leg
    return sets


def at_limit(step: Step, campaign: Campaign, limits: Limits) -> bool:
    """The cycler's limit, which need not be the one that the power is wanted for."""
    if step.direction > 0:
        return step.end_v >= min(limits.max_voltage_v, campaign.ends.top_v) - AT_LIMIT_V
    return step.end_v <= max(limits.min_voltage_v + AT_LIMIT_V, campaign.ends.cut_off_v)


def _measure(run: Run, leg: Step, campaign: Campaign, limits: Limits) -> Pulse | None:
    if leg.duration_s > LONGEST_TRIAL_S or abs(leg.current_a) < LEAST_RATE_C * campaign.size_ah:
        return None
    time_s = run.episode.time_s[leg.rows] - leg.start_s
    size_a, voltage_v = np.abs(run.episode.current_a[leg.rows]), run.episode.voltage_v[leg.rows]
    power_w, limited = size_a * voltage_v, at_limit(leg, campaign, limits)
    # The first row may catch the current on its way up.
    inner = slice(1 if len(size_a) > 2 else 0, None)
    stray, power_stray = (
        float(values[inner].std() / values[inner].mean()) for values in (size_a, power_w)
    )
    holds_power = len(size_a) > 2 and power_stray < min(stray / 2, LEVEL_SHARE)
    end = int(np.abs(time_s - PULSE_S).argmin())
    short = leg.duration_s < SHORTEST_WHOLE_S
    free = np.abs(voltage_v - leg.end_v) > HELD_V
    asked_a = float(np.median(size_a[free]) if free.sum() > 2 else size_a.max())
    if holds_power:
        cut_short = limited
    else:
        tapered = size_a[end] < (1 - LEVEL_SHARE) * asked_a
        cut_short = bool(limited and (short or tapered))
        level = stray < LEVEL_SHARE or (limited and (short or leg.kind == "voltage"))
        coarse = time_s[end] < SHORTEST_WHOLE_S or time_s[end] > PULSE_S + 1
        # One row, seconds long, is a glitch as likely as a pulse.
        lone = len(size_a) == 1 and time_s[0] > 1
        if not level or lone or leg.duration_s > LONGEST_PULSE_S or (coarse and not cut_short):
            return None
    resistance_ohm = float(leg.direction * (voltage_v[end] - leg.before_v) / size_a[end])
    if resistance_ohm <= 0:
        return None
    return Pulse(
        run.episode.name,
        leg.start_s,
        "charge" if leg.direction > 0 else "discharge",
        "power" if holds_power else "current",
        run.soc_before(leg),
        run.temperature_before_c(leg),
        leg.duration_s,
        cut_short,
        leg.before_v,
        float(voltage_v[end]),
        leg.end_v if cut_short else math.nan,
        asked_a,
        math.nan if cut_short or holds_power else resistance_ohm,
        float(np.average(power_w, weights=np.diff(time_s, prepend=0) + 1e-9)),
        {
            f"{at_s:g}": float(np.interp(at_s, time_s, power_w))
            if np.abs(time_s - at_s).min() <= 0.11 + at_s / 10
            else math.nan
            for at_s in READ_AT_S
        },
    )
