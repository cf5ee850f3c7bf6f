"""Find the fields marked `kept`. Runs outside the step."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from cellward_core.record import Record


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
