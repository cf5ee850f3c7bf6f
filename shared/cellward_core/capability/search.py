"""Find the current, or the charge, that takes the trial's cell to the trial's target voltage."""

from cellward_core.arithmetic import VOLT16, clamp
from cellward_core.capability.prediction import answer_trial
from cellward_core.capability.state import MOST_PER_VOLT, PROBE_SEARCH
from cellward_core.layout import Bms
from cellward_core.placement import separate

SECANT_TRIES = 5
MOST_TRIES = 20
MOST_SPARE_V12 = 2 << 12
OUT_OF_REACH_V16 = 64 * VOLT16


@separate
def search(bms: Bms, number: int, ceiling: int) -> int:
    """The most, up to `ceiling`, that keeps inside the target.

    Secant steps from the last answer mostly need one or two predictions. The curve's knees can
    mislead them, so they stay within a bracket, which is halved when they do not arrive.
    """
    trial = bms.capability.trial
    memory = bms.capability.searches[number]
    amount = min(memory.found, ceiling)
    inside = -1
    outside = ceiling + 1
    last_amount = amount
    last_spare_v12 = 0
    for tries in range(MOST_TRIES):
        answer_trial(bms, amount)
        spare_v12 = trial.sign * (trial.target_v16 - trial.voltage_v16) >> 4
        if spare_v12 >= 0:
            inside = amount
        else:
            outside = amount
        if outside - inside == 1:
            break
        spare_v12 = clamp(spare_v12, -MOST_SPARE_V12, MOST_SPARE_V12)
        if tries > 0 and spare_v12 != last_spare_v12:
            per_volt = (amount - last_amount << 12) // (last_spare_v12 - spare_v12)
            memory.per_volt = clamp(per_volt, 0, MOST_PER_VOLT)
        last_amount = amount
        last_spare_v12 = spare_v12
        amount = clamp(amount + (spare_v12 * memory.per_volt >> 12), 0, ceiling)
        if abs(spare_v12) <= trial.tolerance_v12 and abs(amount - last_amount) <= amount >> 4:
            inside = clamp(amount, inside, outside - 1)
            break
        if tries >= SECANT_TRIES or amount <= inside or amount >= outside:
            amount = inside + outside >> 1
    memory.found = max(inside, 0)
    return memory.found


def probe(bms: Bms, amount: int) -> int:
    """The trial's voltage at `amount`. It goes through `search`, which holds the model's code."""
    trial = bms.capability.trial
    trial.target_v16 = trial.sign * OUT_OF_REACH_V16
    bms.capability.searches[PROBE_SEARCH].found = amount
    search(bms, PROBE_SEARCH, amount)
    return trial.voltage_v16
