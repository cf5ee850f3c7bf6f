"""For each row of the fault table, its bit in `Inverter.active_kinds`. No board loads this."""

from cellward_core.faults import BOTH, DISCONNECT, FAULTS

# Each kind of fault has a bit as an alarm, and one this much higher as a warning.
WARNINGS = 16

KIND_BITS = bytes(fault.kind + (0 if fault.level == DISCONNECT else WARNINGS) for fault in FAULTS)
# Here a fault is an alarm only if it opens both paths.
ONE_WAY_WARNS = bytes(
    fault.kind + (0 if fault.level == DISCONNECT and fault.blocks == BOTH else WARNINGS)
    for fault in FAULTS
)
