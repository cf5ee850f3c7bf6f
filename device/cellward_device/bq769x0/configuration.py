"""Which inputs hold the cells, and the programming of the chip. Loaded only while it is needed."""

from cellward_device.bq769x0 import registers as reg
from cellward_device.bq769x0.transport import WRONG_FRAMING
from cellward_device.ti_monitor import NO_ANSWER, ChipError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from cellward_device.bq769x0.transport import Transport

# The places in a group of five that hold 3, 4 and 5 cells. The others are shorted.
GROUP_INPUTS = ((0, 1, 4), (0, 1, 2, 4), (0, 1, 2, 3, 4))
LEAST_IN_A_GROUP = 3
# The same converter serves the chip and the core, so only noise and rounding lie between them.
MARGIN_MV = 20


def cell_inputs(cell_count: int, groups: int) -> "list[int]":
    """Each cell's input, from 0. The lower groups fill first."""
    if not LEAST_IN_A_GROUP * groups <= cell_count <= reg.INPUTS_PER_GROUP * groups:
        raise ValueError("the image's cell count does not fit this board")
    return [
        reg.INPUTS_PER_GROUP * group + place
        for group in range(groups)
        for place in GROUP_INPUTS[(cell_count + groups - 1 - group) // groups - LEAST_IN_A_GROUP]
    ]


def trip_byte(level_mv: int, base: int, gain_uv: int, offset_mv: int) -> int:
    """OV_TRIP or UV_TRIP. Beyond the register's range it stops at the end, and does not wrap."""
    return min(max((level_mv - offset_mv) * 1000 // gain_uv - base >> 4, 0), 0xFF)


def read_factory_trim(link: "Transport") -> "tuple[int, int]":
    """The gain in uV and the offset in mV. Read twice, since there may be no CRC."""
    trims = []
    for _ in range(2):
        link.read(reg.ADCGAIN1, 2)
        high, offset_mv = link.data[0] >> 2 & 3, (link.data[1] ^ 0x80) - 0x80
        link.read(reg.ADCGAIN2, 1)
        trims.append((reg.LEAST_GAIN_UV + (high << 3 | link.data[0] >> 5), offset_mv))
    if trims[0] != trims[1]:
        raise ChipError("the chip's calibration reads differently each time")
    return trims[0]


def program(
    link: "Transport", protect: bytes, limits_mv: "tuple[int, int]", trim: "tuple[int, int]"
) -> bytes:
    """Write and read back PROTECT1 to CC_CFG, and return them. The FETs stay as they are."""
    over = trip_byte(limits_mv[0] + MARGIN_MV, reg.OV_BASE, *trim)
    under = trip_byte(limits_mv[1] - MARGIN_MV, reg.UV_BASE, *trim)
    wanted = protect + bytes((over, under, reg.CC_CFG_VALUE))
    for place in range(len(wanted)):
        link.write(reg.PROTECT1 + place, wanted[place])
    link.read(reg.PROTECT1, len(wanted))
    if link.data[: len(wanted)] != wanted:
        raise ChipError("a setting did not read back")
    return wanted


def prepare(link: "Transport") -> int:
    """Start the converters with the FETs off. Returns SYS_STAT as it was."""
    # A chip with CRC ignores a write that has none.
    link.write(reg.CC_CFG, reg.CC_CFG_VALUE)
    link.read(reg.CC_CFG, 1)
    if link.data[0] != reg.CC_CFG_VALUE:
        raise ChipError(NO_ANSWER if link.data[0] == 0xFF else WRONG_FRAMING)
    link.write(reg.SYS_CTRL2, reg.CC_EN)
    link.write(reg.SYS_CTRL1, reg.ADC_EN | reg.TEMP_SEL)
    link.read(reg.SYS_STAT, 1)
    flags = link.data[0]
    # Trips stay: a short from before a reset must reach the core.
    link.write(reg.SYS_STAT, flags & (reg.CC_READY | reg.DEVICE_XREADY | reg.OVRD_ALERT))
    return flags
