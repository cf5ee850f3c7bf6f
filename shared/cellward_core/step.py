"""One step of the core: readings in, status out. The lowering pass starts here."""

from cellward_core.capability.forecast import forecast
from cellward_core.estimation.estimate import estimate
from cellward_core.layout import Bms
from cellward_core.measure import measure
from cellward_core.protection import protect


def step(bms: Bms) -> None:
    if bms.protection.armed == 0:
        bms.status.charge_allowed = 0
        bms.status.discharge_allowed = 0
        return
    measure(bms)
    protect(bms)
    estimate(bms)
    forecast(bms)
