"""The cell model under steady and stepped charging currents (Jiang and Zhang 2015, 5.2)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from cellward.logs.log import Floats
from cellward.model.cell_model import CellModel
from cellward.model.equations import Load, respond
from cellward_core.tables import HYSTERESIS

SOC_POINTS = 1001
HALVINGS = 24


@dataclass(frozen=True)
class Held:
    voltage_v: Floats
    ohmic_v: Floats
    polarisation_v: Floats  # U - OCV - I * R0 without hysteresis, as the core reckons it


@dataclass(frozen=True)
class Stage:
    current_a: float
    end_soc: float
    duration_s: float


class SteadyCell:
    def __init__(self, model: CellModel, temperature_c: float) -> None:
        self.gains, self.capacity_ah = model.gains(), model.capacity_ah
        self.temperature_c = temperature_c

    def ocv_v(self, soc: ArrayLike) -> Floats:
        return np.asarray(np.interp(np.asarray(soc, float), self.gains.ocv_soc, self.gains.ocv_v))

    def held(
        self, soc: ArrayLike, current_a: ArrayLike, since_soc: ArrayLike, before_a: float = 0.0
    ) -> Held:
        """At `soc`, where the current has flowed from `since_soc` on, and `before_a` until then."""
        socs, currents_a, starts = np.broadcast_arrays(np.atleast_1d(soc), current_a, since_soc)
        rate_c = currents_a / self.capacity_ah
        elapsed_s = 3600 * (socs - starts) / rate_c
        left = np.exp(-elapsed_s[:, None] / self.gains.time_constants_s)
        filtered_c = rate_c[:, None] * (1 - left) + before_a / self.capacity_ah * left
        ones = np.ones(len(socs))
        load = Load(socs, self.temperature_c * ones, rate_c, filtered_c, ones)
        response = respond(self.gains, load)
        parts_v = response.parts_v.sum(axis=0)
        rest_v = self.ocv_v(socs) + parts_v[HYSTERESIS]
        return Held(response.voltage_v, parts_v[0], response.voltage_v - rest_v - parts_v[0])

    def current_at(
        self, voltage_v: float, soc: ArrayLike, since_soc: float, most_a: float
    ) -> Floats:
        """The steady current that just reaches this voltage at each SOC, or else `most_a`."""
        socs = np.atleast_1d(soc)
        low_a, high_a = np.zeros(len(socs)), np.full(len(socs), most_a)
        for _ in range(HALVINGS):
            middle_a = (low_a + high_a) / 2
            over = self.held(socs, middle_a, since_soc).voltage_v > voltage_v
            low_a, high_a = np.where(over, low_a, middle_a), np.where(over, middle_a, high_a)
        return high_a


def stepped_charge(
    cell: SteadyCell, currents_a: Sequence[float], start_soc: float, limit_v: float
) -> list[Stage]:
    """Each stage ends where its current takes the cell to the limit, or at full."""
    stages, soc = [], start_soc
    for current_a in currents_a:
        ahead = np.linspace(soc, 1, SOC_POINTS)
        rising_v = np.maximum.accumulate(cell.held(ahead, current_a, start_soc).voltage_v)
        end_soc = float(np.interp(limit_v, rising_v, ahead))
        stages.append(
            Stage(current_a, end_soc, 3600 * cell.capacity_ah * (end_soc - soc) / current_a)
        )
        soc = end_soc
    return stages
