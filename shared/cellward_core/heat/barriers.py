"""The faults that heat management looks at, as masks over `Status.fault_bits`."""

from cellward_core import faults
from cellward_core.layout import Bms

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence


def bits_of(names: "Sequence[str]") -> "tuple[int, int, int]":
    bits = [0, 0, 0]
    for name in names:
        word, place = divmod(faults.number_of(name), faults.FAULTS_PER_WORD)
        bits[word] |= 1 << place
    return bits[0], bits[1], bits[2]


# A charger can feed the heater through these. Any other fault that disconnects stops it.
HARMLESS = (
    "charge_cold",
    "discharge_cold",
    "cell_overvoltage",
    "pack_overvoltage",
    "cell_undervoltage",
    "pack_undervoltage",
)
UNSAFE = bits_of(
    [
        row.name
        for row in faults.FAULTS
        if row.level == faults.DISCONNECT and row.name not in HARMLESS
    ]
    + ["temperature_reading_stuck"]
)
FIRE = bits_of(("smoke", "gas", "crash"))
FAN_FAILED = bits_of(("fan_failed",))
TOO_COLD = bits_of(("charge_cold",))
EMPTY = bits_of(("cell_undervoltage", "pack_undervoltage", "deep_discharge"))
LAST_WORD = faults.FAULT_WORDS - 1


def any_active(bms: Bms, first: int, second: int, third: int) -> int:
    """For the three words of one mask."""
    bits = bms.status.fault_bits
    return 1 if bits[0] & first | bits[1] & second | bits[LAST_WORD] & third else 0
