"""What is set on one particular board, and who may set it."""

from cellward_core.setting import flag, setting

# These belong to the board rather than to pack.toml, so they outlast a new image.
CALIBRATION = ("current_gain_ppm", "current_zero_ma", "cell_offset_mv")
BOARD_OWNED = (*CALIBRATION, "maintenance")
# The zero may be at most this fraction of the lower overcurrent limit.
ZERO_DIVISOR = 10


class ServiceSettings:
    """Calibration and service"""

    current_gain_ppm = setting(900_000, 1_100_000, 1_000_000, "Multiplies the measured current")
    current_zero_ma = setting(
        -200_000, 200_000, 0, "What the current sensor reads with no current; it is subtracted"
    )
    cell_offset_mv = setting(-20, 20, 0, "Added to every cell's measured voltage")
    # Not a flag, since flags are built into the step.
    maintenance = setting(0, 1, 0, "1 holds the switches open, through resets too")
    can_settings = flag(0, "Let any node on the CAN bus read and write settings")
