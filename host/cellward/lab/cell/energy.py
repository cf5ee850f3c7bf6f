"""The open-circuit curve, and the energy under it (Jiang and Zhang 2015, 3.4.1 and 3.6)."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from cellward.fitting.episodes import SLOW_RATE_C
from cellward.lab.campaign import Campaign
from cellward.lab.cell.capacity import Discharge
from cellward.lab.cell.relaxation import Rest
from cellward.logs.log import Floats

SOC = np.linspace(0, 1, 1001)
RESTED_S = 1700
WIDEST_GAP_SOC = 0.16


@dataclass(frozen=True)
class Curve:
    source: str
    capacity_ah: float
    soc: Floats  # rising
    ocv_v: Floats

    def stored_wh(self, soc: Floats | float) -> Floats:
        """From empty to that SOC."""
        ocv_v = np.interp(SOC, self.soc, self.ocv_v)
        sums_v = np.concatenate([[0], np.cumsum(np.diff(SOC) * (ocv_v[1:] + ocv_v[:-1]) / 2)])
        return np.asarray(self.capacity_ah * np.interp(soc, SOC, sums_v))

    def state_of_energy(self, soc: Floats | float) -> Floats:
        return self.stored_wh(soc) / self.stored_wh(1.0)

    def deliverable_wh(self, current_a: float, resistance_ohm: float, min_v: float) -> float:
        """From full, until a steady discharge of this size meets the cut-off."""
        drop_v = current_a * resistance_ohm
        last_soc = float(np.interp(min_v + drop_v, np.maximum.accumulate(self.ocv_v), self.soc))
        window_wh = self.stored_wh(1.0) - self.stored_wh(last_soc)
        return float(window_wh - self.capacity_ah * (1 - last_soc) * drop_v)


def open_circuit_curve(
    campaign: Campaign, found: Sequence[Discharge], rests: Sequence[Rest]
) -> Curve | None:
    """From the slow test nearest to 25 C, or else from long rests all over the range."""
    slow = [one for one in found if one.current_a <= SLOW_RATE_C * one.capacity_ah]
    if mild := [one for one in slow if one.temperature_c >= 5]:
        return _from_slow_test(campaign, min(mild, key=lambda one: abs(one.temperature_c - 25)))
    long = [one for one in rests if one.duration_s >= RESTED_S and one.temperature_c >= 5]
    points = sorted((one.soc, one.end_v) for one in long if -0.05 < one.soc < 1.05)
    socs = [0.0, *(soc for soc, _ in points), 1.0]
    if max(above - below for below, above in pairwise(socs)) > WIDEST_GAP_SOC:
        return None
    # Rests after charge and discharge at one SOC are averaged.
    _, place, counts = np.unique(np.round(np.array(socs[1:-1]) * 25), False, True, True)
    soc, ocv_v = (np.bincount(place, values) / counts for values in np.transpose(points))
    if soc[-1] < 0.99:
        soc, ocv_v = np.append(soc, 1), np.append(ocv_v, campaign.ends.rested_v + 0.02)
    return Curve(f"{len(points)} rests", campaign.capacity_ah, soc, ocv_v)


def _from_slow_test(campaign: Campaign, down: Discharge) -> Curve:
    """Each branch is scaled to its own span, since a cycler's offset keeps them from closing."""
    ocv_v = np.interp(SOC, 1 - down.removed_ah[::-1] / down.capacity_ah, down.voltage_v[::-1])
    run = next(run for run in campaign.runs if run.episode.name == down.log)
    for leg in run.legs:
        whole = abs(leg.charge_ah / down.capacity_ah - 1) < 0.2
        alike = abs(leg.temperature_c - down.temperature_c) < 8
        if whole and alike and leg.current_a < 2 * down.current_a:
            soc = (run.episode.charge_ah[leg.rows] - leg.start_ah) / leg.charge_ah
            mean_v = (ocv_v + np.interp(SOC, soc, run.episode.voltage_v[leg.rows])) / 2
            return Curve(f"{down.log}, both ways", down.capacity_ah, SOC, mean_v)
    return Curve(f"{down.log}, discharge only", down.capacity_ah, SOC, ocv_v)
