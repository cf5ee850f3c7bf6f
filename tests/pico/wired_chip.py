"""Simulated chips on the pins of the emulated Pico. Only the BQ76952's SPI frames take time."""

from rp2040py.gpio_pin import GPIOPinState
from rp2040py.peripherals.i2c import I2CMode

from cellward.simulation.chips.bq769x0 import Bq769x0Model
from cellward.simulation.chips.bq769x2 import Bq769x2Model
from cellward.simulation.chips.bq769x2_spi import Bq769x2Spi
from cellward.simulation.chips.ina228 import Ina228Model
from cellward.simulation.chips.ltc681x import Ltc681xModel
from cellward.simulation.chips.ltc681x_chain import Ltc681xChain

TICK_MS = 10
# The bus does not say how many bytes will be read, so the chip is asked for more than enough.
LONGEST_READ = 128
SPI_FRAME_BYTES = 3
COMMAND_BYTES = 4
CHAIN_WRITES = (b"\x00\x01", b"\x00\x24")


class _Wired:
    """`bus_bytes` counts what has passed on the buses, and `wire_ms` the emulated time it took."""

    def __init__(self, pico, model):
        self.model = model
        self.bus_bytes = self.wire_ms = 0
        self._pico = pico
        self._time_ms = 0
        self._sent = bytearray()
        self._reply = None
        self._alarm = pico.mcu.clock.create_alarm(self._tick)
        self._tick()

    def _tick(self):
        self._catch_up()
        self._alarm.schedule(TICK_MS * 1e6)

    def _catch_up(self):
        if elapsed_ms := int(self._pico.now_ms) - self._time_ms:
            self._time_ms += elapsed_ms
            self._advance(elapsed_ms)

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


class WiredChip(_Wired):
    """A BQ76952 or a BQ76940, with a cell on every input. `wiring` is the firmware's own."""

    def __init__(self, pico, wiring, cell_mv):
        on_i2c = wiring.get("bus") != "spi"
        shunt_mohm, crc = wiring["shunt_uohm"] / 1000, on_i2c and wiring["crc"]
        if wiring["chip"] == "bq76940":
            model = Bq769x0Model(wiring["chip"], shunt_mohm, crc)
            model.boot()
        else:
            model = Bq769x2Model(shunt_mohm, crc)
            model.pin_c = dict.fromkeys(wiring["thermistor_pins"], 25.0)
        model.input_mv = list(cell_mv)
        super().__init__(pico, model)
        if on_i2c:
            self._join_i2c(pico.mcu.i2c[wiring["i2c_bus"]])
        else:
            self._join_spi(pico.mcu.spi[wiring["spi_bus"]], pico.mcu.gpio[wiring["cs_pin"]])

    @property
    def switches(self):
        return self.model.charge_on, self.model.discharge_on

    def _advance(self, elapsed_ms):
        self.model.advance(elapsed_ms)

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
                frame_ms = 8000 * SPI_FRAME_BYTES / bus.clock_frequency
                self.wire_ms += frame_ms
                frame_end.schedule(frame_ms * 1e6)

        def exchange():
            assert (select.value, bus.spi_mode) == (GPIOPinState.LOW, 0)
            self._catch_up()
            replies[:] = port.transfer(bytes([*self._sent, *bus.tx_fifo.items]))
            bus.complete_transmit(replies.pop(0))

        frame_end = clock.create_alarm(exchange)
        bus.on_transmit = transmit


class WiredChain(_Wired):
    """A chain of LTC681x, and the INA228 that is `model`."""

    def __init__(self, pico, wiring, cell_mv):
        super().__init__(pico, Ina228Model(wiring["ina228_address"]))
        self.model.bus_v = sum(cell_mv) / 1000
        self._chips = [Ltc681xModel(wiring["chip"], count) for count in wiring["module_cells"]]
        unwired_mv = iter(cell_mv)
        for chip, count in zip(self._chips, wiring["module_cells"], strict=True):
            chip.cell_v = [next(unwired_mv) / 1000 for _ in range(count)]
            chip.gpio_share = dict.fromkeys(range(1, 10), 0.5)
        self._gates = [pico.mcu.gpio[wiring[name]] for name in ("charge_pin", "discharge_pin")]
        self._join_i2c(pico.mcu.i2c[wiring["i2c_bus"]])
        self._join_spi(pico.mcu.spi[wiring["spi_bus"]], pico.mcu.gpio[wiring["cs_pin"]])

    @property
    def switches(self):
        return tuple(gate.value == GPIOPinState.HIGH for gate in self._gates)

    def _advance(self, elapsed_ms):
        self.model.advance(1000 * elapsed_ms)

    def _join_spi(self, bus, select):
        """The model takes whole frames: a read's once its command is in, any other at its end."""
        clock = self._pico.mcu.clock
        chain = Ltc681xChain(self._chips, lambda: int(clock.micros))
        frame, reply = bytearray(), bytearray()

        def transmit(byte):
            self.bus_bytes += 1
            frame.append(byte)
            if len(frame) == COMMAND_BYTES and frame[:2] not in CHAIN_WRITES:
                reply[:] = chain.transfer(bytes(frame).ljust(LONGEST_READ, b"\xff"))
            bus.complete_transmit(reply[len(frame) - 1] if reply else 0xFF)

        def end_frame(*_):
            if frame and not reply:
                chain.transfer(bytes(frame))
            frame.clear()
            reply.clear()

        bus.on_transmit = transmit
        select.add_listener(end_frame)
