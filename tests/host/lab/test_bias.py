import numpy as np
import pytest

from cellward.lab.bias import fit_bias, soc_bias, track_bias


def test_the_slope_is_that_of_the_smallest_singular_vector():
    random = np.random.default_rng(1)
    true_a = random.normal(-3, 10, 4000)
    current_a = true_a + random.normal(0, 1.9, 4000)
    difference_v = -0.02 + 0.002 * true_a + random.normal(0, 0.001, 4000)
    bias = fit_bias(current_a, difference_v[:, None], 1.9, 0.001)

    scaled = np.column_stack([current_a / 1.9, difference_v / 0.001])
    normal = np.linalg.svd(scaled - scaled.mean(axis=0), full_matrices=False)[2][-1]
    assert bias.resistance_ohm[0] == pytest.approx(-normal[0] / normal[1] * 0.001 / 1.9)
    assert bias.resistance_ohm[0] == pytest.approx(0.002, rel=0.01)
    assert bias.voltage_v[0] == pytest.approx(-0.02, abs=2e-4)
    # Ordinary least squares reads low when the current is noisy.
    assert np.polyfit(current_a, difference_v, 1)[0] < 0.002 * 0.98


def test_a_cell_like_the_reference_has_no_bias_and_missing_rows_are_left_out():
    current_a = np.tile([0.0, -5.0], 10)
    difference_v = np.column_stack([0 * current_a, 0.01 - 0.003 * current_a])
    difference_v[3, 1] = current_a[8] = np.nan
    bias = fit_bias(current_a, difference_v)
    assert bias.voltage_v == pytest.approx([0, 0.01])
    assert bias.resistance_ohm == pytest.approx([0, -0.003])


def test_tracking_follows_a_change_and_holds_through_steady_current():
    current_a = np.concatenate([np.zeros(20), np.tile([0.0, -5.0], 200), np.full(200, -5.0)])
    difference_v = np.where(np.arange(620) < 200, 0.01, -0.03) + 0.002 * current_a
    bias = track_bias(current_a, difference_v[:, None], window_rows=20, filter_rows=10)
    assert np.isnan(bias.voltage_v[:21]).all()
    assert bias.voltage_v[[21, 199, 400, -1], 0] == pytest.approx([0.01, 0.01, -0.03, -0.03])
    assert -0.03 < bias.voltage_v[215, 0] < 0.01
    assert bias.resistance_ohm[-1, 0] == pytest.approx(0.002)


def test_a_flat_ocv_curve_gives_no_soc():
    found = soc_bias(np.array([-0.02, -0.02]), np.array([0.8, 0.02]))
    assert found == pytest.approx([-0.025, np.nan], nan_ok=True)
