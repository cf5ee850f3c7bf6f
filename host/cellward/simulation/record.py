"""What happened in a run."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from cellward.simulation.controller.microcontroller import Cause

TierName = Literal["long", "short"]
Values = NDArray[np.float64]


@dataclass(frozen=True)
class Column:
    """A row stands for the steps since the row before it. Arrays are rows, or rows by members."""

    last: Values
    lowest: Values
    highest: Values


@dataclass(frozen=True)
class FaultEvent:
    time_s: float
    name: str
    active: bool
    # Every field of the readings in that step; a list for an array.
    readings: dict[str, int | list[int]]


@dataclass(frozen=True)
class Restart:
    off_s: float
    on_s: float | None  # None where the run ended first
    cause: Cause


@dataclass(frozen=True)
class Span:
    """One occurrence of a phase or an injection."""

    name: str
    start_s: float
    end_s: float
    # A phase whose `until` was met, or an injection that was over before the run.
    ended: bool


@dataclass(frozen=True)
class Run:
    """Columns are named `true.*` (s, A, V, C, shares), or `readings.*`, `status.*` and `cells.*`.

    The last three are the core's own integers, NO_READING included. While the board is off
    (`true.board_on` is 0) its status is all zero but for `fault_bits`. `stepping.rows` names the
    truths. Each step has a row of its own unless there are too many. Even then a row ends with
    every phase and injection, and on both sides of every change of a fault or a switch.
    """

    tier: TierName
    time_s: NDArray[np.float64]
    columns: dict[str, Column]
    events: list[FaultEvent]
    restarts: list[Restart]
    phases: list[Span]
    injections: list[Span]
    # How often the core asked to save the SOC alone, and everything.
    soc_saves: int
    full_saves: int
    step_count: int
