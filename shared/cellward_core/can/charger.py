"""Take an Elcon or TC charger through handshake, charging, end and error.

Its fault bits are those of Elcon's note "Elcon CAN Commands" and TC's protocol 1430.
"""

from cellward_core import signals
from cellward_core.can import codes
from cellward_core.layout import Bms
from cellward_core.placement import cold
from cellward_core.ranges import NO_READING

NO_BATTERY = 8
# Longer than the silence that means unplugged: a charger reports its mains failing as it dies.
PATIENCE_MS = 10_000
RETRY_MS = 30_000
# The charger may see this much, and an eighth, more or less than the cells' sum.
LEADS_MV = 2000


@cold
def lead_charger(bms: Bms) -> None:
    readings = bms.readings
    status = bms.status
    silent = 1 if readings.can_age_ms > codes.CHARGER_SILENT_MS else 0
    if silent or readings.charger_mv == NO_READING or bms.measured.restarted:
        stage = codes.ABSENT
    elif status.charger_stage == codes.ABSENT:
        stage = codes.HANDSHAKE
    else:
        stage = next_stage(bms)
    if stage != status.charger_stage:
        bms.can.waited_ms = 0
    status.charger_stage = stage
    status.charger_on = 1 if stage == codes.CHARGING else 0
    bms.measured.signals[signals.CHARGER_FAILED] = 1 if stage == codes.ERROR else 0


def next_stage(bms: Bms) -> int:
    """For a charger that is there."""
    status = bms.status
    stage = status.charger_stage
    # One of the bits says that it has not heard us, so none means that the link works both ways.
    fault_bits = bms.readings.charger_fault_bits
    if status.charge_allowed == 0:
        # Behind our own open switch it can see no battery.
        fault_bits &= 255 - NO_BATTERY
    waited_ms = bms.can.waited_ms + bms.measured.elapsed_ms
    bms.can.waited_ms = 0
    if stage == codes.ERROR:
        if fault_bits == 0:
            bms.can.waited_ms = waited_ms
        return codes.HANDSHAKE if bms.can.waited_ms >= RETRY_MS else codes.ERROR
    if fault_bits:
        if stage == codes.HANDSHAKE:
            bms.can.waited_ms = waited_ms
        return codes.ERROR if bms.can.waited_ms >= PATIENCE_MS else codes.HANDSHAKE
    if status.charge_limit_ma == 0:
        return codes.ENDED
    # Only while it runs: an idle charger may report 0 V.
    margin_mv = LEADS_MV + (status.pack_mv >> 3)
    least_mv = status.pack_mv - margin_mv
    most_mv = status.pack_mv + margin_mv
    if stage == codes.CHARGING and not least_mv <= bms.readings.charger_mv <= most_mv:
        bms.can.waited_ms = waited_ms
    return codes.ERROR if bms.can.waited_ms >= PATIENCE_MS else codes.CHARGING
