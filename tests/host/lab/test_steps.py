from pathlib import Path

import numpy as np
import pytest

from cellward.fitting.episodes import gather
from cellward.lab.steps import legs, pulses, split_steps
from cellward.logs.log import Log


def episode(noise_a):
    """Rest, a pulse, rest, a CC-CV charge and a constant-power discharge, a row a second."""
    falling_v = np.linspace(4.0, 3.2, 900)
    parts = [
        (np.zeros(61), np.full(61, 3.7)),
        (np.full(10, -6.0), np.linspace(3.55, 3.5, 10)),
        (np.zeros(40), np.full(40, 3.69)),
        (np.full(1800, 2.0), np.linspace(3.8, 4.2, 1800)),
        (2 * np.exp(-np.arange(1, 901) / 300), np.full(900, 4.2)),
        (-12 / falling_v, falling_v),
    ]
    current_a, voltage_v = map(np.concatenate, zip(*parts, strict=True))
    current_a += np.random.default_rng(1).normal(0, noise_a, len(current_a))
    time_s = np.arange(len(current_a), dtype=float)
    log = Log(Path("a.csv"), time_s, current_a, voltage_v[:, None], np.empty((len(time_s), 0)))
    return gather([log])[0][0]


@pytest.mark.parametrize("noise_a", [0, 0.002])
def test_each_step_is_named_for_what_was_held(noise_a):
    steps = split_steps(episode(noise_a), 3.0)
    assert [s.kind for s in steps] == ["rest", "current", "rest", "current", "voltage", "power"]
    assert [s.duration_s for s in steps] == pytest.approx([60, 10, 40, 1800, 900, 900], abs=4)
    assert steps[-1].energy_wh == pytest.approx(-12 * 900 / 3600, rel=1e-3)


def test_a_cc_cv_charge_is_one_leg_and_no_pulse():
    steps = split_steps(episode(0))
    assert legs(steps)[3].charge_ah == pytest.approx(1 + 600 * (1 - np.exp(-3)) / 3600, rel=1e-3)
    ((rest, pulse),) = pulses(steps)
    assert (rest.end_v, pulse.current_a, pulse.end_v) == (3.7, -6, 3.5)
