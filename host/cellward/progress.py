"""How long work tells its caller where it is. Only the command line shows it."""

from collections.abc import Iterator, Sequence
from typing import Protocol, TypeVar

Item = TypeVar("Item")


class Progress(Protocol):
    def __call__(self, share: float, doing: str = "", /) -> None:
        """`share` of the work is done, from 0 to 1. Without `doing`, the last one still holds."""


def unwatched(share: float, doing: str = "", /) -> None:
    pass


def part(progress: Progress, start: float, end: float) -> Progress:
    """For a step that counts from 0 to 1, and is this stretch of the whole."""
    return lambda share, doing="", /: progress(start + share * (end - start), doing)


def in_parts(
    progress: Progress, items: Sequence[Item], sizes: Sequence[float] | None = None
) -> Iterator[tuple[Item, Progress]]:
    """Each item with its part of the whole, which is counted as done when the next is taken."""
    sizes = sizes if sizes and sum(sizes) else [1] * len(items)
    done, total = 0.0, sum(sizes)
    for item, size in zip(items, sizes, strict=True):
        yield item, part(progress, done / total, (done + size) / total)
        done += size
        progress(done / total)
