"""The fault table. It drives protection, the event log and the reference page."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

# Signals: the measured quantities that faults watch.
HIGHEST_MV = 0
LOWEST_MV = 1
CHARGE_MA = 2
DISCHARGE_MA = 3
HOTTEST_MC = 4
COLDEST_MC = 5
CELLS_BLIND_MS = 6
CURRENT_BLIND_MS = 7
TEMPERATURES_BLIND_MS = 8
SIGNAL_COUNT = 9

ABOVE = 1
BELOW = -1

CHARGE = 1
DISCHARGE = 2
BOTH = CHARGE | DISCHARGE

FAULTS_PER_WORD = 30


class Fault:
    """One row. `trip`, `release`, `delay` and `hold` name settings; an empty name stands for 0.

    The fault trips once its signal has been beyond `trip` for `delay`, and ends once it has been
    back at `release` for `hold`. A latching fault also waits for a command.
    """

    def __init__(
        self,
        name: str,
        signal: int,
        side: int,
        trip: str,
        blocks: int,
        remedy: str,
        *,
        release: str = "",
        delay: str = "",
        hold: str = "",
        latches: bool = False,
    ) -> None:
        self.name = name
        self.signal = signal
        self.side = side
        self.trip = trip
        self.release = release or trip
        self.delay = delay
        self.hold = hold
        self.blocks = blocks
        self.latches = latches
        self.remedy = remedy


# Append only: a row's place is its bit in `Status.fault_bits` and its number in stored events.
# fmt: off
FAULTS = (
    Fault("cell_overvoltage", HIGHEST_MV, ABOVE, "cell_overvoltage_mv", CHARGE,
          "Lower the charger's voltage, or balance the cells.",
          release="cell_overvoltage_release_mv", delay="voltage_delay_ms"),
    Fault("cell_undervoltage", LOWEST_MV, BELOW, "cell_undervoltage_mv", DISCHARGE,
          "Charge the pack.",
          release="cell_undervoltage_release_mv", delay="voltage_delay_ms"),
    Fault("charge_overcurrent", CHARGE_MA, ABOVE, "charge_overcurrent_ma", CHARGE,
          "Lower the charger's current.",
          delay="current_delay_ms", hold="current_retry_ms"),
    Fault("discharge_overcurrent", DISCHARGE_MA, ABOVE, "discharge_overcurrent_ma", DISCHARGE,
          "Lighten the load.",
          delay="current_delay_ms", hold="current_retry_ms"),
    Fault("short_circuit", DISCHARGE_MA, ABOVE, "short_circuit_ma", BOTH,
          "Find and remove the short, then clear the fault.",
          release="discharge_overcurrent_ma", latches=True),
    Fault("charge_hot", HOTTEST_MC, ABOVE, "charge_hot_mc", CHARGE,
          "Let the pack cool.",
          release="charge_hot_release_mc", delay="temperature_delay_ms"),
    Fault("charge_cold", COLDEST_MC, BELOW, "charge_cold_mc", CHARGE,
          "Warm the pack before charging.",
          release="charge_cold_release_mc", delay="temperature_delay_ms"),
    Fault("discharge_hot", HOTTEST_MC, ABOVE, "discharge_hot_mc", BOTH,
          "Let the pack cool, and look for a damaged cell or a loose joint.",
          release="discharge_hot_release_mc", delay="temperature_delay_ms"),
    Fault("discharge_cold", COLDEST_MC, BELOW, "discharge_cold_mc", BOTH,
          "Warm the pack.",
          release="discharge_cold_release_mc", delay="temperature_delay_ms"),
    Fault("cell_readings_lost", CELLS_BLIND_MS, ABOVE, "stale_ms", BOTH,
          "Check cell_count, the sense wires and the bus to the monitor chip."),
    Fault("current_reading_lost", CURRENT_BLIND_MS, ABOVE, "stale_ms", BOTH,
          "Check the shunt's wires and the bus to the monitor chip."),
    Fault("temperature_readings_lost", TEMPERATURES_BLIND_MS, ABOVE, "stale_ms", BOTH,
          "Check the thermistors and their wires."),
)
# fmt: on
FAULT_COUNT = len(FAULTS)
FAULT_WORDS = (FAULT_COUNT + FAULTS_PER_WORD - 1) // FAULTS_PER_WORD


def active_faults(fault_bits: "Sequence[int]") -> "list[Fault]":
    """The rows whose bits are set. This allocates, so it is for reports, not for the loop."""
    return [
        fault
        for number, fault in enumerate(FAULTS)
        if fault_bits[number // FAULTS_PER_WORD] >> number % FAULTS_PER_WORD & 1
    ]
