"""A batch from one cycle of each cell: the five screening features (Xiong 2020, 5.2.2)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import pdist

from cellward.errors import InputError
from cellward.lab.health.indicators import step_delay_s, step_resistance_ohm
from cellward.lab.match.batch import Batch, complete, mostly_known
from cellward.lab.passages import Passage, find_passages
from cellward.lab.steps import Step
from cellward.logs.log import Floats, Log

FEATURES = ("rebound_1s_v", "rebound_100s_v", "charge_rise_1s_v", "cc_over_cv", "discharge_ah")
FIRST_S, SETTLED_S = 1.0, 100.0
SAME_CURRENT_SHARE = 0.1
RESPONSE_POINTS = 200
BROOM_SPREADS = 3  # times the usual spread
LEAST_BROOM_V = 0.01


@dataclass(frozen=True)
class Responses:
    """Every cell's voltage through the discharge, as far as the smallest lasts."""

    moved_ah: Floats
    cell_v: Floats  # cells by points


def screen(logs: Sequence[Log]) -> Batch:
    """Raises InputError. Each log's largest discharge counts, with the charge after it if any."""
    notes: list[str] = []
    tests = [_test_in(log, notes) for log in logs]
    discharges = [discharge for discharge, _ in tests]
    current_a = np.array([-one.sweep.current_a for one in discharges])
    if np.ptp(current_a) > SAME_CURRENT_SHARE * current_a.max():
        notes.append(
            f"The discharges ran at {current_a.min():.3g} to {current_a.max():.3g} A, so the "
            "features differ by test as well as by cell. Test all cells alike."
        )
    # A feature read at different delays would sort the cells by their loggers.
    rebound_s = _common_delay_s([(one, _rest_after(one)) for one in discharges])
    rise_s = _common_delay_s([(one, one.steps[0]) for _, one in tests if one])
    if max(rebound_s, rise_s) > 2 * FIRST_S:
        notes.append(
            f"The rows are too far apart for the first second: took the rebound after "
            f"{rebound_s:.3g} s and the rise after {rise_s:.3g} s."
        )
    rows = np.array([_features(*test, rebound_s, rise_s) for test in tests])
    delay_s = max(filter(math.isfinite, map(step_delay_s, discharges)), default=FIRST_S)
    resistance_ohm = np.array([step_resistance_ohm(one, delay_s) for one in discharges])
    if not mostly_known(resistance_ohm):
        resistance_ohm = rows[:, 0] / [-one.steps[-1].end_a for one in discharges]
        notes.append("With no rest before the discharges, resistance is that at empty: too high.")
    names = [log.name for log in logs]
    batch = Batch(
        logs[0].path,
        names if len(set(names)) == len(names) else [str(log.path) for log in logs],
        dict(zip(FEATURES, rows.T, strict=True)),
        rows[:, -1],
        resistance_ohm if mostly_known(resistance_ohm) else None,
        typical_v=float(np.median(discharges[0].curve()[1])),
        discharges=[one.curve() for one in discharges],
        notes=notes,
    )
    return complete(batch)


def _test_in(log: Log, notes: list[str]) -> tuple[Passage, Passage | None]:
    passages, assumed = find_passages(log)
    notes += assumed
    places = [at for at, one in enumerate(passages) if one.direction < 0]
    if not places:
        remedy = "Give each cell a full discharge, a rest of 100 s and a CC-CV charge."
        raise InputError(log.path, "It has no discharge at a constant current.", remedy)
    place = max(places, key=lambda at: passages[at].moved_ah)
    nearest_first = passages[place:] + passages[:place][::-1]
    return passages[place], next((one for one in nearest_first if one.direction > 0), None)


def _rest_after(discharge: Passage) -> Step | None:
    return discharge.after if discharge.after and discharge.after.kind == "rest" else None


def _common_delay_s(steps: Sequence[tuple[Passage, Step | None]]) -> float:
    delays_s = [one.episode.time_s[step.first] - step.start_s for one, step in steps if step]
    return float(max([FIRST_S, *delays_s]))


def _features(
    discharge: Passage, charge: Passage | None, rebound_s: float, rise_s: float
) -> list[float]:
    def change_v(passage: Passage, step: Step | None, after_s: float) -> float:
        if not step or step.duration_s < after_s:
            return math.nan
        time_s, voltage_v = passage.episode.time_s[step.rows], passage.episode.voltage_v[step.rows]
        return float(np.interp(step.start_s + after_s, time_s, voltage_v)) - step.before_v

    rest = _rest_after(discharge)
    rebound_v = change_v(discharge, rest, rebound_s)
    rise_v = ratio = math.nan
    if charge and charge.before and charge.before.kind == "rest":
        rise_v = change_v(charge, charge.steps[0], rise_s)
    if charge and (held_ah := sum(step.charge_ah for step in charge.held)):
        ratio = (charge.moved_ah - held_ah) / held_ah
    slow_v = change_v(discharge, rest, SETTLED_S) - rebound_v
    return [rebound_v, slow_v, rise_v, ratio, discharge.moved_ah]


def responses(discharges: Sequence[tuple[Floats, Floats]]) -> Responses:
    moved_ah = np.linspace(0, min(curve[0][-1] for curve in discharges), RESPONSE_POINTS)
    return Responses(moved_ah, np.array([np.interp(moved_ah, *curve) for curve in discharges]))


def disagreement_v(cell_v: Floats) -> float:
    """The RMS difference between two cells' responses, averaged over all pairs."""
    return float(pdist(cell_v).mean() / math.sqrt(cell_v.shape[1])) if len(cell_v) > 1 else math.nan


def broom_onset_v(found: Responses) -> float:
    """The mean voltage at which the cells begin to fan out near empty (Xiong 2020, 5.1.1)."""
    spread_v = np.ptp(found.cell_v, axis=0)
    narrow = spread_v <= max(BROOM_SPREADS * float(np.median(spread_v)), LEAST_BROOM_V)
    return math.nan if narrow[-1] else float(found.cell_v[:, np.flatnonzero(narrow)[-1]].mean())
