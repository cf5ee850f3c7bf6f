"""Where a board's firmware keeps each field, which may differ from where this version does."""

import gzip
import json
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from cellward.errors import InputError
from cellward_core.link import codes
from cellward_device.link.layout import LAYOUT_ID, LAYOUT_TEXT, LAYOUT_VERSION


@dataclass(frozen=True)
class Layout:
    # By record and field: the first word, and the count or 0.
    records: dict[str, dict[str, tuple[int, int]]]
    cell_stride: int
    built_in: list[str]
    faults: list[str]
    event: list[str]
    # Of events that are no faults, by their negative numbers.
    notes: dict[str, str]


@dataclass(frozen=True)
class Run:
    """`count` groups of `width` words, `stride` apart."""

    first: int
    count: int
    stride: int = 1
    width: int = 1

    def places(self) -> list[int]:
        starts = range(self.first, self.first + self.count * self.stride, self.stride)
        return [start + word for start in starts for word in range(self.width)]


def own_layout() -> tuple[int, Layout]:
    return LAYOUT_ID, _parsed(LAYOUT_TEXT.encode(), "")


def read_layout(data: bytes, layout_id: int, port: str) -> Layout:
    try:
        text = gzip.decompress(data)
    except (OSError, EOFError, zlib.error):
        text = b""
    if not text or zlib.crc32(text) >> 2 != layout_id:
        problem = f"The board's {codes.LAYOUT_FILE} is missing, or belongs to other firmware."
        raise InputError(port, problem, "Run `cellward deploy` again.")
    return _parsed(text, port)


def _parsed(text: bytes, port: str) -> Layout:
    entries = json.loads(text)
    if entries.pop("version") > LAYOUT_VERSION:
        problem = "The board's firmware is from a newer version of Cellward."
        raise InputError(port, problem, "Upgrade Cellward on this computer.")
    return Layout(**entries)


def requests_for(runs: Sequence[Run]) -> Iterator[list[Run]]:
    """The runs in their order, cut and packed so that each list fits one READ."""
    request: list[Run] = []
    room = codes.MOST_READ_WORDS
    for run in runs:
        done = 0
        while done < run.count:
            if room < run.width or len(request) == codes.MOST_RUNS:
                yield request
                request, room = [], codes.MOST_READ_WORDS
            count = min(run.count - done, room // run.width)
            request.append(Run(run.first + done * run.stride, count, run.stride, run.width))
            room -= count * run.width
            done += count
    if request:
        yield request
