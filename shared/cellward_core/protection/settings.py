"""The thresholds and delays of the fault table."""

from cellward_core.ranges import FULL_PPM, MAX_CURRENT_MA, MAX_PACK_MV
from cellward_core.setting import current, flag, optional, setting, temperature, voltage


class ProtectionSettings:
    """Protection"""

    cell_overvoltage_mv = voltage("A cell above this stops charging")
    cell_overvoltage_release_mv = voltage("Charging resumes with every cell at or below this")
    cell_undervoltage_mv = voltage("A cell below this stops discharging")
    cell_undervoltage_release_mv = voltage("Discharging resumes with every cell at or above this")
    cell_high_mv = optional(4500, 0, "A cell above this derates charging")
    cell_low_mv = optional(4500, 0, "A cell below this derates discharging")
    deep_discharge_mv = setting(1000, 4000, 1499, "A cell below this locks charging out")
    pack_overvoltage_mv = optional(MAX_PACK_MV, 0, "A pack above this stops charging")
    pack_overvoltage_release_mv = optional(MAX_PACK_MV, 0, "Charging resumes at or below this")
    pack_undervoltage_mv = optional(MAX_PACK_MV, 0, "A pack below this stops discharging")
    pack_undervoltage_release_mv = optional(MAX_PACK_MV, 0, "Discharging resumes at or above this")
    voltage_delay_ms = setting(0, 10_000, 1000, "How long a voltage must be out of bounds")

    charge_high_ma = optional(MAX_CURRENT_MA, 0, "Lasting charging current that raises a warning")
    discharge_high_ma = optional(MAX_CURRENT_MA, 0, "The same for discharging")
    high_current_delay_ms = setting(0, 1_000_000, 60_000, "How long such a current must last")
    charge_overcurrent_ma = current("More charging current than this stops charging")
    discharge_overcurrent_ma = current("More discharging current than this stops discharging")
    current_delay_ms = setting(0, 60_000, 2000, "How long an overcurrent must last")
    charge_surge_ma = optional(MAX_CURRENT_MA, 0, "A larger current, which stops charging sooner")
    discharge_surge_ma = optional(MAX_CURRENT_MA, 0, "The same for discharging")
    surge_delay_ms = setting(0, 10_000, 300, "How long a surge must last")
    current_retry_ms = setting(1000, 600_000, 30_000, "Pause after an overcurrent has ended")
    short_circuit_ma = current("More discharging current than this latches both paths open")

    charge_hot_mc = temperature(45_000, "A cell hotter than this stops charging")
    charge_hot_release_mc = temperature(40_000, "Charging resumes at or below this")
    charge_cold_mc = temperature(0, "A cell colder than this stops charging")
    charge_cold_release_mc = temperature(5000, "Charging resumes at or above this")
    discharge_hot_mc = temperature(55_000, "A cell hotter than this opens both paths")
    discharge_hot_release_mc = temperature(50_000, "Discharging resumes at or below this")
    discharge_cold_mc = temperature(-20_000, "A cell colder than this opens both paths")
    discharge_cold_release_mc = temperature(-15_000, "Discharging resumes at or above this")
    overheated_mc = setting(-40_000, 200_000, 70_000, "A cell hotter than this latches both open")
    temperature_rise_mc = optional(100_000, 15_000, "A faster rise in a minute latches both open")
    temperature_delay_ms = setting(0, 30_000, 2000, "How long a temperature must be out of bounds")

    derating_ppm = setting(0, FULL_PPM, 500_000, "The share of a limit that a derating leaves")

    ASCENDING: "tuple[tuple[str, ...], ...]" = (
        (
            "deep_discharge_mv",
            "cell_undervoltage_mv",
            "cell_undervoltage_release_mv",
            "cell_overvoltage_release_mv",
            "cell_overvoltage_mv",
        ),
        ("cell_undervoltage_mv", "cell_low_mv", "cell_high_mv", "cell_overvoltage_mv"),
        (
            "pack_undervoltage_mv",
            "pack_undervoltage_release_mv",
            "pack_overvoltage_release_mv",
            "pack_overvoltage_mv",
        ),
        ("charge_high_ma", "charge_overcurrent_ma", "charge_surge_ma"),
        ("discharge_high_ma", "discharge_overcurrent_ma", "discharge_surge_ma", "short_circuit_ma"),
        ("charge_cold_mc", "charge_cold_release_mc", "charge_hot_release_mc", "charge_hot_mc"),
        (
            "discharge_cold_mc",
            "discharge_cold_release_mc",
            "discharge_hot_release_mc",
            "discharge_hot_mc",
            "overheated_mc",
        ),
    )


class DiagnosisSettings:
    """Diagnosis, and optional sensors"""

    voltage_spread_mv = optional(2000, 300, "Cells this far apart raise a warning")
    temperature_spread_mc = optional(100_000, 10_000, "Sensors this far apart raise a warning")
    soc_low_ppm = optional(FULL_PPM, 100_000, "A lower SOC raises a warning")
    health_low_ppm = optional(FULL_PPM, 800_000, "A lower learned capacity raises a warning")
    loose_joint_ppm = optional(
        4 * FULL_PPM, 2_200_000, "A cell with this many times the mean resistance derates the pack"
    )
    open_wire_mv = optional(3000, 400, "Neighbours this far off, one each way, mark a broken wire")
    wire_check_ms = optional(60_000, 30_000, "Time between test pulses on the sense wires")
    frozen_ms = optional(
        1_000_000, 900_000, "Watch for stuck sensors; some reading must change in this time"
    )
    pack_mismatch_mv = optional(
        100_000, 0, "With a pack voltage sensor: the most that it may differ from the cells' sum"
    )
    smoke_input = flag(0, "A smoke detector is fitted")
    gas_input = flag(0, "A gas detector is fitted")
    crash_input = flag(0, "A crash signal is fitted")
    interlock_input = flag(0, "An interlock loop is fitted")
