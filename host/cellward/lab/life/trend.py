"""Where a fade curve stands: its level, its rate, and how fast that rate grows.

Time is counted in ages of the cell, so that now is 1, and capacity in shares of its highest.
"""

from dataclasses import dataclass

import numpy as np

from cellward.lab.life.history import History

# Growths of the rate's logarithm per age that are tried. None is 0, which would divide.
GROWTHS = np.concatenate([np.linspace(-1.49, 3.01, 19), np.geomspace(3.4, 60, 18)])
# A Cauchy prior: most cells fade steadily, but a knee can be very sharp.
USUAL_GROWTH = 0.5
LOG_PRIOR = np.log(np.gradient(GROWTHS)) - np.log1p((GROWTHS / USUAL_GROWTH) ** 2)
# Capacity wanders with temperature and rests, so a record is worth only a few independent points.
INDEPENDENT_POINTS = 4
LEAST_SCATTER = 1e-6


@dataclass(frozen=True)
class Trend:
    level: float
    rate: float  # of loss per age, now
    rate_deviation: float
    growth: float  # of the rate's logarithm, per age
    scatter: float  # of the points about the curve


def fit_trend(bins: History, recency: float) -> Trend:
    """Average the curves whose rate grows exponentially, by how well each fits.

    A point weighs its age to the power `recency`.
    """
    age = bins.cycle / bins.now
    share = bins.capacity_ah / bins.capacity_ah.max()
    weight = age**recency / np.sum(age**recency)
    shapes = np.expm1(np.outer(GROWTHS, age - 1)) / GROWTHS[:, None]
    mean_shape, mean_share = shapes @ weight, share @ weight
    shapes -= mean_shape[:, None]
    leverage = shapes**2 @ weight
    rates = (shapes * (mean_share - share)) @ weight / leverage
    variances = (share - mean_share + rates[:, None] * shapes) ** 2 @ weight + LEAST_SCATTER**2
    belief = np.exp(LOG_PRIOR) * (variances / variances.min()) ** (-INDEPENDENT_POINTS / 2)
    belief /= belief.sum()
    rate = belief @ rates
    rate_variances = (rates - rate) ** 2 + variances / leverage / INDEPENDENT_POINTS
    return Trend(
        level=float(mean_share + belief @ (rates * mean_shape)),
        rate=float(rate),
        rate_deviation=float(np.sqrt(belief @ rate_variances)),
        growth=float(belief @ GROWTHS),
        scatter=float(np.sqrt(belief @ variances)),
    )
