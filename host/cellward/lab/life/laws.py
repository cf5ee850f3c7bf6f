"""Fade as a law of temperature and use, fitted to cells (Xiong 2020, 4.2.1; Lu et al. 2013).

Every law is loss = factor * use ** exponent. Use is cycles or ampere-hours: under steady cycling,
the hours of Bloom's and Matsushima's laws go with the cycles.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.constants import gas_constant, zero_Celsius
from scipy.integrate import cumulative_trapezoid
from scipy.optimize import least_squares

from cellward.lab.life.history import History, binned
from cellward.lab.life.outlook import Outlook, cycles_ahead, draw_parameters, outlook_of
from cellward.logs.log import Floats

LEAST_SPREAD_C = 5
LEAST_SPREAD_OF_CURRENT = 1.2
LEAST_LOSS = 1e-3
LEAST_EXPONENT = 0.1
MATSUSHIMA_LOSS = 0.3
# Li's ten terms are more than most tests can tell apart: this holds idle ones at their start.
LI_RESTRAINT = 1e-4


@dataclass(frozen=True)
class Law:
    exponent: float | None  # None is fitted
    by_throughput: bool = False


LAWS = {
    "arrhenius": Law(1),
    "matsushima": Law(0.5),
    "bloom": Law(None),
    "throughput": Law(None, by_throughput=True),
    "li": Law(None),
}


def stepped_loss(loss: Floats, factor: Floats, exponent: Floats, more_use: Floats) -> Floats:
    """Go on from a loss under a new stress, as if that stress had caused it."""
    return np.asarray((loss ** (1 / exponent) + factor ** (1 / exponent) * more_use) ** exponent)


def spans_temperatures(cells: Sequence[History]) -> bool:
    known = [cell.temperature_c for cell in cells if cell.temperature_c is not None]
    return cells[0].temperature_c is not None and max(known) - min(known) >= LEAST_SPREAD_C


def law_outlook(
    name: str, cells: Sequence[History], threshold_ah: float, future_c: float | None = None
) -> Outlook:
    """For the first cell. The others count only if their temperatures give an activation energy."""
    law, cell, heated = LAWS[name], cells[0], spans_temperatures(cells)
    cells = [one for one in cells if one.temperature_c is not None] if heated else [cell]
    if name == "matsushima":
        # His factor is another past 30 % of loss, so other cells count only up to there.
        cells = [cell, *(one.rows(_little_worn(one)) for one in cells[1:])]
    cell_k = (cell.temperature_c or 0) + zero_Celsius
    currents_a = np.array([one.current_a or np.nan for one in cells])
    varied = name == "li" and currents_a.max() >= LEAST_SPREAD_OF_CURRENT * currents_a.min()
    currents = currents_a / currents_a[0] if varied else np.ones(len(cells))

    def heat(temperature_c: float | None) -> float:
        """Times the activation energy over R T of the cell, it gives the log of the speed-up."""
        known = heated and temperature_c is not None
        return 1 - cell_k / ((temperature_c or 0) + zero_Celsius) if known else 0

    def factor_and_exponent(terms: Floats, heat: float, current: float) -> tuple[Floats, Floats]:
        factor, exponent = np.exp(terms[0] + terms[1] * heat), np.exp(terms[2])
        if name == "li":
            # His sums of a term in temperature, one in current and a constant, about this cell.
            factor = factor + np.exp(terms[0]) * (terms[3] * current ** terms[4] + terms[5])
            exponent = (
                exponent * np.exp(terms[6] * heat) + terms[7] * current ** terms[8] + terms[9]
            )
            # Use is counted from this cell's last row here, but from one cycle in his law.
            factor = factor * use_now ** (exponent - np.exp(terms[2]))
        return factor, np.full_like(exponent, law.exponent) if law.exponent else exponent

    use_now = _use(cell, law)[-1]
    records = [(_use(bins, law) / use_now, bins) for bins in map(binned, cells)]
    lost = max(1 - cell.capacity_ah[-1] / cell.capacity_ah.max(), LEAST_LOSS)
    start = np.array([np.log(lost), 0, 0, *([0, 1, 0, 0, 0, 1, 0] if name == "li" else [])])

    def residuals(terms: Floats) -> Floats:
        misses = [LI_RESTRAINT * (terms - start)[3:]]
        for (use, bins), current in zip(records, currents, strict=True):
            factor, exponent = factor_and_exponent(terms, heat(bins.temperature_c), current)
            left, share = 1 - factor * use**exponent, bins.capacity_ah / bins.capacity_ah.max()
            # Each cell's capacity when new is whatever fits best.
            misses.append(left * (left @ share) / (left @ left) - share)
        return np.asarray(np.clip(np.nan_to_num(np.concatenate(misses), nan=1), -1, 1))

    # With an exponent near 0, any loss could be put before the first cycle.
    lowest = np.where(np.arange(len(start)) == 2, np.log(LEAST_EXPONENT), -np.inf)
    with np.errstate(all="ignore"):
        fit = least_squares(residuals, start, bounds=(lowest, np.inf), gtol=1e-12, max_nfev=200)
        terms = draw_parameters(fit.x, fit.jac, fit.fun).T[..., None]
        loss_now, past_exponent = factor_and_exponent(terms, 0, 1)
        factor, exponent = factor_and_exponent(terms, heat(future_c), 1)
        use, bins = records[0]
        left = 1 - loss_now * use**past_exponent
        # The cell's own latest rows set the level, where other cells have a say in the slope.
        new_ah = np.mean((bins.capacity_ah / left)[:, -3:], axis=1, keepdims=True)
        cycle = cycles_ahead(cell.now)
        more_use = cycle - cell.now
        if law.by_throughput:
            more_use = more_use * (bins.capacity_ah[-1] + threshold_ah) / 2
        paths_ah = new_ah * (1 - stepped_loss(loss_now, factor, exponent, more_use / use_now))
        parameters = {
            "exponent": float(past_exponent[0, 0]),
            "loss_at_unit_use": float(loss_now[0, 0] / use_now ** past_exponent[0, 0]),
        }
    if heated and name != "li":
        parameters["activation_j_per_mol"] = float(fit.x[1] * gas_constant * cell_k)
    return outlook_of(name, cycle, paths_ah, threshold_ah, parameters)


def _little_worn(history: History) -> np.typing.NDArray[np.bool_]:
    return np.asarray(history.capacity_ah >= (1 - MATSUSHIMA_LOSS) * history.capacity_ah.max())


def _use(history: History, law: Law) -> Floats:
    if not law.by_throughput:
        return history.cycle
    before_ah = history.cycle[0] * history.capacity_ah[0]
    since_ah = cumulative_trapezoid(history.capacity_ah, history.cycle, initial=0)
    return np.asarray(before_ah + since_ah)
