"""The fault table. It drives protection, the event log, the CAN flags and the reference page."""

from cellward_core import signals as s
from cellward_core.readings import CRASH, GAS, INTERLOCK, SMOKE

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

ABOVE = 1
BELOW = -1

CHARGE = 1
DISCHARGE = 2
BOTH = CHARGE | DISCHARGE

WARN = 1
DERATE = 2
DISCONNECT = 3

# Traits.
LATCHES = 1  # it ends only on command
PLANNED = 2  # the limits ramp down before the switches open
RETRIED = 4  # each trip uses up one of `retry_count`
VOLTAGE = 8  # a lone contactor leaves it by a timed reconnection
EAGER = 16  # it trips without delay at a start, as all do that disconnect and do not latch
PATIENT = 32  # its delay stands still while a sensor is missing

# What CAN protocols call it.
GENERAL = 0
HIGH_VOLTAGE = 1
LOW_VOLTAGE = 2
HOT = 3
COLD = 4
HOT_CHARGING = 5
COLD_CHARGING = 6
HIGH_DISCHARGE = 7
HIGH_CHARGE = 8
SWITCH = 9
SHORT = 10
INTERNAL = 11
IMBALANCE = 12

FAULTS_PER_WORD = 30


class Fault:
    """One row. `trip`, `release`, `delay` and `hold` are numbers, or the names of settings.

    The fault trips once its signal has been beyond `trip` for `delay`, and ends once it has been
    back at `release` for `hold`. An optional setting of 0 as `trip` turns the row off. `release`
    may be a number only where `trip` is a setting: it is then their distance.
    """

    def __init__(
        self,
        name: str,
        signal: int,
        level: int,
        blocks: int,
        kind: int,
        remedy: str,
        *,
        above: "str | int" = 0,
        below: str = "",
        release: "str | int" = 0,
        delay: "str | int" = 0,
        hold: "str | int" = 0,
        traits: int = 0,
    ) -> None:
        self.name = name
        self.signal = signal
        self.level = level
        self.blocks = blocks
        self.kind = kind
        self.remedy = remedy
        self.side = BELOW if below else ABOVE
        self.trip = below or above
        self.release = release
        self.delay = delay
        self.hold = hold
        self.traits = traits | (EAGER if level == DISCONNECT and not traits & LATCHES else 0)

    @property
    def latches(self) -> bool:
        return bool(self.traits & LATCHES)


