"""The CAN logic's step."""

from cellward_core import signals
from cellward_core.can import codes
from cellward_core.can.charger import lead_charger
from cellward_core.layout import Bms


def watch_can(bms: Bms) -> None:
    protocol = bms.settings.can_protocol
    if protocol == codes.ELCON:
        # A charger is unplugged for most of its life, so its silence is no fault.
        lead_charger(bms)
    elif protocol:
        bms.measured.signals[signals.CAN_SILENT_MS] = bms.readings.can_age_ms
