"""The golden traces of charging. Between them they run every line of the core's `charging`."""

from cellward.verification.recording import Recording
from cellward_core.balancing.codes import BLEED, VOLTAGE_RULE
from cellward_core.charging import codes
from cellward_core.ranges import MAX_STEP_MS, NO_READING


def lfp_pulses_and_peaks() -> Recording:
    """2 LFP cells of 50 Ah: two pulse charges past a dQ/dV peak, then balancing and float."""
    pack = Recording(
        "lfp",
        2,
        50,
        soc=0.05,
        charge_method=codes.PULSE,
        peak_soc_ppm=400_000,
        charge_longest_hold_ms=1_500_000,
        balancer=BLEED,
        balance_rule=VOLTAGE_RULE,
    )
    pack.steady(30, 3, 0.2)
    pack.run_to(0.85, 120, 0.2)
    pack.run_to(0.05, 300, -0.4)
    pack.run_to(0.97, 120, 0.2)
    pack.run_to(0.995, 20, 0.06)
    pack.steady(90, 20, 0.001)["cell_mv"][:] = (3500, 3420)
    pack.steady(40, 30, -0.4)
    return pack


def lfp_found_full() -> Recording:
    """2 LFP cells of 50 Ah, thought to be at 88 %, that turn out to be full."""
    pack = Recording("lfp", 2, 50, soc=0.88)
    pack.steady(10, 10)["stored_soc_ppm"][:] = 880_000
    pack.steady(60, 10, 0.001)["cell_mv"][:] = 3450
    return pack


def nmc_constant_heat() -> Recording:
    """2 NMC cells of 15 Ah: quick OCV pauses, one of them disturbed, and falling heat levels."""
    pack = Recording(
        "nmc", 2, 15, soc=0.6, charge_method=codes.CONSTANT_HEAT, charge_levels=3, quick_ocv=1
    )
    pack.steady(30, 20, -0.6)
    pack.steady(70, 15, 0.4)
    pack.steady(60, 20, -0.6)
    pack.steady(51, 20, 0.4)
    pack.steady(45, 10)
    pack.run_to(0.85, 30, 0.3)
    pack.steady(60, 15, 0.02)["cell_mv"][:] = 4150
    pack.steady(30, 30, -0.5)
    pack.steady(3, 1, -0.5)["cell_mv"][:] = 3100
    return pack


def nca_constant_polarisation() -> Recording:
    """2 NCA cells of 3 Ah: pre-charge, a charger that ignores its limit, derating, a long wait."""
    pack = Recording(
        "nca",
        2,
        3,
        soc=0.1,
        charge_method=codes.CONSTANT_POLARISATION,
        charger_grace_ms=30_000,
        full_charge_days=1,
    )
    pack.steady(3, 1)["cell_mv"][:] = NO_READING
    pack.steady(10, 1)
    pack.steady(10, 1, -0.02)["cell_mv"][:] = 2950
    pack.steady(30, 2, 0.45)
    pack.steady(40, 2)
    pack.steady(60, 30, 0.1)
    for ambient_c in (4, 41, 25):
        pack.ambient_c = ambient_c
        pack.steady(30, 60, 0.05)
    pack.steady(5, 0.2, -0.3)["disconnect"][:] = 1
    pack.steady(90, MAX_STEP_MS / 1000)
    return pack


SCENARIOS = (lfp_found_full, lfp_pulses_and_peaks, nmc_constant_heat, nca_constant_polarisation)
