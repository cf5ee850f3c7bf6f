"""The table of frames as plain numbers. The build works them out, so no board loads this."""

from cellward_core.estimation.state import Cell
from cellward_core.layout import place_of
from cellward_device.can.vehicle_codes import CELLS, IN_TURN
from cellward_device.can.vehicle_frames import FAST_MS, FRAMES, SLOW_MS


def _identifiers(pace: int) -> "tuple[int, ...]":
    return tuple(frame[0] for frame in FRAMES if frame[2] == pace)


def _plan(number: int) -> "tuple[int, ...]":
    """Whether the frame is guarded, then each signal's address, step and shape."""
    identifier, _, _, guarded, signals = FRAMES[number]
    words = [int(guarded)]
    bit = 8 if identifier == CELLS else 0
    for source, word, bits, step, traits in signals:
        address = place_of(source if "." in source else "status." + source) + word
        words += [address, step, traits << 16 | bits << 8 | bit]
        bit += bits
    return tuple(words)


LANES = ((FAST_MS, _identifiers(FAST_MS)), (SLOW_MS, (*_identifiers(SLOW_MS), IN_TURN)))
RARE_FRAMES = _identifiers(IN_TURN)
IDENTIFIERS = tuple(frame[0] for frame in FRAMES)
PLANS = tuple(_plan(number) for number in range(len(FRAMES)))
CELL_STRIDE = Cell.words()
