"""Each published method, applied wherever the logs hold its test (Jiang and Zhang 2015, 4.2)."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from cellward.lab.campaign import SAME_TEMPERATURE_C, Campaign, Run
from cellward.lab.grouping import groups_of
from cellward.lab.power import formulas
from cellward.lab.power.formulas import SIGNS, Bound, Capability, Direction, Limits
from cellward.lab.power.pulses import PULSE_S, Pulse, at_limit
from cellward.lab.steps import Step, join

Method = Literal["hppc", "jevs", "usabc", "863", "constant-power"]
FAR_REACH, FARTHEST_REACH = 3.0, 40.0
RATES_863_C: dict[Direction, tuple[int, ...]] = {"discharge": (6, 10, 15, 20), "charge": (3,)}
USABC_S = (27, 33)


@dataclass(frozen=True)
class Peak:
    method: Method
    direction: Direction
    duration_s: float
    log: str
    soc: float
    temperature_c: float
    ocv_v: float
    resistance_ohm: float
    power_w: float
    current_a: float
    limited_by: Bound
    reach: float  # its current over the largest that was tried: above 1 it is extrapolated
    doubt: str = ""


def _peak(method: Method, pulse: Pulse, found: Capability) -> Peak:
    return Peak(
        method,
        pulse.direction,
        PULSE_S,
        pulse.log,
        pulse.soc,
        pulse.temperature_c,
        pulse.rest_v,
        pulse.resistance_ohm,
        found.power_w,
        found.current_a,
        found.limited_by,
        found.current_a / pulse.current_a,
    )


def pulse_peaks(pulses: Sequence[Pulse], limits: Limits) -> Iterator[Peak]:
    """HPPC from the largest whole pulse of one set, and JEVS from three sizes or more."""
    for direction, sign in SIGNS.items():
        tried = [one for one in pulses if one.direction == direction and one.held == "current"]
        whole = [one for one in tried if not one.cut_short]
        if not whole:
            continue
        largest = max(whole, key=lambda one: one.current_a)
        lines: dict[Method, tuple[float, float]] = {
            "hppc": (largest.rest_v, largest.resistance_ohm)
        }
        if len(groups_of(whole, lambda a, b: abs(a.current_a / b.current_a - 1) < 0.1)) >= 3:
            # Each pulse moves the OCV a little, which is no part of the resistance.
            lines["jevs"] = formulas.jevs_line(
                [sign * one.current_a for one in whole],
                [one.end_v - one.rest_v + largest.rest_v for one in whole],
            )
        failed_a = min(
            (
                one.current_a
                for one in tried
                # One that was clipped from its first row does not show what was asked.
                if one.cut_short
                and one.current_a > largest.current_a
                and sign * (one.end_v - limits.voltage_v(direction)) > -0.02
            ),
            default=math.inf,
        )
        for method, (ocv_v, resistance_ohm) in lines.items():
            if resistance_ohm <= 0:
                continue
            peak = _peak(method, largest, formulas.hppc(ocv_v, resistance_ohm, direction, limits))
            if peak.reach > FARTHEST_REACH:
                continue
            doubt = _far(peak.reach)
            if peak.current_a > failed_a:
                doubt = f"too high: a pulse of {failed_a:.3g} A was cut short"
            yield replace(peak, ocv_v=ocv_v, resistance_ohm=resistance_ohm, doubt=doubt)


def _far(reach: float) -> str:
    return f"extrapolated to {reach:.0f} times the test's current" if reach > FAR_REACH else ""


def peaks_863(pulses: Sequence[Pulse], capacity_ah: float) -> Iterator[Peak]:
    """What the programme's fixed pulses gave: at 0.1 s, and on average (4.2.3)."""
    for pulse in pulses:
        rates_c = np.array(RATES_863_C[pulse.direction])
        # A cell's measured capacity is not quite the rated one that set the current.
        suits = np.abs(pulse.current_a / capacity_ah / rates_c - 1).min() < 0.12
        if not suits or pulse.cut_short or pulse.held != "current" or pulse.duration_s > 11:
            continue
        for duration_s, power_w in ((0.1, pulse.power_w["0.1"]), (PULSE_S, pulse.mean_w)):
            if math.isfinite(power_w):
                found = Capability(power_w, pulse.current_a, "test current")
                # A pulse's resistance is that at 10 s.
                ohm = pulse.resistance_ohm if duration_s == PULSE_S else math.nan
                yield replace(_peak("863", pulse, found), duration_s=duration_s, resistance_ohm=ohm)


