"""A simulated BQ76952 on the pins of the emulated Pico. I2C transfers take no emulated time."""

from rp2040py.gpio_pin import GPIOPinState
from rp2040py.peripherals.i2c import I2CMode

from cellward.simulation.chips.bq769x2 import Bq769x2Model
from cellward.simulation.chips.bq769x2_spi import Bq769x2Spi

TICK_MS = 10
# The bus does not say how many bytes will be read, so the chip is asked for more than enough.
LONGEST_READ = 128
SPI_FRAME_BYTES = 3


class WiredChip:
    """`wiring` is the firmware's own. `bus_bytes` counts what has passed on the bus."""

    def __init__(self, pico, wiring, cell_mv):
        on_i2c = wiring["bus"] == "i2c"
        self.model = Bq769x2Model(wiring["shunt_uohm"] / 1000, on_i2c and wiring["crc"])
        self.model.input_mv = list(cell_mv)
        self.model.pin_c = dict.fromkeys(wiring["thermistor_pins"], 25.0)
        self.bus_bytes = 0
        self._pico = pico
        self._time_ms = 0
        self._sent = bytearray()
        self._reply = None
        self._alarm = pico.mcu.clock.create_alarm(self._tick)
        self._tick()
        if on_i2c:
            self._join_i2c(pico.mcu.i2c[wiring["i2c_bus"]])
        else:
            self._join_spi(pico.mcu.spi[wiring["spi_bus"]], pico.mcu.gpio[wiring["cs_pin"]])

    @property
    def switches(self):
        return self.model.charge_on, self.model.discharge_on

    def _tick(self):
        self._catch_up()
        self._alarm.schedule(TICK_MS * 1e6)

    def _catch_up(self):
        if elapsed_ms := int(self._pico.now_ms) - self._time_ms:
            self._time_ms += elapsed_ms
            self.model.advance(elapsed_ms)

    def _join_i2c(self, bus):
        def connect(address, mode):
            self._catch_up()
            self.bus_bytes += 1
            if mode == I2CMode.READ and self._sent:
                self._reply = iter(self.model.i2c_read(self._sent[0], LONGEST_READ))
            self._sent.clear()
            bus.complete_connect(address == self.model.address)

        def write(byte):
            self.bus_bytes += 1
            self._sent.append(byte)
            bus.complete_write(True)

        def read(_):
            self.bus_bytes += 1
            bus.complete_read(next(self._reply))

        def stop():
            if len(self._sent) > 1:
                assert self.model.i2c_write(self._sent[0], bytes(self._sent[1:]))
            self._sent.clear()
            bus.complete_stop()

        bus.on_connect, bus.on_write_byte = connect, write
        bus.on_read_byte, bus.on_stop = read, stop

    def _join_spi(self, bus, select):
        """The model takes whole frames. The Pico has queued one by the time it is on the wire."""
        clock = self._pico.mcu.clock
        port = Bq769x2Spi(self.model, lambda: int(clock.micros))
        replies = []

        def transmit(byte):
            self.bus_bytes += 1
            if replies:
                bus.complete_transmit(replies.pop(0))
            else:
                self._sent[:] = [byte]
                frame_end.schedule(8e9 * SPI_FRAME_BYTES / bus.clock_frequency)

        def exchange():
            assert (select.value, bus.spi_mode) == (GPIOPinState.LOW, 0)
            self._catch_up()
            replies[:] = port.transfer(bytes([*self._sent, *bus.tx_fifo.items]))
            bus.complete_transmit(replies.pop(0))

        frame_end = clock.create_alarm(exchange)
        bus.on_transmit = transmit
