"""Which pins a processor can use for what."""

from collections.abc import Iterator, Mapping

from cellward.boards.wiring import Wiring

RP2_PINS = 30
RP2_ANALOG_PINS = (26, 27, 28)
# On an RP2040 or RP2350, a pin's number modulo 4 gives its part in a bus.
RP2_SPI_PARTS = {"miso_pin": 0, "sck_pin": 2, "mosi_pin": 3}
ANALOG_ENTRIES = ("bus_voltage_pin", "ambient_pin")


def pin_problems(
    processor: str, platform: str, wiring: Wiring, pins: Mapping[str, int | str]
) -> Iterator[tuple[str, str]]:
    """Each entry that cannot work, and why."""
    users = dict.fromkeys(wiring.low_pins, "low_pins") | dict.fromkeys(
        wiring.high_pins, "high_pins"
    )
    for entry, pin in pins.items():
        if isinstance(pin, int) != (platform == "micropython"):
            form = "a GPIO number" if platform == "micropython" else 'a name, such as "D5"'
            yield entry, f"{entry} = {pin!r} must be {form} on this board"
        elif pin in users:
            yield entry, f"{users[pin]} and {entry} are the same pin"
        elif processor.startswith("rp2") and isinstance(pin, int):
            yield from _on_rp2(wiring, entry, pin)
        users[pin] = entry


def _on_rp2(wiring: Wiring, entry: str, pin: int) -> Iterator[tuple[str, str]]:
    prefix = "can_" if entry.startswith("can_") else ""
    if pin >= RP2_PINS:
        yield entry, f"{entry} = {pin} is beyond the Pico's last GPIO"
    elif entry in ("sda_pin", "scl_pin"):
        if pin % 4 != 2 * wiring.i2c_bus + (entry == "scl_pin"):
            layout = "bus 0 has 0 and 1, 4 and 5, ...; bus 1 has 2 and 3, 6 and 7, ..."
            yield entry, f"{entry} = {pin} is not on the Pico's i2c_bus {wiring.i2c_bus} ({layout})"
    elif (part := RP2_SPI_PARTS.get(entry.removeprefix(prefix))) is not None:
        bus = getattr(wiring, f"{prefix}spi_bus")
        if (pin % 4, pin >> 3 & 1) != (part, bus):
            offered = [n for n in range(RP2_PINS) if (n % 4, n >> 3 & 1) == (part, bus)]
            yield entry, f"{entry} = {pin} is not among the {offered} of {prefix}spi_bus {bus}"
    elif entry in ANALOG_ENTRIES and pin not in RP2_ANALOG_PINS:
        yield entry, f"{entry} = {pin} is not one of the analog inputs {RP2_ANALOG_PINS}"
