"""Xiong's oracle cell: 2.1 mohm, and 2.3 mohm across 22,800 F."""

import numpy as np
import pytest
from scipy import signal

from cellward.lab.models.rls import RecursiveLeastSquares, as_thevenin, lagged, track_thevenin

OHMIC, BRANCH, TAU = 2.1e-3, 2.3e-3, 52.44
CURRENT = np.repeat(np.random.default_rng(0).uniform(-54, 27, 120), 5)


def voltage(current, ohmic=OHMIC):
    decay = np.exp(-1 / TAU)
    return 3.7 + ohmic * current + signal.lfilter([BRANCH * (1 - decay)], [1, -decay], current)


def test_the_bilinear_coefficients_are_the_published_ones():
    transfer = signal.bilinear([OHMIC * TAU, OHMIC + BRANCH], [TAU, 1])
    measured = 3.7 + signal.lfilter(*transfer, CURRENT)
    learner = RecursiveLeastSquares(4)
    for regressors, volts in zip(lagged(CURRENT, measured), measured[1:], strict=True):
        learner.learn(regressors, volts)
    assert learner.coefficients[1:] == pytest.approx([0.98111069, 2.1217227e-3, -2.0386097e-3])
    circuit = as_thevenin(learner.coefficients, 1, bilinear=True)
    assert list(vars(circuit).values()) == pytest.approx([3.7, OHMIC, BRANCH, TAU])


def test_tracking_follows_a_resistance_that_doubles():
    ohmic = np.where(np.arange(1200) < 600, OHMIC, 2 * OHMIC)
    current = np.tile(CURRENT, 2)
    track = track_thevenin(current, voltage(current, ohmic))
    assert track.ohmic_ohm[[599, -1]] == pytest.approx([OHMIC, 2 * OHMIC], rel=1e-3)
    assert track.time_constant_s[599] == pytest.approx(TAU, rel=1e-3)
    assert track.branch_ohm[599] == pytest.approx(BRANCH, rel=1e-3)


def test_a_long_rest_does_not_wind_the_learner_up():
    current = np.concatenate([CURRENT, np.zeros(30_000), CURRENT])
    noise = np.random.default_rng(1).normal(0, 1e-5, len(current))
    track = track_thevenin(current, voltage(current) + noise)
    assert track.ohmic_ohm[300:] == pytest.approx(OHMIC, rel=0.01)


def test_a_voltage_that_would_grow_is_no_circuit():
    assert as_thevenin(np.array([0, 1.01, 2e-3, -2e-3]), 1) is None
