"""What people type and editors substitute, put back into the plain form that was meant."""

import copy
import re
import unicodedata
from contextlib import suppress
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

Model = TypeVar("Model", bound=BaseModel)

# What word processors and web pages put in place of plain quotes and signs.
TYPOGRAPHY = str.maketrans(
    dict.fromkeys("\u201c\u201d\u201e\u201f\xab\xbb", '"')
    | dict.fromkeys("\u2018\u2019\u201a", "'")
    | dict.fromkeys("\u2010\u2012\u2013\u2014\u2212", "-")
    | dict.fromkeys("\u200b\u200e\u200f\u2060\ufeff\xad", "")
    | {"\u2264": "<=", "\u2265": ">=", "\u2260": "!="}
)
# Text copied from a web page may bring its code fence along.
CODE_FENCE = re.compile(r"(?m)^[ \t]*```\w*[ \t]*$")
NUMBER = re.compile(r"[-+]?\d{1,15}(\.\d*)?(e[-+]?\d{1,2})?")
WRONG_TYPE = ("literal_error", "int_type", "float_type", "bool_type")


def plain_text(text: str) -> str:
    """Without curly quotes, no-break spaces, long dashes and full-width letters."""
    return unicodedata.normalize("NFKC", text).translate(TYPOGRAPHY)


def keyword(text: str) -> str:
    return plain_text(text).strip().rstrip(".").lower()


def validate_as_meant(kind: type[Model], fields: dict[str, Any]) -> Model:
    """A keyword may have any case, and a number quotes or a point. Raises ValidationError."""
    try:
        return kind.model_validate(fields)
    except ValidationError as invalid:
        errors = invalid.errors()
    mended = copy.deepcopy(fields)
    for error in errors:
        if error["type"] not in WRONG_TYPE:
            continue
        # The place may go on past the value, to name a member of a union.
        holder: Any = mended
        with suppress(LookupError, TypeError):
            for step in error["loc"]:
                if not isinstance(holder[step], dict | list):
                    holder[step] = _as_meant(holder[step])
                    break
                holder = holder[step]
    return kind.model_validate(mended)


def _as_meant(value: object) -> object:
    if isinstance(value, str):
        word = keyword(value)
        value = (
            float(word)
            if NUMBER.fullmatch(word)
            else {"true": True, "false": False}.get(word, word)
        )
    return int(value) if isinstance(value, float) and value.is_integer() else value
