"""The simulated BQ769x2's own protections, as its data memory sets them."""

import struct

SCD_MV = (10, 20, 40, 60, 80, 100, 125, 150, 175, 200, 250, 300, 350, 400, 450, 500)
MEMORY_START = 0x9180

# What a comparator watches: its place in the tuple that `Comparator.advance` takes.
HIGHEST_MV, LOWEST_MV, SHUNT_MV, CURRENT_MA, HOTTEST_C, COLDEST_C, FET_C, NOTHING = range(8)

# Safety Status A, B and C as one number, A lowest.
CUV, COV, OCC, OCD1, OCD2, SCD = 0x04, 0x08, 0x10, 0x20, 0x40, 0x80
UTC, UTD, OTC, OTD, OTF = 0x0100, 0x0200, 0x1000, 0x2000, 0x8000
HWDF, SCDL = 0x020000, 0x400000


def setting(memory: bytearray, address: int, kind: str = "B") -> float:
    value: float = struct.unpack_from("<" + kind, memory, address - MEMORY_START)[0]
    return value


class Comparator:
    """`trip` and `recovery` are (signal, level, ms). `side` is 1 where high is bad, else -1."""

    def __init__(
        self, side: int, trip: "tuple[int, float, float]", recovery: "tuple[int, float, float]"
    ) -> None:
        self.side = side
        self.signal, self.level, self.delay_ms = trip
        self.recovery_signal, self.recovery_level, self.recovery_ms = recovery
        self.tripped = False
        self._timer_ms = 0

    def advance(self, signals: "tuple[float, ...]", elapsed_ms: int) -> bool:
        if self.tripped:
            met = self.side * (signals[self.recovery_signal] - self.recovery_level) <= 0
        else:
            met = self.side * (signals[self.signal] - self.level) >= 0
        if not met:
            self._timer_ms = 0
            return self.tripped
        self._timer_ms += elapsed_ms
        if self._timer_ms >= (self.recovery_ms if self.tripped else self.delay_ms):
            self.tripped = not self.tripped
            self._timer_ms = 0
        return self.tripped


def comparators(memory: bytearray) -> "dict[int, Comparator]":
    """Every comparator, by its bit in the safety status."""

    def value(address: int, kind: str = "B") -> float:
        return setting(memory, address, kind)

    recovery_ms = 1000 * value(0x92AF)

    def voltage(side: int, signal: int, at: int, hysteresis_at: int) -> Comparator:
        level_mv = 50.6 * value(at)
        trip = (signal, level_mv, 3.3 * (value(at + 1, "H") + 2))
        release_mv = level_mv - side * 50.6 * value(hysteresis_at)
        return Comparator(side, trip, (signal, release_mv, recovery_ms))

    def current(side: int, at: int, recovery_at: int) -> Comparator:
        trip = (SHUNT_MV, side * 2 * value(at), 3.3 * (value(at + 1) + 2))
        return Comparator(side, trip, (CURRENT_MA, value(recovery_at, "h"), recovery_ms))

    def temperature(side: int, signal: int, at: int) -> Comparator:
        trip = (signal, value(at, "b"), 1000 * value(at + 1))
        return Comparator(side, trip, (signal, value(at + 2, "b"), recovery_ms))

    short = (SHUNT_MV, -SCD_MV[int(value(0x9286))], 0.015 * (value(0x9287) - 1))
    return {
        CUV: voltage(-1, LOWEST_MV, 0x9275, 0x927B),
        COV: voltage(1, HIGHEST_MV, 0x9278, 0x927C),
        OCC: current(1, 0x9280, 0x9288),
        OCD1: current(-1, 0x9282, 0x928D),
        OCD2: current(-1, 0x9284, 0x928D),
        SCD: Comparator(-1, short, (NOTHING, 0, 1000 * value(0x9294))),
        OTC: temperature(1, HOTTEST_C, 0x929A),
        OTD: temperature(1, HOTTEST_C, 0x929D),
        OTF: temperature(1, FET_C, 0x92A0),
        UTC: temperature(-1, COLDEST_C, 0x92A6),
        UTD: temperature(-1, COLDEST_C, 0x92A9),
    }
