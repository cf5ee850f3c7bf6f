"""Where the chip's own protections sit: just beyond the core's, so that the core acts first."""

from cellward_device.bq769x0.registers import RSNS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from cellward_core.settings import Settings

# Across the shunt, with RSNS at 0 and at 1.
SCD_LEVELS_MV = ((22, 33, 44, 56, 67, 78, 89, 100), (44, 67, 89, 111, 133, 155, 178, 200))
OCD_LEVELS_MV = (
    (8, 11, 14, 17, 19, 22, 25, 28, 31, 33, 36, 39, 42, 44, 47, 50),
    (17, 22, 28, 33, 39, 44, 50, 56, 61, 67, 72, 78, 83, 89, 94, 100),
)
OCD_DELAYS_MS = (8, 20, 40, 80, 160, 320, 640, 1280)
OV_DELAYS_MS = (1000, 2000, 4000, 8000)
UV_DELAYS_MS = (1000, 4000, 8000, 16_000)
SCD_DELAY_100_US = 1
# The core sees a cell's voltage this late.
CYCLE_MS = 260
# A healthy chip's readings grow nearly this old.
LEAST_STALE_MS = 600


def _first_from(steps: "tuple[int, ...]", least: int) -> int:
    """The code of the first step that is at least this, or else of the last."""
    return len([step for step in steps[:-1] if step < least])


def protect_bytes(settings: "Settings", shunt_uohm: int) -> bytes:
    """PROTECT1 to PROTECT3. Raises ValueError for settings that the chip cannot keep."""
    if settings.stale_ms < LEAST_STALE_MS:
        raise ValueError("the image's stale_s is too short for this chip")
    lasting_ma, short_ma = settings.discharge_overcurrent_ma, settings.short_circuit_ma
    # The chip waits 1.3 s at most, so it must leave room for surges that the core allows.
    surge_ma = min(settings.discharge_surge_ma or 2 * lasting_ma, short_ma)
    lasting_mv, surge_mv, short_mv, charge_mv = (
        -(-current_ma * shunt_uohm // 1_000_000)
        for current_ma in (lasting_ma, surge_ma, short_ma, settings.charge_overcurrent_ma)
    )
    if lasting_mv > OCD_LEVELS_MV[1][-1] or max(short_mv, charge_mv) > SCD_LEVELS_MV[1][-1]:
        raise ValueError("the image's current limits are beyond this shunt")
    high = 1 if short_mv > SCD_LEVELS_MV[0][-1] or surge_mv > OCD_LEVELS_MV[0][-1] else 0
    delay_ms = settings.voltage_delay_ms + 2 * settings.step_ms + CYCLE_MS
    return bytes(
        (
            RSNS * high | SCD_DELAY_100_US << 3 | _first_from(SCD_LEVELS_MV[high], short_mv),
            _first_from(OCD_DELAYS_MS, settings.surge_delay_ms) << 4
            | _first_from(OCD_LEVELS_MV[high], surge_mv),
            _first_from(UV_DELAYS_MS, delay_ms) << 6 | _first_from(OV_DELAYS_MS, delay_ms) << 4,
        )
    )
