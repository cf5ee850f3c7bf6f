"""What a difference in voltage is worth in charge, which depends on where it is on the curve."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from cellward.lab.diagnose.peers import median, quantile
from cellward.logs.log import Floats
from cellward.model.cell_model import CellModel, builtin_model

# On a plateau, errors of a few millivolts would pass for much charge. So 8 mV is at most 1 point.
LEAST_V_PER_POINT = 0.008
# Narrower at the ends, where LFP shows all that it ever shows.
LEVEL_SOCS = (0.02, 0.05, 0.08, 0.12, 0.16, 0.22, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.97, 0.99, 1)
LEVELS = len(LEVEL_SOCS) + 1
FLAT_V = 0.15
HIGHEST_LFP_V = 3.68
LFP_PLATEAU_BELOW_V = 3.45
LOWEST_KNOWN_CHEMISTRY_V = 2.85


@dataclass(frozen=True)
class Curve:
    name: str
    soc: Floats
    ocv_v: Floats

    def gap_points(self, cell_v: Floats, typical_v: Floats) -> Floats:
        """The SOC, in points, by which rows of cells are above the typical one."""
        along = self._soc_at(cell_v) - self._soc_at(typical_v)[:, None]
        most = (cell_v - typical_v[:, None]) / LEAST_V_PER_POINT
        return np.asarray(np.sign(most) * np.minimum(100 * np.abs(along), np.abs(most)))

    def level(self, typical_v: Floats) -> NDArray[np.intp]:
        return np.searchsorted(np.interp(LEVEL_SOCS, self.soc, self.ocv_v), typical_v)

    @property
    def is_flat(self) -> bool:
        """As LFP's is, so that a gap in charge shows only near full and empty."""
        low_v, high_v = np.interp([0.3, 0.9], self.soc, self.ocv_v)
        return bool(high_v - low_v < FLAT_V)

    def _soc_at(self, voltage_v: Floats) -> Floats:
        return np.asarray(np.interp(voltage_v, self.ocv_v, self.soc))


def curve_of(model: CellModel, name: str) -> Curve:
    return Curve(name, np.array(model.soc), np.array(model.ocv_v))


def guess_curve(typical_v: Floats) -> Curve:
    if median(typical_v) < LOWEST_KNOWN_CHEMISTRY_V:
        low_v, high_v = np.nanmin(typical_v) - 0.2, np.nanmax(typical_v) + 0.2
        return Curve("a straight line", np.array([0.0, 1.0]), np.array([low_v, high_v]))
    is_lfp = quantile(typical_v, 0.995) < HIGHEST_LFP_V
    if is_lfp and quantile(typical_v, 0.1) < LFP_PLATEAU_BELOW_V:
        return curve_of(builtin_model("lfp"), "LFP")
    return curve_of(builtin_model("nmc"), "NMC")
