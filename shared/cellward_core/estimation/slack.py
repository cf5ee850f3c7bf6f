"""What a model that was fitted to another cell cannot know of this one.

Its hysteresis and its response to load are off by the same amount day after day. Taken as noise,
that would average into a confident and wrong SOC wherever the curve is flat. So a misfit within
the slack counts for nothing, and a larger one only for its excess.
"""

from cellward_core.arithmetic import clamp, times
from cellward_core.estimation import state, tuning
from cellward_core.estimation.kalman import correct
from cellward_core.layout import Bms
from cellward_core.tables import HYSTERESIS


def slack_v16_of(bms: Bms, surprise_v16: int) -> int:
    """0 for a model that was fitted to this kind of cell."""
    model = bms.model
    most_rest_v16 = tuning.SLACK_CURVE_ERRORS * bms.tables.curve_error_v16
    if most_rest_v16 == 0:
        return 0
    rest_v16 = min(model.gain22[HYSTERESIS] >> 6, most_rest_v16)
    # A fit takes the slow relaxation at the ends for hysteresis; another cell may have far less.
    hysteresis_v16 = times(model.gain22[HYSTERESIS], model.drive22[HYSTERESIS])
    lacking_v16 = hysteresis_v16 if surprise_v16 < 0 else -hysteresis_v16
    if surprise_v16 < 0 and bms.window.mean_c22 <= 0 and lacking_v16 > tuning.SURFACE_CHARGE_V16:
        # Once a full cell is left alone, that relaxation takes it right to the lower side.
        lacking_v16 *= 2
    rest_v16 = max(rest_v16, lacking_v16 - (lacking_v16 >> 2))
    polarisation_v16 = max(model.polarisation_v16, model.recent_polarisation_v16)
    return rest_v16 + times(polarisation_v16, bms.learning.resistance_error28 + tuning.SLACK_LOAD28)


def correct_beyond_slack(bms: Bms, misfit_v16: int) -> None:
    kalman = bms.filter
    known_v16 = times(kalman.effect_v16[state.MODEL_ERROR] << 4, kalman.state24[state.MODEL_ERROR])
    surprise_v16 = misfit_v16 - known_v16
    slack_v16 = slack_v16_of(bms, surprise_v16)
    # Agreement is news too, while the SOC's error could have caused more than the slack.
    if max(abs(surprise_v16), times(bms.model.slope_v16, kalman.soc_error28)) >= slack_v16:
        correct(bms, misfit_v16 - clamp(surprise_v16, -slack_v16, slack_v16))
