"""SOC by regression: a network, SVR and ANFIS (Jiang and Zhang 2015, 3.2.6 to 3.2.8).

The book's inputs are voltage, current, temperature and charge removed. Running means of voltage
and current are added, since one reading cannot show polarisation.
"""

import warnings
from collections.abc import Callable, Sequence
from typing import Protocol

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.neural_network import MLPRegressor
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVR

from cellward.lab.estimators.anfis import Anfis
from cellward.lab.estimators.cases import SOC_CONDITIONS, Case, Estimator
from cellward.lab.estimators.running import Track
from cellward.lab.estimators.search import Settings
from cellward.logs.log import Floats
from cellward.model.history import low_pass

SHORT_MEAN_S, LONG_MEAN_S = 20.0, 200.0
# Else the half degree of warming in tests at one temperature would give away the SOC.
LEAST_SPREAD_C = 10.0
TEMPERATURE, COUNT = -2, -1
# A trial of the search learns from fewer rows than the estimator that is scored.
TRIAL_ROWS, FINAL_ROWS = 600, 4000
TRIAL_ASKED_ROWS, ASKED_EVERY_S = 40, 10.0


class Regressor(Protocol):
    def fit(self, inputs: Floats, targets: Floats, /) -> object: ...
    def predict(self, inputs: Floats, /) -> Floats: ...


Maker = Callable[[Settings, bool], Regressor]


def network(settings: Settings, final: bool) -> Regressor:
    regressor: Regressor = MLPRegressor(
        hidden_layer_sizes=(round(settings["neurons"]),),
        activation="tanh",
        solver="lbfgs",
        alpha=settings["penalty"],
        max_iter=1000 if final else 150,
        tol=1e-7,
        random_state=0,
    )
    return regressor


def support_vectors(settings: Settings, final: bool) -> Regressor:
    regressor: Regressor = SVR(
        gamma=settings["sharpness"],
        C=settings["cost"],
        epsilon=settings["tube"],
        max_iter=10 * (FINAL_ROWS if final else TRIAL_ROWS),
    )
    return regressor


def fuzzy_rules(settings: Settings, final: bool) -> Regressor:
    return Anfis(round(settings["rules"]), settings["width"], settings["ridge"], 30 if final else 6)


class Examples:
    """Rows to learn from, in a random order, with each condition given the same weight."""

    def __init__(self, cases: Sequence[Case]) -> None:
        random = np.random.default_rng(0)
        inputs, targets = [], []
        for condition in SOC_CONDITIONS:
            alike = [case for case in cases if case.condition == condition]
            for case in alike:
                count = FINAL_ROWS // len(SOC_CONDITIONS) // len(alike) + 1
                rows = random.integers(case.judged.start, len(case.time_s), count)
                found = inputs_of(case)[rows]
                if condition == "wrong_start":
                    # One fixed error would be learned by heart.
                    miss = case.signals.start_soc - case.true_soc[0]
                    found[:, COUNT] -= miss * random.uniform(0, 1, count) ** 2
                inputs.append(found)
                targets.append(case.true_soc[rows])
        order = random.permutation(sum(map(len, targets)))
        self.inputs, self.targets = np.vstack(inputs)[order], np.concatenate(targets)[order]


def inputs_of(case: Case) -> Floats:
    """The charge removed stands as the SOC that the estimator's own count gives."""
    if "inputs" not in case.memo:
        signals = case.signals
        moved_ah = np.cumsum(signals.current_a * signals.step_s) / 3600
        means = [
            low_pass(case.time_s, values, span_s, values[0])
            for values in (signals.voltage_v, signals.current_a)
            for span_s in (SHORT_MEAN_S, LONG_MEAN_S)
        ]
        count = signals.start_soc + moved_ah / signals.capacity_ah
        columns = [signals.voltage_v, signals.current_a, *means, case.temperature_c, count]
        case.memo["inputs"] = np.column_stack(columns)
    return case.memo["inputs"]


def train(make: Maker, settings: Settings, examples: Examples, final: bool) -> Estimator:
    scaler = StandardScaler().fit(examples.inputs)
    mean, spread = scaler.mean_, scaler.scale_
    spread[TEMPERATURE] = max(spread[TEMPERATURE], LEAST_SPREAD_C)
    spread[COUNT] /= settings["count_weight"]
    regressor, rows = make(settings, final), slice(FINAL_ROWS if final else TRIAL_ROWS)
    with warnings.catch_warnings():
        # The number of iterations is a budget, and is meant to be used up.
        warnings.simplefilter("ignore", ConvergenceWarning)
        regressor.fit((examples.inputs[rows] - mean) / spread, examples.targets[rows])

    def estimate(case: Case) -> Track:
        """The regressor is asked now and then, and charge is counted in between."""
        inputs, elapsed_s = inputs_of(case), case.time_s - case.time_s[0]
        every_s = ASKED_EVERY_S if final else elapsed_s[-1] / TRIAL_ASKED_ROWS
        times_s = np.append(np.arange(0, elapsed_s[-1], every_s), elapsed_s[case.judged.start])
        asked = np.unique(np.searchsorted(elapsed_s, times_s))
        leads = regressor.predict((inputs[asked] - mean) / spread) - inputs[asked, COUNT]
        soc = inputs[:, COUNT] + np.repeat(leads, np.diff(asked, append=len(inputs)))
        unknown = np.broadcast_to(np.nan, len(soc))
        return Track(np.clip(soc, 0, 1), unknown, unknown)

    return estimate
