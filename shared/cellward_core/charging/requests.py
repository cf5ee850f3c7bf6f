"""Charging's step."""

from cellward_core.capability.codes import HORIZON_COUNT
from cellward_core.layout import Bms


def request_limits(bms: Bms) -> None:
    status = bms.status
    status.charge_limit_mv = bms.settings.cell_count * bms.settings.charge_target_mv
    status.discharge_limit_mv = bms.settings.cell_count * bms.settings.cell_undervoltage_mv
    status.discharge_limit_ma = status.limit_ma[HORIZON_COUNT - 1]
    status.charge_limit_ma = status.limit_ma[2 * HORIZON_COUNT - 1]
