"""Named fields over one flat `array('i')`.

CPython reaches the words through these views. The lowering pass and the firmware's build read the
same declarations and turn each field into a fixed offset, so every runtime shares one layout.
"""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array
    from collections.abc import MutableSequence, Sequence
    from typing import Any, TypeVar

    Kind = TypeVar("Kind", bound="Record")
    Declared = TypeVar("Declared")

SMALLEST = -(1 << 30)
LARGEST = (1 << 30) - 1


class Field:
    """`count` words, or `count` records of `kind`; a count of 0 is a single one."""

    kept = False

    def __init__(self, low: int, high: int, count: int, kind: "type[Record] | None") -> None:
        self.low = low
        self.high = high
        self.offset = 0
        self.count = count
        self.kind = kind

    def words(self) -> int:
        return max(self.count, 1) * (self.kind.words() if self.kind else 1)


class Word(Field):
    """One integer, read and written in place."""

    def __get__(self, record: "Record | None", owner: object = None) -> "Any":
        return self if record is None else record.memory[record.base + self.offset]

    def __set__(self, record: "Record", value: int) -> None:
        record.memory[record.base + self.offset] = value


_layouts: "dict[type, list[tuple[str, Field]]]" = {}


class Record:
    """A view of `memory` from word `base` on. Plain base classes lend it their fields."""

    def __init__(self, memory: "array[int]", base: int = 0) -> None:
        self.memory = memory
        self.base = base
        for name, field in self.fields():
            start = base + field.offset
            if field.kind and field.count:
                # The last array of a memory may be cut short, so that a small pack stays small.
                stop = min(start + field.words(), len(memory))
                starts = range(start, stop, field.kind.words())
                setattr(self, name, [field.kind(memory, first) for first in starts])
            elif field.kind:
                setattr(self, name, field.kind(memory, start))
            elif field.count:
                setattr(self, name, memoryview(memory)[start : start + field.count])

    @classmethod
    def fields(cls) -> "list[tuple[str, Field]]":
        """Names and fields in memory order, with their offsets set."""
        if cls not in _layouts:
            members = (item for owner in (cls, *cls.__bases__) for item in vars(owner).items())
            found = [item for item in members if isinstance(item[1], Field)]
            offset = 0
            for _, field in found:
                field.offset = offset
                offset += field.words()
            _layouts[cls] = found
        return _layouts[cls]

    @classmethod
    def words(cls) -> int:
        last = cls.fields()[-1][1]
        return last.offset + last.words()


# Like `dataclasses.field`, each of these is typed as the value that the attribute gives.


def integer(low: int = SMALLEST, high: int = LARGEST) -> int:
    return Word(low, high, 0, None)  # type: ignore[return-value]


def integers(count: int, low: int = SMALLEST, high: int = LARGEST) -> "MutableSequence[int]":
    return Field(low, high, count, None)  # type: ignore[return-value]


def part(kind: "type[Kind]") -> "Kind":
    return Field(0, 0, 0, kind)  # type: ignore[return-value]


def parts(count: int, kind: "type[Kind]") -> "Sequence[Kind]":
    return Field(0, 0, count, kind)  # type: ignore[return-value]


def kept(field: "Declared") -> "Declared":
    """Mark a field, or a whole part, as one that is saved and so survives a reset."""
    field.kept = True  # type: ignore[attr-defined]
    return field
