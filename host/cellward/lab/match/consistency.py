"""How much of a string's charge and energy can be used, and what balancing would gain.

Jiang and Zhang 2015, 3.4.2, 6.2 and 6.3; Xiong 2020, 5.2.5; Lu 2013, equalisation.
"""

from dataclasses import dataclass

import numpy as np
from scipy.integrate import cumulative_trapezoid

from cellward.logs.log import Floats


@dataclass(frozen=True)
class Ocv:
    soc: Floats
    voltage_v: Floats

    def at(self, soc: Floats) -> Floats:
        return np.asarray(np.interp(soc, self.soc, self.voltage_v))

    def energy_wh(self, capacity_ah: Floats, low_soc: Floats, high_soc: Floats) -> float:
        fine = np.linspace(0, 1, 1001)
        held_v = cumulative_trapezoid(self.at(fine), fine, initial=0)
        return float(
            capacity_ah @ (np.interp(high_soc, fine, held_v) - np.interp(low_soc, fine, held_v))
        )


@dataclass(frozen=True)
class Consistency:
    capacity_ah: float
    energy_wh: float
    soc: float
    capacity_index: float  # over what perfect balancing would give
    energy_index: float
    balancing_gain_ah: float
    balancing_gain_wh: float
    lossless_capacity_ah: float  # with a fast active balancer, which moves charge between cells
    lossless_soc: float
    # Against the smallest, by series position: below 0 wants charge, above 0 wants bleeding.
    excess_ah: Floats


@dataclass(frozen=True)
class Spread:
    mean: float
    deviation: float  # over n
    range: float
    relative_deviation: float
    relative_range: float


def spread(values: Floats) -> Spread:
    mean, deviation, span = float(values.mean()), float(values.std()), float(np.ptp(values))
    size = abs(mean) or np.nan
    return Spread(mean, deviation, span, deviation / size, span / size)


def pooled_soc(capacity_ah: Floats, soc: Floats) -> Floats:
    """Of cells that share their charge freely, along the last axis."""
    return np.asarray((capacity_ah * soc).sum(axis=-1) / capacity_ah.sum(axis=-1))


def consistency(capacity_ah: Floats, soc: Floats, ocv: Ocv) -> Consistency:
    """Of a series string."""
    held_ah = capacity_ah * soc
    out_ah, in_ah = float(held_ah.min()), float((capacity_ah - held_ah).min())
    best_ah = float(capacity_ah.min())
    energy_wh = ocv.energy_wh(capacity_ah, soc - out_ah / capacity_ah, soc + in_ah / capacity_ah)
    best_wh = ocv.energy_wh(capacity_ah, 1 - best_ah / capacity_ah, np.ones(len(soc)))
    return Consistency(
        out_ah + in_ah,
        energy_wh,
        out_ah / (out_ah + in_ah) if out_ah + in_ah else np.nan,
        (out_ah + in_ah) / best_ah,
        energy_wh / best_wh,
        max(best_ah - out_ah - in_ah, 0.0),
        max(best_wh - energy_wh, 0.0),
        float(capacity_ah.mean()),
        float(pooled_soc(capacity_ah, soc)),
        excess_ah(capacity_ah, soc),
    )


def excess_ah(capacity_ah: Floats, soc: Floats) -> Floats:
    """Along the last axis. All zero if the smallest cell is the first both to fill and to empty."""
    held_ah = capacity_ah * soc
    smallest = capacity_ah.argmin(axis=-1, keepdims=True)
    lead_ah = held_ah - np.take_along_axis(held_ah, smallest, axis=-1)
    room_ah = capacity_ah - capacity_ah.min(axis=-1, keepdims=True)
    return np.asarray(lead_ah - np.clip(lead_ah, 0, room_ah))


def capacity_from_window(moved_ah: Floats, from_soc: Floats, to_soc: Floats) -> Floats:
    """A cell's capacity, from the charge that took it from one SOC to another."""
    window = np.abs(to_soc - from_soc)
    return moved_ah / np.where(window > 0, window, np.nan)


def held_after(held_ah: Floats, efficiency: Floats, cycles: int) -> Floats:
    """What unequal coulombic efficiencies leave in each cell of a string that nothing balances."""
    return held_ah * efficiency**cycles
