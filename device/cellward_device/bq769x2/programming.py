"""Write the data memory and read it back. Loaded only while that is needed."""

from cellward_device.bq769x2 import registers as reg
from cellward_device.bq769x2.transport import FRAME_BYTES, SUBCOMMAND_MS
from cellward_device.ti_monitor import ChipError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from cellward_device.bq769x2.transport import Transport

BLOCK_BYTES = 32
ECHO_TRIES = 5


def program(link: "Transport", chip: str, packed: bytes) -> None:
    """`packed` is from `configuration.plan`. The FETs are off meanwhile, and held off after."""
    if read_memory(link, reg.DEVICE_NUMBER) != (b"\x95\x76" if chip == "bq76952" else b"\x94\x76"):
        raise ChipError("this is not the chip that the board file names")
    link.command(reg.SET_CFGUPDATE)
    if not link.read_word(reg.BATTERY_STATUS) & reg.CFGUPDATE:
        raise ChipError("the chip refuses new settings; it may be sealed")
    while packed:
        address = packed[0] | packed[1] << 8
        value = packed[3 : 3 + packed[2]]
        packed = packed[3 + len(value) :]
        write_memory(link, address, value)
        if read_memory(link, address)[: len(value)] != value:
            raise ChipError("a setting did not read back")
    link.command(reg.EXIT_CFGUPDATE)
    link.command(reg.ALL_FETS_OFF)
    link.command(reg.SLEEP_DISABLE)
    link.write_word(reg.ALARM_ENABLE, reg.ADSCAN | reg.FULLSCAN)
    link.write_word(reg.ALARM_STATUS, reg.ADSCAN | reg.FULLSCAN)


def write_memory(link: "Transport", address: int, value: bytes) -> None:
    link.data[2 : 2 + len(value)] = value
    link.write_block(address, len(value))
    link.sleep_ms(SUBCOMMAND_MS)


def read_memory(link: "Transport", code: int) -> bytes:
    """The answer to a subcommand, or the 32 bytes of data memory from an address on."""
    link.command(code)
    for _ in range(ECHO_TRIES):
        if link.read_word(reg.SUBCOMMAND) == code:
            break
        link.sleep_ms(SUBCOMMAND_MS)
    else:
        raise ChipError("no echo")
    link.read(reg.LENGTH, 1)
    count = link.data[0] - FRAME_BYTES
    if not 0 < count <= BLOCK_BYTES:
        raise ChipError("bad length")
    link.read(reg.TRANSFER_BUFFER, count)
    answer = bytes(link.data[:count])
    # Last, since reading the checksum may load the next block.
    link.read(reg.CHECKSUM, 1)
    if (sum(answer) + (code & 0xFF) + (code >> 8) + link.data[0]) & 0xFF != 0xFF:
        raise ChipError("bad checksum")
    return answer
