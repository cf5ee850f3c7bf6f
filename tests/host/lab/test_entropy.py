import math

import numpy as np
import pytest

from cellward.lab.entropy import approximate_entropy, sample_entropy


def test_a_ramp_has_no_sample_entropy_and_a_constant_no_approximate_entropy():
    assert sample_entropy(np.linspace(3, 4, 500)) == 0
    assert approximate_entropy(np.full(500, 3.3)) == 0


def test_gaussian_noise_has_the_sample_entropy_of_theory():
    noise = np.random.default_rng(1).normal(size=2000)
    assert sample_entropy(noise) == pytest.approx(2.19, abs=0.1)


def test_both_agree_with_comparing_every_pair_of_whole_millivolts():
    record_mv = np.random.default_rng(2).integers(3300, 3310, 120)

    def alike(length, count):
        windows = np.array([record_mv[at : at + length] for at in range(count)])
        return np.abs(windows[:, None] - windows).max(axis=2) <= 2

    sample = -math.log((alike(3, 118).sum() - 118) / (alike(2, 118).sum() - 118))
    shares = [np.log(alike(length, 121 - length).mean(axis=1)).mean() for length in (2, 3)]
    assert sample_entropy(record_mv / 1000, tolerance=0.002) == pytest.approx(sample)
    assert approximate_entropy(record_mv / 1000, tolerance=0.002) == pytest.approx(
        shares[0] - shares[1]
    )


def test_no_window_reaches_across_a_missing_reading():
    assert sample_entropy(np.array([1, 2, 3, np.nan, 1, 2, 3, 1, 2, np.nan, 9, 9])) == 0


@pytest.mark.parametrize("record", [[], [3.3, 3.4], [np.nan] * 9])
def test_too_short_a_record_has_no_entropy(record):
    assert math.isnan(sample_entropy(np.array(record)))
    assert math.isnan(approximate_entropy(np.array(record)))