# Append only: a row's place is its bit in `Status.fault_bits` and its number in stored events.
# fmt: off
FAULTS = (
    Fault("cell_overvoltage", s.HIGHEST_MV, DISCONNECT, CHARGE, HIGH_VOLTAGE,
          "Lower the charger's voltage, or balance the cells.",
          above="cell_overvoltage_mv", release="cell_overvoltage_release_mv",
          delay="voltage_delay_ms", traits=VOLTAGE),
    Fault("cell_undervoltage", s.LOWEST_MV, DISCONNECT, DISCHARGE, LOW_VOLTAGE,
          "Charge the pack.",
          below="cell_undervoltage_mv", release="cell_undervoltage_release_mv",
          delay="voltage_delay_ms", traits=VOLTAGE),
    Fault("charge_overcurrent", s.CHARGE_MA, DISCONNECT, CHARGE, HIGH_CHARGE,
          "Lower the charger's current.",
          above="charge_overcurrent_ma", delay="current_delay_ms", hold="current_retry_ms",
          traits=RETRIED),
    Fault("discharge_overcurrent", s.DISCHARGE_MA, DISCONNECT, DISCHARGE, HIGH_DISCHARGE,
          "Lighten the load.",
          above="discharge_overcurrent_ma", delay="current_delay_ms", hold="current_retry_ms",
          traits=RETRIED),
    Fault("short_circuit", s.DISCHARGE_MA, DISCONNECT, BOTH, SHORT,
          "Find and remove the short, then clear the fault.",
          above="short_circuit_ma", release="discharge_overcurrent_ma", traits=LATCHES),
    Fault("charge_hot", s.HOTTEST_MC, DISCONNECT, CHARGE, HOT_CHARGING,
          "Let the pack cool.",
          above="charge_hot_mc", release="charge_hot_release_mc", delay="temperature_delay_ms"),
    Fault("charge_cold", s.COLDEST_MC, DISCONNECT, CHARGE, COLD_CHARGING,
          "Warm the pack before charging.",
          below="charge_cold_mc", release="charge_cold_release_mc", delay="temperature_delay_ms"),
    Fault("discharge_hot", s.HOTTEST_MC, DISCONNECT, BOTH, HOT,
          "Let the pack cool, and look for a damaged cell or a loose joint.",
          above="discharge_hot_mc", release="discharge_hot_release_mc",
          delay="temperature_delay_ms"),
    Fault("discharge_cold", s.COLDEST_MC, DISCONNECT, BOTH, COLD,
          "Warm the pack.",
          below="discharge_cold_mc", release="discharge_cold_release_mc",
          delay="temperature_delay_ms"),
    Fault("cell_readings_lost", s.CELLS_BLIND_MS, DISCONNECT, BOTH, INTERNAL,
          "Check cell_count, the sense wires and the bus to the monitor chip.",
          above="stale_ms", hold="stale_ms"),
    Fault("current_reading_lost", s.CURRENT_BLIND_MS, DISCONNECT, BOTH, INTERNAL,
          "Check the shunt's wires and the bus to the monitor chip.",
          above="stale_ms", hold="stale_ms"),
    Fault("temperature_readings_lost", s.TEMPERATURES_BLIND_MS, DISCONNECT, BOTH, INTERNAL,
          "Check the thermistors and their wires.",
          above="stale_ms", hold="stale_ms"),

    Fault("pack_overvoltage", s.PACK_HIGH_MV, DISCONNECT, CHARGE, HIGH_VOLTAGE,
          "Lower the charger's voltage.",
          above="pack_overvoltage_mv", release="pack_overvoltage_release_mv",
          delay="voltage_delay_ms", traits=VOLTAGE),
    Fault("pack_undervoltage", s.PACK_LOW_MV, DISCONNECT, DISCHARGE, LOW_VOLTAGE,
          "Charge the pack.",
          below="pack_undervoltage_mv", release="pack_undervoltage_release_mv",
          delay="voltage_delay_ms", traits=VOLTAGE),
    Fault("cell_voltage_high", s.HIGHEST_MV, DERATE, CHARGE, HIGH_VOLTAGE,
          "Check that the charger follows the limits, and let the cells balance.",
          above="cell_high_mv", release=30, delay="voltage_delay_ms"),
    Fault("cell_voltage_low", s.LOWEST_MV, DERATE, DISCHARGE, LOW_VOLTAGE,
          "Lighten the load, and charge soon.",
          below="cell_low_mv", release=100, delay="voltage_delay_ms"),
    Fault("deep_discharge", s.LOWEST_MV, DISCONNECT, BOTH, LOW_VOLTAGE,
          "Do not charge this cell: it may short. Have it tested or replaced.",
          below="deep_discharge_mv", delay=5000, traits=LATCHES | PATIENT),
    Fault("charge_current_high", s.CHARGE_MA, WARN, 0, HIGH_CHARGE,
          "Lower the charger's current.",
          above="charge_high_ma", delay="high_current_delay_ms", hold=10_000),
    Fault("discharge_current_high", s.DISCHARGE_MA, WARN, 0, HIGH_DISCHARGE,
          "Lighten the load.",
          above="discharge_high_ma", delay="high_current_delay_ms", hold=10_000),
    Fault("charge_surge", s.CHARGE_MA, DISCONNECT, CHARGE, HIGH_CHARGE,
          "Check the charger, and any pack in parallel.",
          above="charge_surge_ma", release="charge_overcurrent_ma", delay="surge_delay_ms",
          hold="current_retry_ms", traits=RETRIED),
    Fault("discharge_surge", s.DISCHARGE_MA, DISCONNECT, DISCHARGE, HIGH_DISCHARGE,
          "Look for a stalled motor or a failed load.",
          above="discharge_surge_ma", release="discharge_overcurrent_ma", delay="surge_delay_ms",
          hold="current_retry_ms", traits=RETRIED),
    Fault("retries_used_up", s.RETRIES_USED_UP, DISCONNECT, BOTH, GENERAL,
          "The overcurrent kept coming back. Remove its cause, then clear the fault.",
          traits=LATCHES),

    Fault("temperature_high", s.HOTTEST_MC, WARN, 0, HOT,
          "Improve the cooling, or lighten the load.",
          above="discharge_hot_release_mc", release=2000, delay="temperature_delay_ms"),
    Fault("temperature_low", s.COLDEST_MC, WARN, 0, COLD,
          "Warm the pack.",
          below="discharge_cold_release_mc", release=2000, delay="temperature_delay_ms"),
    Fault("overheated", s.HOTTEST_MC, DISCONNECT, BOTH, HOT,
          "The pack may catch fire. Keep away, and have it inspected before any further use.",
          above="overheated_mc", release="discharge_hot_release_mc", delay=200,
          traits=LATCHES | EAGER),
    Fault("fast_temperature_rise", s.RISE_MC, DISCONNECT, BOTH, HOT,
          "A cell may be failing. Keep away until it has cooled, then inspect the pack.",
          above="temperature_rise_mc", delay="temperature_delay_ms", traits=LATCHES),
    Fault("voltage_spread", s.SPREAD_MV, WARN, 0, IMBALANCE,
          "Hold the pack at full so that it balances. If this returns, test the lowest cell.",
          above="voltage_spread_mv", delay=60_000, hold=60_000),
    Fault("temperature_spread", s.SPREAD_MC, WARN, 0, IMBALANCE,
          "Look for a hot joint, a blocked airway or a sensor that has come off.",
          above="temperature_spread_mc", delay=60_000, hold=60_000),
    Fault("soc_low", s.SOC_PPM, WARN, 0, LOW_VOLTAGE,
          "Charge soon.",
          below="soc_low_ppm", release=20_000, delay=10_000),
    Fault("health_low", s.HEALTH_PPM, WARN, 0, GENERAL,
          "Plan to replace the weakest cell, or correct capacity_ah.",
          below="health_low_ppm", release=20_000, delay=600_000),
    Fault("loose_joint", s.ODD_RESISTANCE_PPM, DERATE, BOTH, GENERAL,
          "Tighten the joints of the cell with the highest resistance, or replace that cell.",
          above="loose_joint_ppm", delay=60_000, hold=600_000),
    Fault("cell_self_discharge", s.SELF_DISCHARGE, WARN, 0, IMBALANCE,
          "One cell loses charge by itself, which can come before a short. Replace it.",
          hold=10_000),

    Fault("open_sense_wire", s.OPEN_WIRE, DISCONNECT, BOTH, INTERNAL,
          "Repair the sense wire at the tap that is named, then clear the fault.",
          traits=LATCHES),
    Fault("readings_frozen", s.UNCHANGED_MS, DISCONNECT, BOTH, INTERNAL,
          "No reading changes any more. Restart the board, and check the monitor chip.",
          above="frozen_ms"),
    Fault("cell_reading_stuck", s.CELL_STUCK, DISCONNECT, BOTH, INTERNAL,
          "A cell's voltage does not follow the current. Check its input on the monitor chip."),
    Fault("current_reading_stuck", s.CURRENT_STUCK, DISCONNECT, BOTH, INTERNAL,
          "The voltages show a load that the current does not. Check the shunt, then clear it."),
    Fault("temperature_reading_stuck", s.TEMPERATURE_STUCK, DERATE, BOTH, INTERNAL,
          "A sensor does not warm under heavy load. Check that it touches its cell."),
    Fault("pack_voltage_mismatch", s.MISMATCH_MV, DISCONNECT, BOTH, INTERNAL,
          "The cells do not add up to the pack. Check cell_count, the fuse and the joints.",
          above="pack_mismatch_mv", delay=5000, hold="retry_pause_ms"),
    Fault("pack_voltage_lost", s.PACK_SENSOR_LOST, DISCONNECT, BOTH, INTERNAL,
          "Check the pack voltage sensor.",
          delay="stale_ms", hold="stale_ms", traits=PLANNED),
    Fault("bus_voltage_lost", s.BUS_SENSOR_LOST, WARN, 0, INTERNAL,
          "Check the bus voltage sensor. Without it the pack cannot connect again.",
          delay="stale_ms", hold="stale_ms"),
    Fault("ambient_reading_lost", s.AMBIENT_SENSOR_LOST, WARN, 0, INTERNAL,
          "Check the sensor for the surrounding air.",
          delay="stale_ms", hold="stale_ms"),

    Fault("insulation_low", s.INSULATION_OHM_PER_V, WARN, 0, GENERAL,
          "Look for damp or chafed wiring between the pack and the chassis.",
          below="insulation_low_ohm_per_v", hold=60_000),
    Fault("insulation_failed", s.INSULATION_OHM_PER_V, DISCONNECT, BOTH, GENERAL,
          "The chassis may be live. Have the insulation repaired, then clear the fault.",
          below="insulation_failed_ohm_per_v", traits=LATCHES | PLANNED),
    Fault("insulation_reading_lost", s.INSULATION_SENSOR_LOST, DISCONNECT, BOTH, INTERNAL,
          "Check the insulation monitor and its wire to the chassis.",
          delay="stale_ms", hold="stale_ms", traits=PLANNED),

    Fault("switch_welded", s.WELDED, DISCONNECT, BOTH, SWITCH,
          "A switch did not open. Isolate the pack by hand, and replace the switch.",
          traits=LATCHES),
    Fault("switch_stuck_open", s.STUCK_OPEN, DISCONNECT, BOTH, SWITCH,
          "A switch did not close. Check its supply and its feedback, then clear the fault.",
          traits=LATCHES),
    Fault("switch_feedback_lost", s.FEEDBACK_LOST, DISCONNECT, BOTH, SWITCH,
          "Check the wires that report the switches' states.",
          delay="stale_ms", hold="stale_ms"),
    Fault("current_through_open_switch", s.LEAKING_SWITCH, DISCONNECT, BOTH, SWITCH,
          "A switch has failed short, or the current sensor is wrong. Isolate the pack by hand.",
          delay=3000, traits=LATCHES | PATIENT),
    Fault("precharge_failed", s.PRECHARGES_FAILED, DISCONNECT, BOTH, SWITCH,
          "Turn the loads off and look for a short on the bus, then clear the fault.",
          traits=LATCHES),

    Fault("fan_failed", s.FAN_STILL, DERATE, BOTH, GENERAL,
          "Free or replace the fan.",
          delay=10_000, hold=10_000),
    Fault("heater_stuck", s.HEATER_STUCK, DISCONNECT, BOTH, HOT,
          "The heater stays on. Cut its supply, replace its switch, then clear the fault.",
          traits=LATCHES),
    Fault("charger_ignores_limits", s.CHARGER_DISOBEYS, DISCONNECT, CHARGE, HIGH_CHARGE,
          "Check the charger's settings and its link to the pack.",
          hold="current_retry_ms"),
    Fault("charger_failed", s.CHARGER_FAILED, WARN, 0, GENERAL,
          "The charger reports a fault, or does not answer. Check its supply and its cable."),

    Fault("smoke", s.FIRST_ALARM + SMOKE, DISCONNECT, BOTH, GENERAL,
          "Leave, and call the fire service. If there is no smoke, check the detector's wires.",
          delay=200, traits=LATCHES),
    Fault("gas", s.FIRST_ALARM + GAS, DISCONNECT, BOTH, GENERAL,
          "A cell may be venting: leave and ventilate. Otherwise check the detector's wires.",
          delay=200, traits=LATCHES),
    Fault("crash", s.FIRST_ALARM + CRASH, DISCONNECT, BOTH, GENERAL,
          "Have the pack inspected before any further use.",
          traits=LATCHES),
    Fault("interlock_open", s.FIRST_ALARM + INTERLOCK, DISCONNECT, BOTH, GENERAL,
          "Close every cover and connector of the interlock loop.",
          hold=2000),

    Fault("bus_errors", s.BUS_ERRORS, WARN, 0, INTERNAL,
          "Shorten the wires to the monitor chip, and check their pull-ups."),
    Fault("can_lost", s.CAN_SILENT_MS, DERATE, BOTH, INTERNAL,
          "Check the CAN cable, its terminators and the other side's settings.",
          above="can_timeout_ms"),
    Fault("storage_failed", s.STORAGE_FAILED, WARN, 0, INTERNAL,
          "Nothing is being saved. Make the board's storage writable, or free some of it."),
    Fault("loop_overrun", s.OVERRUN, WARN, 0, INTERNAL,
          "The board is too slow for this step. Raise step_s.",
          hold=60_000),
    Fault("reset_loop", s.RESET_LOOP, DISCONNECT, BOTH, INTERNAL,
          "The board keeps resetting. Check its supply, then clear the fault.",
          traits=LATCHES),
    Fault("state_lost", s.STATE_LOST, DISCONNECT, BOTH, INTERNAL,
          "What was saved is lost, and any latch with it. Inspect the pack, then clear the fault.",
          traits=LATCHES),
)
# fmt: on
FAULT_COUNT = len(FAULTS)
FAULT_WORDS = (FAULT_COUNT + FAULTS_PER_WORD - 1) // FAULTS_PER_WORD


def number_of(name: str) -> int:
    return [fault.name for fault in FAULTS].index(name)


def active_faults(fault_bits: "Sequence[int]") -> "list[Fault]":
    """The rows whose bits are set. This allocates, so it is for reports, not for the loop."""
    return [
        fault
        for number, fault in enumerate(FAULTS)
        if fault_bits[number // FAULTS_PER_WORD] >> number % FAULTS_PER_WORD & 1
    ]
