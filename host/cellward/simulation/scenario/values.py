"""The kinds of value that the entries of a scenario take."""

import re
from dataclasses import dataclass
from typing import Annotated, Literal, cast

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, PlainValidator

from cellward.pack.layout import Number
from cellward.typed_text import keyword, plain_text

LONGEST_S = 20 * 365 * 86_400

Size = Annotated[Number, Field(ge=0)]
Share = Annotated[Number, Field(ge=0, le=1)]
Celsius = Annotated[Number, Field(ge=-60, le=300)]
Time = Annotated[Number, Field(ge=0, le=LONGEST_S)]
Duration = Annotated[Number, Field(ge=0.001, le=LONGEST_S)]
Step = Annotated[Number, Field(ge=0.01, le=1000)]
Whole = Annotated[
    int, Field(ge=0, lt=1 << 31), BeforeValidator(lambda v: str(v) if isinstance(v, bool) else v)
]
Sign = Literal["<", "<=", ">", ">=", "==", "!="]
COMPARISON = re.compile(r"([\w.]+)\s*(<=|>=|==|!=|<|>|=)\s*([-+]?(?:\d+\.?\d*|\.\d+))")
# Three digits after any other comma may be thousands.
DECIMAL_COMMA = re.compile(r"(\b0(?=,\d+$)|\d(?=,(?:\d{1,2}|\d{4,})$)),")
FLAG = re.compile(r"(not\s+)?([a-z][\w.]*)")


def plain_word(value: object) -> object:
    return re.sub(r"[ -]", "_", keyword(value)) if isinstance(value, str) else value


def _listed(value: object) -> object:
    return value if isinstance(value, list | tuple) else [value]


Word = BeforeValidator(plain_word)
OneOrMore = BeforeValidator(_listed)


class Table(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class Refusal(ValueError):  # noqa: N818
    """What is wrong with a value, and the remedy. The reader adds the file and the line."""

    def __init__(self, problem: str, remedy: str) -> None:
        super().__init__(f"{problem} {remedy}")
        self.problem, self.remedy = problem, remedy


@dataclass(frozen=True)
class Comparison:
    """`"soc < 0.2"`. A bare name, as of a fault, stands for `!= 0`, and `not name` for `== 0`."""

    quantity: str
    sign: Sign
    value: float
    text: str


def comparison(written: object) -> Comparison:
    if isinstance(written, Comparison):
        return written
    text = DECIMAL_COMMA.sub(r"\1.", " ".join(plain_text(str(written)).lower().split()))
    if compared := COMPARISON.fullmatch(text):
        sign = cast(Sign, "==" if compared[2] == "=" else compared[2])
        return Comparison(compared[1], sign, float(compared[3]), text)
    if isinstance(written, str) and (flag := FLAG.fullmatch(text)):
        return Comparison(flag[2], "==" if flag[1] else "!=", 0.0, text)
    raise Refusal(
        f'"{written}" is not a condition.',
        'Write one such as "true.lowest_cell_v <= 2.8", "charge_cold" or "not charge_allowed".',
    )


def comparisons(written: object) -> tuple[Comparison, ...]:
    """Joined by "and"."""
    parts = re.split(r"(?i)\s+and\s+", written) if isinstance(written, str) else [written]
    return tuple(map(comparison, parts))


Condition = Annotated[Comparison, PlainValidator(comparison)]
Conditions = Annotated[tuple[Comparison, ...], PlainValidator(comparisons)]
