"""What a board tells us, in the core's names and units."""

from dataclasses import dataclass

ARCHITECTURES = ",x86,x64,armv6,armv6m,armv7m,armv7em,armv7emsp,armv7emdp,xtensa,xtensawin,rv32imc"
# A field's word, or the words of an array. NO_READING stands where a sensor gave nothing.
Words = dict[str, int]
Arrays = dict[str, tuple[int, ...]]


@dataclass(frozen=True)
class Identity:
    firmware: str
    protocol: int
    # Empty where the board has no wiring file.
    board: str
    chip: str
    # The mark that `cellward build` gave these files.
    build: str
    # "micropython", "circuitpython" or "cpython"; and its `sys.platform`, such as "rp2".
    interpreter: str
    platform: str
    # Of machine code, such as "armv6m"; empty if the interpreter loads none.
    architecture: str
    # Whether the loop runs. If not, the switches are open and `reason` says why.
    guarding: bool
    reason: str
    # What the drivers last found wrong; empty while all is well.
    trouble: str
    maintenance: bool
    free_bytes: int
    # Whether the watchdog or an error caused the latest start.
    crashed: bool
    uptime_s: int
    boot_count: int


@dataclass(frozen=True)
class Fields:
    """One record of the core: `fields["soc_ppm"]`, and `fields.arrays["limit_ma"]`."""

    words: Words
    arrays: Arrays

    def __getitem__(self, name: str) -> int:
        return self.words[name]


@dataclass(frozen=True)
class Live:
    """`status` and `lifetime` are of the pass at `uptime_ms`.

    So is `readings` in a pack of up to 32 cells and 16 sensors; in a larger one it may be later.
    """

    uptime_ms: int
    status: Fields
    # `cell_mv` and `temperature_mc` are cut to what the pack has.
    readings: Fields
    # `limbs` and `running_ms`.
    lifetime: Fields
    # The names of the active faults.
    faults: tuple[str, ...]


@dataclass(frozen=True)
class CellResult:
    soc_ppm: int
    soc_bound_ppm: int
    soh_ppm: int
    soh_bound_ppm: int
    soh_known: int
    resistance_ppm: int


@dataclass(frozen=True)
class Event:
    # A fault's name; or, where `words["fault"]` is negative, one of `events.NOTES`.
    fault: str
    # By the names of `cellward_device.events.FIELDS`.
    words: Words


def architecture_of(mpy: int) -> str:
    """From MicroPython's `sys.implementation._mpy`. Empty if it loads no machine code."""
    return dict(enumerate(ARCHITECTURES.split(","))).get(mpy >> 10 & 15, "other")
