"""Judge how well the model follows each episode, and say where that gives cause for doubt."""

from dataclasses import dataclass

import numpy as np

from cellward.fitting.placing import Placed
from cellward.fitting.solver import expected_error_v
from cellward.logs.log import Floats
from cellward.model.equations import Gains, respond

POOR_FIT_MV = 60
# Times the error that is usual at that load and slope.
ODD_ALONE = 4.0
ODD_AMONG_PEERS = 2.0
LEAST_ODD_MV = 20
MOST_NAMED = 5


@dataclass(frozen=True)
class FittedEpisode:
    """Errors leave out the very ends, where a trace of charge moves the voltage far."""

    placed: Placed
    model_v: Floats
    temperature_c: float
    error_mv: float  # RMS over time
    surprise: float  # the mean error, over what is usual


def judge(placed: Placed, gains: Gains, empty_soc: float) -> FittedEpisode:
    response, soc = respond(gains, placed.load), placed.load.soc
    misfit_v = np.abs(response.voltage_v - placed.episode.voltage_v)
    weights = placed.episode.step_s * ((soc > max(empty_soc, 0) + 0.05) & (soc < 0.995)) + 1e-12
    error_mv = 1000 * np.sqrt(np.average(misfit_v**2, weights=weights))
    surprise = np.average(misfit_v / expected_error_v(response), weights=weights)
    return FittedEpisode(
        placed, response.voltage_v, placed.episode.typical_c, float(error_mv), float(surprise)
    )


def median_error_mv(fitted: list[FittedEpisode]) -> float:
    return float(np.median([one.error_mv for one in fitted]))


def _disagrees(one: FittedEpisode, fitted: list[FittedEpisode]) -> bool:
    if one.error_mv < LEAST_ODD_MV or one.surprise < ODD_AMONG_PEERS:
        return False
    kind, temperature_c = one.placed.kind, one.temperature_c
    peers = [
        other.surprise
        for other in fitted
        if other is not one
        and other.placed.kind == kind
        and abs(other.temperature_c - temperature_c) < 5
    ]
    if peers and one.surprise > ODD_AMONG_PEERS * np.median(peers):
        return True
    # The fit gives slow tests little weight, and follows cold ones only loosely.
    if kind == "slow test":
        return temperature_c > 10 and one.surprise > 2 * ODD_ALONE
    return one.surprise > ODD_ALONE


def doubts(fitted: list[FittedEpisode]) -> list[str]:
    warnings = []
    if (error_mv := median_error_mv(fitted)) > POOR_FIT_MV:
        warnings.append(
            f"The fit is poor: the median log is missed by {error_mv:.0f} mV RMS. Check that all "
            "logs are of one cell, in seconds, amperes and volts, and check the capacity."
        )
    odd = [one for one in fitted if _disagrees(one, fitted)]
    if odd and len(fitted) > 1:
        odd.sort(key=lambda one: -one.surprise)
        names = "; ".join(
            f"{one.placed.episode.name} ({one.error_mv:.0f} mV)" for one in odd[:MOST_NAMED]
        )
        more = f"; and {len(odd) - MOST_NAMED} more" if len(odd) > MOST_NAMED else ""
        warnings.append(
            f"The logs disagree. Missed by most: {names}{more}. Leave out any that is of another "
            "cell, of another age or from a faulty sensor, and fit again."
        )
    return warnings
