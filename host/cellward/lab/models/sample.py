"""Rows chosen from logs, with all that a cell remembers of the current before each."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from cellward.fitting.episodes import REST_RATE_C
from cellward.fitting.placing import Placed
from cellward.lab.models.fractional import LADDER_S
from cellward.logs.log import Floats
from cellward.model.equations import Places
from cellward.model.history import low_pass

REFERENCE_K, ZERO_C_K = 298.15, 273.15
MOST_REMEMBERED = 48


def ramp_filtered(time_s: Floats, current_a: Floats, time_constant_s: float) -> Floats:
    """A branch's current, where the cell's runs straight from row to row (Jiang 2015, 2.4)."""
    steps = np.maximum(np.diff(time_s, prepend=time_s[0]) / time_constant_s, 1e-6)
    newer_share = -1 / np.expm1(-steps) - 1 / steps
    held_a = current_a - (1 - newer_share) * np.diff(current_a, prepend=current_a[0])
    return np.asarray(low_pass(time_s, held_a, time_constant_s, 0.0))


def last_direction(rate_c: Floats, start: float) -> Floats:
    """Zero-state hysteresis: the current's sign, held through rests (Lu et al. 2013)."""
    last = np.maximum.accumulate(np.where(np.abs(rate_c) > REST_RATE_C, np.arange(len(rate_c)), -1))
    return np.where(last < 0, start, np.sign(rate_c[last]))


def one_state_hysteresis(soc: Floats, rate_per_soc: float, start: float) -> Floats:
    """From -1 to 1. It moves with charge, not with time (Lu et al. 2013)."""
    moved = np.diff(soc, prepend=soc[0])
    return np.asarray(low_pass(np.cumsum(np.abs(moved)), np.sign(moved), 1 / rate_per_soc, start))


@dataclass(frozen=True)
class Sample:
    """Chosen rows of some logs, end to end. States are run through every row, from rest."""

    picks: Sequence[tuple[Placed, Places]]
    capacity_ah: float
    shift_soc: float = 0.0
    activation_k: float = 0.0
    _remembered: dict[object, Floats] = field(default_factory=dict)

    def shifted(self, shift_soc: float) -> "Sample":
        return replace(self, shift_soc=shift_soc)

    def _gathered(self, key: object, of_log: Callable[[Placed], Floats]) -> Floats:
        if key not in self._remembered:
            # Searches try many time constants, each once.
            passing = [old for old in self._remembered if isinstance(old, tuple)]
            if len(passing) > MOST_REMEMBERED:
                del self._remembered[passing[0]]
            self._remembered[key] = np.concatenate([of_log(one)[rows] for one, rows in self.picks])
        return self._remembered[key]

    @property
    def soc(self) -> Floats:
        return self._gathered("soc", lambda one: one.load.soc) + self.shift_soc

    @property
    def current_a(self) -> Floats:
        return self._gathered("current", lambda one: one.episode.current_a)

    @property
    def voltage_v(self) -> Floats:
        return self._gathered("voltage", lambda one: one.episode.voltage_v)

    @property
    def temperature_k(self) -> Floats:
        return self._gathered("temperature", lambda one: one.episode.temperature_c + ZERO_C_K)

    @property
    def sluggishness(self) -> Floats:
        """Arrhenius's factor on every resistance: 1 at 25 C."""
        return np.exp(self.activation_k * (1 / self.temperature_k - 1 / REFERENCE_K))

    def filtered_a(self, time_constant_s: float) -> Floats:
        return self._gathered(
            ("held", time_constant_s),
            lambda one: low_pass(one.episode.time_s, one.episode.current_a, time_constant_s, 0.0),
        )

    def ramp_filtered_a(self, time_constant_s: float) -> Floats:
        return self._gathered(
            ("ramp", time_constant_s),
            lambda one: ramp_filtered(one.episode.time_s, one.episode.current_a, time_constant_s),
        )

    def branch_v(self, knots_soc: Floats, ohms: Floats, time_constants_s: Floats) -> Floats:
        """Of an RC pair whose time constant, too, varies with SOC."""
        parts = []
        for placed, rows in self.picks:
            episode, soc = placed.episode, placed.load.soc + self.shift_soc
            elapsed = np.cumsum(episode.step_s / np.interp(soc, knots_soc, time_constants_s))
            settled_v = episode.current_a * np.interp(soc, knots_soc, ohms)
            parts.append(low_pass(elapsed, settled_v, 1.0, 0.0)[rows])
        return np.concatenate(parts)

    @property
    def ladder_a(self) -> Floats:
        """The filtered current, rows by LADDER_S."""
        if "ladder" not in self._remembered:
            self._remembered["ladder"] = np.column_stack([self.filtered_a(s) for s in LADDER_S])
        return self._remembered["ladder"]

    @property
    def direction(self) -> Floats:
        return self._gathered(
            "direction", lambda one: last_direction(one.load.rate_c, one.load.hysteresis[0])
        )

    def hysteresis(self, rate_per_soc: float) -> Floats:
        return self._gathered(
            ("hysteresis", rate_per_soc),
            lambda one: one_state_hysteresis(one.load.soc, rate_per_soc, one.load.hysteresis[0]),
        )
