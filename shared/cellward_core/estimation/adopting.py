"""Take a SOC that another method has read off the pilot cell."""

from cellward_core.arithmetic import ONE28, clamp
from cellward_core.estimation import state, tuning
from cellward_core.estimation.differences import move_together
from cellward_core.estimation.kalman import reset_state, soc_error28_of
from cellward_core.estimation.seeding import MOST_ERROR28, set_soc_error
from cellward_core.layout import Bms
from cellward_core.placement import cold


@cold
def adopt_soc(bms: Bms, soc28: int, error28: int) -> None:
    """`error28` is a standard deviation. The next estimate publishes and reports the change."""
    kalman = bms.filter
    soc28 = clamp(soc28, 0, ONE28)
    move_together(bms, soc28 - kalman.soc28)
    kalman.soc28 = soc28
    # What passed for the model's error was the old SOC's.
    kalman.state24[state.MODEL_ERROR] = 0
    reset_state(kalman, state.MODEL_ERROR, state.UNIT_VARIANCE26)
    set_soc_error(kalman, clamp(error28, tuning.LEAST_SEED_ERROR28, MOST_ERROR28))
    kalman.soc_error28 = soc_error28_of(kalman)
    kalman.doubt_ms = 0
