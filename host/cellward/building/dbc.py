"""The DBC file of Cellward's own CAN frames. `python -m cellward.building.dbc` prints it."""

from dataclasses import dataclass, field, replace
from decimal import Decimal

from cellward_core.capability.codes import HORIZON_COUNT
from cellward_core.faults import FAULTS, FAULTS_PER_WORD
from cellward_core.lifetime.codes import BAND_COUNT, BAND_MC, FIRST_EDGE_MC
from cellward_core.ranges import MAX_CELLS
from cellward_core.switching.codes import CONNECTIONS
from cellward_device.can import vehicle_codes as codes
from cellward_device.can.vehicle_frames import FAST_MS, FRAMES, SLOW_MS

DBC_NAME = "cellward.dbc"
# Of the frames' layout. It rises when a signal moves, not when one is added.
VERSION = 1
# The ending of a name in the core: its ending here, its unit, and the power of ten between them.
UNITS = {
    "ma": ("_a", "A", -3),
    "mv": ("_v", "V", -3),
    "mc": ("_c", "degC", -3),
    "mah": ("_ah", "Ah", -3),
    "mwh": ("_wh", "Wh", -3),
    "cw": ("_w", "W", -2),
    "ppm": ("_pct", "%", -4),
    "ohm": ("_ohm", "Ohm", 0),
    "min": ("_min", "min", 0),
}
CHOICES = {"connection": CONNECTIONS, "fault_level": ("none", "warn", "derate", "disconnect")}
COMMENTS = {
    "switches": "Bits from 0: charge FET, discharge FET, precharge, main, negative.",
    "crc": "CRC-8 SAE J1850 over the low byte of the identifier, then bytes 0 to 6.",
    "alive": "Rises by one with each frame of this identifier.",
    "disconnect": "1 ramps the limits down, opens the pack and holds it open.",
}


@dataclass(frozen=True)
class Signal:
    name: str
    start: int
    bits: int
    factor: Decimal = Decimal(1)
    offset: int = 0
    unit: str = ""
    traits: int = 0
    multiplexing: str = ""
    choices: dict[int, str] = field(default_factory=dict)
    comment: str = ""

    def line(self, receiver: str) -> str:
        ones = (1 << self.bits) - 1
        low, high = 0, ones - bool(self.traits & codes.OPTIONAL)
        if self.traits & codes.SIGNED:
            low, high = -(ones >> 1), ones >> 1
        factor, least, most = (
            f"{number.normalize():f}"
            for number in (self.factor, *(end * self.factor + self.offset for end in (low, high)))
        )
        return (
            f" SG_ {self.name}{self.multiplexing} : {self.start}|{self.bits}@1"
            f"{'-' if self.traits & codes.SIGNED else '+'} ({factor},{self.offset})"
            f' [{least}|{most}] "{self.unit}" {receiver}'
        )


GUARD = (Signal("alive", codes.GUARD_BIT, 4), Signal("crc", codes.GUARD_BIT + 4, 8))


def dbc_text() -> str:
    turns = sum(frame[2] == codes.IN_TURN for frame in FRAMES)
    messages = [(codes.COMMAND, "Command", FAST_MS, [Signal("disconnect", 0, 1), *GUARD])]
    for identifier, name, period_ms, guarded, rows in FRAMES:
        signals = [Signal("cell_pair", 0, 8, multiplexing=" M")] * (identifier == codes.CELLS)
        start = 8 * len(signals)
        for source, word, bits, step, traits in rows:
            signals += _signals(source.rpartition(".")[2], word, start, bits, step, traits)
            start += bits
        signals += GUARD if guarded else ()
        messages.append((identifier, name, period_ms or turns * SLOW_MS, signals))

    lines = [f'VERSION "{VERSION}"', "", "NS_ :", "", "BS_:", "", "BU_: Cellward Vehicle", ""]
    comments, periods, choices = [], [], []
    for identifier, name, period_ms, signals in sorted(messages):
        ours = identifier != codes.COMMAND
        lines.append(f"BO_ {identifier} {name}: 8 {'Cellward' if ours else 'Vehicle'}")
        lines += [*(signal.line("Vehicle" if ours else "Cellward") for signal in signals), ""]
        periods.append(f'BA_ "GenMsgCycleTime" BO_ {identifier} {period_ms};')
        for signal in signals:
            if comment := signal.comment or COMMENTS.get(signal.name):
                comments.append(f'CM_ SG_ {identifier} {signal.name} "{comment}";')
            if signal.choices:
                pairs = " ".join(f'{raw} "{word}"' for raw, word in signal.choices.items())
                choices.append(f"VAL_ {identifier} {signal.name} {pairs} ;")
    attribute = ['BA_DEF_ BO_ "GenMsgCycleTime" INT 0 65535;', 'BA_DEF_DEF_ "GenMsgCycleTime" 0;']
    return "\n".join([*lines, *comments, *attribute, *periods, *choices, ""])


def _signals(name: str, word: int, start: int, bits: int, step: int, traits: int) -> list[Signal]:
    """One row of the table: a word of faults or a cell's value stands for many signals."""
    if name == "fault_bits":
        faults = FAULTS[word * FAULTS_PER_WORD :][:FAULTS_PER_WORD]
        return [Signal(f.name, start + bit, 1, comment=f.remedy) for bit, f in enumerate(faults)]
    stem, _, ending = name.rpartition("_")
    if ending not in UNITS:
        # Users count cells from 1.
        choices = dict(enumerate(CHOICES.get(name, ())))
        return [Signal(name, start, bits, offset=int(ending == "cell"), choices=choices)]
    ending, unit, power = UNITS[ending]
    signal = Signal(
        _word_name(stem, word) + ending,
        start,
        bits,
        Decimal(step).scaleb(power),
        unit=unit,
        traits=traits,
        choices={(1 << bits) - 1: "no value"} if traits & codes.OPTIONAL else {},
    )
    if not traits & (codes.EVEN_CELL | codes.ODD_CELL):
        return [signal]
    ending = signal.name.removeprefix("cell_")
    return [
        replace(signal, name=f"cell{cell + 1}_{ending}", multiplexing=f" m{cell // 2}")
        for cell in range(bool(traits & codes.ODD_CELL), MAX_CELLS, 2)
    ]


def _word_name(stem: str, word: int) -> str:
    if stem == "limit":
        return ("discharge_limit", "charge_limit")[word // HORIZON_COUNT]
    if stem == "band":
        edge_c = (FIRST_EDGE_MC + max(word - 1, 0) * BAND_MC) // 1000
        side = "below" if word == 0 else "above" if word == BAND_COUNT - 1 else "from"
        return f"time_{side}_{edge_c}c".replace("-", "minus")
    return stem


if __name__ == "__main__":
    print(dbc_text(), end="")
