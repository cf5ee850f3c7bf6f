"""FETs with body diodes, contactors that take time to move, and the precharge resistor."""

from cellward.simulation.compiling import inner
from cellward.simulation.world.state import NEVER_MS, SWITCH_COUNT, World
from cellward_core.switching import codes

DIODE_V = 0.7


@inner
def move_switches(world: World) -> int:
    """Returns when the next one is due to move."""
    switches = world.switches
    next_ms = NEVER_MS
    for place in range(SWITCH_COUNT):
        bit = 1 << place
        if (switches.ordered ^ switches.moved) & bit == 0:
            switches.due_ms[place] = NEVER_MS
        elif switches.due_ms[place] == NEVER_MS:
            delay_ms = switches.closing_ms if switches.ordered & bit else switches.opening_ms
            switches.due_ms[place] = world.time_ms + delay_ms
        if switches.due_ms[place] <= world.time_ms:
            switches.moved ^= bit
            switches.due_ms[place] = NEVER_MS
        next_ms = min(next_ms, switches.due_ms[place])
    closed = (switches.moved | switches.welded) & ~switches.stuck_open
    if closed & ~switches.closed & (codes.MAIN | codes.DISCHARGE_FET):
        switches.closing_share = world.bus.voltage_v / max(world.pack_v, 1e-3)
    switches.closed = closed
    return next_ms


@inner
def conducting(world: World) -> int:
    """The closed switches that are part of a whole circuit."""
    switches = world.switches
    if switches.bypassed:
        return codes.MAIN
    if switches.kind == codes.CONTACTOR_PAIR and switches.closed & codes.NEGATIVE == 0:
        return 0
    return switches.closed & ~codes.NEGATIVE


@inner
def is_precharging(world: World) -> bool:
    ways_out = codes.PRECHARGE | codes.MAIN | codes.DISCHARGE_FET
    return conducting(world) & ways_out == codes.PRECHARGE


@inner
def paths(world: World, pack_ohm: float) -> tuple[float, float, float, float]:
    """Into the pack and then out of it: the conductance, and the drop that must be overcome."""
    closed = conducting(world)
    if closed & codes.MAIN:
        return 1 / pack_ohm, 0.0, 1 / pack_ohm, 0.0
    in_s = out_s = in_drop_v = out_drop_v = 0.0
    if closed & codes.PRECHARGE:
        out_s = 1 / (pack_ohm + world.bus.precharge_ohm)
        # With FETs the resistor lies across the discharge FET alone.
        in_s = 0.0 if world.switches.kind == codes.FETS else out_s
    if closed & codes.CHARGE_FET:
        in_s = 1 / pack_ohm
        in_drop_v = 0.0 if closed & codes.DISCHARGE_FET else DIODE_V
    if closed & codes.DISCHARGE_FET:
        out_s = 1 / pack_ohm
        out_drop_v = 0.0 if closed & codes.CHARGE_FET else DIODE_V
    return in_s, in_drop_v, out_s, out_drop_v
