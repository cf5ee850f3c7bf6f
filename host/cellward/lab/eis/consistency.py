"""Whether any passive, steady cell could have given a spectrum: a Kramers-Kronig test."""

import numpy as np
from scipy.optimize import nnls

from cellward.lab.eis.circuit import Impedances, as_reals
from cellward.logs.log import Floats

PAIRS_PER_DECADE = 5


def inconsistency_percent(frequency_hz: Floats, impedance_ohm: Impedances) -> float:
    """The residual that is left by a long chain of RC and RL pairs, none of them negative."""
    low, high = np.log10(frequency_hz.min()) - 2, np.log10(frequency_hz.max()) + 2
    corners_hz = np.logspace(low, high, int(PAIRS_PER_DECADE * (high - low)))
    turned = 1j * frequency_hz[:, None] / corners_hz
    # Leads act at the top. Lower down, RL pairs would pass a spectrum with the wrong sign.
    leads = turned[:, corners_hz > min(100, frequency_hz.max())]
    parts = np.hstack([np.ones((len(turned), 1)), 1 / (1 + turned), leads / (1 + leads)])
    modulus_ohm = np.abs(impedance_ohm)
    columns = as_reals(parts / modulus_ohm[:, None])
    columns /= np.linalg.norm(columns, axis=0)
    _, left = nnls(columns, as_reals(impedance_ohm / modulus_ohm), maxiter=100 * len(corners_hz))
    return float(100 * left / np.sqrt(len(frequency_hz)))
