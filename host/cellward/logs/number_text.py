"""Columns of numbers as CSV rows. The digits come from integer arithmetic, a block at a time."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

BLOCK_VALUES = 1 << 17
# Up to these, a scaled value and its power of ten are both exact as doubles.
LARGEST_SCALED = 2.0**53
MOST_DECIMALS = 18
SAMPLE_ROWS = 64
LONGEST_DOUBLE = 26  # characters

# Rows of ASCII, padded anywhere with zeros that `_joined` drops. Each field ends in a comma.
Characters = NDArray[np.uint8]


def _joined(parts: Sequence[Characters]) -> bytes:
    block = np.hstack(parts)
    block[:, -1] = ord("\n")
    return block.tobytes().translate(None, b"\0")


def _fixed_fields(words: NDArray[np.int64], decimals: int) -> Characters:
    """Each word as sign, digits, point, decimals and comma."""
    rest = np.abs(words)
    whole = max(len(str(rest.max())) - decimals, 1)
    text = np.zeros((len(words), whole + decimals + 3), dtype=np.uint8)
    text[:, 0] = np.where(words < 0, ord("-"), 0)
    for place in range(whole + decimals + 1, 0, -1):
        if place == whole + 1:
            text[:, place] = ord(".") if decimals else 0
            continue
        higher = rest // 10
        digit = rest - 10 * higher + ord("0")
        text[:, place] = digit if place >= whole else np.where(rest > 0, digit, 0)
        rest = higher
    text[:, -1] = ord(",")
    return text


def float_rows(columns: Sequence[NDArray[np.float64]]) -> Iterator[bytes]:
    """Every value reads back as the same double. One that is not finite is left empty."""
    size = max(BLOCK_VALUES // len(columns), 4096)
    for first in range(0, len(columns[0]), size):
        yield _joined([_exact_fields(column[first : first + size]) for column in columns])


def _exact_fields(values: NDArray[np.float64]) -> Characters:
    missing = ~np.isfinite(values)
    values = np.where(missing, 0, values)
    decimals = _usual_decimals(values[:: max(len(values) // SAMPLE_ROWS, 1)])
    scaled, exact = _scaled(values, decimals)
    text = _fixed_fields(np.where(exact, scaled, 0).astype(np.int64), decimals)
    text[missing | ~exact, :-1] = 0
    if exact.all():
        return text
    digits = _shortest_fields(values[~exact])
    longer = np.zeros((len(values), digits.shape[1]), dtype=np.uint8)
    longer[~exact] = digits
    return np.hstack([longer, text])


def _shortest_fields(values: NDArray[np.float64]) -> Characters:
    """For values that need more digits than their neighbours: several times slower."""
    import pyarrow as pa
    import pyarrow.compute as pc

    padded = pc.ascii_rpad(pa.array(values).cast(pa.string()), LONGEST_DOUBLE, "\0")
    characters = np.frombuffer(padded.buffers()[2], np.uint8, len(values) * LONGEST_DOUBLE)
    return characters.reshape(len(values), -1)


def _usual_decimals(sample: NDArray[np.float64]) -> int:
    """The fewest that serve as many of the values as any number does."""
    _, exact = _scaled(sample, np.arange(MOST_DECIMALS + 1)[:, None])
    return int(exact.sum(axis=1).argmax())


def _scaled(
    values: NDArray[np.float64], decimals: int | NDArray[np.int64]
) -> tuple[NDArray[np.float64], NDArray[np.bool_]]:
    """A division of exact doubles rounds as a parser of their decimal form does."""
    scale = np.asarray(10**decimals, dtype=np.float64)
    scaled = np.rint(values.clip(-LARGEST_SCALED, LARGEST_SCALED) * scale)
    return scaled, (scaled / scale == values) & (np.abs(scaled) < LARGEST_SCALED)
