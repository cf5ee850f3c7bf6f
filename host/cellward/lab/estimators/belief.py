"""The steps that the Kalman and H-infinity filters share, on polarisation and SOC."""

from typing import Annotated, NamedTuple

from cellward.lab.estimators.running import clamped
from cellward.logs.log import Floats
from cellward.simulation.compiling import inner, zeroed

MOST_WINDOW_ROWS = 1024
# No SOC is less certain than this, so H-infinity need not widen it further.
WIDEST_SOC_VARIANCE = 0.1


class Tuning(NamedTuple):
    """Noises are variances; those of the states accrue per second."""

    soc_variance: float = 1e-2
    soc_noise: float = 1e-10
    polarisation_variance: float = 1e-4
    polarisation_noise: float = 1e-8
    voltage_noise: float = 1e-4
    window_rows: float = 0.0  # above 0 the noises adapt, and those above are their floors
    gain_factor: float = 1.0  # under load
    robustness: float = 0.0  # H-infinity's lambda, with all the weight on SOC
    spread: float = 1.0  # of the sigma points
    identified_share: float = 1.0  # of parameters from RLS, where given, against the tables'


class Belief:
    soc: float
    polarisation_v: float
    soc_variance: float
    polarisation_variance: float
    covariance: float
    soc_gain: float
    polarisation_gain: float
    # What adapting adds to the tuned noises.
    more_soc_noise: float
    more_polarisation_noise: float
    cross_noise: float
    voltage_noise: float
    squares_seen: int
    squares_sum: float
    mean_square: float
    squares: Annotated[Floats, float, MOST_WINDOW_ROWS]


def first_belief(soc: float, tuning: Tuning) -> Belief:
    belief = zeroed(Belief)
    belief.soc, belief.soc_variance = soc, tuning.soc_variance
    belief.polarisation_variance = tuning.polarisation_variance
    belief.voltage_noise = tuning.voltage_noise
    return belief


@inner
def relax(belief: Belief, tuning: Tuning, step_s: float, kept: float, settled_v: float) -> None:
    """Predict the polarisation and the covariance."""
    belief.polarisation_v = kept * belief.polarisation_v + (1 - kept) * settled_v
    belief.polarisation_variance *= kept * kept
    belief.polarisation_variance += tuning.polarisation_noise * step_s
    belief.polarisation_variance += belief.more_polarisation_noise
    belief.covariance = kept * belief.covariance + belief.cross_noise
    belief.soc_variance += tuning.soc_noise * step_s + belief.more_soc_noise


@inner
def correct(belief: Belief, tuning: Tuning, slope_v: float, error_v: float, loaded: bool) -> None:
    with_polarisation = belief.polarisation_variance + slope_v * belief.covariance
    with_soc = belief.covariance + slope_v * belief.soc_variance
    explained = with_polarisation + slope_v * with_soc
    total = explained + belief.voltage_noise
    factor = 1.0
    if loaded and explained > 0:
        # Beyond this the update overshoots the reading.
        factor = min(tuning.gain_factor, total / explained)
    update(belief, with_polarisation, with_soc, total, factor)
    if tuning.robustness > 0 and belief.soc_variance < WIDEST_SOC_VARIANCE:
        _widen(belief, tuning.robustness, slope_v)
    move(belief, error_v)
    if tuning.window_rows > 0:
        _adapt(belief, tuning, error_v, explained)


@inner
def update(
    belief: Belief, with_polarisation: float, with_soc: float, total: float, factor: float
) -> None:
    """Gains and covariance, from the voltage's covariance with each state and its variance."""
    belief.polarisation_gain = factor * with_polarisation / total
    belief.soc_gain = factor * with_soc / total
    # As in the book, `factor` stays out of this: in Joseph's form, any above 2 would inflate it.
    shrink = 1 / total
    belief.polarisation_variance -= shrink * with_polarisation * with_polarisation
    belief.covariance -= shrink * with_polarisation * with_soc
    belief.soc_variance -= shrink * with_soc * with_soc


@inner
def move(belief: Belief, error_v: float) -> None:
    wanted_soc = belief.soc + belief.soc_gain * error_v
    belief.soc = clamped(wanted_soc, 0.0, 1.0)
    belief.polarisation_v += belief.polarisation_gain * error_v
    if belief.soc != wanted_soc and belief.soc_variance > 0:
        # The two gains can oppose each other, and with the SOC's cut off the other runs away.
        belief.polarisation_v += (belief.soc - wanted_soc) * belief.covariance / belief.soc_variance


@inner
def _widen(belief: Belief, robustness: float, slope_v: float) -> None:
    """H-infinity takes lambda off the SOC's information, of which half is always left."""
    robustness = min(robustness, 0.5 / belief.soc_variance)
    growth = robustness / (1 - robustness * belief.soc_variance)
    belief.polarisation_variance += growth * belief.covariance * belief.covariance
    belief.covariance += growth * belief.covariance * belief.soc_variance
    belief.soc_variance += growth * belief.soc_variance * belief.soc_variance
    noise = belief.voltage_noise
    belief.polarisation_gain = (belief.polarisation_variance + slope_v * belief.covariance) / noise
    belief.soc_gain = (belief.covariance + slope_v * belief.soc_variance) / noise


@inner
def _adapt(belief: Belief, tuning: Tuning, error_v: float, explained: float) -> None:
    """Covariance matching over a window of innovations."""
    window = min(max(int(tuning.window_rows), 1), MOST_WINDOW_ROWS)
    place = belief.squares_seen % window
    belief.squares_sum += error_v * error_v - belief.squares[place]
    belief.squares[place] = error_v * error_v
    belief.squares_seen += 1
    square = belief.mean_square = max(belief.squares_sum, 0.0) / min(belief.squares_seen, window)
    belief.voltage_noise = max(square - explained, tuning.voltage_noise)
    belief.more_polarisation_noise = square * belief.polarisation_gain**2
    belief.cross_noise = square * belief.polarisation_gain * belief.soc_gain
    belief.more_soc_noise = square * belief.soc_gain**2
