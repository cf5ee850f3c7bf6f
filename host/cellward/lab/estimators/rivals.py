"""Every rival, with the knobs that the search may turn."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

from cellward.lab.estimators import counting, learned
from cellward.lab.estimators.belief import Tuning
from cellward.lab.estimators.cases import Case, Estimator
from cellward.lab.estimators.dual import SlowTuning, co_estimate
from cellward.lab.estimators.full_model import on_full_model
from cellward.lab.estimators.kalman import extended, unscented
from cellward.lab.estimators.observers import Observer, observe
from cellward.lab.estimators.reduction import Reduced
from cellward.lab.estimators.running import Track
from cellward.lab.estimators.scoring import cost
from cellward.lab.estimators.search import Knob, Settings, search
from cellward.lab.estimators.soc_change import learn_capacity
from cellward.lab.estimators.throughput import ThroughputTuning, follow_throughput


@dataclass(frozen=True)
class Bench:
    """All that tuning may see."""

    cell: Reduced
    charged_v: float
    drives: Sequence[Sequence[Case]]  # the cases of each, in order of temperature
    trials: int

    def cases(self, drives: slice = slice(None)) -> list[Case]:
        return [case for cases in self.drives[drives] or self.drives for case in cases]

    @cached_property
    def examples(self) -> tuple[learned.Examples, learned.Examples]:
        """From every second drive, and from all."""
        return learned.Examples(self.cases(slice(0, None, 2))), learned.Examples(self.cases())


@dataclass(frozen=True)
class Filter:
    title: str
    follow: Callable[[Bench, Settings, Case], Track]
    knobs: Mapping[str, Knob]
    learns_capacity: bool = False

    def tuned(self, bench: Bench) -> tuple[Settings, Estimator]:
        cases = bench.cases()
        settings = search(
            self.knobs,
            lambda tried: cost(partial(self.follow, bench, tried), cases, self.learns_capacity),
            bench.trials,
        )
        return settings, partial(self.follow, bench, settings)


@dataclass(frozen=True)
class Learner:
    title: str
    make: learned.Maker
    knobs: Mapping[str, Knob]

    def tuned(self, bench: Bench) -> tuple[Settings, Estimator]:
        """A trial is judged on drives that it has not learned from, or overfitting would win."""
        (some, every), unseen = bench.examples, bench.cases(slice(1, None, 2))
        settings = search(
            self.knobs,
            lambda tried: cost(learned.train(self.make, tried, some, False), unseen),
            bench.trials,
        )
        return settings, learned.train(self.make, settings, every, True)


def _own(settings: Settings, fields: Sequence[str]) -> Settings:
    return {name: value for name, value in settings.items() if name in fields}


def _count(bench: Bench, settings: Settings, case: Case) -> Track:
    return counting.count(bench.cell.circuit, case.signals)


def _reset(bench: Bench, settings: Settings, case: Case) -> Track:
    tuning = counting.Resets(**settings, charged_v=bench.charged_v)
    return counting.reset(bench.cell.circuit, case.signals, tuning)


def _fuse(bench: Bench, settings: Settings, case: Case) -> Track:
    tuning = counting.VOLTAGE_ALONE._replace(**settings)
    return counting.fuse(bench.cell.circuit, case.signals, tuning)


def _extended(bench: Bench, settings: Settings, case: Case) -> Track:
    return extended(bench.cell.circuit, case.signals, Tuning(**settings))


def _full_model(bench: Bench, settings: Settings, case: Case) -> Track:
    tuning = Tuning(**_own(settings, Tuning._fields))
    return on_full_model(bench.cell, case, tuning, settings["error_lasts_s"])


def _unscented(bench: Bench, settings: Settings, case: Case) -> Track:
    return unscented(bench.cell.circuit, case.signals, Tuning(**settings))


def _throughput(bench: Bench, settings: Settings, case: Case) -> Track:
    tuning = ThroughputTuning(**settings)
    return follow_throughput(bench.cell.circuit, case.signals, bench.cell.throughput, tuning)


def _observe(bench: Bench, settings: Settings, case: Case) -> Track:
    return observe(bench.cell.circuit, case.signals, Observer(**settings))


def _dual(bench: Bench, settings: Settings, case: Case) -> Track:
    fast = Tuning(**_own(settings, Tuning._fields))
    slow = SlowTuning(**_own(settings, SlowTuning._fields))
    return co_estimate(bench.cell.circuit, case.signals, fast, slow)


def _soc_change(bench: Bench, settings: Settings, case: Case) -> Track:
    tuning, swing_soc = Tuning(**_own(settings, Tuning._fields)), settings["least_swing_soc"]
    return learn_capacity(bench.cell.circuit, case.signals, tuning, case.identified, swing_soc)


KALMAN = {
    "soc_variance": Knob(1e-4, 1e-2, 1),
    "soc_noise": Knob(1e-13, 1e-10, 1e-6),
    "polarisation_variance": Knob(1e-7, 1e-4, 1e-1),
    "polarisation_noise": Knob(1e-10, 1e-8, 1e-3),
    "voltage_noise": Knob(1e-6, 1e-4, 1),
}
ADAPTIVE = KALMAN | {"window_rows": Knob(5, 60, 1000)}
ROBUST = KALMAN | {"robustness": Knob(1e-3, 1, 1e3)}
LASTING = {"error_lasts_s": Knob(10, 300, 10_000)}
SLOW = {
    "interval_s": Knob(10, 60, 300),
    "circuit_variance": Knob(1e-6, 1e-2, 1),
    "capacity_variance": Knob(1e-4, 1e-2, 1),
    "slow_voltage_noise": Knob(1e-6, 1e-4, 1e-1),
}
POLES = {
    "pole_per_s": Knob(1e-5, 0.02, 0.2),
    "pole_share": Knob(0.01, 1, 1),
    "least_slope_v": Knob(0.02, 0.1, 3),
}
RESETS = {
    "rest_s": Knob(30, 7200, 7200),
    "rest_rate_c": Knob(0.005, 0.02, 0.2),
    "power_on_rate_c": Knob(0.005, 0.05, 10),
    "least_slope_v": Knob(0.01, 0.1, 3),
    "least_swing_soc": Knob(0.2, 0.5, 1),
}
FUSION = {
    "pull_per_s": Knob(1e-5, 0.01, 0.1),
    "load_c": Knob(0.01, 0.5, 10),
    "flat_slope_v": Knob(0.01, 0.3, 10),
    "start_s": Knob(2, 30, 2000),
}
CHENG = {
    "soc_variance": Knob(1e-3, 0.3, 1),
    "soc_noise": Knob(1e-13, ThroughputTuning().soc_noise, 1e-5),
    "voltage_noise": Knob(1e-6, 1e-4, 1),
    "largest_step_soc": Knob(0.003, 0.01, 1),
}
SLIDING = POLES | {"switching_per_s": Knob(1e-6, 1e-3, 0.02), "band_v": Knob(1e-3, 0.01, 1)}
SOC_CHANGE = {"identified_share": Knob(0.01, 1, 1), "least_swing_soc": Knob(0.1, 0.2, 0.6)}
COUNT = {"count_weight": Knob(0.1, 1, 10)}
NETWORK = {"neurons": Knob(3, 12, 24), "penalty": Knob(1e-5, 1e-3, 1)}
SVR = {"sharpness": Knob(0.003, 0.05, 1), "cost": Knob(0.03, 1, 10), "tube": Knob(4e-3, 0.01, 0.05)}
ANFIS = {"rules": Knob(2, 8, 24), "width": Knob(0.5, 1.5, 5), "ridge": Knob(1e-5, 1e-3, 1)}

RIVALS: dict[str, Filter | Learner] = {
    "counting": Filter("Counting", _count, {}),
    "voltage_lookup": Filter("Voltage lookup", _fuse, {}),
    "ocv_reset": Filter("OCV reset", _reset, RESETS),
    "fusion": Filter("Weighted fusion", _fuse, FUSION),
    "ekf": Filter("EKF", _extended, KALMAN),
    "full_model_ekf": Filter("EKF on the core's model", _full_model, KALMAN | LASTING),
    "adaptive_ekf": Filter("Adaptive EKF", _extended, ADAPTIVE),
    "gain_factor_ekf": Filter(
        "Gain-factor EKF", _extended, KALMAN | {"gain_factor": Knob(1.1, 50, 60)}
    ),
    "ukf": Filter("UKF", _unscented, KALMAN | {"spread": Knob(0.01, 1, 1)}),
    "h_infinity": Filter("H-infinity", _extended, ROBUST),
    "cheng": Filter("Cheng's filter", _throughput, CHENG),
    "luenberger": Filter("Luenberger", _observe, POLES),
    "pi": Filter("PI observer", _observe, POLES | {"most_drift_per_s": Knob(1e-7, 1e-3, 1e-2)}),
    "sliding_mode": Filter("Sliding mode", _observe, SLIDING),
    "maekf": Filter("MAEKF", _dual, ADAPTIVE | SLOW, True),
    "mhif": Filter("MHIF", _dual, ROBUST | SLOW, True),
    "soc_change": Filter("Capacity from SOC change", _soc_change, ADAPTIVE | SOC_CHANGE, True),
    "network": Learner("Neural network", learned.network, NETWORK | COUNT),
    "svr": Learner("SVR", learned.support_vectors, SVR | COUNT),
    "anfis": Learner("ANFIS", learned.fuzzy_rules, ANFIS | COUNT),
}
