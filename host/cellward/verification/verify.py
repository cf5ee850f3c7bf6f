"""Compare a runtime with the golden traces, bit for bit."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cellward.lowering import RangeError
from cellward.runtimes import RuntimeFailedError, require_known
from cellward.runtimes.job import Words
from cellward.runtimes.words import offsets
from cellward.verification.playback import core_from, play
from cellward.verification.trace import Trace, golden_traces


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

    @property
    def passed(self) -> bool:
        return not self.mismatches


def verify(runtime: str, traces: Sequence[Trace] | None = None) -> Verdict:
    """Raises RuntimeUnavailableError where this machine cannot run `runtime`."""
    require_known(runtime)
    traces = golden_traces() if traces is None else traces
    found = [_check(runtime, trace) for trace in traces]
    return Verdict(
        runtime,
        traces=len(traces),
        steps=sum(trace.steps for trace in traces),
        values=sum(words.size for trace in traces for words in trace.outputs.values()),
        mismatches=[mismatch for mismatch in found if mismatch],
    )


def _check(runtime: str, trace: Trace) -> Mismatch | None:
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
        outputs = play(runtime, bms, trace.inputs, list(trace.outputs))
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
