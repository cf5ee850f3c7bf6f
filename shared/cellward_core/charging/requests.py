"""Charging's step: the two current limits at every step, and all slower work in a review."""

from cellward_core import signals
from cellward_core.arithmetic import clamp
from cellward_core.charging import codes
from cellward_core.charging.derating import derate, lower, taper
from cellward_core.charging.obedience import watch_charger
from cellward_core.charging.stages import NEAR_TARGET_MV, QUICK_REVIEW_MS, review
from cellward_core.faults import CHARGE, DISCHARGE
from cellward_core.layout import Bms
from cellward_core.switching.gate import is_derated
from cellward_core.switching.state import WHOLE14

# A limit closes on a higher goal with a time constant of 2 to this many milliseconds.
SLOW_RISE_BITS = 13
QUICK_RISE_BITS = 11
MOST_HEADROOM_MV = 2000


def request_limits(bms: Bms) -> None:
    charging = bms.charging
    settings = bms.settings
    status = bms.status
    # The status still holds the limit that the charger was given in the last step.
    if settings.charger_grace_ms and status.current_ma > status.charge_limit_ma:
        watch_charger(bms)
    else:
        charging.excess_ms = 0
        bms.measured.signals[signals.CHARGER_DISOBEYS] = 0

    charging.waited_ms += bms.measured.elapsed_ms
    due_ms = min(charging.review_ms, QUICK_REVIEW_MS) if is_near_an_end(bms) else charging.review_ms
    if charging.waited_ms >= due_ms:
        review(bms)
    limit_charge(bms)
    limit_discharge(bms)


def is_near_an_end(bms: Bms) -> int:
    if bms.status.highest_mv >= bms.settings.charge_target_mv - NEAR_TARGET_MV:
        return 1
    if bms.status.discharge_limit_cause == codes.CELL_VOLTAGE:
        return 1
    return 1 if bms.status.lowest_mv < bms.settings.charge_trickle_mv else 0


def limit_charge(bms: Bms) -> None:
    charging = bms.charging
    settings = bms.settings
    status = bms.status
    rated_ma = settings.charge_current_ma
    derate(bms, CHARGE, rated_ma)
    lower(bms, charging.stage_ma, charging.stage_cause)
    # Reckoned from the current that really flows, so a weak or slow charger winds nothing up.
    headroom_mv = clamp(
        charging.ceiling_mv - status.highest_mv, -MOST_HEADROOM_MV, MOST_HEADROOM_MV
    )
    held_ma = max(status.current_ma, 0) + (headroom_mv * charging.ma_per_mv4 >> 4)
    lower(bms, held_ma, codes.CELL_VOLTAGE)
    if headroom_mv < 0:
        # Whatever flows, nothing is asked for from halfway between the ceiling and the trip.
        span_mv = settings.cell_overvoltage_mv - charging.ceiling_mv >> 1
        taper(bms, rated_ma, span_mv + headroom_mv, span_mv, codes.CELL_VOLTAGE)
    rise_bits = QUICK_RISE_BITS if settings.charge_method == codes.PULSE else SLOW_RISE_BITS
    status.charge_limit_ma = follow(bms, CHARGE, status.charge_allowed, rated_ma, rise_bits)
    status.charge_limit_cause = charging.cause


def limit_discharge(bms: Bms) -> None:
    settings = bms.settings
    status = bms.status
    rated_ma = settings.discharge_current_ma
    derate(bms, DISCHARGE, rated_ma)
    spare_mv = status.lowest_mv - settings.cell_undervoltage_mv - settings.discharge_margin_mv
    taper(bms, rated_ma, spare_mv, bms.charging.taper_mv, codes.CELL_VOLTAGE)
    status.discharge_limit_ma = follow(
        bms, DISCHARGE, status.discharge_allowed, rated_ma, QUICK_RISE_BITS
    )
    status.discharge_limit_cause = bms.charging.cause


def follow(bms: Bms, direction: int, allowed: int, rated_ma: int, rise_bits: int) -> int:
    """Drop to the goal at once, or rise towards it. The cause allows for what the gate will do."""
    charging = bms.charging
    limit_ma = charging.goal_ma
    before_ma = charging.limit_ma[direction - 1]
    if allowed == 0:
        limit_ma = 0
        charging.cause = codes.PATH_OPEN
    else:
        if limit_ma > before_ma:
            # At most a quarter of the way in one step, so that long steps cannot ring.
            part_ms = min(bms.measured.elapsed_ms, 1 << rise_bits - 2)
            gap_ma = min(limit_ma - before_ma + (rated_ma >> 5), rated_ma)
            rise_ma = ((gap_ma >> 4) + 1) * part_ms
            limit_ma = min(before_ma + (rise_ma - 1 >> rise_bits - 4) + 1, limit_ma)
        if bms.switching.ramping:
            charging.cause = codes.OPENING
        elif is_derated(bms, direction):
            charging.cause = codes.FAULT
        elif (
            charging.goal_ma - limit_ma > rated_ma >> 4
            or bms.switching.share14[direction - 1] < WHOLE14
        ):
            charging.cause = codes.RISING
    charging.limit_ma[direction - 1] = limit_ma
    return limit_ma
