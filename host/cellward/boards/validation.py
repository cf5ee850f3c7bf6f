"""Turn a bad entry of a board file, or of [hardware], into a plain error."""

from pathlib import Path
from typing import TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError

from cellward.errors import InputError
from cellward.toml_file import closest
from cellward.typed_text import validate_as_meant

Model = TypeVar("Model", bound=BaseModel)


class BoardError(InputError):
    """`key` is the setting or wiring entry at fault, for callers that know its line."""

    def __init__(self, source: Path | str, key: str, problem: str, remedy: str) -> None:
        super().__init__(source, problem, remedy)
        self.key = key


class Table(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)


def validated(kind: type[Model], fields: dict[str, object], source: Path | str) -> Model:
    try:
        return validate_as_meant(kind, fields)
    except ValidationError as invalid:
        # A mistyped name also leaves one missing, and is the more useful of the two to hear of.
        error = min(invalid.errors(), key=lambda error: error["type"] != "extra_forbidden")
    table: type[BaseModel] = kind
    names = [part for part in error["loc"] if isinstance(part, str)]
    inner = table.model_fields[names[0]].annotation if len(names) > 1 else None
    if isinstance(inner, type) and issubclass(inner, BaseModel):
        table, names = inner, names[1:]
    key = names[0] if names else ""
    if error["type"] == "extra_forbidden":
        known = list(table.model_fields)
        close = closest(key, known)
        remedy = f"Did you mean {close}?" if close else f"Choose from {', '.join(known)}."
        raise BoardError(source, key, f"there is no entry called {key}.", remedy)
    if error["type"] == "missing":
        raise BoardError(source, key, f"{key} is missing.", "Add it; see docs/boards.md.")
    reason = error["msg"].removeprefix("Value error, ").replace("Input should", "it should")
    if error["type"] == "value_error":
        # Our own checks begin with the entry at fault.
        key, problem = reason.split()[0], reason
    else:
        problem = f"{key} = {error['input']!r}: {reason}"
    raise BoardError(source, key, f"{problem}.", "Correct it; see docs/boards.md.")
