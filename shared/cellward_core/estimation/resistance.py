"""Learn each cell's resistance from steps of current, by least squares (Xiong 2020, 4.2.1)."""

from cellward_core.arithmetic import (
    ONE28,
    clamp,
    combined,
    fraction28,
    ppm_of,
    share28,
    square_root,
    times,
)
from cellward_core.estimation import tuning
from cellward_core.estimation.cell_model import limited, with_resistance
from cellward_core.estimation.state import Cell
from cellward_core.layout import Bms
from cellward_core.ranges import FULL_PPM
from cellward_core.tables import LOAD_ERROR

LEAST_RESISTANCE27 = 1 << 25
MOST_RESISTANCE27 = 4 << 27
MOST_VARIANCE28 = ONE28 >> 3


def weigh_step(bms: Bms) -> None:
    """Work out how much the latest change of the modelled drop can teach."""
    learning = bms.learning
    model = bms.model
    window = bms.window
    change_v16 = limited(model.drop_v16 - learning.last_drop_v16) if learning.follows_reading else 0
    size_v16 = abs(change_v16)
    # Just after a step, the voltage has not caught up with what the model calls instant. Wait, and
    # measure the whole step at the next estimate.
    unsettled_v16 = times(model.gain22[0], abs(window.latest_c22 - window.mean_c22))
    unsettled = 1 if 4 * unsettled_v16 > size_v16 + tuning.LEAST_STEP_V16 else 0
    learning.waits = unsettled & learning.follows_reading & (1 - learning.waits)
    learning.follows_reading = 1
    learning.drop_change_v16 = change_v16
    if learning.waits:
        size_v16 = 0
    else:
        learning.last_drop_v16 = model.drop_v16
    learning.resistance_gain27 = 0
    wander28 = times(
        abs(window.moved_soc28), times(tuning.RESISTANCE_WANDER28, tuning.RESISTANCE_WANDER28)
    )
    variance28 = min(learning.resistance_variance28 + wander28, MOST_VARIANCE28)
    if size_v16 > tuning.LEAST_STEP_V16 and window.elapsed_ms <= tuning.LONGEST_READING_MS:
        steady_v16 = tuning.LEAST_STEP_V16 + (times(model.slope_v16, abs(window.moved_soc28)) >> 1)
        share8 = tuning.STEP_NOISE8 + (model.gain22[LOAD_ERROR] >> 14)
        noise_v16 = combined(steady_v16, size_v16 * share8 >> 8)
        if bms.history.since_start_ms < tuning.SETTLING_MS:
            noise_v16 <<= 2
        clarity28 = fraction28(min(size_v16, noise_v16), noise_v16)
        weight28 = share28(times(variance28, times(clarity28, clarity28)), ONE28)
        variance28 -= times(variance28, weight28)
        gain27 = (weight28 + size_v16) // (size_v16 << 1)
        learning.resistance_gain27 = gain27 if change_v16 > 0 else -gain27
    learning.resistance_variance28 = variance28
    learning.resistance_error28 = square_root(variance28) << 14
    bound_ppm = min(ppm_of(2 * learning.resistance_error28), FULL_PPM)
    bms.status.resistance_bound_ppm = bound_ppm
    bms.status.resistance_known = 1 if bound_ppm <= tuning.KNOWN_RESISTANCE_PPM else 0


def learn_resistance(cell: Cell, drop_v16: int, change_v16: int, gain27: int) -> None:
    """`drop_v16` is this cell's measured drop; `change_v16` is the step in the modelled one."""
    surprise_v16 = drop_v16 - cell.last_drop_v16 - with_resistance(change_v16, cell.resistance27)
    # A glitch counts for no more than a doubled or vanished step.
    surprise_v16 = clamp(surprise_v16, -abs(change_v16), abs(change_v16))
    cell.resistance27 = clamp(
        cell.resistance27 + surprise_v16 * gain27, LEAST_RESISTANCE27, MOST_RESISTANCE27
    )
