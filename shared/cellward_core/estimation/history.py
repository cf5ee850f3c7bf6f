"""The filtered currents and the hysteresis, which every cell of a string shares."""

from cellward_core.arithmetic import ONE28, clamp, fraction28, settled28, share28, times
from cellward_core.estimation import tuning
from cellward_core.layout import Bms
from cellward_core.tables import BRANCH_COUNT


def follow_current(bms: Bms) -> None:
    history = bms.history
    window = bms.window
    for branch in range(BRANCH_COUNT):
        moved28 = settled28(window.elapsed_ms, bms.tables.time_constant_ms[branch])
        history.filtered_c22[branch] = approach(
            history.filtered_c22[branch], window.mean_c22, moved28
        )
        history.unknown28[branch] = approach(history.unknown28[branch], 0, moved28)

    width28 = bms.tables.hysteresis_width_soc28
    swing28 = 2 * fraction28(clamp(window.moved_soc28, -width28, width28), width28)
    history.lowest_side28 = clamp(history.lowest_side28 + swing28, -ONE28, ONE28)
    history.highest_side28 = clamp(history.highest_side28 + swing28, -ONE28, ONE28)

    if history.since_start_ms < tuning.OPENING_MS:
        weight28 = share28(window.elapsed_ms, history.since_start_ms + tuning.OPENING_PRIOR_MS)
        history.opening_c22 = approach(history.opening_c22, window.mean_c22, weight28)
        history.since_start_ms += window.elapsed_ms


def approach(value: int, target: int, part28: int) -> int:
    """Move by that share, and by one count at least, so that a slow filter does arrive."""
    gap = target - value
    if gap == 0:
        return value
    moved = clamp(times(abs(gap), part28), 1, abs(gap))
    return value + moved if gap > 0 else value - moved


def forget_history(bms: Bms) -> None:
    """At a start, only the quickest branches can be told from the present current."""
    history = bms.history
    for branch in range(BRANCH_COUNT):
        known28 = ONE28 >> branch if branch < 2 else 0
        history.filtered_c22[branch] = times(bms.window.latest_c22, known28)
        history.unknown28[branch] = ONE28 - known28
    history.opening_c22 = 0
    history.since_start_ms = 0
