"""The book's ways to identify a circuit from the error one step ahead (Xiong 2020, 3.2.2-3.2.4)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cellward.fitting.placing import Placed
from cellward.lab.models.circuits import ocv, ohmic
from cellward.lab.models.regression import Fitted, Form, Shapes, Term
from cellward.lab.models.rls import Thevenin, Track, as_thevenin, lagged, learning_rows
from cellward.lab.models.sample import Sample
from cellward.logs.log import Floats

GRID_SOC = np.linspace(0.1, 1, 19)
HALF_WINDOW_SOC, MOST_WIDENINGS, GOOD_R2 = 0.025, 5, 0.98
LARGEST_ERROR_MV = 30.0
FEWEST_ROWS, MOST_ROWS = 30, 200_000


@dataclass(frozen=True)
class EvenLog:
    step_s: float
    current_a: Floats
    voltage_v: Floats
    soc: Floats


def evenly_spaced(placed: Placed) -> EvenLog:
    """At the spacing that the log has where its current changes, but no finer than 1 s."""
    episode = placed.episode
    step_s = float(np.median(episode.step_s[learning_rows(episode.current_a)].tolist() or [1]))
    step_s = max(step_s, 1.0, np.ptp(episode.time_s) / MOST_ROWS)
    time_s = np.arange(episode.time_s[0], episode.time_s[-1] + step_s / 2, step_s)
    moved_as = np.interp(time_s, episode.time_s, np.cumsum(episode.current_a * episode.step_s))
    current_a = np.r_[episode.current_a[0], np.diff(moved_as) / step_s]
    voltage_v, soc = (
        np.interp(time_s, episode.time_s, one) for one in (episode.voltage_v, placed.load.soc)
    )
    return EvenLog(float(step_s), current_a, voltage_v, soc)


@dataclass(frozen=True)
class Window:
    soc: float
    coefficients: Floats
    r2: float
    errors_v: Floats


def regress_windows(log: EvenLog, order: int) -> list[Window]:
    """Batch least squares about each SOC of the grid that the log passes with a varying current."""
    regressors = lagged(log.current_a, log.voltage_v, order)
    voltage_v, current_a = log.voltage_v[order:], log.current_a[order:]
    windows = []
    for soc in GRID_SOC.tolist():
        distances = np.abs(log.soc[order:] - soc)
        tried: list[Window] = []
        for width in range(1, MOST_WIDENINGS + 2) if (distances <= HALF_WINDOW_SOC).any() else ():
            rows = distances <= width * HALF_WINDOW_SOC
            if (
                rows.sum() < FEWEST_ROWS
                or np.ptp(current_a[rows]) <= 0.05 * np.abs(current_a).max()
            ):
                continue
            coefficients = np.linalg.lstsq(regressors[rows], voltage_v[rows])[0]
            errors_v = regressors[rows] @ coefficients - voltage_v[rows]
            r2 = float(1 - errors_v.var() / max(voltage_v[rows].var(), 1e-18))
            tried.append(Window(soc, coefficients, r2, errors_v))
            if r2 > GOOD_R2:
                break
        windows += sorted(tried, key=lambda window: window.r2)[-1:]
    return windows


def parsimony_score(mean_square_v2: float, order: int) -> float:
    """The book's "AIC": each RC pair must cut the squared error by a factor of e."""
    return 2 * math.log(max(mean_square_v2, 1e-18)) + 2 * order


def akaike(mean_square_v2: float, readings: float, parameters: int) -> float:
    return readings * math.log(max(mean_square_v2, 1e-18)) + 2 * parameters


@dataclass(frozen=True)
class OneStepOrder:
    order: int
    r2: float
    rms_mv: float
    max_mv: float
    score: float


def score_order(windows: Sequence[Window], order: int) -> OneStepOrder:
    errors_v = np.concatenate([window.errors_v for window in windows])
    square_v2, r2 = float(np.mean(errors_v**2)), float(np.mean([one.r2 for one in windows]))
    max_mv = 1000 * float(np.abs(errors_v).max())
    return OneStepOrder(order, r2, 1000 * square_v2**0.5, max_mv, parsimony_score(square_v2, order))


def book_order(orders: Sequence[OneStepOrder]) -> int | None:
    """None where every order errs by more than the book allows."""
    allowed = [one for one in orders if one.max_mv <= LARGEST_ERROR_MV]
    return min(allowed, key=lambda one: one.score).order if allowed else None


def from_windows(log: EvenLog) -> Fitted | None:
    found = {w.soc: as_thevenin(w.coefficients, log.step_s) for w in regress_windows(log, 1)}
    circuits = {soc: one for soc, one in found.items() if one and one.is_physical}
    return _tabulated("thevenin_windows", "Thevenin by SOC windows", circuits)


def from_track(log: EvenLog, track: Track) -> Fitted | None:
    """The median of what RLS found about each SOC."""
    found = np.column_stack([track.ocv_v, track.ohmic_ohm, track.branch_ohm, track.time_constant_s])
    usable = np.isfinite(track.ocv_v) & learning_rows(log.current_a)
    circuits = {
        soc: Thevenin(*np.median(found[rows], axis=0))
        for soc in GRID_SOC.tolist()
        if (rows := usable & (np.abs(log.soc - soc) <= HALF_WINDOW_SOC)).any()
    }
    return _tabulated("thevenin_rls", "Thevenin by RLS", circuits)


def _tabulated(key: str, name: str, circuits: dict[float, Thevenin]) -> Fitted | None:
    if len(circuits) < 2:
        return None
    knots_soc = np.array(list(circuits))
    tables = np.array([list(vars(one).values()) for one in circuits.values()]).T
    names = ("ocv_v", "ohmic_ohm", "branch1_ohm", "branch1_s")

    def terms(sample: Sample, _: Shapes) -> list[Term]:
        return [ocv(sample), ohmic(sample), Term(None, sample.branch_v(knots_soc, *tables[2:]))]

    coefficients = dict(zip(names, tables, strict=True))
    return Fitted(Form(key, name, terms, {}), {}, coefficients, dict.fromkeys(names, knots_soc))
