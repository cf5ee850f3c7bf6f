"""Put a phase's load, charger and weather into the world."""

import numpy as np

from cellward.errors import InputError
from cellward.logs.log import Log
from cellward.simulation.kernel import Floats
from cellward.simulation.scenario.schema import Charger, Load, Phase, Scenario
from cellward.simulation.world.state import NEVER_MS, World
from cellward_core.ranges import MAX_STEP_MS


class Phases:
    """`patterns` are the load's and the charger's, as rows of milliseconds and amperes."""

    def __init__(self, world: World, scenario: Scenario) -> None:
        self._world = world
        self._usual_c = scenario.weather.ambient_c
        # Read now, so that a bad log is refused before any time is spent.
        logs = {phase.load.log for phase in scenario.phase if phase.load and phase.load.log}
        self._logs = {path: _log_pattern(scenario.load_log(path)) for path in logs}
        self.patterns = (_steady(0), _steady(0))

    def begin(self, phase: Phase) -> None:
        weather = self._world.weather
        weather.mean_c = self._usual_c if phase.ambient_c is None else phase.ambient_c
        end_c = weather.mean_c if phase.ambient_end_c is None else phase.ambient_end_c
        weather.mean_c_per_s = (end_c - weather.mean_c) / phase.duration_s
        self.patterns = (
            self._load(phase.load or Load()),
            self._charger(phase.charger or Charger()),
        )

    def _load(self, given: Load) -> Floats:
        load = self._world.load
        load.row, load.changes_ms = -1, self._world.time_ms
        load.power_w = given.power_w or 0.0
        load.conductance_s = 1 / given.resistance_ohm if given.resistance_ohm else 0.0
        load.obeys = int(given.obeys)
        load.only_while_charge_blocked = int(given.only_while_charge_blocked)
        if given.log:
            return self._logs[given.log] * (1, given.scale)
        if given.pattern_a:
            return _in_milliseconds(given.pattern_a) * (1, given.scale)
        return _steady(given.current_a or 0)

    def _charger(self, given: Charger) -> Floats:
        charger = self._world.charger
        charger.row, charger.changes_ms = -1, self._world.time_ms
        charger.solar = int(given.solar_peak_a is not None)
        charger.own_v = given.voltage_v or self._world.bus.ceiling_v
        charger.error_v = given.voltage_error_v
        charger.obeys = int(given.obeys)
        charger.delay_ms = round(1000 * given.delay_s)
        charger.lag_s = given.lag_s
        if given.pattern_a:
            return np.maximum(_in_milliseconds(given.pattern_a), 0)
        return _steady(given.current_a or given.solar_peak_a or 0)


def _steady(current_a: float) -> Floats:
    return np.array([[NEVER_MS, current_a]], dtype=np.float64)


def _in_milliseconds(pattern: list[tuple[float, float]]) -> Floats:
    return np.array([(max(round(1000 * lasts_s), 1), a) for lasts_s, a in pattern], np.float64)


def _log_pattern(log: Log) -> Floats:
    """Nothing is drawn in a long gap, or where the log has no current."""
    lasts_ms = np.diff(np.rint(1000 * log.time_s))
    drawn_a = np.where(lasts_ms > MAX_STEP_MS, 0, -np.nan_to_num(log.current_a[1:]))
    if not lasts_ms.any():
        raise InputError(log.path, "No time passes in this log.", "Give a longer one as the load.")
    return np.ascontiguousarray(np.column_stack([lasts_ms, drawn_a])[lasts_ms > 0])
