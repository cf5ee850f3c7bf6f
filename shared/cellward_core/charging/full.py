"""Recognise a full pack (Jiang and Zhang 2015, 3.2.4).

Under a model of another cell, the filter allows for so much hysteresis near the top that it can
stay points short. Minutes at the target with hardly any current leave no such doubt.
"""

from cellward_core.arithmetic import ONE28, volts16
from cellward_core.cell_voltage import cell_mv_of
from cellward_core.estimation.adopting import adopt_soc
from cellward_core.estimation.seeding import curve_soc28_at
from cellward_core.layout import Bms
from cellward_core.placement import cold

CONFIRMING_MS = 180_000
NEAR_TARGET_MV = 30
# For hysteresis, and for what is left of an earlier, larger current.
MARGIN_MV = 30
LEAST_CORRECTION28 = ONE28 // 100
ERROR28 = ONE28 // 200


@cold
def recognise_full(bms: Bms, elapsed_ms: int) -> None:
    charging = bms.charging
    cell_mv = cell_mv_of(bms, bms.filter.pilot)
    at_the_top = (
        bms.status.soc_valid if cell_mv >= bms.settings.charge_target_mv - NEAR_TARGET_MV else 0
    )
    if at_the_top == 0 or bms.status.current_ma > bms.settings.charge_tail_ma:
        charging.settled_ms = 0
        return
    # Never on one reading alone, however long the step.
    charging.settled_ms += min(elapsed_ms, CONFIRMING_MS >> 1)
    if charging.settled_ms >= CONFIRMING_MS:
        charging.settled_ms = 0
        least28 = curve_soc28_at(bms, volts16(cell_mv - MARGIN_MV) - max(bms.model.drop_v16, 0))
        if least28 > bms.filter.soc28 + LEAST_CORRECTION28:
            adopt_soc(bms, least28, ERROR28 + (ONE28 - min(least28, ONE28) >> 1))
