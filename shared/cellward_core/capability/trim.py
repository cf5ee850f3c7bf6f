"""Hold the model's sag against the measured one, by least squares (Xiong 2020, 5.3.3).

The estimator learns resistance slowly, as a sign of health. A limit needs the sag of the next
seconds, at this SOC and temperature, so every cell's resistance is multiplied by a common trim
that follows the last few large changes of load.
"""

from cellward_core.arithmetic import clamp
from cellward_core.estimation.state import Cell
from cellward_core.layout import Bms

# Both drops are measured from their own mean over 2 to this many milliseconds.
BASELINE_BITS = 14
LEAST_SWING_V10 = 16
MOST_SWING_V10 = 2047
# The sums keep 2 to this many swings. Without any, they fade in hours.
MEMORY_BITS = 5
IDLE_MEMORY_BITS = 12
# The estimator's resistance counts as much as one swing of this size.
PRIOR_V10 = 64
PRIOR = PRIOR_V10 * PRIOR_V10
# After a start, the guess at the earlier load moves with the present one, and fakes small swings.
# The prior is then 64 times as strong, until this branch has forgotten the guess.
GUESS_BRANCH = 3
MOST_RESISTANCE10 = 4 << 10


def follow_sag(bms: Bms, measured_v16: int) -> None:
    """`measured_v16` is the pilot's voltage."""
    trim = bms.capability.trim
    model = bms.model
    modelled_v16 = model.drop_v16
    measured_v16 -= model.ocv_v16 + model.shared_v16
    elapsed10 = min(bms.capability.elapsed_ms >> BASELINE_BITS - 10, 1024)
    kept10 = 1024 - elapsed10 if bms.capability.current else 0
    modelled_swing_v16 = (modelled_v16 - trim.modelled_v16) * kept10 >> 10
    measured_swing_v16 = (measured_v16 - trim.measured_v16) * kept10 >> 10
    trim.modelled_v16 = modelled_v16 - modelled_swing_v16
    trim.measured_v16 = measured_v16 - measured_swing_v16

    size_v10 = min(abs(modelled_swing_v16) >> 6, MOST_SWING_V10)
    if size_v10 >= LEAST_SWING_V10:
        seen_v10 = (measured_swing_v16 if modelled_swing_v16 > 0 else -measured_swing_v16) >> 6
        # A glitch counts for no more than a vanished or quadrupled swing.
        trim.products += size_v10 * clamp(seen_v10, 0, size_v10 << 2) - (
            trim.products >> MEMORY_BITS
        )
        trim.squares += size_v10 * size_v10 - (trim.squares >> MEMORY_BITS)
    else:
        trim.products -= trim.products >> IDLE_MEMORY_BITS
        trim.squares -= trim.squares >> IDLE_MEMORY_BITS
    pilot10 = resistance10_of(bms.cells[bms.filter.pilot])
    prior = PRIOR + (bms.history.unknown28[GUESS_BRANCH] >> 10)
    total = trim.products + (prior >> 10) * pilot10
    weight = trim.squares + (prior >> 10 << 10)
    seen10 = (total << 10) // weight if total < 1 << 20 else total // (weight >> 10)
    ratio10 = (seen10 << 10) // pilot10
    trim.factor10 = clamp(ratio10, 1 << 8, 4 << 10)


def forget_sag(bms: Bms) -> None:
    bms.capability.trim.products = 0
    bms.capability.trim.squares = 0


def trimmed10(bms: Bms, resistance10: int) -> int:
    return min(resistance10 * bms.capability.trim.factor10 >> 10, MOST_RESISTANCE10)


def resistance10_of(cell: Cell) -> int:
    return cell.resistance27 >> 17
