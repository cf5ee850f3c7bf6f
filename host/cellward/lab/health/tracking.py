"""Follow peaks from cycle to cycle, and read what their changes suggest (Xiong 2020, 4.2.4)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from cellward.lab.health.curves import DvPeak, IcPeak
from cellward.logs.log import Floats

Peak = TypeVar("Peak", IcPeak, DvPeak)

FARTHEST_MOVE_V = 0.04
FARTHEST_JOINT_MOVE_V = 0.12  # between check-ups far apart, all peaks move together
EARLY_CYCLES = 5
ALIKE_FADE = 0.05
LEAST_FADE = 0.03


@dataclass(frozen=True)
class Loss:
    """The share of each section that went between two cycles. With one DV peak there is no QB."""

    from_cycle: int
    to_cycle: int
    qa_fade: float
    qb_fade: float
    qc_fade: float
    suggests: str


def follow(found: Sequence[Sequence[Peak]]) -> list[list[Peak | None]]:
    """A track for each peak of the young cell, with None for a cycle where it does not show."""
    # The very first charge often starts part full, and so lacks the low peaks.
    early = [peaks for peaks in found if peaks][:EARLY_CYCLES]
    counts = sorted(map(len, early))
    seeds = next((peaks for peaks in early if len(peaks) == counts[len(counts) // 2]), ())
    if len(found) < EARLY_CYCLES and early:
        seeds = early[0]
    last_v = [peak.voltage_v for peak in seeds]
    tracks: list[list[Peak | None]] = [[None] * len(found) for _ in seeds]
    for cycle, peaks in enumerate(found):
        shift_v = _joint_move_v(last_v, [peak.voltage_v for peak in peaks])
        moves = sorted(
            (abs(peak.voltage_v - voltage_v - shift_v), track, place)
            for track, voltage_v in enumerate(last_v)
            for place, peak in enumerate(peaks)
        )
        taken = set()
        for move_v, track, place in moves:
            if move_v <= FARTHEST_MOVE_V and place not in taken and not tracks[track][cycle]:
                tracks[track][cycle], last_v[track] = peaks[place], peaks[place].voltage_v
                taken.add(place)
    return tracks


def _joint_move_v(last_v: list[float], now_v: list[float]) -> float:
    if not now_v or len(now_v) != len(last_v):
        return 0.0
    moves_v = np.subtract(now_v, last_v)
    together = (
        np.ptp(moves_v) <= 2 * FARTHEST_MOVE_V and abs(moves_v).max() <= FARTHEST_JOINT_MOVE_V
    )
    return float(moves_v.mean()) if together else 0.0


def sections(tracks: Sequence[Sequence[DvPeak | None]], total_ah: Floats, rising: bool) -> Floats:
    """QA, QB and QC of each cycle: its charge cut at the two clearest DV peaks, low to high."""
    if not tracks:
        return np.full((len(total_ah), 3), np.nan)
    clearness = [sum(peak.prominence_v_per_ah for peak in track if peak) for track in tracks]
    chosen = sorted(np.argsort(clearness)[-2:])
    cuts_ah = np.array([[p.moved_ah if p else np.nan for p in tracks[at]] for at in chosen])
    if not rising:
        cuts_ah = total_ah - cuts_ah
    middle_ah = cuts_ah[1] - cuts_ah[0] if len(chosen) == 2 else np.full(len(total_ah), np.nan)
    return np.column_stack([cuts_ah[0], middle_ah, total_ah - cuts_ah[-1]])


def read_loss(numbers: Sequence[int], sections_ah: Floats) -> Loss | None:
    """Between the first and the last cycles that show the peaks. None without two such."""
    known = np.isfinite(sections_ah)
    shown = np.flatnonzero(known[:, known.any(axis=0)].all(axis=1) & known.any())
    if len(shown) < 2:
        return None
    # Medians of three, where there are enough, so that one odd cycle decides nothing.
    few = 3 if len(shown) >= 12 else 1
    young, old = shown[:few], shown[-few:]
    fade = 1 - np.median(sections_ah[old], axis=0) / np.median(sections_ah[young], axis=0)
    low, middle, high = map(float, fade)
    first, last = numbers[young[few // 2]], numbers[old[few // 2]]
    return Loss(first, last, low, middle, high, suggestion(low, middle, high))


def suggestion(qa_fade: float, qb_fade: float, qc_fade: float) -> str:
    # Both of the anode's landmarks are needed to see it shrink; with one, QA stands in.
    anode_fade = qa_fade if math.isnan(qb_fade) else qb_fade
    lost = []
    if anode_fade > LEAST_FADE and not math.isnan(qb_fade):
        lost.append("loss of anode material")
    if qc_fade > max(anode_fade, 0) + ALIKE_FADE:
        lost.append("loss of lithium")
    if qa_fade > max(qb_fade, 0) + ALIKE_FADE:
        lost.append("a cell that no longer empties as far, as when resistance grows")
    if math.isnan(qb_fade) and qa_fade > LEAST_FADE:
        lost.append("loss of anode material or a cell that no longer empties as far")
    return ", and ".join(lost) or "no clear loss"
