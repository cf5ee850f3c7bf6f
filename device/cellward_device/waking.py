"""The wait of a board that has shut down. It is loaded only then."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from cellward_device.interfaces import Platform
    from cellward_device.wiring import Wiring

NAP_MS = 1000
# Time for the monitor chip to fall silent. It also paces a board that keeps finding a charger.
FIRST_NAPS = 10
MOST_NAPS = 1800
# An eighth of the input's range: no noise is so large.
BUS_RISE = 0x2000


def wait_for_a_charger(
    platform: "Platform", wiring: "Wiring", nap: "Callable[[int], None]"
) -> None:
    """Or for a computer that sends anything, or for half an hour: not every charger can be seen.

    The watchdog cannot be stopped, so it is fed.
    """
    charger = platform.input(wiring["charger_pin"], 1) if "charger_pin" in wiring else None
    bus = platform.analog(wiring["bus_voltage_pin"]) if "bus_voltage_pin" in wiring else None
    one = bytearray(1)
    lowest = 0xFFFF
    for naps in range(MOST_NAPS):
        platform.feed_watchdog()
        nap(NAP_MS)
        if platform.serial.read_into(one):
            return
        level = bus.read_u16() if bus else 0
        lowest = min(lowest, level)
        if naps >= FIRST_NAPS and (
            (charger and not charger.value())
            or level > lowest + BUS_RISE
            or _chip_is_awake(platform, wiring, one)
        ):
            return


def _chip_is_awake(platform: "Platform", wiring: "Wiring", one: bytearray) -> bool:
    """A BQ chip that is shut down answers nothing, until a charger or its button wakes it."""
    if wiring.get("bus") != "i2c":
        return False
    try:
        platform.i2c().readfrom_mem_into(wiring["i2c_address"], 0, memoryview(one))
    except OSError:
        return False
    return True
