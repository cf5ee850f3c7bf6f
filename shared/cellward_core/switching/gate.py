"""The last word on the published current limits: derating, the ramp, and 0 on an open path."""

from cellward_core.arithmetic import times
from cellward_core.faults import CHARGE, DISCHARGE, VOLTAGE
from cellward_core.layout import Bms
from cellward_core.switching import codes
from cellward_core.switching.state import WHOLE14

# A share returns from nothing to all in about four seconds.
RISE14_PER_MS = 4


def gate_limits(bms: Bms) -> None:
    status = bms.status
    status.charge_limit_ma = gated(bms, CHARGE, status.charge_allowed, status.charge_limit_ma)
    status.discharge_limit_ma = gated(
        bms, DISCHARGE, status.discharge_allowed, status.discharge_limit_ma
    )


def gated(bms: Bms, direction: int, allowed: int, limit_ma: int) -> int:
    switching = bms.switching
    share14 = switching.share14[direction - 1]
    if allowed == 0:
        share14 = 0
    elif switching.ramping:
        # Down in half of the time, so that loads have the other half to follow.
        left_ms = max(bms.settings.ramp_down_ms - 2 * switching.ramp_ms, 0)
        share14 = min(share14, (left_ms << 14) // max(bms.settings.ramp_down_ms, 1))
    else:
        most14 = bms.settings.derating_ppm * 537 >> 15 if is_derated(bms, direction) else WHOLE14
        share14 = min(share14 + RISE14_PER_MS * bms.measured.elapsed_ms, min(most14, WHOLE14))
    switching.share14[direction - 1] = share14
    return limit_ma if share14 == WHOLE14 else times(limit_ma, share14 << 14)


def is_derated(bms: Bms, direction: int) -> int:
    if bms.settings.switch_kind != codes.FETS and bms.protection.traits & VOLTAGE:
        # The contactor may have to break this current at any moment.
        return 1
    return bms.protection.derated & direction
