"""What the book's one-step methods make of the learning log with the liveliest current."""

from dataclasses import dataclass, field

import numpy as np

from cellward.lab.document import PLOT_ONLY
from cellward.lab.models import identification
from cellward.lab.models.fractional import FractionalCircuit, track_fractional
from cellward.lab.models.identification import EvenLog, OneStepOrder
from cellward.lab.models.regression import Fitted
from cellward.lab.models.rls import Track, learning_rows, track_thevenin
from cellward.lab.models.split import Split

FEWEST_LIVELY_ROWS = 100


@dataclass(frozen=True)
class OneStep:
    """These errors are of a prediction from the voltage just measured, so they rank no model."""

    log: str
    step_s: float
    orders: list[OneStepOrder]
    book_order: int | None
    rls_rms_mv: float | None
    fractional_rls: FractionalCircuit | None  # each parameter's median
    even: EvenLog = field(metadata=PLOT_ONLY)
    track: Track = field(metadata=PLOT_ONLY)


def identify(data: Split, exponent: float) -> tuple[OneStep | None, list[Fitted]]:
    """Also the circuits that were found, to be judged like any other model."""
    wanted_c = np.mean([part.placed.episode.typical_c for part in data.judging])

    def merit(at: int) -> float:
        placed = data.learning[at].placed
        lively = min(sum(learning_rows(placed.episode.current_a)), 30 * FEWEST_LIVELY_ROWS)
        apart_c = abs(placed.episode.typical_c - wanted_c)
        # A slow test's dither is lively, but only at one SOC.
        lively *= placed.kind in ("drive cycle", "pulse test")
        return float(lively * np.ptp(placed.load.soc) / (1 + (apart_c / 10) ** 2))

    part = data.learning[max(range(len(data.learning)), key=merit)]
    log = identification.evenly_spaced(part.placed)
    # Below the grid the voltage falls too fast for an OCV that is taken as constant.
    rows = slice(np.flatnonzero(np.r_[True, log.soc[1:] > 0.075])[-1] + 1)
    log = EvenLog(log.step_s, log.current_a[rows], log.voltage_v[rows], log.soc[rows])
    if sum(learning_rows(log.current_a)) < FEWEST_LIVELY_ROWS:
        return None, []
    orders = [
        identification.score_order(windows, order)
        for order in range(4)
        if (windows := identification.regress_windows(log, order))
    ]
    track = track_thevenin(log.current_a, log.voltage_v, log.step_s)
    errors_v = (track.predicted_v - log.voltage_v)[learning_rows(log.current_a)]
    errors_v = errors_v[np.isfinite(errors_v)][FEWEST_LIVELY_ROWS // 2 :]
    fractional = [
        list(vars(circuit).values())
        for circuit in track_fractional(log.current_a, log.voltage_v, log.step_s, exponent)
    ]
    result = OneStep(
        part.placed.episode.name,
        log.step_s,
        orders,
        identification.book_order(orders),
        1000 * float(np.sqrt(np.mean(errors_v**2))) if len(errors_v) else None,
        FractionalCircuit(*np.median(fractional, axis=0).tolist()) if fractional else None,
        log,
        track,
    )
    # They read a log whole, so they cannot be judged on stretches of it.
    if any(part.placed is other.placed for other in data.judging):
        return result, []
    found = (identification.from_windows(log), identification.from_track(log, track))
    return result, [one for one in found if one]
