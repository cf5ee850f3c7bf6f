"""The two fade laws that come with coefficients (Lu et al. 2013), each for its own kind of cell."""

import math

import numpy as np
from scipy.constants import zero_Celsius

from cellward.lab.life.history import History
from cellward.lab.life.laws import stepped_loss
from cellward.lab.life.outlook import Outlook, cycles_ahead, outlook_of
from cellward.simulation.world import ageing


def storage_loss_per_month(temperature_c: float) -> float:
    """Toshiba's law for LCO cells, as a share of the capacity."""
    return ageing.STORAGE_PER_MONTH * _arrhenius(ageing.STORAGE_J_PER_MOL, temperature_c)


def wang_factor(rate_c: float, temperature_c: float) -> float:
    """The share that an LFP cell of 2 Ah loses in its first ampere-hour (Wang et al. 2011)."""
    rate_c = min(max(rate_c, ageing.WANG_RATES_C[0]), ageing.WANG_RATES_C[-1])
    factor = float(np.interp(rate_c, ageing.WANG_RATES_C, ageing.WANG_FACTORS))
    activation_j_per_mol = ageing.WANG_J_PER_MOL - ageing.WANG_J_PER_MOL_C * rate_c
    return factor * _arrhenius(activation_j_per_mol, temperature_c)


def wang_outlook(
    history: History, threshold_ah: float, current_a: float, temperature_c: float
) -> Outlook:
    """From the loss so far, at Wang's pace. The interval is his stated error of 20 % in loss."""
    new_ah, now_ah = history.capacity_ah.max(), np.median(history.capacity_ah[-3:])
    cycle = cycles_ahead(history.now)
    more_ah = (cycle - history.now) * ageing.WANG_CELL_AH * (now_ah + threshold_ah) / 2 / new_ah
    factors = wang_factor(current_a / new_ah, temperature_c) * np.array([[1], [0.8], [1.2]])
    loss = stepped_loss(1 - now_ah / new_ah, factors, np.array(ageing.WANG_EXPONENT), more_ah)
    return outlook_of("wang", cycle, new_ah * (1 - loss), threshold_ah)


def _arrhenius(activation_j_per_mol: float, temperature_c: float) -> float:
    return math.exp(-activation_j_per_mol / ageing.GAS_J_PER_MOL_K / (temperature_c + zero_Celsius))
