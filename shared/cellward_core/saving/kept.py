"""Which fields outlast a reset, and under which names. Runs outside the step."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Mapping

    from cellward_core.record import Field, Record

# Old and new names of settings and of kept fields, oldest first. Append only.
RENAMED: "tuple[tuple[str, str], ...]" = ()

# What holds only for the same cells and the same model. All other kept fields outlast a change.
LEARNED = (
    "filter.",
    "learning.",
    "sweep.",
    "pack.",
    "cells.",
    "charging.",
    "balancing.",
    "status.weakest_cell",
    "status.full_charge_wanted",
)
# A rise of these is saved at once. The faults come first.
URGENT = (
    "status.fault_bits",
    "protection.retries",
    "diagnosis.crashes",
    "switching.failed_precharges",
    "switching.openings",
)


def renamed(values: "Mapping[str, int]") -> "dict[str, int]":
    """The same values under today's names."""
    current = dict(values)
    for old, new in RENAMED:
        if old in current:
            current.setdefault(new, current.pop(old))
    return current


def kept_fields(
    kind: "type[Record]", prefix: str = "", base: int = 0, whole: bool = False
) -> "list[tuple[str, int, Field]]":
    """Dotted name, first word and declaration. A field of the cells is given for cell 0."""
    found = []
    for name, field in kind.fields():
        keep = whole or field.kept
        if field.kind:
            found += kept_fields(field.kind, prefix + name + ".", base + field.offset, keep)
        elif keep:
            found.append((prefix + name, base + field.offset, field))
    return found


def kept_words(record: "Record", prefix: str = "", whole: bool = False) -> "dict[str, list[int]]":
    """The places in memory of each kept field, by its dotted name."""
    found: dict[str, list[int]] = {}
    for name, field in record.fields():
        keep = whole or field.kept
        if field.kind:
            members = getattr(record, name)
            for member in members if field.count else [members]:
                for path, places in kept_words(member, prefix + name + ".", keep).items():
                    found.setdefault(path, []).extend(places)
        elif keep:
            first = record.base + field.offset
            found[prefix + name] = list(range(first, first + field.words()))
    return found
