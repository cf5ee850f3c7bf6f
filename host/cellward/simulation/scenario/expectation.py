"""[[expect]]: what a run must show, and over which part of it."""

from typing import Annotated, Literal

from pydantic import Field

from cellward.pack.layout import Count, Number
from cellward.simulation.scenario.values import (
    Conditions,
    Duration,
    OneOrMore,
    Share,
    Size,
    Table,
    Time,
    Word,
)

Measure = Literal[
    "each",
    "start",
    "end",
    "lowest",
    "highest",
    "mean",
    "rms",
    "peak_to_peak",
    "change",
    "drift",
    "rise",
    "fall",
    "rise_per_s",
]
# Each expectation has one subject, and only that subject's other entries.
SUBJECTS = {
    "value": ("minus", "measure", "at_least", "at_most", "equals", "tolerance"),
    "always": ("share",),
    "never": (),
    "happens": ("within_s", "not_before_s", "times", "most_times", "apart_s"),
}
END_OF = "end of "


class Expectation(Table):
    """It must hold in each of its windows, and fails if it has none."""

    name: str = ""

    # The windows: the whole run, narrowed by each of these in turn.
    during: str | None = None  # a phase or an injection
    after: str | None = None  # the start or "end of" one of those, or a condition's onset
    occurrence: Count | None = None
    from_s: Time = 0.0
    to_s: Time | None = None
    last_s: Duration | None = None
    when: Conditions | None = None  # only the first moment at which it holds
    while_: Annotated[Conditions | None, Field(alias="while")] = None
    # For quantities that every cell has.
    cells: Annotated[tuple[Count, ...], OneOrMore] = ()
    except_cells: Annotated[tuple[Count, ...], OneOrMore] = ()

    value: Annotated[str, Word] | None = None
    minus: Annotated[str, Word] | None = None
    measure: Annotated[Measure, Word] = "each"
    at_least: Number | None = None
    at_most: Number | None = None
    equals: Number | None = None
    tolerance: Size = 0.0

    always: Conditions | None = None
    share: Share = 1.0  # of the time

    never: Conditions | None = None

    happens: Conditions | None = None
    within_s: Time | None = None
    not_before_s: Time = 0.0
    times: Count | None = None
    most_times: Count | None = None
    apart_s: Duration | None = None
