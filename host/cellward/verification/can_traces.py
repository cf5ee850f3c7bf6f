"""The golden trace of the CAN charger's stages and the lifetime's totals."""

from cellward.verification.recording import Recording
from cellward_core.can import codes
from cellward_core.ranges import NO_READING


def charger_and_lifetime() -> Recording:
    """192 LFP cells of 2,000 Ah: a CAN charger's stages, then over a megawatt hour each way."""
    pack = Recording("lfp", 192, 2000, soc=0.05, can_protocol=codes.ELCON)
    # Steps, the charger's fault bits, and its voltage over the pack's.
    stages = ((3, 0, 0), (2, 16, 0), (6, 0, 1), (5, 2, 1), (10, 0, 1), (5, 0, 2), (10, 0, 1))
    for steps, fault_bits, share in stages:
        readings = pack.steady(steps, 4, 0.01)
        readings["charger_fault_bits"][:] = fault_bits
        readings["charger_mv"][:] = share * readings["cell_mv"].sum(axis=1, keepdims=True)
    stopped = pack.steady(5, 4)
    stopped["charger_mv"][:] = 0
    stopped["disconnect"][:] = 1
    pack.steady(2, 4)["charger_mv"][:] = NO_READING
    pack.run_to(0.93, 500, 0.3)
    pack.ambient_c = 10
    pack.run_to(0.05, 500, -0.3)
    return pack


def silent_inverter() -> Recording:
    """4 LFP cells of 100 Ah: an inverter falls silent, and returns."""
    pack = Recording("lfp", 4, 100, soc=0.5, can_protocol=codes.PYLONTECH, can_timeout_ms=3000)
    pack.steady(20, 1, -0.1)["can_age_ms"][:, 0] = [1000 * (step % 8) for step in range(20)]
    return pack


SCENARIOS = (charger_and_lifetime, silent_inverter)
