"""Notice a charger that ignores the current limit."""

from cellward_core import signals
from cellward_core.layout import Bms
from cellward_core.placement import cold


@cold
def watch_charger(bms: Bms) -> None:
    """A charger that is merely slow brings its current down, and so restarts the clock."""
    charging = bms.charging
    settings = bms.settings
    status = bms.status
    current_ma = status.current_ma
    allowed_ma = status.charge_limit_ma + (status.charge_limit_ma >> 3)
    allowed_ma += settings.capacity_mah // 100 + settings.current_offset_ma
    if current_ma <= allowed_ma or status.charge_allowed & bms.measured.current_usable == 0:
        charging.excess_ms = 0
    elif charging.excess_ms == 0 or current_ma < charging.excess_ma - (charging.excess_ma >> 2):
        # This step does not count: however long it was, its mean may hide a quick fall.
        charging.excess_ms = 1
        charging.excess_ma = current_ma
    else:
        charging.excess_ms += min(bms.measured.elapsed_ms, settings.charger_grace_ms)
        charging.excess_ms = min(charging.excess_ms, settings.charger_grace_ms + 1)
    disobeys = 1 if charging.excess_ms > settings.charger_grace_ms else 0
    bms.measured.signals[signals.CHARGER_DISOBEYS] = disobeys
