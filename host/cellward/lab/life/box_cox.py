"""Straighten the fade with a Box-Cox transform, and draw lines through it (Xiong 2020, 6.2)."""

from dataclasses import replace

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import boxcox, inv_boxcox

from cellward.lab.life.history import History
from cellward.lab.life.outlook import Outlook, cycles_ahead, draw_parameters, outlook_of
from cellward.logs.log import Floats

# Cells with a knee need more than 20; without any bound, their forecasts come far too early.
POWERS = np.linspace(-40, 40, 41)


def box_cox_outlook(history: History, threshold_ah: float) -> Outlook:
    # Over the geometric mean the likelihood's second term is 0, which leaves least squares.
    scale_ah = np.exp(np.log(history.capacity_ah).mean())
    share, middle = history.capacity_ah / scale_ah, history.cycle.mean()
    # About the mean cycle, level and slope are independent.
    design = np.column_stack([np.ones_like(share), history.cycle - middle])
    solver = np.linalg.pinv(design)

    def residuals(power: float) -> Floats:
        straightened = boxcox(share, power)
        return np.asarray(straightened - design @ (solver @ straightened))

    def misfit(power: float) -> float:
        return float(np.linalg.norm(residuals(power)))

    nearest = int(np.argmin([misfit(power) for power in POWERS]))
    around = POWERS[max(nearest - 1, 0) : nearest + 2]
    power = float(minimize_scalar(misfit, bounds=(around[0], around[-1]), method="bounded").x)
    straightened = boxcox(share, power)
    lines = draw_parameters(solver @ straightened, design, residuals(power))
    cycle = cycles_ahead(history.now)
    paths = lines[:, :1] + lines[:, 1:] * (cycle - middle)
    # Crossings are found on the straight lines, where interpolation is exact.
    found = outlook_of("box-cox", cycle, paths, boxcox(threshold_ah / scale_ah, power))
    capacity_ah = scale_ah * np.nan_to_num(inv_boxcox(found.capacity_ah, power))
    parameters = {"lambda": power}
    if np.ptp(straightened) > 0:
        parameters["correlation"] = float(np.corrcoef(history.cycle, straightened)[0, 1])
    return replace(found, parameters=parameters, capacity_ah=capacity_ah)
