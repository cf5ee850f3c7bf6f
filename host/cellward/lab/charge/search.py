"""The best settings for each charging method (Xiong 2020, 7.4.2 and 7.4.5).

Every candidate is a whole charge in closed loop, so a plan allows for the core's own derating.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq, differential_evolution, minimize_scalar

from cellward.lab.charge.closed_loop import Charge, Lines, as_toml
from cellward.lab.charge.conditions import Conditions
from cellward.logs.log import Floats

# Of two plans that are equally quick, the cooler one wins.
LEAST_HEAT_WEIGHT = 0.005
# Steeper than any gain in time, so that the least cost lies on the limit.
PENALTY = 10.0
UNFINISHED_COST = 1000.0
LEAST_RISE_K = 0.01
SHARES = (0.4, 0.95)
LEVEL_COUNTS = (2, 5)
POPULATION_PER_SETTING = 3
GENERATIONS = 3
LINE_SEARCH_RUNS = 12
PACE_TOLERANCE = 0.002


@dataclass(frozen=True)
class Family:
    """A method's settings, and the one among them that sets its pace."""

    fixed: Lines
    pace: str
    least: float
    most: float
    has_levels: bool = False


def cost_of(
    duration_s: float, rise_k: float, usual_s: float, usual_k: float, heat_weight: float
) -> float:
    """The book leaves its two references open: ours are those of CC-CV at the most current."""
    return (1 - heat_weight) * duration_s / usual_s + heat_weight * rise_k / usual_k


class Search:
    def __init__(self, run: Callable[[Lines], Charge], wanted: Conditions, usual: Charge) -> None:
        self._run, self._wanted, self._usual = run, wanted, usual

    def cost(self, charge: Charge) -> float:
        """1 for the usual charge, if that keeps the limits."""
        wanted = self._wanted
        if math.isinf(charge.duration_s):
            return UNFINISHED_COST * (1 + wanted.end_soc - charge.end_soc)
        rise_k, usual_k = (
            max(one.peak_temperature_c - wanted.ambient_c, LEAST_RISE_K)
            for one in (charge, self._usual)
        )
        weight = max(wanted.heat_weight, LEAST_HEAT_WEIGHT)
        cost = cost_of(charge.duration_s, rise_k, self._usual.duration_s, usual_k, weight)
        excess = max(rise_k / (wanted.max_temperature_c - wanted.ambient_c) - 1, 0)
        return cost * (1 + PENALTY * (excess + len(charge.faults)))

    def best(self, family: Family) -> tuple[Lines, Charge]:
        """Outside the limits only if all that was tried is."""
        tried: dict[str, tuple[Lines, Charge]] = {}

        def charge_at(log_pace: float, share: float = 0.73, count: float = 3) -> Charge:
            # Rounded first, so that what is printed is what ran.
            pace = min(max(float(f"{math.exp(log_pace):.3g}"), family.least), family.most)
            lines = {**family.fixed, family.pace: round(pace, 3)}
            if family.has_levels:
                lines |= {"charge_levels": round(count), "charge_level": round(float(share), 2)}
            if (text := as_toml(lines)) not in tried:
                tried[text] = lines, self._run(lines)
            return tried[text][1]

        def trial(log_pace: float, *shape: float) -> float:
            return self.cost(charge_at(log_pace, *shape))

        def too_hot_k(log_pace: float, *shape: float) -> float:
            return charge_at(log_pace, *shape).peak_temperature_c - self._wanted.max_temperature_c

        def best_pace(low: float, high: float, *shape: float) -> float:
            # The cost is flat wherever the most current binds, so find the limit first.
            if too_hot_k(high, *shape) > 0:
                if too_hot_k(low, *shape) > 0:
                    return low
                high = brentq(too_hot_k, low, high, shape, PACE_TOLERANCE, disp=False)
                charge_at(high - 2 * PACE_TOLERANCE, *shape)
            if self._wanted.heat_weight == 0 and not charge_at(high, *shape).faults:
                return high
            options = {"maxiter": LINE_SEARCH_RUNS, "xatol": PACE_TOLERANCE}
            return float(minimize_scalar(trial, bounds=(low, high), args=shape, options=options).x)

        def of_vector(values: Floats) -> float:
            return trial(*values)

        low, high = math.log(family.least), math.log(family.most)
        pace = best_pace(low, high)
        if family.has_levels and low < high:
            near = (max(pace - 0.3, low), min(pace + 0.4, high))
            found = differential_evolution(
                of_vector,
                [near, SHARES, LEVEL_COUNTS],
                popsize=POPULATION_PER_SETTING,
                maxiter=GENERATIONS,
                integrality=[False, False, True],
                x0=[np.clip(pace, near[0] + 1e-9, near[1] - 1e-9), 0.73, 3],
                seed=0,
                tol=0,
                polish=False,
            ).x
            best_pace(max(found[0] - 0.2, low), min(found[0] + 0.2, high), *found[1:])
        return min(tried.values(), key=lambda one: (not one[1].within_limits, self.cost(one[1])))
