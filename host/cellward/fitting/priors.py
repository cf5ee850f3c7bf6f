"""What a lithium-ion cell is like before any log is seen. Where logs are silent, this stands.

Each belief is a Gaussian process. The figures are round values from the three measured cells.
"""

from dataclasses import dataclass

import numpy as np

from cellward.logs.log import Floats
from cellward.model.cell_model import Chemistry
from cellward.model.equations import TABLE_SOC, TABLE_TEMPERATURE_C

TIME_CONSTANTS_S = np.array([1.0, 8.0, 60.0, 400.0, 3000.0])
HYSTERESIS_WIDTH_SOC = 0.08
# In 256ths, like the core's table, and closest where the curve bends.
OCV_SOC = np.r_[-16, -8, -4:24:2, 24:240:4, 240:248:2, 248:258, 260, 264, 272] / 256

# fmt: off
_SKETCH_SOC = (-.07, 0, .01, .03, .06, .1, .2, .3, .4, .5, .6, .7, .8, .9, .96, .985, 1, 1.07)
SKETCHES_V: dict[Chemistry, tuple[float, ...]] = {
    "lfp": (1.5, 2.3, 2.7, 2.95, 3.11, 3.2, 3.24, 3.275, 3.295, 3.3, 3.305, 3.32, 3.335, 3.34,
            3.35, 3.4, 3.55, 3.9),
    "nmc": (2.1, 2.85, 3.0, 3.15, 3.28, 3.39, 3.5, 3.59, 3.65, 3.73, 3.83, 3.92, 4.02, 4.08,
            4.11, 4.145, 4.185, 4.35),
    "nca": (2.0, 2.7, 3.0, 3.2, 3.28, 3.35, 3.46, 3.55, 3.6, 3.67, 3.77, 3.86, 3.95, 4.05,
            4.11, 4.145, 4.18, 4.35),
}
# fmt: on

# Each as its value at 25 C and its activation temperature in kelvin.
OHMIC_V_PER_C = (0.045, 2500)
BRANCHES_V_PER_C = ((0.01, 5000), (0.012, 2000), (0.025, 3500), (0.012, 3500), (0.012, 3000))
HYSTERESIS_V = (0.012, 1500)
KNEES_C = ((2.0, -3500), (2.0, -2000), (2.0, -2000), (2.0, -2000), (2.0, -2000))
LAGS_SOC_PER_C = ((0.0002, 3000), (0.001, 3000), (0.007, 4000), (0.005, 4000), (0.012, 4000))
REST_ERROR_V = 0.006
LOAD_ERROR_SHARE = 0.05


@dataclass(frozen=True)
class Belief:
    mean: Floats
    precision: Floats


def sketch_v(chemistry: Chemistry, soc: Floats) -> Floats:
    """A rough open-circuit curve of the chemistry."""
    return np.interp(soc, _SKETCH_SOC, SKETCHES_V[chemistry])


def ocv_belief(chemistry: Chemistry, span_soc: float, full_soc: float = 1.0) -> Belief:
    """`span_soc` is how much of the stated capacity lies between full and empty.

    `full_soc` is where on the sketch the cell's charges end.
    """
    mean_v = sketch_v(chemistry, full_soc * (1 - (1 - OCV_SOC) / span_soc)) + OCV_SOC / 1000
    # A steep curve is uncertain in voltage, since its bends may lie a little to either side.
    detail_v = 0.005 + 0.008 * np.gradient(mean_v, OCV_SOC)
    broad_v = 0.015 if chemistry == "lfp" else 0.05
    detail = _alike(OCV_SOC, 0.03) + 0.004 * np.eye(len(OCV_SOC))
    covariance = broad_v**2 * _alike(OCV_SOC, 0.2) + np.outer(detail_v, detail_v) * detail
    return _belief(mean_v, covariance)


def table_beliefs() -> list[Belief]:
    """For the logarithms of the ohmic, branch and hysteresis tables, flattened."""
    over_temperature = 1 + _arrhenius_spread() + 0.4**2 * _alike(TABLE_TEMPERATURE_C, 40)
    covariance = _table_covariance(over_temperature, 0.5, 0.3, 0.25)
    means = [
        np.repeat(_log_curve(*row), len(TABLE_SOC)) for row in (OHMIC_V_PER_C, *BRANCHES_V_PER_C)
    ]
    # The charge and discharge curves meet at full.
    hysteresis = np.add.outer(_log_curve(*HYSTERESIS_V), np.where(TABLE_SOC == 1, -1.0, 0.0))
    precision = _belief(means[0], covariance).precision
    return [Belief(mean, precision) for mean in (*means, hysteresis.ravel())]


def curve_beliefs() -> list[Belief]:
    """For the logarithms of the knees, then of the lags."""
    covariance = 2 + _arrhenius_spread() + 0.5**2 * _alike(TABLE_TEMPERATURE_C, 30)
    return [_belief(_log_curve(*row), covariance) for row in (*KNEES_C, *LAGS_SOC_PER_C)]


def error_beliefs() -> list[Belief]:
    """For the logarithms of the two tables of model error."""
    covariance = _table_covariance(0.5 + 0.4**2 * _alike(TABLE_TEMPERATURE_C, 30), 0.6, 0.3, 0.3)
    usual = (REST_ERROR_V, LOAD_ERROR_SHARE)
    return [_belief(np.full(len(covariance), np.log(value)), covariance) for value in usual]


def _belief(mean: Floats, covariance: Floats) -> Belief:
    return Belief(mean, np.linalg.inv(covariance).astype(np.float64))


def _log_curve(at_25_c: float, activation_k: float) -> Floats:
    return np.asarray(
        np.log(at_25_c) + activation_k * (1 / (TABLE_TEMPERATURE_C + 273.15) - 1 / 298.15)
    )


def _arrhenius_spread() -> Floats:
    slope = _log_curve(1, 1500)
    return np.outer(slope, slope) + 1e-4 * np.eye(len(slope))


def _alike(places: Floats, reach: float) -> Floats:
    """Matern 3/2 correlation."""
    distance = np.sqrt(3) * np.abs(np.subtract.outer(places, places)) / reach
    return np.asarray((1 + distance) * np.exp(-distance))


def _table_covariance(
    over_temperature: Floats, by_soc: float, by_both: float, reach: float
) -> Floats:
    # Stretched at the ends, where cells change fastest.
    stretched = TABLE_SOC - 0.3 * np.exp(-TABLE_SOC / 0.1) + 0.1 * np.exp((TABLE_SOC - 1) / 0.05)
    over_soc = _alike(stretched, reach)
    shape = by_soc**2 + by_both**2 * _alike(TABLE_TEMPERATURE_C, 25)
    covariance = np.kron(over_temperature, np.ones_like(over_soc)) + np.kron(shape, over_soc)
    return np.asarray(covariance + 1e-4 * np.eye(len(covariance)))
