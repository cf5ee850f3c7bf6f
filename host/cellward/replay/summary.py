"""What a replay came to, and whether its estimate deserves trust."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from cellward.logs.log import Floats, Log
from cellward.logs.physics import typical_voltage
from cellward.replay.replay import Replay
from cellward_core.faults import FAULTS, FAULTS_PER_WORD

POOR_FIT_MV = 100
MOST_CAPACITIES_MOVED = 1.3


@dataclass(frozen=True)
class Event:
    fault: str
    start_s: float
    end_s: float | None  # None where it lasts to the end of the log


@dataclass(frozen=True)
class Summary:
    """A figure is None where the core never had the readings for an estimate."""

    log: Path
    output: Path
    rows: int
    duration_s: float
    gaps: int
    first_soc: float | None
    last_soc: float | None
    last_soc_bound: float | None
    last_soh: float | None
    voltage_error_rms_mv: float | None
    events: list[Event]
    notes: list[str]  # what was repaired or assumed
    warnings: list[str]  # reasons to doubt the estimate


def summarise(
    log: Log, replay: Replay, output: Path, capacity_ah: float, with_protection: bool
) -> Summary:
    error_v = replay["model_voltage_v"] - typical_voltage(log.cell_v)
    error_v = error_v[np.isfinite(error_v)]
    error_mv = round(1000 * float(np.sqrt(np.mean(error_v**2))), 2) if len(error_v) else None
    gaps = np.flatnonzero(replay.restarted)[1:]
    notes = list(log.notes)
    if len(gaps):
        notes.append(
            f"Restarted after {len(gaps):,} gap{'s' if len(gaps) > 1 else ''}, the first ending at "
            f"{log.time_s[gaps[0]]:.10g} s. No charge was counted across a gap."
        )
    soc = replay["soc"]
    return Summary(
        log=log.path,
        output=output,
        rows=len(soc),
        duration_s=float(log.time_s[-1] - log.time_s[0]),
        gaps=len(gaps),
        first_soc=_known(soc, 0),
        last_soc=_known(soc, -1),
        last_soc_bound=_known(replay["soc_bound"], -1),
        last_soh=_known(replay["soh"], -1),
        voltage_error_rms_mv=error_mv,
        events=_events(replay) if with_protection else [],
        notes=notes,
        warnings=_doubts(log, replay, capacity_ah, error_mv),
    )


def _known(values: Floats, place: int) -> float | None:
    known = values[np.isfinite(values)]
    return float(known[place]) if len(known) else None


def _events(replay: Replay) -> list[Event]:
    events = []
    for number, fault in enumerate(FAULTS):
        word, bit = divmod(number, FAULTS_PER_WORD)
        active = replay.words["status.fault_bits"][:, word] >> bit & 1
        edges_s = replay.time_s[np.diff(active, prepend=0) != 0].tolist()
        for start_s, end_s in zip(edges_s[::2], [*edges_s[1::2], None], strict=False):
            events.append(Event(fault.name, start_s, end_s))
    return sorted(events, key=lambda event: event.start_s)


def _doubts(log: Log, replay: Replay, capacity_ah: float, error_mv: float | None) -> list[str]:
    doubts = []
    if error_mv is None:
        doubts.append("No row has every reading, so nothing could be estimated.")
    elif error_mv > POOR_FIT_MV:
        doubts.append(
            f"The model misses the measured voltage by {error_mv:.0f} mV RMS. Check the chemistry "
            "and the capacity, or fit a model that covers these conditions."
        )
    if replay.restarted[1:].sum() > len(log.time_s) / 2:
        doubts.append("Most rows follow a gap, so little was counted. Is time_s in seconds?")
    step_s = np.where(replay.restarted, 0, np.diff(log.time_s, prepend=log.time_s[0]))
    charge_ah = np.cumsum(np.nan_to_num(log.current_a) * step_s) / 3600
    starts = np.flatnonzero(replay.restarted)
    span_ah = (
        np.maximum.reduceat(charge_ah, starts) - np.minimum.reduceat(charge_ah, starts)
    ).max()
    if span_ah > MOST_CAPACITIES_MOVED * capacity_ah:
        doubts.append(
            f"The log moves {span_ah:.4g} Ah, but the cell holds {capacity_ah:.4g} Ah. Check the "
            "capacity, the units of current and time, and the current sensor's offset."
        )
    return doubts
