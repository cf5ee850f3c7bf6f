"""Count charge at every step, exactly, and learn the sensor's offset while no current can flow."""

from cellward_core.arithmetic import ONE28, clamp, share28, times
from cellward_core.estimation import tuning
from cellward_core.layout import Bms
from cellward_core.ranges import MAX_C_RATE

# rate_c22 times milliseconds for one count of soc28.
RATE_MS_PER_COUNT = 3_600_000 >> 6
LONGEST_PIECE_MS = 1 << 14


def count_charge(bms: Bms) -> None:
    window = bms.window
    elapsed_ms = bms.measured.elapsed_ms
    current_ma = bms.status.current_ma
    reading_c22 = rate_of(bms, current_ma)
    rate_c22 = reading_c22 - bms.filter.offset_c22
    # More than the sensor's own error means that a path conducts after all.
    if bms.readings.paths_open == 1 and abs(current_ma) <= bms.settings.current_offset_ma:
        rate_c22 = 0
        if elapsed_ms > 0 and abs(reading_c22) <= tuning.MOST_OFFSET_C22:
            weight28 = share28(elapsed_ms, window.open_ms)
            window.open_mean_c30 += times((reading_c22 << 8) - window.open_mean_c30, weight28)
            window.open_mean_c22 = window.open_mean_c30 + 128 >> 8
            window.open_ms = min(window.open_ms + elapsed_ms, tuning.OFFSET_MEMORY_MS)
    else:
        # Behind open paths such a reading is a fault, which says nothing of the offset.
        window.connected_ms += elapsed_ms * (1 - bms.readings.paths_open)
        window.open_ms = 0
    window.latest_c22 = rate_c22
    if window.elapsed_ms == 0:
        window.mean_c22 = rate_c22
    else:
        window.mean_c22 += times(rate_c22 - window.mean_c22, share28(elapsed_ms, window.elapsed_ms))
    window.elapsed_ms += elapsed_ms

    whole = rate_c22 // RATE_MS_PER_COUNT
    part = rate_c22 - whole * RATE_MS_PER_COUNT
    while elapsed_ms > 0:
        piece_ms = min(elapsed_ms, LONGEST_PIECE_MS)
        elapsed_ms -= piece_ms
        total = window.charge_remainder + part * piece_ms
        carried = total // RATE_MS_PER_COUNT
        window.charge_remainder = total - carried * RATE_MS_PER_COUNT
        window.moved_soc28 = clamp(window.moved_soc28 + whole * piece_ms + carried, -ONE28, ONE28)


def rate_of(bms: Bms, current_ma: int) -> int:
    """By long division. The remainder goes to the next step, so that no trickle is lost."""
    capacity_mah = bms.settings.capacity_mah
    rest = clamp(current_ma, -MAX_C_RATE * capacity_mah, MAX_C_RATE * capacity_mah) << 6
    rate = rest // capacity_mah
    rest = (rest - rate * capacity_mah) << 8
    digit = rest // capacity_mah
    rate = (rate << 8) + digit
    rest = ((rest - digit * capacity_mah) << 8) + bms.window.rate_remainder
    digit = rest // capacity_mah
    bms.window.rate_remainder = rest - digit * capacity_mah
    return (rate << 8) + digit


def close_window(bms: Bms) -> None:
    bms.window.elapsed_ms = 0
    bms.window.connected_ms = 0
    bms.window.moved_soc28 = 0
