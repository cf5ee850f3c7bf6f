"""What charging puts out and remembers. All zero is the state at first power-on."""

from cellward_core.ranges import MAX_CURRENT_MA, MAX_PACK_MV
from cellward_core.record import Record, integer


class ChargingOutputs:
    # What chargers and loads are asked to keep to. Both currents are sizes, and 0 on an open path.
    charge_limit_mv = integer(0, MAX_PACK_MV)
    charge_limit_ma = integer(0, MAX_CURRENT_MA)
    discharge_limit_mv = integer(0, MAX_PACK_MV)
    discharge_limit_ma = integer(0, MAX_CURRENT_MA)
    # 1 asks an inverter to charge at once, from the grid if need be; or to reach full soon.
    charge_urgent = integer(0, 1)
    full_charge_wanted = integer(0, 1)


class Charging(Record):
    started = integer(0, 1)
