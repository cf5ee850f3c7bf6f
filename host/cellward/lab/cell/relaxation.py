"""Resistance at a step of current, and how the voltage relaxes (Jiang and Zhang 2015)."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from cellward.lab.campaign import SAME_TEMPERATURE_C, Campaign, Run
from cellward.lab.cell.decay import (
    FEWEST_ROWS,
    Exponentials,
    PowerLaw,
    fit_exponentials,
    fit_power_law,
)
from cellward.lab.document import PLOT_ONLY
from cellward.lab.grouping import groups_of
from cellward.lab.steps import Step
from cellward.logs.log import Floats

SETTLED_V, SETTLED_S = 0.010, 180.0
SHORTEST_REST_S, SHORTEST_LOAD_S = 290, 4
LONGEST_DELAY_S = 2.5
LEAST_STEP_C = 0.2
# The check fits this much of a rest, if the rest is at least three times as long.
CUT_S = 600.0


@dataclass(frozen=True)
class StepResistance:
    """The median of the steps at one temperature, between 20 and 80 % SOC if there are any."""

    temperature_c: float
    delay_s: float  # from one reading to the other; the longer, the more polarisation is in it
    steps: int
    resistance_ohm: float


@dataclass(frozen=True)
class Rest:
    log: str
    start_s: float
    duration_s: float
    soc: float
    temperature_c: float
    load_a: float
    load_s: float
    delay_s: float  # until the first reading at rest
    ohmic_ohm: float  # NaN, like the next, if that reading is late
    polarisation_ohm: float
    polarisation_f: float
    recovered_ohm: float  # from the load's last reading to the rest's
    settled_s: float  # NaN if it never settled
    end_v: float
    extrapolated_v: float  # after an endless rest
    extrapolation_drift_v: float  # how far that moved over the second half of the rest
    exponentials: Exponentials
    # Fitted to the first 10 minutes, less the measured end; by "power_law", "exponentials" and
    # "last_reading". Empty for a short rest.
    check_errors_v: dict[str, float]
    law: PowerLaw = field(metadata=PLOT_ONLY)
    time_s: Floats = field(metadata=PLOT_ONLY)
    voltage_v: Floats = field(metadata=PLOT_ONLY)


def step_resistances(campaign: Campaign) -> list[StepResistance]:
    """The change of voltage over the change of current, between steady steps (2.2.3)."""
    found = []
    for run in campaign.runs:
        episode = run.episode
        for before, after in pairwise(run.steps):
            # A row caught while the current still changes shows neither level.
            row = after.first
            row += abs(episode.current_a[row] - after.end_a) > 0.1 * abs(after.end_a - before.end_a)
            steady = all(
                step.kind in ("rest", "current") and step.duration_s >= SHORTEST_LOAD_S
                for step in (before, after)
            )
            if not steady:
                continue
            change_a, delay_s = (
                episode.current_a[row] - before.end_a,
                episode.time_s[row] - before.end_s,
            )
            if abs(change_a) >= LEAST_STEP_C * campaign.size_ah and delay_s <= LONGEST_DELAY_S:
                ohm = (episode.voltage_v[row] - before.end_v) / change_a
                if ohm > 0:
                    found.append((episode.temperature_c[row], delay_s, run.soc[row], ohm))
    results = []
    for group in groups_of(found, lambda a, b: abs(a[0] - b[0]) < SAME_TEMPERATURE_C):
        usual_s = np.quantile([one[1] for one in group], 0.5, method="lower")
        alike = [one for one in group if usual_s / 2 <= one[1] <= 2 * usual_s]
        chosen = [one for one in alike if 0.2 <= one[2] <= 0.8] or alike
        temperature_c, delay_s, _, ohm = np.median(chosen, axis=0).tolist()
        results.append(StepResistance(temperature_c, delay_s, len(chosen), ohm))
    return sorted(results, key=lambda one: one.temperature_c)


def rests(campaign: Campaign) -> Iterator[Rest]:
    """Each rest of five minutes or more after a load, as far as its temperature holds."""
    for run in campaign.runs:
        for load, rest in pairwise(run.steps):
            steady = load.kind in ("current", "power") and load.duration_s >= SHORTEST_LOAD_S
            loaded = steady and abs(load.end_a) > campaign.size_ah / 50
            if rest.kind == "rest" and loaded and (found := _relaxation(run, load, rest)):
                yield found


def _relaxation(run: Run, load: Step, rest: Step) -> Rest | None:
    episode = run.episode
    time_s, voltage_v = episode.time_s[rest.rows] - rest.start_s, episode.voltage_v[rest.rows]
    temperature_c = episode.temperature_c[rest.rows]
    # Moving the chamber ends the rest; a cell that merely cools does not.
    moved = (temperature_c > load.temperature_c + 8) | (temperature_c < temperature_c[0] - 15)
    kept = np.cumsum(moved & (np.abs(temperature_c - temperature_c[0]) > 4)) == 0
    time_s, voltage_v = time_s[kept], voltage_v[kept]
    if (time_s > 2).sum() < FEWEST_ROWS or time_s[-1] < SHORTEST_REST_S:
        return None
    settled_s = settling_time_s(time_s, voltage_v)
    prompt = time_s[0] <= LONGEST_DELAY_S
    ohmic_ohm = (load.end_v - voltage_v[0]) / load.end_a if prompt else math.nan
    settled_v = np.interp(settled_s, time_s, voltage_v)
    polarisation_ohm = (voltage_v[0] - settled_v) / load.end_a if prompt else math.nan
    relaxing_s = settled_s - time_s[0]
    errors_v = {}
    early = time_s <= CUT_S + 1
    if time_s[-1] >= 2.95 * CUT_S and (time_s[early] > 2).sum() >= FEWEST_ROWS:
        seen = (time_s[early], voltage_v[early])
        errors_v = {
            "power_law": float(fit_power_law(*seen).at(time_s[-1]) - voltage_v[-1]),
            "exponentials": float(fit_exponentials(*seen).at(time_s[-1]) - voltage_v[-1]),
            "last_reading": float(seen[1][-1] - voltage_v[-1]),
        }
    law = fit_power_law(time_s, voltage_v)
    half = time_s <= time_s[-1] / 2
    earlier_v = math.nan
    if (time_s[half] > 2).sum() >= FEWEST_ROWS:
        earlier_v = fit_power_law(time_s[half], voltage_v[half]).final_v
    return Rest(
        episode.name,
        rest.start_s,
        float(time_s[-1]),
        run.soc_before(rest),
        float(temperature_c[kept][-1]),
        load.end_a,
        load.duration_s,
        float(time_s[0]),
        float(ohmic_ohm),
        float(polarisation_ohm),
        float(relaxing_s / (3 * polarisation_ohm)) if polarisation_ohm > 0 else math.nan,
        float((load.end_v - voltage_v[-1]) / load.end_a),
        settled_s,
        float(voltage_v[-1]),
        law.final_v,
        abs(law.final_v - earlier_v),
        fit_exponentials(time_s, voltage_v),
        errors_v,
        law,
        time_s,
        voltage_v,
    )


def settling_time_s(time_s: Floats, voltage_v: Floats) -> float:
    """When the voltage has first moved under 10 mV in 180 s (5.4.1)."""
    change_v = np.abs(voltage_v - np.interp(time_s - SETTLED_S, time_s, voltage_v))
    settled_s = time_s[(time_s >= time_s[0] + SETTLED_S) & (change_v < SETTLED_V)]
    return float(settled_s[0]) if len(settled_s) else math.nan
