"""The buses and pins of CircuitPython and of Blinka, which have the same modules for them.

Those are imported late: Blinka's probe the computer, and a build imports this module too.
"""

import time

TYPE_CHECKING = False
if TYPE_CHECKING:
    import busio
    from microcontroller import Pin

    from cellward_device.wiring import PinName, Wiring

RECOVERY_PULSES = 9
EIO = 5


def board_pin(name: "PinName") -> "Pin":
    import board

    pin: Pin | None = getattr(board, str(name), None)
    if pin is None:
        raise ValueError("this board has no pin " + str(name))
    return pin


class Line:
    """An input or an output, called as MicroPython's are."""

    def __init__(self, name: "PinName") -> None:
        import digitalio

        self.pin = digitalio.DigitalInOut(board_pin(name))

    def value(self, level: "int | None" = None) -> int:
        if level is None:
            return int(self.pin.value)
        self.pin.value = bool(level)
        return level


class I2cBus:
    """Opened at its first use: CircuitPython refuses while a line is low, as with no chip."""

    def __init__(self, wiring: "Wiring") -> None:
        self._wiring = wiring
        self._bus: busio.I2C | None = None
        self._register = bytearray(1)
        self._message = bytearray(1)

    def readfrom_mem_into(self, address: int, register: int, into: memoryview) -> None:
        self._register[0] = register
        self._opened().writeto_then_readfrom(address, self._register, into)

    def writeto_mem(self, address: int, register: int, data: memoryview) -> None:
        if len(self._message) <= len(data):
            self._message = bytearray(1 + len(data))
        message = self._message
        message[0] = register
        for place in range(len(data)):
            message[1 + place] = data[place]
        self._opened().writeto(address, message, end=1 + len(data))

    def close(self) -> None:
        if self._bus:
            self._bus.deinit()
            self._bus = None

    def _opened(self) -> "busio.I2C":
        if not self._bus:
            import busio

            wiring = self._wiring
            scl, sda = board_pin(wiring["scl_pin"]), board_pin(wiring["sda_pin"])
            try:
                self._bus = busio.I2C(scl, sda, frequency=wiring["i2c_hz"])
            except RuntimeError:
                raise OSError(EIO) from None
            # Nothing else runs here, so the lock is never given back.
            self._bus.try_lock()
        return self._bus


class SpiChip:
    def __init__(self, bus: "busio.SPI", select: Line, rate_hz: int, mode: int) -> None:
        self._bus = bus
        self._select = select
        self._rate_hz = rate_hz
        self._mode = mode

    def transfer(self, out: memoryview, into: memoryview) -> None:
        # Another chip may share the bus.
        self._bus.configure(baudrate=self._rate_hz, polarity=self._mode >> 1, phase=self._mode & 1)
        self._select.value(0)
        try:
            self._bus.write_readinto(out, into)
        finally:
            self._select.value(1)


class BusioBoard:
    """The part of `interfaces.Platform` that both share. A pin can be claimed only once."""

    def __init__(self, wiring: "Wiring") -> None:
        self._wiring = wiring
        self._i2c = I2cBus(wiring)
        self._spi_buses: dict[PinName, busio.SPI] = {}
        self._lines: dict[PinName, Line] = {}

    def sleep_ms(self, duration_ms: int) -> None:
        # CircuitPython keeps a float in the word itself, so this allocates nothing.
        time.sleep(duration_ms / 1000)

    def i2c(self) -> I2cBus:
        return self._i2c

    def recover_bus(self) -> None:
        if "scl_pin" not in self._wiring:
            return
        import digitalio

        self._i2c.close()
        clock = digitalio.DigitalInOut(board_pin(self._wiring["scl_pin"]))
        # Never driven high: a chip may be holding this line too.
        for _ in range(RECOVERY_PULSES):
            clock.switch_to_output(False)
            self.sleep_ms(1)
            clock.switch_to_input()
            self.sleep_ms(1)
        clock.deinit()

    def spi(self, prefix: str, mode: int) -> SpiChip:
        import busio

        wiring: dict[str, int] = self._wiring  # type: ignore[assignment]
        clock = wiring[prefix + "sck_pin"]
        if clock not in self._spi_buses:
            mosi, miso = wiring[prefix + "mosi_pin"], wiring[prefix + "miso_pin"]
            self._spi_buses[clock] = busio.SPI(board_pin(clock), board_pin(mosi), board_pin(miso))
            self._spi_buses[clock].try_lock()
        select = self.output(wiring[prefix + "cs_pin"], 1)
        return SpiChip(self._spi_buses[clock], select, wiring[prefix + "spi_hz"], mode)

    def output(self, pin: "PinName", level: int) -> Line:
        line = self._line(pin)
        line.pin.switch_to_output(bool(level))
        # Some of Blinka's back ends end that call with the pin low.
        line.value(level)
        return line

    def input(self, pin: "PinName", pull: int) -> Line:
        import digitalio

        line = self._line(pin)
        line.pin.switch_to_input((None, digitalio.Pull.UP, digitalio.Pull.DOWN)[pull])
        return line

    def _line(self, pin: "PinName") -> Line:
        if pin not in self._lines:
            self._lines[pin] = Line(pin)
        return self._lines[pin]
