"""How cells in parallel share a current (Jiang and Zhang 2015, 2.6 and 6.2.1)."""

from dataclasses import dataclass

import numpy as np

from cellward.lab.match.consistency import Ocv, pooled_soc
from cellward.logs.log import Floats

RATE_C = 0.5
START_SOC = 0.05
STEPS = 400
BAND_SHARE = 0.1  # of the design current


@dataclass(frozen=True)
class Sharing:
    """A simulated charge of each group at RATE_C. Arrays are groups by cells, or by group."""

    soc: Floats  # steps by groups
    rate_c: Floats  # steps by groups by cells; NaN once the group is full
    imbalance: Floats  # the largest standard deviation of SOC
    score: Floats  # of the worst branch


def split_current(current_a: Floats, source_v: Floats, resistance_ohm: Floats) -> Floats:
    """Each branch's share, along the last axis. `source_v` is OCV plus polarisation."""
    conductance = 1 / resistance_ohm
    terminal_v = (current_a + (source_v * conductance).sum(axis=-1)) / conductance.sum(axis=-1)
    return np.asarray((terminal_v[..., None] - source_v) * conductance)


def pack_resistance_ohm(resistance_ohm: Floats) -> float:
    """Of parallel groups (the last axis) in series."""
    return float((1 / (1 / resistance_ohm).sum(axis=-1)).sum())


def imbalance(capacity_ah: Floats, soc: Floats) -> Floats:
    apart = soc - pooled_soc(capacity_ah, soc)[..., None]
    return np.asarray(np.sqrt(np.square(apart).sum(axis=-1) / (soc.shape[-1] - 1)))


def branch_score(current_a: Floats, design_a: Floats, band_a: Floats) -> Floats:
    """Over the first axis, which is time: 1 if the current never leaves its band."""
    stray_a = np.abs(current_a - design_a)
    outside = np.nansum(np.square(np.maximum(stray_a - band_a, 0)), axis=0)
    return np.asarray(1 - outside / np.maximum(np.nansum(np.square(stray_a), axis=0), 1e-30))


def share_charge(capacity_ah: Floats, resistance_ohm: Floats, ocv: Ocv) -> Sharing:
    """Until a group's terminal voltage reaches that of a full cell, as a charger's CC phase."""
    current_a = RATE_C * capacity_ah.sum(axis=-1)
    step_h = (1 - START_SOC) / RATE_C / STEPS
    soc = np.full(capacity_ah.shape, START_SOC)
    running = np.ones(len(soc), dtype=bool)
    socs, currents_a, worst = [], [], np.zeros(len(soc))
    for _ in range(STEPS):
        source_v = ocv.at(soc)
        # The OCV's rise within a step acts as a resistance; without it, stiff groups oscillate.
        slope_v = (ocv.at(soc + 0.005) - ocv.at(soc - 0.005)) / 0.01
        stiff_ohm = resistance_ohm + slope_v * step_h / capacity_ah
        branch_a = split_current(current_a, source_v, stiff_ohm)
        socs.append(pooled_soc(capacity_ah, soc))
        currents_a.append(np.where(running[:, None], branch_a, np.nan))
        running &= (source_v + branch_a * resistance_ohm)[:, 0] < ocv.at(np.ones(1))
        soc = soc + running[:, None] * branch_a * step_h / capacity_ah
        worst = np.maximum(worst, imbalance(capacity_ah, soc))
    design_a = RATE_C * capacity_ah
    score = branch_score(np.array(currents_a), design_a, BAND_SHARE * design_a).min(axis=-1)
    return Sharing(np.array(socs), np.array(currents_a) / capacity_ah, worst, score)
