"""The current and power that can be held for each horizon (Xiong 2020, 5.3.2).

The model gives only the change from the voltage that is measured now, so its bias cancels.
"""

from cellward_core.arithmetic import clamp, millivolts_of, times
from cellward_core.capability import codes
from cellward_core.capability.codes import HORIZON_COUNT
from cellward_core.capability.search import search
from cellward_core.capability.state import Limit
from cellward_core.capability.trim import trimmed10
from cellward_core.capability.worst_cell import put_on_trial, suspect_count, suspect_v16
from cellward_core.estimation.cell_model import limited
from cellward_core.layout import Bms
from cellward_core.ranges import MAX_CELL_MV
from cellward_core.tables import LOAD_ERROR

# The reserve is this, and these shares of the model's error under load and of the bound on
# resistance. They were chosen on the pulses and drives that serve for fitting.
LEAST_RESERVE8 = 4
RESERVE_PER_ERROR8 = 128
RESERVE_PER_BOUND8 = 64
MOST_RESERVE8 = 96
MOST_OHMIC22 = 7 << 22


def choose_reserve(bms: Bms) -> None:
    reserve8 = (bms.model.gain22[LOAD_ERROR] >> 14) * RESERVE_PER_ERROR8 >> 8
    reserve8 += (bms.status.resistance_bound_ppm >> 12) * RESERVE_PER_BOUND8 >> 8
    bms.capability.reserve8 = min(LEAST_RESERVE8 + reserve8, MOST_RESERVE8)


def find_limit(bms: Bms, charging: int, horizon: int) -> None:
    capability = bms.capability
    trial = capability.trial
    direction = capability.directions[charging]
    number = charging * HORIZON_COUNT + horizon
    limit = capability.limits[number]
    sign = 2 * charging - 1
    rate_c10 = direction.rated_c10
    limit.cause = codes.CURRENT
    hours20 = capability.conditions.hours20[horizon]
    if direction.charge14 < rate_c10 * hours20 >> 16:
        rate_c10 = (direction.charge14 << 16) // hours20
        limit.cause = codes.CHARGE_LEFT

    suspects = suspect_count(bms, direction)
    for suspect in range(suspects):
        index = direction.last_cell if suspect else direction.tightest_cell
        modelled_v16 = put_on_trial(bms, index, index if suspects == 2 else direction.last_cell)
        drop_v16 = trial.drop_v16
        spare_v16 = limited(sign * (direction.limit_v16 - suspect_v16(bms, direction, suspect)))
        spare_v16 -= abs(spare_v16) * capability.reserve8 >> 8
        if charging:
            # After a rise of current, a cold cell's voltage rises for longer than the model's.
            spare_v16 = limited(spare_v16 - (max(bms.learning.drop_change_v16, 0) >> 2))
        trial.sign = sign
        trial.horizon = horizon
        trial.target_v16 = modelled_v16 + sign * spare_v16
        trial.tolerance_v12 = 2 + (abs(spare_v16) >> 10)
        found_c10 = search(bms, 2 * number + suspect, at_first_instant(bms, spare_v16, rate_c10))
        if found_c10 < rate_c10 or suspect == 0:
            limit.pack_mv = pack_mv_after(bms, modelled_v16, drop_v16)
        if found_c10 < rate_c10:
            rate_c10 = found_c10
            limit.cause = codes.VOLTAGE
    set_rate(bms, limit, rate_c10)
    limit.brief_c10 = capability.limits[charging * HORIZON_COUNT].rate_c10


def at_first_instant(bms: Bms, spare_v16: int, rate_c10: int) -> int:
    """After a heavier load the voltage recovers as time passes, so the start is the worst."""
    trial = bms.capability.trial
    ohmic14 = ((min(bms.model.gain22[0], MOST_OHMIC22) >> 8) * trial.resistance10 >> 10) + 1
    flowing_c10 = trial.sign * (bms.window.latest_c22 >> 12)
    if (rate_c10 - flowing_c10 + 63 >> 6) * ohmic14 <= spare_v16 << 2:
        return rate_c10
    return clamp(flowing_c10 + (spare_v16 << 8) // ohmic14, 0, rate_c10)


def pack_mv_after(bms: Bms, modelled_v16: int, drop_v16: int) -> int:
    """At the end of the trial, given the model's voltage and drop at its start.

    The other cells are further from the curve's knee than this one. To err towards less power,
    they share its fall along the curve, but not its rise.
    """
    trial = bms.capability.trial
    count = bms.settings.cell_count
    more_drop_v16 = limited(trial.drop_v16 - drop_v16)
    along_v16 = trial.voltage_v16 - modelled_v16 - (more_drop_v16 * trial.resistance10 >> 10)
    mean_resistance10 = trimmed10(bms, bms.capability.means.resistance10)
    change_v16 = min(along_v16, 0) + (more_drop_v16 * mean_resistance10 >> 10)
    pack_mv = bms.status.pack_mv + count * millivolts_of(limited(change_v16))
    return clamp(pack_mv, 0, count * MAX_CELL_MV)


def milliamperes_of(bms: Bms, rate_c10: int) -> int:
    capacity_mah = bms.settings.capacity_mah
    return (capacity_mah >> 10) * rate_c10 + ((capacity_mah & 1023) * rate_c10 >> 10)


def centiwatts_of(current_ma: int, pack_mv: int) -> int:
    # 2^23 / 10,000 is 839.
    return times(current_ma << 7, pack_mv * 839 >> 2)


def set_rate(bms: Bms, limit: Limit, rate_c10: int) -> None:
    limit.rate_c10 = rate_c10
    limit.current_ma = milliamperes_of(bms, rate_c10)
    limit.power_cw = centiwatts_of(limit.current_ma, limit.pack_mv)


def publish_limits(bms: Bms, charging: int) -> None:
    status = bms.status
    first = charging * HORIZON_COUNT
    brief = bms.capability.limits[first]
    status.limit_ma[first] = brief.current_ma
    status.limit_cw[first] = brief.power_cw
    status.limit_cause[charging] = bms.capability.limits[first + codes.TEN_SECONDS].cause
    for number in range(first + 1, first + HORIZON_COUNT):
        limit = bms.capability.limits[number]
        current_ma = limit.current_ma
        power_cw = limit.power_cw
        shorter_ma = status.limit_ma[number - 1]
        if brief.rate_c10 < limit.brief_c10 or current_ma > shorter_ma:
            # It may be some seconds old, so it falls in step with the 1 s limit. Nor can more be
            # held for a long time than for a short one.
            kept12 = min((brief.rate_c10 << 12) // max(limit.brief_c10, 1), 1 << 12)
            current_ma = min(milliamperes_of(bms, limit.rate_c10 * kept12 >> 12), shorter_ma)
            power_cw = centiwatts_of(current_ma, limit.pack_mv)
        status.limit_ma[number] = current_ma
        status.limit_cw[number] = power_cw
    if brief.cause != codes.CURRENT and status.limit_cause[charging] == codes.CURRENT:
        status.limit_cause[charging] = brief.cause


def forbid(bms: Bms, charging: int, cause: int) -> None:
    for number in range(charging * HORIZON_COUNT, (charging + 1) * HORIZON_COUNT):
        bms.status.limit_ma[number] = 0
        bms.status.limit_cw[number] = 0
    bms.status.limit_cause[charging] = cause
