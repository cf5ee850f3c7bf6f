"""An MCP2515 at the level of its registers (Microchip DS20001801K), and the bus that it is on."""

CANSTAT, CANCTRL, TEC, CANINTF, EFLG = 0x0E, 0x0F, 0x1C, 0x2C, 0x2D
CNF3, CNF2, CNF1 = 0x28, 0x29, 0x2A
TX_CONTROLS = (0x30, 0x40, 0x50)
RX_CONTROLS = (0x60, 0x70)
FILTERS = ((0x00, 0x04), (0x08, 0x10, 0x14, 0x18))
MASKS = (0x20, 0x24)
ACCEPTANCE = frozenset(
    first + offset for first in (*FILTERS[0], *FILTERS[1], *MASKS) for offset in range(4)
)
CONFIGURATION_ONLY = ACCEPTANCE | {0x0D, CNF3, CNF2, CNF1}
MODIFIABLE = {0x0C, 0x0D, CANCTRL, CNF3, CNF2, CNF1, 0x2B, CANINTF, EFLG}
MODIFIABLE |= {*TX_CONTROLS, *RX_CONTROLS}
WRITABLE_BITS = {CANSTAT: 0, TEC: 0, TEC + 1: 0, CNF3: 0xC7, EFLG: 0xC0, 0x60: 0x64, 0x70: 0x60}
WRITABLE_BITS |= dict.fromkeys(TX_CONTROLS, 0x0B)
NORMAL, CONFIGURATION = 0x00, 0x80
TXREQ, ABAT, BUKT, EXIDE, SRR, RTR, TXBO = 0x08, 0x10, 0x04, 0x08, 0x10, 0x40, 0x20
PASSIVE_COUNT, BUS_OFF_COUNT = 128, 256


def identifier_bytes(identifier: int, extended: bool) -> bytes:
    standard, rest = divmod(identifier, 1 << 18) if extended else (identifier, 0)
    return (standard << 21 | extended << 19 | rest).to_bytes(4, "big")


def identifier_of(raw: bytes | bytearray) -> tuple[int, bool]:
    word = int.from_bytes(raw[:4], "big")
    if raw[1] & EXIDE:
        return word >> 21 << 18 | word & 0x3FFFF, True
    return word >> 21, False


