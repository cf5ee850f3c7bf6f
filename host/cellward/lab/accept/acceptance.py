"""Judge a BMS's log against a reference's. What they cannot show is never passed."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from cellward.errors import InputError
from cellward.lab.accept import limits
from cellward.lab.accept.bench import Bench
from cellward.lab.accept.clocks import GIVE_OFFSET, Clock, doubt_about, find_clock
from cellward.lab.accept.indexes import Indexes
from cellward.lab.accept.limits import Result
from cellward.lab.accept.record import Record
from cellward.lab.flags import require_within
from cellward.logs.timeline import find_gaps

CREDIBLE_SOCS = (-0.1, 1.1)


@dataclass(frozen=True)
class Given:
    """What the user knows beyond the logs. Each is the flag of its name."""

    capacity_ah: float | None = None  # as measured
    start_soc: float | None = None  # in the reference's first row
    rated_ah: float | None = None  # what the BMS's health is a share of
    full_scale_v: float | None = None  # of a cell's channel
    offset_s: float | None = None
    settle_s: float = 0.0

    def check(self) -> None:
        require_within("--capacity-ah", self.capacity_ah, 0.001, 100_000, "Ah")
        require_within("--start-soc", self.start_soc, 0, 1, "a SOC")
        require_within("--rated-ah", self.rated_ah, 0.001, 100_000, "Ah")
        require_within("--full-scale-v", self.full_scale_v, 1, 100, "volts")
        require_within("--offset-s", self.offset_s, -1e10, 1e10, "seconds")
        require_within("--settle-s", self.settle_s, 0, 1e9, "seconds")
        for flag, value in (("--start-soc", self.start_soc), ("--rated-ah", self.rated_ah)):
            if value is not None and self.capacity_ah is None:
                raise InputError(flag, "It needs the measured capacity.", "Add --capacity-ah.")


@dataclass(frozen=True)
class Acceptance:
    outcome: Literal["passed", "failed", "incomplete"]  # on what logs can show
    checks: list[Result]
    beyond_logs: tuple[str, ...]  # parts of the standard that are never tested here
    indexes: list[Indexes]
    clock: Clock
    overlap_s: float
    warnings: list[str]  # reasons to doubt that like was compared with like
    notes: list[str]


def accept(
    bms: Record, reference: Record, given: Given | None = None, estimates: Record | None = None
) -> Acceptance:
    """`estimates` is a second log on the BMS's clock, with its SOC. Raises InputError."""
    given = given or Given()
    given.check()
    notes = [*bms.notes, *reference.notes, *(estimates.notes if estimates else ())]
    if estimates and "soc" not in estimates.readings:
        raise InputError(estimates.path, "It has no SOC.", "Name it with --soc-column TITLE.")
    reference = _with_counted_soc(reference, given, notes)
    bms, reference = _with_pack_voltages(bms, reference, notes)
    clock = (
        find_clock(bms, reference) if given.offset_s is None else Clock(given.offset_s, 0, "given")
    )
    ends_s = clock.on_reference(bms.time_s[[0, -1]], bms.time_s[0])
    overlap_s = float(np.ptp(ends_s.clip(reference.time_s[0], reference.time_s[-1])))
    if overlap_s <= 0:
        raise InputError(bms.path, f"It shares no time with {reference.path.name}.", GIVE_OFFSET)

    bench = Bench(bms, estimates or bms, reference, clock, notes)
    checks = [*bench.measurements(given.full_scale_v), *bench.soc(given.settle_s)]
    indexes = [one for one in bench.indexes(given.capacity_ah, given.rated_ah) if one]
    outcomes = {check.outcome for check in checks}
    if outcomes == {"not tested"} and not indexes:
        remarks = "; ".join(sorted({one.remark for one in checks if "compared" not in one.remark}))
        remedy = "For a SOC, the reference needs its own, or --capacity-ah and --start-soc."
        raise InputError(bms.path, f"Nothing can be compared: {remarks}.", remedy)
    return Acceptance(
        "failed"
        if "failed" in outcomes
        else "incomplete"
        if "not tested" in outcomes
        else "passed",
        checks,
        limits.BEYOND_LOGS,
        indexes,
        clock,
        overlap_s,
        [doubt] if (doubt := doubt_about(clock, bms, reference)) else [],
        notes,
    )


def _with_counted_soc(reference: Record, given: Given, notes: list[str]) -> Record:
    if given.start_soc is None or given.capacity_ah is None:
        return reference
    if "current_a" not in reference.readings:
        raise InputError(reference.path, "It has no current to count.", "Leave --start-soc out.")
    time_s, current_a = reference.time_s, reference.readings["current_a"][:, 0]
    known = np.isfinite(current_a)
    current_a = np.interp(time_s, time_s[known], current_a[known])
    counted_ah = np.cumsum(current_a * np.diff(time_s, prepend=time_s[0])) / 3600
    if (gaps := time_s[known][find_gaps(time_s[known])]).size:
        counted_ah[time_s > time_s[known & (time_s < gaps[0])][-1]] = np.nan
        notes.append(
            f"The reference has a gap before {gaps[0]:g} s, where its count of the SOC ends."
        )
    soc = given.start_soc + counted_ah / given.capacity_ah
    if np.nanmin(soc) < CREDIBLE_SOCS[0] or np.nanmax(soc) > CREDIBLE_SOCS[1]:
        problem = f"Its counted SOC runs from {np.nanmin(soc):.2f} to {np.nanmax(soc):.2f}."
        raise InputError(reference.path, problem, "Check --start-soc, --capacity-ah and the sign.")
    return replace(reference, readings=reference.readings | {"soc": soc[:, None]})


def _with_pack_voltages(bms: Record, reference: Record, notes: list[str]) -> tuple[Record, Record]:
    """Cells stand in for a pack only where they are all there: some may go unmeasured."""
    records = [bms, reference]
    counts = [one.readings["cell_v"].shape[1] if "cell_v" in one.readings else 0 for one in records]
    for place, one in enumerate((bms, reference)):
        if "pack_v" in one.readings or counts[place] < max(2, *counts):
            continue
        total_v, other = one.readings["cell_v"].sum(axis=1, keepdims=True), (reference, bms)[place]
        if np.isnan(total_v).all():
            continue
        if "pack_v" in other.readings:
            lacking_v = np.nanmedian(other.readings["pack_v"]) - np.nanmedian(total_v)
            is_whole = place == 0 or counts[0] == counts[1]
            is_whole |= bool(lacking_v < np.nanmedian(total_v) / counts[place] / 2)
        else:
            is_whole = counts[0] == counts[1]
        if is_whole:
            records[place] = replace(one, readings=one.readings | {"pack_v": total_v})
            notes.append(f"{one.path}: the sum of its cells stands for the pack's voltage.")
    return records[0], records[1]
