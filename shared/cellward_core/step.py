"""One step of the core: readings in, status out. The lowering pass starts here."""

from cellward_core.balancing.balance import balance
from cellward_core.can.watch import watch_can
from cellward_core.capability.forecast import forecast
from cellward_core.charging.requests import request_limits
from cellward_core.estimation.estimate import estimate
from cellward_core.heat.manage import manage_heat
from cellward_core.layout import Bms
from cellward_core.lifetime.totals import add_to_lifetime
from cellward_core.placement import separate
from cellward_core.protection.diagnose import diagnose
from cellward_core.protection.measure import measure
from cellward_core.protection.protect import protect
from cellward_core.saving.schedule import schedule_save
from cellward_core.switching.feedback import check_switches
from cellward_core.switching.gate import gate_limits
from cellward_core.switching.insulation import watch_insulation
from cellward_core.switching.switch import switch


def step(bms: Bms) -> None:
    if bms.protection.armed == 0:
        # Without valid settings nothing may conduct.
        bms.status.charge_allowed = 0
        bms.status.discharge_allowed = 0
        bms.status.switches = 0
        return
    guard_the_pack(bms)
    estimate(bms)
    forecast(bms)
    manage_the_pack(bms)


@separate
def guard_the_pack(bms: Bms) -> None:
    """From the measurements to the switches. Nothing here waits on an estimate."""
    measure(bms)
    diagnose(bms)
    check_switches(bms)
    watch_insulation(bms)
    protect(bms)
    switch(bms)


@separate
def manage_the_pack(bms: Bms) -> None:
    """Protection hears of the signals raised here in the next step."""
    manage_heat(bms)
    request_limits(bms)
    gate_limits(bms)
    watch_can(bms)
    balance(bms)
    add_to_lifetime(bms)
    schedule_save(bms)