class Mcp2515Model:
    """Frames leave only in `advance`. Set `acknowledged` and `shorted` to spoil the bus."""

    def __init__(self, clock_hz: int = 16_000_000, bus_bit_rate: int = 500_000) -> None:
        self.clock_hz = clock_hz
        self.bus_bit_rate = bus_bit_rate
        self.acknowledged = True
        self.shorted = False
        self.sent: list[tuple[int, bool, bytes]] = []
        self.reset()

    def reset(self) -> None:
        self.registers = bytearray(128)
        # The sheet promises nothing for these.
        for address in ACCEPTANCE:
            self.registers[address] = 0xA5
        self.registers[CANSTAT], self.registers[CANCTRL] = CONFIGURATION, 0x87
        self._errors = 0

    @property
    def mode(self) -> int:
        return self.registers[CANSTAT] & 0xE0

    @property
    def bit_rate(self) -> float:
        return self.clock_hz / (2 * ((self.registers[CNF1] & 0x3F) + 1) * sum(self._segments()))

    @property
    def sample_share(self) -> float:
        before, after = self._segments()
        return before / (before + after)

    @property
    def is_bus_off(self) -> bool:
        return bool(self.registers[EFLG] & TXBO)

    def transfer(self, out: bytes) -> bytes:
        """One chip select."""
        instruction, reply = out[0], b""
        if instruction == 0xC0:
            self.reset()
        elif instruction == 0x03:
            reply = self._read(out[1], len(out) - 2)
        elif instruction == 0x02:
            self._write_from(out[1], out[2:])
        elif instruction == 0x05:
            self._write(out[1], out[3], out[2] if out[1] in MODIFIABLE else 0xFF)
        elif 0x40 <= instruction <= 0x45:
            self._write_from(TX_CONTROLS[instruction >> 1 & 3] + 1 + 5 * (instruction & 1), out[1:])
        elif 0x80 <= instruction <= 0x87:
            for number, control in enumerate(TX_CONTROLS):
                self._write(control, TXREQ, TXREQ * (instruction >> number & 1))
        elif instruction in (0x90, 0x92, 0x94, 0x96):
            number = instruction >> 2 & 1
            reply = self._read(RX_CONTROLS[number] + (6 if instruction & 2 else 1), len(out) - 1)
            self.registers[CANINTF] &= ~(1 << number)
        elif instruction == 0xA0:
            reply = bytes((self._status(),)) * (len(out) - 1)
        self._change_mode()
        return reply.rjust(len(out), b"\xff")

    def deliver(self, identifier: int, extended: bool, data: bytes, remote: bool = False) -> bool:
        """A frame from another node. False if the chip did not keep it."""
        if not self._is_on_the_bus() or self.is_bus_off:
            return False
        raw = bytearray(identifier_bytes(identifier, extended) + bytes((len(data),)))
        if remote:
            raw[4 if extended else 1] |= RTR if extended else SRR
        else:
            raw += data
        registers = self.registers
        takers = [number for number in (0, 1) if self._accepts(number, raw)]
        if not takers:
            return False
        number = takers[0]
        if number == 0 and registers[CANINTF] & 1 and registers[RX_CONTROLS[0]] & BUKT:
            number = 1
        if registers[CANINTF] >> number & 1:
            registers[EFLG] |= 0x40 << number
            return False
        first = RX_CONTROLS[number] + 1
        registers[first : first + len(raw)] = raw
        registers[CANINTF] |= 1 << number
        return True

    def advance(self, most_frames: int = 3) -> None:
        """Time enough for so many frames, or for the error count to settle."""
        if self.is_bus_off and not self.shorted:
            self._count_errors(0)
        for control in self._waiting()[:most_frames]:
            if self.mode != NORMAL:
                return
            if not self._is_on_the_bus():
                self._count_errors(BUS_OFF_COUNT)
            elif not self.acknowledged:
                self._count_errors(max(self._errors, PASSIVE_COUNT))
            else:
                raw = self.registers[control + 1 : control + 14]
                self.sent.append((*identifier_of(raw), bytes(raw[5 : 5 + (raw[4] & 0x0F)])))
                self.registers[control] &= ~TXREQ
                self.registers[CANINTF] |= 4 << TX_CONTROLS.index(control)
                self._count_errors(max(self._errors - 1, 0))
        self._change_mode()

    def _segments(self) -> tuple[int, int]:
        """Quanta before and after the sample."""
        cnf2 = self.registers[CNF2]
        first_phase = (cnf2 >> 3 & 7) + 1
        second_phase = (self.registers[CNF3] & 7) + 1 if cnf2 & 0x80 else max(first_phase, 2)
        return 1 + (cnf2 & 7) + 1 + first_phase, second_phase

    def _is_on_the_bus(self) -> bool:
        return self.mode == NORMAL and self.bit_rate == self.bus_bit_rate and not self.shorted

    def _waiting(self) -> list[int]:
        """In the order of sending: by priority, and then the highest buffer."""
        controls = [control for control in TX_CONTROLS if self.registers[control] & TXREQ]
        return sorted(controls, key=lambda at: (self.registers[at] & 3, at), reverse=True)

    def _count_errors(self, count: int) -> None:
        self._errors = count
        self.registers[TEC] = min(count, 255)
        flags = 0x05 * (count >= 96) | 0x10 * (count >= PASSIVE_COUNT) | TXBO * (count > 255)
        self.registers[EFLG] = self.registers[EFLG] & 0xC0 | flags

    def _accepts(self, number: int, raw: bytearray) -> bool:
        registers = self.registers
        if registers[RX_CONTROLS[number]] & 0x60 == 0x60:
            return True
        extended = raw[1] & EXIDE
        seen = int.from_bytes(raw[:4] if extended else raw[:2] + raw[5:7].ljust(2, b"\0"), "big")
        mask = int.from_bytes(registers[MASKS[number] : MASKS[number] + 4], "big")
        mask &= 0xFFE3FFFF if extended else 0xFFE0FFFF
        return any(
            registers[first + 1] & EXIDE == extended
            and not (int.from_bytes(registers[first : first + 4], "big") ^ seen) & mask
            for first in FILTERS[number]
        )

    def _status(self) -> int:
        flags = self.registers[CANINTF]
        status = flags & 3
        for number, control in enumerate(TX_CONTROLS):
            pair = bool(self.registers[control] & TXREQ) | (flags >> 2 + number & 1) << 1
            status |= pair << 2 + 2 * number
        return status

    def _read(self, first: int, count: int) -> bytes:
        hidden = ACCEPTANCE if self.mode != CONFIGURATION else frozenset()
        addresses = [_unmirrored(first + offset) for offset in range(count)]
        return bytes(0 if address in hidden else self.registers[address] for address in addresses)

    def _write_from(self, first: int, data: bytes) -> None:
        for offset, value in enumerate(data):
            self._write(first + offset, value, 0xFF)

    def _write(self, address: int, value: int, mask: int) -> None:
        address = _unmirrored(address)
        if address in CONFIGURATION_ONLY and self.mode != CONFIGURATION:
            return
        mask &= WRITABLE_BITS.get(address, 0xFF)
        if address in ACCEPTANCE and address % 4 == 1:
            # The other bits of SIDL do not exist.
            value &= 0xE3 if address >= MASKS[0] else 0xEB
        value = self.registers[address] & ~mask | value & mask
        if address == RX_CONTROLS[0]:
            value = value & ~2 | (value & BUKT) >> 1
        self.registers[address] = value

    def _change_mode(self) -> None:
        if self.registers[CANCTRL] & ABAT:
            for control in self._waiting():
                self.registers[control] = self.registers[control] & ~TXREQ | 0x40
        wanted = self.registers[CANCTRL] & 0xE0
        if wanted != self.mode and not (self.mode == NORMAL and self._waiting()):
            self.registers[CANSTAT] = wanted
            if wanted == CONFIGURATION:
                self._count_errors(0)


def _unmirrored(address: int) -> int:
    return address & 0x0F if address & 0x0F >= CANSTAT else address & 0x7F
