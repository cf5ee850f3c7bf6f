"""Compare a runtime with the golden traces, bit for bit."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from cellward.lowering import RangeError
from cellward.progress import Progress, in_parts, unwatched
from cellward.runtimes import BOARD, RuntimeFailedError, require_known
from cellward.runtimes.job import Words, make_job
from cellward.runtimes.words import offsets
from cellward.verification.playback import core_from, offsets_of, play
from cellward.verification.trace import Trace, golden_traces
from cellward_core.layout import Bms

# For a board, where every word must pass through a serial port.
SHORT_TRACE = "bleeding"
Player = Callable[[Bms, dict[str, Words], list[str]], dict[str, Words]]


@dataclass(frozen=True)
class Mismatch:
    """Steps count from 0. A run that gave no outputs to compare has only a `problem`."""

    trace: str
    problem: str
    step: int | None = None
    field: str | None = None
    expected: int | None = None
    actual: int | None = None

    def __str__(self) -> str:
        return f"{self.trace}: {self.problem}"


@dataclass(frozen=True)
class Verdict:
    runtime: str
    traces: int
    steps: int
    values: int
    # The first of each trace that differs.
    mismatches: list[Mismatch]
    # Traces that need more RAM than a board has. They are not counted above.
    too_large: tuple[str, ...] = ()

    @property
    def passed(self) -> bool:
        return not self.mismatches


def verify(
    runtime: str, traces: Sequence[Trace] | None = None, progress: Progress = unwatched
) -> Verdict:
    """Raises RuntimeUnavailableError where this machine cannot run `runtime`."""
    require_known(runtime)
    traces = golden_traces() if traces is None else traces
    found = [_check(partial(play, runtime), one) for one in _watched(traces, runtime, progress)]
    return _verdict(runtime, traces, found)


def verify_board(
    port: str | None, traces: Sequence[Trace], progress: Progress = unwatched
) -> Verdict:
    """Raises DoesNotFitError if the board has room for none of them."""
    from cellward.runtimes.board import DoesNotFitError, borrow

    def on_board(bms: Bms, inputs: dict[str, Words], names: list[str]) -> dict[str, Words]:
        rows = np.hstack(list(inputs.values()))
        outputs = board.run(make_job(bms, offsets_of(bms, inputs), rows, offsets_of(bms, names)))
        ends = np.cumsum([len(offsets(bms, name)) for name in names])
        return dict(zip(names, np.hsplit(outputs, ends[:-1]), strict=True))

    ran, found, too_large = [], [], []
    with borrow(port) as board:
        place = f"{board.interpreter}, {board.interpreter.architecture}"
        for trace in _watched(traces, place, progress):
            try:
                found.append(_check(on_board, trace))
                ran.append(trace)
            except DoesNotFitError:
                too_large.append(trace.name)
                if len(too_large) == len(traces):
                    raise
    return replace(_verdict(BOARD, ran, found), too_large=tuple(too_large))


def _watched(traces: Sequence[Trace], place: str, progress: Progress) -> Iterator[Trace]:
    for trace, step in in_parts(progress, traces, [trace.steps for trace in traces]):
        step(0, f"Running {trace.name} on {place}")
        yield trace


def _verdict(runtime: str, traces: Sequence[Trace], found: list[Mismatch | None]) -> Verdict:
    return Verdict(
        runtime,
        traces=len(traces),
        steps=sum(trace.steps for trace in traces),
        values=sum(words.size for trace in traces for words in trace.outputs.values()),
        mismatches=[mismatch for mismatch in found if mismatch],
    )


def _check(player: Player, trace: Trace) -> Mismatch | None:
    try:
        bms = core_from(trace.image)
    except ValueError as error:
        return Mismatch(trace.name, f"this core refuses the trace's image: {error}")
    for name, words in {**trace.inputs, **trace.outputs}.items():
        try:
            width = len(offsets(bms, name))
        except (KeyError, AttributeError):
            width = 0
        if width != words.shape[1]:
            problem = f"{name} has {words.shape[1]} words in the trace and {width} in this core"
            return Mismatch(trace.name, problem, field=name)
    try:
        outputs = player(bms, trace.inputs, list(trace.outputs))
    except (RangeError, RuntimeFailedError) as error:
        return Mismatch(trace.name, str(error))
    return _first_difference(trace, outputs)


def _first_difference(trace: Trace, outputs: dict[str, Words]) -> Mismatch | None:
    found = []
    for name, golden in trace.outputs.items():
        for step, word in np.argwhere(golden != outputs[name])[:1].tolist():
            expected, actual = int(golden[step, word]), int(outputs[name][step, word])
            field = _word_name(name, word, golden.shape[1])
            problem = f"step {step}: {field} is {actual}, expected {expected}"
            found.append(Mismatch(trace.name, problem, step, field, expected, actual))
    return min(found, key=lambda mismatch: mismatch.step or 0, default=None)


def _word_name(name: str, word: int, width: int) -> str:
    if name.startswith("cells."):
        return name.replace("cells.", f"cells[{word}].")
    return f"{name}[{word}]" if width > 1 else name
