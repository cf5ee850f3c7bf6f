"""The stages of a charge (Jiang and Zhang 2015, 5.5)."""

from cellward_core.balancing.codes import CELL_WORDS
from cellward_core.charging import codes
from cellward_core.charging.full import recognise_full
from cellward_core.charging.methods import follow_method, has_lower_level
from cellward_core.charging.peak import find_peak
from cellward_core.charging.quick_ocv import depolarise
from cellward_core.charging.voltages import lead_voltage, widen_taper
from cellward_core.charging.wishes import ask_for_charge
from cellward_core.layout import Bms
from cellward_core.placement import cold
from cellward_core.ranges import MAX_STEP_MS

QUICK_REVIEW_MS = 900
IDLE_REVIEW_MS = 60_000
# A charger that regulates a little low must still finish.
NEAR_TARGET_MV = 15
TRICKLE_HOURS = 10
TRICKLE_RELEASE_MV = 50
RESTART_DELAY_MS = 60_000
RESTART_SOC_PPM = 50_000


@cold
def review(bms: Bms) -> None:
    """Once a second near either end or with an optional method; otherwise once a minute."""
    charging = bms.charging
    settings = bms.settings
    status = bms.status
    elapsed_ms = min(charging.waited_ms, 2 * MAX_STEP_MS)
    charging.waited_ms = 0
    charging.review_ms = QUICK_REVIEW_MS
    if status.charge_limit_mv == 0:
        status.charge_limit_mv = settings.cell_count * settings.charge_target_mv
        floor_mv = settings.cell_undervoltage_mv + settings.discharge_margin_mv
        status.discharge_limit_mv = settings.cell_count * floor_mv
    if bms.measured.cells_usable & bms.measured.current_usable == 0:
        return
    advance_stage(bms, elapsed_ms)
    recognise_full(bms, elapsed_ms)
    if settings.quick_ocv:
        depolarise(bms, elapsed_ms)
    if settings.peak_soc_ppm:
        find_peak(bms, elapsed_ms)
    charging.stage_ma = settings.charge_current_ma
    charging.stage_cause = codes.STAGE
    stage = status.charge_stage
    if stage == codes.TRICKLE:
        charging.stage_ma = settings.capacity_mah // TRICKLE_HOURS
    elif stage == codes.REST or stage == codes.PAUSE:
        charging.stage_ma = 0
    elif settings.charge_method and stage != codes.FLOAT:
        charging.stage_ma = follow_method(bms, elapsed_ms)
        charging.stage_cause = codes.METHOD
    arrived = lead_voltage(bms, elapsed_ms)
    widen_taper(bms)
    ask_for_charge(bms, elapsed_ms)
    busy = settings.charge_method | settings.quick_ocv | settings.peak_soc_ppm
    busy |= status.charge_urgent | stage | 1 - arrived
    charging.review_ms = QUICK_REVIEW_MS if busy else IDLE_REVIEW_MS


def advance_stage(bms: Bms, elapsed_ms: int) -> None:
    charging = bms.charging
    settings = bms.settings
    status = bms.status
    stage = status.charge_stage
    at_target = 1 if status.highest_mv >= settings.charge_target_mv - NEAR_TARGET_MV else 0
    if stage >= codes.ABSORPTION:
        sagged = 1 if status.highest_mv < settings.charge_restart_mv else 0
        charging.sagged_ms = (charging.sagged_ms + elapsed_ms) * sagged
        if charging.sagged_ms > RESTART_DELAY_MS or (
            status.soc_valid and status.soc_ppm < charging.full_soc_ppm - RESTART_SOC_PPM
        ):
            stage = codes.BULK
            charging.level = 0
        elif stage == codes.ABSORPTION and at_target:
            stage = hold_the_top(bms, elapsed_ms)
    elif status.lowest_mv < settings.charge_trickle_mv + (
        TRICKLE_RELEASE_MV if stage == codes.TRICKLE else 0
    ):
        stage = codes.TRICKLE
    elif stage == codes.TRICKLE:
        stage = codes.BULK
    elif at_target and stage == codes.BULK and not has_lower_level(bms):
        stage = codes.ABSORPTION
        charging.top_ms = 0
        charging.full_ms = 0
        charging.sagged_ms = 0
        charging.full_soc_ppm = status.soc_ppm
    status.charge_stage = stage


def hold_the_top(bms: Bms, elapsed_ms: int) -> int:
    """Returns the next stage."""
    charging = bms.charging
    settings = bms.settings
    status = bms.status
    charging.top_ms += elapsed_ms
    charging.full_ms += elapsed_ms
    charging.full_soc_ppm = status.soc_ppm
    if status.current_ma > settings.charge_tail_ma or bms.balancing.undecided:
        charging.full_ms = 0
    for word in range(CELL_WORDS):
        if status.give_bits[word] | status.take_bits[word]:
            charging.full_ms = 0
    if (
        charging.full_ms > settings.charge_hold_ms
        or charging.top_ms > settings.charge_longest_hold_ms
    ):
        return codes.FLOAT if settings.charge_float_mv else codes.REST
    return codes.ABSORPTION