def constant_power_peaks(pulses: Sequence[Pulse], limits: Limits) -> Iterator[Peak]:
    """From trials that ran to the limit from one SOC; never beyond the times that they span."""

    def alike(first: Pulse, other: Pulse) -> bool:
        apart = abs(first.soc - other.soc)
        near = apart < 0.02 if math.isfinite(apart) else abs(first.rest_v - other.rest_v) < 0.015
        warm = abs(first.temperature_c - other.temperature_c) < SAME_TEMPERATURE_C
        return near and warm and first.direction == other.direction

    trials = (
        one
        for one in pulses
        if one.held == "power"
        and one.duration_s > 0
        and one.cut_short
        and abs(one.limit_v - limits.voltage_v(one.direction)) < 0.1
    )
    for group in groups_of(trials, alike):
        times_s, powers_w = [one.duration_s for one in group], [one.mean_w for one in group]
        first, longer = group[0], sum(time_s > PULSE_S for time_s in times_s)
        near = sum(PULSE_S / 4 <= time_s <= 4 * PULSE_S for time_s in times_s)
        enough = len(group) >= 5 and 2 <= longer <= len(group) - 2 and near >= 3
        doubt = "" if enough else "it takes five trials around 10 s, two of them on each side"
        limit_v = limits.voltage_v(first.direction)
        # The current is highest where the voltage is lowest.
        lowest_v = min(limit_v, first.rest_v)
        rated_w = limits.current_a(first.direction) * lowest_v
        for duration_s in (5.0, PULSE_S, 15.0):
            if min(times_s) <= duration_s <= max(times_s) and len(set(times_s)) > 1:
                fitted_w = formulas.power_lasting_w(times_s, powers_w, duration_s)
                power_w = min(fitted_w, rated_w)
                bound: Bound = "voltage" if fitted_w <= rated_w else "rated current"
                peak = _peak("constant-power", first, Capability(power_w, power_w / limit_v, bound))
                reach = power_w / max(powers_w)
                yield replace(peak, duration_s=duration_s, reach=reach, doubt=doubt)


def usabc_peaks(run: Run, campaign: Campaign, limits: Limits) -> list[Peak]:
    """From each 30 s step up from a steady discharge and back (4.2.1.1)."""
    found = []
    for base, high in _raised_steps(run.steps):
        stopped = at_limit(high, campaign, limits) and (
            high.kind == "voltage" or high.duration_s < USABC_S[0]
        )
        if not (stopped or (high.kind == "current" and high.duration_s >= USABC_S[0])):
            continue
        resistance_ohm = (high.end_v - base.end_v) / (high.end_a - base.end_a)
        if resistance_ohm > 0:
            ocv_v = base.end_v - base.end_a * resistance_ohm
            found.append((run.soc_before(high), ocv_v, resistance_ohm, high, stopped))
    if low := [ocv_v for soc, ocv_v, *_ in found if abs(soc - 0.2) < 0.06]:
        limits = replace(limits, min_voltage_v=max(limits.min_voltage_v, 2 / 3 * low[0]))
    peaks = []
    for soc, ocv_v, resistance_ohm, high, stopped in found:
        best = formulas.usabc(ocv_v, resistance_ohm, limits)
        if stopped and -high.end_a * high.end_v < best.power_w:
            best = Capability(-high.end_a * high.end_v, -high.end_a, "voltage")
        reach, early = best.current_a / -high.end_a, high.duration_s < USABC_S[0]
        doubt = f"too high: cut short after {high.duration_s:.1f} s" if early else _far(reach)
        place = (run.episode.name, soc, run.temperature_before_c(high), ocv_v, resistance_ohm)
        result = (best.power_w, best.current_a, best.limited_by, reach, doubt)
        peaks.append(Peak("usabc", "discharge", 30.0, *place, *result))
    return peaks


def _raised_steps(steps: Sequence[Step]) -> Iterator[tuple[Step, Step]]:
    for index, base in enumerate(steps):
        if base.kind != "current" or base.direction > 0 or base.duration_s < USABC_S[0]:
            continue
        for count in (1, 2):  # two where the voltage came to be held
            raised, after = (
                steps[index + 1 : index + 1 + count],
                steps[index + 1 + count : index + 2 + count],
            )
            if (
                after
                and abs(after[0].current_a / base.current_a - 1) < 0.05
                and all(step.end_a / base.current_a > 1.4 for step in raised)
                and (high := join(raised)).duration_s <= USABC_S[1]
            ):
                yield base, high
