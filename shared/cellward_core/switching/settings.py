"""The switches that a pack has, and their timing."""

from cellward_core.ranges import FULL_PPM, MAX_CURRENT_MA
from cellward_core.setting import choice, flag, optional, setting


class SwitchingSettings:
    """Switches and insulation"""

    switch_kind = choice(
        ("fets", "contactor", "contactor_pair"),
        0,
        "Charge and discharge FETs, one contactor, or one at each pole",
    )
    fet_feedback = flag(0, "The FETs report their state. Contactors must")
    fet_precharge = flag(0, "The discharge FET has a precharge circuit. Contactors must")
    body_diode_ma = optional(
        MAX_CURRENT_MA, 0, "An open FET closes while more than this flows through its diode"
    )
    switch_settle_ms = setting(10, 5000, 300, "The longest that a switch takes to move")
    precharge_ppm = setting(800_000, FULL_PPM, 950_000, "Share of the pack's voltage on the bus")
    precharge_timeout_ms = setting(100, 60_000, 4500, "The longest that a precharge may take")
    retry_count = setting(1, 10, 3, "Failed precharges, or overcurrents, before a latch")
    retry_pause_ms = setting(1000, 1_000_000, 30_000, "Pause before a connection is tried again")
    reconnect_ms = setting(
        1000,
        600_000,
        20_000,
        "How long a contactor waits, closed, for current out of a voltage fault",
    )
    ramp_down_ms = setting(0, 60_000, 5000, "Time given to loads before a planned opening")
    shutdown_ms = optional(
        86_400_000, 1_800_000, "Time in undervoltage before the board shuts down"
    )

    insulation_method = choice(("none", "passive", "injection"), 0, "The insulation monitor fitted")
    insulation_divider_kohm = setting(50, 50_000, 1000, "Each pole's divider to the chassis")
    insulation_test_kohm = setting(50, 50_000, 1000, "Passive: the resistor switched in beside it")
    insulation_settle_ms = setting(100, 60_000, 2000, "Time for the chassis voltages to settle")
    insulation_low_ohm_per_v = setting(1, 5000, 500, "Less insulation than this raises a warning")
    insulation_failed_ohm_per_v = setting(1, 5000, 100, "Less than this opens both paths")

    ASCENDING: "tuple[tuple[str, ...], ...]" = (
        ("insulation_failed_ohm_per_v", "insulation_low_ohm_per_v"),
    )
