"""Part the logs into those that models learn from and those that judge them."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from cellward.errors import InputError
from cellward.fitting.ends import cycles_of
from cellward.fitting.episodes import Episode, Kind, gather, kind_of
from cellward.fitting.fit import fit_episodes
from cellward.fitting.placing import WEIGHTS, Placed, place
from cellward.fitting.solver import solve
from cellward.fitting.survey import Survey, survey
from cellward.lab.campaign import assumed_temperatures
from cellward.lab.flags import require_positive
from cellward.logs.log import Log
from cellward.model.equations import Gains, Places
from cellward.progress import Progress

# As in `cellward fit`: at the very ends a trace of charge moves the voltage far.
LOWEST_SOC, HIGHEST_SOC = 0.05, 0.995
FEWEST_ROWS, LEAST_SWING_SOC = 20, 0.15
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
    warnings: list[str]
    notes: list[str]


def split(
    logs: Sequence[Log], checks: Sequence[Log], capacity_ah: float | None, progress: Progress
) -> Split:
    require_positive(capacity_ah=capacity_ah)
    named = {log.path.resolve(): log for log in (*logs, *checks)}
    episodes, notes = gather(list(named.values()))
    notes += assumed_temperatures(named.values())
    warnings: list[str] = []
    if checks:
        judged = gather(checks)[0]
    else:
        cell = survey(episodes, capacity_ah)
        episodes, judged = cell.episodes, _chosen(cell)
        # The log that shows the capacity may be among those left out.
        capacity_ah, warnings = cell.capacity_ah, cell.warnings
    # By readings, not by name: a copy would let a model be judged on what it has learnt.
    barred = {one.voltage_v.tobytes() for one in judged}
    episodes = [one for one in episodes if one.voltage_v.tobytes() not in barred]
    if not episodes:
        problem = "Every log is also given with --judge, so none is left to fit."
        raise InputError(logs[0].path, problem, "Add a log, or leave out --judge.")
    fitted = fit_episodes(episodes, capacity_ah, progress=progress)
    cell = survey(episodes, capacity_ah)
    warnings = list(dict.fromkeys([*warnings, *fitted.warnings]))
    learning = _parts([one.placed for one in fitted.episodes], cell)
    if not judged:
        return _within_logs(learning, cell, warnings, notes)
    cycles = [cycle for one in judged for cycle in cycles_of(one, cell.ends)]
    judging = _parts([place(one, cell) for one in sorted(cycles, key=lambda c: c.order)], cell)
    return Split(learning, judging, cell.capacity_ah, fitted.model.gains(), False, warnings, notes)


def _chosen(cell: Survey) -> list[Episode]:
    """Every second test of the kind that is most like service, in order of temperature."""
    tests: dict[Kind, list[Episode]] = defaultdict(list)
    for one in sorted(cell.episodes, key=lambda e: (round(e.typical_c / 10), -np.ptp(e.charge_ah))):
        if np.ptp(one.charge_ah) > LEAST_SWING_SOC * cell.capacity_ah:
            tests[kind_of(one, cell.capacity_ah)].append(one)
    if len(tests["drive cycle"]) == 1 and tests["pulse test"]:
        return tests["drive cycle"]
    return (tests["drive cycle"] or tests["pulse test"] or tests["steady discharge"])[1::2]


def _parts(placed: Sequence[Placed], cell: Survey) -> list[Part]:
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
        raise InputError(placed[0].episode.name, problem, "Give a drive cycle or a discharge.")
    return parts


def _within_logs(parts: list[Part], cell: Survey, warnings: list[str], notes: list[str]) -> Split:
    """Leave every second stretch out of the log that is most like service."""
    chosen = max(parts, key=lambda part: (WEIGHTS[part.placed.kind], part.usable.sum()))
    stretch = (np.cumsum(chosen.usable) - 1) * (STRETCHES + 1) // chosen.usable.sum()
    judging = Part(chosen.placed, chosen.usable & (stretch % 2 == 1))
    rest = Part(chosen.placed, chosen.usable & ~judging.usable)
    # Cellward's own fit also learns from the ends, as it does with whole logs.
    seen = [Part(p.placed, ~judging.usable).alone if p is chosen else p.placed for p in parts]
    product = solve([replace(one, anchor=one.anchor or "found") for one in seen], cell).gains
    doubt = (
        f"No whole log could be spared, so every second stretch of {chosen.placed.episode.name} "
        "was left out. That flatters every model: add another drive cycle."
    )
    learning = [rest if part is chosen else part for part in parts]
    return Split(learning, [judging], cell.capacity_ah, product, True, [doubt, *warnings], notes)
