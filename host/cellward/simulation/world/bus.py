"""The bus: a capacitor between the switches, the loads and the charger.

Every current on it is piecewise linear in its voltage, so it moves by exact exponentials from one
corner to the next (Jiang and Zhang 2015, 7.5.1, for the precharge).
"""

import math

from cellward.simulation.compiling import inner
from cellward.simulation.world.state import World
from cellward.simulation.world.switches import is_precharging, paths

# A source goes from all of its current to none within this much of its voltage.
BAND_V = 1e-3
NUDGE_V = 1e-9
FAR_V = 1e9
MOST_CORNERS = 12


@inner
def solve_bus(world: World, source_v: float, pack_ohm: float, step_s: float) -> tuple[float, float]:
    """The mean current into a pack of this voltage and resistance, and the bus at the end."""
    bus, charger = world.bus, world.charger
    in_s, in_drop_v, out_s, out_drop_v = paths(world, pack_ohm)
    in_v, out_v = source_v + in_drop_v, source_v - out_drop_v
    load_a = _load_a(world, source_v + pack_ohm * world.current_a)
    drawn_a, fed_a = max(load_a, 0.0), max(-load_a, 0.0)
    fixed_s = bus.bleed_s + bus.short_s + world.load.conductance_s

    bus_v, left_s, passed_as = bus.voltage_v, step_s, 0.0
    for corners_left in range(MOST_CORNERS, 0, -1):
        pack_a = in_s * max(bus_v - in_v, 0.0) + out_s * min(bus_v - out_v, 0.0)
        net_a = -pack_a - fixed_s * bus_v - drawn_a * min(bus_v / bus.knee_v, 1.0)
        net_a += charger.output_a * min(max((charger.output_v - bus_v) / BAND_V, 0.0), 1.0)
        net_a += fed_a * min(max((bus.ceiling_v - bus_v) / BAND_V, 0.0), 1.0)
        way = math.copysign(1.0, net_a)
        ahead_v = bus_v + way * NUDGE_V
        pack_s = in_s if ahead_v > in_v else out_s if ahead_v < out_v else 0.0
        total_s = fixed_s + pack_s + (drawn_a / bus.knee_v if ahead_v < bus.knee_v else 0.0)
        total_s += charger.output_a / BAND_V if 0 < charger.output_v - ahead_v < BAND_V else 0.0
        total_s += fed_a / BAND_V if 0 < bus.ceiling_v - ahead_v < BAND_V else 0.0

        gap_v = FAR_V
        limits_v = (charger.output_v, charger.output_v - BAND_V, bus.ceiling_v - BAND_V)
        for corner_v in (in_v, out_v, bus.knee_v, bus.ceiling_v, *limits_v):
            if way * (corner_v - ahead_v) > 0:
                gap_v = min(gap_v, way * (corner_v - bus_v))
        move_v = net_a / total_s
        time_constant_s = bus.capacitance_f / total_s
        taken_s = left_s
        if gap_v < abs(move_v) and corners_left > 1:
            taken_s = min(left_s, -time_constant_s * math.log1p(-gap_v / abs(move_v)))
        share = -math.expm1(-taken_s / time_constant_s)
        passed_as += pack_a * taken_s + pack_s * move_v * (taken_s - share * time_constant_s)
        bus_v += move_v * share
        left_s -= taken_s
        if left_s <= 0:
            break
    return passed_as / step_s, bus_v


@inner
def _load_a(world: World, pack_v: float) -> float:
    load, orders = world.load, world.orders
    if is_precharging(world) or (load.only_while_charge_blocked and orders.charge_allowed):
        return 0.0
    load_a = load.wanted_a + load.power_w / max(pack_v, world.bus.knee_v)
    if load.obeys and not world.switches.bypassed:
        return min(max(load_a, -orders.charge_limit_a), orders.discharge_limit_a)
    return load_a
