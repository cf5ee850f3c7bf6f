"""Part the logs into those that models learn from and those that judge them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from cellward.errors import InputError
from cellward.fitting.ends import cycles_of
from cellward.fitting.episodes import Episode, gather, kind_of
from cellward.fitting.fit import fit
from cellward.fitting.placing import WEIGHTS, Placed, place
from cellward.fitting.solver import solve
from cellward.fitting.survey import Survey, survey
from cellward.logs.log import Log
from cellward.model.equations import Gains, Places
from cellward.progress import Progress

# As in `cellward fit`: at the very ends a trace of charge moves the voltage far.
LOWEST_SOC, HIGHEST_SOC = 0.05, 0.995
FEWEST_ROWS = 20
STRETCHES = 20
Mask = NDArray[np.bool_]


@dataclass(frozen=True)
class Part:
    placed: Placed
    usable: Mask  # the rows whose voltage may be looked at

    @property
    def rows(self) -> Places:
        return np.flatnonzero(self.usable)

    @property
    def alone(self) -> Placed:
        """Those rows, with the time between them closed up. Their states stay as they were."""
        episode, rows = self.placed.episode, self.rows
        columns = ("current_a", "voltage_v", "temperature_c", "charge_ah", "lowest_v")
        cut = {name: getattr(episode, name)[rows] for name in columns}
        episode = replace(episode, time_s=np.cumsum(episode.step_s[rows]), **cut)
        return replace(self.placed, episode=episode, load=self.placed.load[rows])


@dataclass(frozen=True)
class Split:
    learning: list[Part]
    judging: list[Part]
    capacity_ah: float
    product: Gains  # Cellward's own model, fitted to the learning logs
    within_logs: bool  # stretches were left out, for want of a whole log
    notes: list[str]


def split(
    logs: Sequence[Log], checks: Sequence[Log], capacity_ah: float | None, progress: Progress
) -> Split:
    if capacity_ah is not None and not 0 < capacity_ah < np.inf:
        raise InputError("--capacity-ah", f"{capacity_ah:g} is no capacity.", "Give it in Ah.")
    notes = gather([*logs, *checks])[1]
    if checks:
        # A shell's pattern for the logs often takes in the checks too.
        others = _distinct(logs, checks)
        if not others:
            problem = "Every log is also given with --check, so none is left to fit."
            raise InputError(logs[0].path, problem, "Add a log, or leave out --check.")
        logs, checks = others, _distinct(checks)
    else:
        logs = _distinct(logs)
        cell = survey(gather(logs)[0], capacity_ah)
        checks = _chosen(logs, cell)
        if checks:
            # The log that shows the capacity may be among those left out.
            logs, capacity_ah = _distinct(logs, checks), capacity_ah or cell.capacity_ah
            notes += cell.warnings
    fitted = fit(logs, capacity_ah, progress=progress)
    capacity_ah = fitted.model.capacity_ah
    cell = survey(gather(logs)[0], capacity_ah)
    notes = list(dict.fromkeys([*notes, *fitted.warnings]))
    learning = _parts([one.placed for one in fitted.episodes], cell, logs[0])
    if checks:
        episodes = [cycle for one in gather(checks)[0] for cycle in cycles_of(one, cell.ends)]
        episodes.sort(key=lambda one: one.order)
        judging = _parts([place(one, cell) for one in episodes], cell, checks[0])
        return Split(learning, judging, capacity_ah, fitted.model.gains(), False, notes)
    return _within_logs(learning, cell, notes)


def _distinct(logs: Sequence[Log], unlike: Sequence[Log] = ()) -> list[Log]:
    """A copy under another name would let a model be judged on what it has learnt."""
    barred = {log.cell_v.tobytes() for log in unlike}
    kept = {log.cell_v.tobytes(): log for log in reversed(logs)}
    return [log for readings, log in reversed(kept.items()) if readings not in barred]


def _chosen(logs: Sequence[Log], cell: Survey) -> list[Log]:
    """Every second log of the kind that is most like service, in order of temperature."""
    main = [max(gather([log])[0], key=lambda one: one.moved_ah.sum()) for log in logs]
    kinds = [kind_of(episode, cell.capacity_ah) for episode in main]

    def order(at: int) -> tuple[int, float, bytes]:
        episode: Episode = main[at]
        return (
            round(episode.typical_c / 10),
            -np.ptp(episode.charge_ah),
            episode.voltage_v.tobytes(),
        )

    drives = sorted((at for at, kind in enumerate(kinds) if kind == "drive cycle"), key=order)
    if len(drives) == 1 and "pulse test" in kinds:
        return [logs[drives[0]]]
    for kind in ("drive cycle", "pulse test", "steady discharge"):
        if alike := sorted((at for at, one in enumerate(kinds) if one == kind), key=order):
            return [logs[at] for at in alike[1::2]]
    return []


def _parts(placed: Sequence[Placed], cell: Survey, first: Log) -> list[Part]:
    lowest_soc = max(1 - cell.span_soc, 0) + LOWEST_SOC
    parts = [
        Part(
            one,
            (one.load.soc > lowest_soc) & (one.load.soc < HIGHEST_SOC) & (one.episode.step_s > 0),
        )
        for one in placed
        if one.kind != "rest"
    ]
    parts = [part for part in parts if part.usable.sum() >= FEWEST_ROWS]
    if not parts:
        problem = f"It has under {FEWEST_ROWS} rows in which the cell works between full and empty."
        raise InputError(first.path, problem, "Give a drive cycle, a pulse test or a discharge.")
    return parts


def _within_logs(parts: list[Part], cell: Survey, notes: list[str]) -> Split:
    """Leave every second stretch out of the log that is most like service."""
    chosen = max(parts, key=lambda part: (WEIGHTS[part.placed.kind], part.usable.sum()))
    stretch = (np.cumsum(chosen.usable) - 1) * (STRETCHES + 1) // chosen.usable.sum()
    judging = Part(chosen.placed, chosen.usable & (stretch % 2 == 1))
    rest = Part(chosen.placed, chosen.usable & ~judging.usable)
    # Cellward's own fit also learns from the ends, as it does with whole logs.
    seen = [Part(p.placed, ~judging.usable).alone if p is chosen else p.placed for p in parts]
    product = solve([replace(one, anchor=one.anchor or "found") for one in seen], cell).gains
    note = (
        f"No whole log could be spared, so every second stretch of {chosen.placed.episode.name} "
        "was left out. That flatters every model: add another drive cycle."
    )
    learning = [rest if part is chosen else part for part in parts]
    return Split(learning, [judging], cell.capacity_ah, product, True, [note, *notes])
