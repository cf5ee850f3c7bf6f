"""The published SOC estimators against their worked examples, filterpy and the book's matrices."""

import math

import numpy as np
import pytest
from filterpy.kalman import ExtendedKalmanFilter, MerweScaledSigmaPoints, UnscentedKalmanFilter
from numpy.polynomial.polynomial import polyval

from cellward.lab.estimators import circuit as tables
from cellward.lab.estimators.belief import Tuning, first_belief
from cellward.lab.estimators.circuit import SOC_GRID, tabulated
from cellward.lab.estimators.counting import Fusion, Resets, count, fuse, look_up_start, reset
from cellward.lab.estimators.dual import SlowTuning, co_estimate, polarisation_derivatives
from cellward.lab.estimators.kalman import NOT_IDENTIFIED, _extended, extended, identify, unscented
from cellward.lab.estimators.observers import Observer, observe, placed_gains
from cellward.lab.estimators.running import Signals, run
from cellward.lab.estimators.soc_change import learn_capacity
from cellward.lab.estimators.throughput import Throughput, ThroughputTuning, follow_throughput
from cellward.simulation.compiling import uncompiled

# Cell B1 of Xiong 2020, 4.2.3, with a straight OCV curve.
OHMIC_OHM, BRANCH_OHM, BRANCH_F, CAPACITY_AH = 2.1e-3, 2.3e-3, 22_800, 27.13
TIME_CONSTANT_S = BRANCH_OHM * BRANCH_F
KEPT = math.exp(-1 / TIME_CONSTANT_S)
STRAIGHT = tabulated(3.4 + 0.7 * SOC_GRID, OHMIC_OHM, BRANCH_OHM, TIME_CONSTANT_S)
CURVE_V = 3.3 + 0.8 * SOC_GRID + 0.05 * np.sin(7 * SOC_GRID)
CURVED = tabulated(CURVE_V, OHMIC_OHM, BRANCH_OHM, TIME_CONSTANT_S)


def signals(current_a, voltage_v, start_soc, capacity_ah=CAPACITY_AH, step_s=1.0):
    columns = (np.array(c, float) for c in np.broadcast_arrays(step_s, current_a, voltage_v, 0))
    rows = np.zeros(len(voltage_v), np.intp)
    return Signals(*columns, rows, float(start_soc), float(capacity_ah))


def cell(current_a, start_soc, capacity_ah=CAPACITY_AH, circuit=STRAIGHT):
    """The true SOC and voltage at the end of each second."""
    soc = start_soc + np.cumsum(current_a) / (3600 * capacity_ah)
    polarisation_v = np.zeros(len(soc) + 1)
    for row, amps in enumerate(current_a):
        polarisation_v[row + 1] = KEPT * polarisation_v[row] + (1 - KEPT) * BRANCH_OHM * amps
    rested_v = np.interp(soc, SOC_GRID, circuit.tables[0, :, tables.OCV])
    return soc, rested_v + polarisation_v[1:] + OHMIC_OHM * current_a


def driven(seconds):
    return np.repeat(np.random.default_rng(1).choice([-54.0, -27, -8, 0, 14], seconds // 10), 10)


@pytest.fixture(scope="module")
def noisy():
    current_a = driven(300)
    voltage_v = cell(current_a, 0.7, circuit=CURVED)[1]
    return signals(current_a, voltage_v + np.random.default_rng(2).normal(0, 0.005, 300), 0.5)


def curved(quantity, soc):
    return np.interp(soc, SOC_GRID, CURVED.tables[0, :, quantity])


def predicted(state, current_a):
    pushed = np.array([(1 - KEPT) * BRANCH_OHM, 1 / (3600 * CAPACITY_AH)])
    return np.array([KEPT, 1]) * state + pushed * current_a


def measured(state, current_a):
    return np.array([curved(tables.OCV, state[1]) + state[0] + OHMIC_OHM * current_a])


def jacobian(state):
    return np.array([[1, curved(tables.OCV_SLOPE, state[1])]])


def settles_s(error, step_s=1):
    return step_s * (np.flatnonzero(np.abs(error) > 0.01)[-1] + 2)


def test_one_ekf_step_gives_the_worked_example():
    belief, given = first_belief(0.5, Tuning()), signals(-27, [3.75], 0.5)
    track = run(_extended, given, STRAIGHT, Tuning(), NOT_IDENTIFIED, belief)
    assert 3.75 - track.voltage_v[0] == pytest.approx(0.0580665, abs=1e-7)
    gains = (belief.polarisation_gain, belief.soc_gain)
    assert gains == pytest.approx((0.01889, 1.37355), abs=1e-5)
    assert track.soc[0] == pytest.approx(0.57948, abs=1e-5)
    assert belief.soc_variance == pytest.approx(3.8512e-4, abs=1e-8)


def test_the_ekf_agrees_with_filterpy(noisy):
    other = ExtendedKalmanFilter(2, 1)
    other.x, other.F, other.R = np.array([0, 0.5]), np.diag([KEPT, 1]), np.array([[1e-4]])
    other.P, other.Q = np.diag([1e-4, 1e-2]), np.diag([1e-8, 1e-10])
    other.B, expected = predicted(np.zeros(2), 1.0), []
    for current_a, voltage_v in zip(noisy.current_a, noisy.voltage_v, strict=True):
        other.predict(current_a)
        other.update(np.array([voltage_v]), jacobian, measured, hx_args=current_a)
        expected.append(other.x[1])
    assert extended(CURVED, noisy, Tuning()).soc == pytest.approx(expected, abs=1e-10)


@pytest.mark.parametrize("spread", [0.3, 1.0])
def test_the_ukf_agrees_with_filterpy(noisy, spread):
    points = MerweScaledSigmaPoints(2, spread, 2, 1)
    other = UnscentedKalmanFilter(2, 1, 1, measured, lambda x, _, amps: predicted(x, amps), points)
    other.x, other.R = np.array([0, 0.5]), np.array([[1e-4]])
    other.P, other.Q, expected = np.diag([1e-4, 1e-2]), np.diag([1e-8, 1e-10]), []
    for current_a, voltage_v in zip(noisy.current_a, noisy.voltage_v, strict=True):
        other.predict(amps=current_a)
        # Some releases keep the points from before the process noise was added.
        other.sigmas_f = points.sigma_points(other.x, other.P)
        other.update(np.array([voltage_v]), current_a=current_a)
        expected.append(other.x[1])
    assert unscented(CURVED, noisy, Tuning(spread=spread)).soc == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize(
    "tuning",
    [
        Tuning(robustness=0.0),
        Tuning(robustness=50.0),
        Tuning(window_rows=60.0, voltage_noise=1e-5),
        Tuning(1e-7, 1e-12, 1e-8, 1e-12, 1e-2, gain_factor=50.0),
    ],
    ids=["lambda 0", "H-infinity", "adaptive", "gain factor"],
)
def test_the_relatives_of_the_ekf_follow_the_books_matrices(noisy, tuning):
    state, noise, squares, expected = np.array([0, 0.5]), tuning.voltage_noise, [], []
    covariance = np.diag([tuning.polarisation_variance, tuning.soc_variance])
    drift = floor = np.diag([tuning.polarisation_noise, tuning.soc_noise])
    for current_a, voltage_v in zip(noisy.current_a, noisy.voltage_v, strict=True):
        state = predicted(state, current_a)
        before = np.diag([KEPT, 1]) @ covariance @ np.diag([KEPT, 1]) + drift
        slopes, error_v = jacobian(state), voltage_v - measured(state, current_a)
        weighted = np.diag([0, tuning.robustness]) - slopes.T @ slopes / noise
        covariance = before @ np.linalg.inv(np.eye(2) - weighted @ before)
        gain = covariance @ slopes.T / noise
        if tuning.gain_factor > 1 and current_a:
            gain *= tuning.gain_factor
        if tuning.window_rows:
            squares = [*squares[-59:], error_v[0] ** 2]
            noise = max(np.mean(squares) - (slopes @ before @ slopes.T).item(), 1e-5)
            drift = floor + np.mean(squares) * gain @ gain.T
        state = state + gain @ error_v
        expected.append(state[1])
    assert extended(CURVED, noisy, tuning).soc == pytest.approx(expected, abs=1e-8)


def test_a_lambda_that_is_too_large_is_reduced(noisy):
    truth = cell(noisy.current_a, 0.7)[0]
    found = extended(CURVED, noisy, Tuning(robustness=1e9)).soc
    assert np.abs(found - truth)[50:].max() < 0.1


def test_a_filter_that_is_held_at_full_stays_stable():
    steep = tabulated(3.3 + 0.3 * SOC_GRID**40, OHMIC_OHM, BRANCH_OHM, 300.0)
    above_full = signals(0, np.full(2000, 3.62), 1.0)
    for track in (
        extended(steep, above_full, Tuning(0.25, 1e-11, 3e-3, 1e-10, 5e-5)),
        observe(STRAIGHT, signals(0, np.full(2000, 4.15), 1.0), Observer(0.1)),
    ):
        assert track.soc == pytest.approx(1, abs=0.01)
        assert np.ptp(track.voltage_v) < 0.06


def test_the_gain_factor_rescues_a_timid_filter_on_the_books_module():
    """Jiang and Zhang 2015, 3.3.2: 8 Ah of LMO, with a table for each direction."""
    curves = [
        [12.961, 11.936, -33.191, 41.842, -17.149],
        [12.468, 17.767, -51.674, 64.564, -26.834],
    ]
    ohmics = [[0.0185, -0.0479, 0.1306, -0.1636, 0.081], [0.0109, 0.0007, -0.0045, 0.0008, 0.0066]]
    branches_ohm, times_s = np.array([5.91e-3, 1.96e-3]), np.array([10.49, 9.84])
    by_direction = (polyval(SOC_GRID, np.transpose(terms)) for terms in (curves, ohmics))
    module = tabulated(*by_direction, branches_ohm[:, None], times_s)
    powers_w = np.tile(np.repeat([-840, 140, -420, 700, 0], [30, 120, 60, 30, 600]), 9)
    soc, polarisation_v, voltage_v, rows = 0.7, 0.0, 15.0, []
    for power_w in powers_w:
        way, current_a = int(power_w > 0), power_w / voltage_v
        soc += current_a / (3600 * 8)
        settled_v = branches_ohm[way] * current_a
        polarisation_v = settled_v + (polarisation_v - settled_v) * math.exp(-1 / times_s[way])
        voltage_v = polyval(soc, curves[way]) + polarisation_v
        voltage_v += polyval(soc, ohmics[way]) * current_a
        rows.append((current_a, voltage_v, soc))
    current_a, voltage_v, truth = np.transpose(rows)
    assert powers_w[:840].sum() / 3600 == pytest.approx(-3.5)
    assert 0.7 - truth[839] == pytest.approx(0.045, abs=0.01)

    given = signals(current_a, voltage_v, 0.9, 8)._replace(table_row=(powers_w > 0).astype(np.intp))
    plain = Tuning(2.5e-8, 1e-13, 1e-8, 1e-12, 1e-2)
    errors = [
        extended(module, given, plain._replace(gain_factor=f)).soc - truth for f in (1.0, 50.0)
    ]
    assert errors[0][-1] > 0.15
    assert abs(errors[1][-1]) < errors[0][-1] / 2


def test_the_derivatives_by_the_branch_are_the_worked_examples():
    by_logs = uncompiled(polarisation_derivatives)(-0.02, -27, 1, BRANCH_OHM, TIME_CONSTANT_S)
    expected = (-0.167536, 3.45464e-8)
    assert np.divide(by_logs, (BRANCH_OHM, BRANCH_F)) == pytest.approx(expected, rel=1e-5)


@pytest.mark.long
@pytest.mark.parametrize(
    "fast",
    [Tuning(window_rows=60.0, voltage_noise=1e-6), Tuning(robustness=1.0)],
    ids=["MAEKF", "MHIF"],
)
def test_two_time_scales_find_capacity_and_resistance_from_wrong_guesses(fast):
    current_a = np.concatenate([driven(4000), -driven(4000)] * 2)
    truth, voltage_v = cell(current_a, 0.9)
    wrong = tabulated(3.4 + 0.7 * SOC_GRID, 1.2 * OHMIC_OHM, BRANCH_OHM, TIME_CONSTANT_S)
    given = signals(current_a, voltage_v, 0.6, 1.2 * CAPACITY_AH)
    track = co_estimate(wrong, given, fast, SlowTuning(slow_voltage_noise=1e-6))
    assert track.capacity_ah[-1] == pytest.approx(CAPACITY_AH, rel=0.01)
    assert np.abs(track.soc - truth)[-4000:].max() < 0.005
    assert np.abs(track.voltage_v - voltage_v)[-4000:].max() < 0.005  # 23 mV at first


@pytest.mark.long
def test_the_change_of_soc_gives_the_capacity_with_a_circuit_from_rls():
    current_a = driven(5000)
    truth, voltage_v = cell(current_a, 0.98)
    given = signals(current_a, voltage_v, 0.6, 1.15 * CAPACITY_AH)
    identified = identify(np.arange(5000.0), current_a, voltage_v)
    unknown = tabulated(3.4 + 0.7 * SOC_GRID, 0.01, 0.01, 10.0)
    track = learn_capacity(
        unknown, given, Tuning(soc_noise=1e-7, window_rows=60.0), identified, 0.2
    )
    assert (track.capacity_ah[truth > 0.78] == given.capacity_ah).all()
    assert track.capacity_ah[-1] == pytest.approx(CAPACITY_AH, rel=0.02)


LUENBERGER, PI = Observer(0.02), Observer(0.02, most_drift_per_s=1.0)
SLIDING = Observer(0.0, switching_per_s=1e-3)


@pytest.mark.parametrize(
    ("tuning", "gains", "within_s", "faded_points"),
    [
        (LUENBERGER, (0.029966, 0), 174, (0.31, 0.33)),
        (PI, (0.058469, 5.993e-4), 248, (0, 0.01)),
        (SLIDING, (0, 0), 390, (0, 0.1)),
    ],
    ids=["Luenberger", "PI", "sliding"],
)
def test_the_observers_give_the_worked_table(tuning, gains, within_s, faded_points):
    placed = uncompiled(placed_gains)(tuning, TIME_CONSTANT_S, 0.7)
    assert placed[1:3] == pytest.approx(gains, rel=1e-4)
    current_a = np.full(2000, -27.0)

    def error(capacity_ah=CAPACITY_AH, offset_v=0.0, offset_a=0.0):
        # The example starts from full, and overshoots it. On a straight curve only the gap matters.
        truth, voltage_v = cell(current_a, 0.9, capacity_ah)
        given = signals(current_a + offset_a, voltage_v + offset_v, 0.5)
        return observe(STRAIGHT, given, tuning).soc - truth

    assert settles_s(error()) == pytest.approx(within_s, abs=1)
    if tuning is PI:
        assert 100 * error().max() == pytest.approx(5.5, abs=0.1)
    assert faded_points[0] <= 100 * np.abs(error(0.8 * CAPACITY_AH)[-200:]).max() <= faded_points[1]
    assert 100 * error(offset_v=0.007)[-200:].mean() == pytest.approx(1.0, abs=0.05)
    assert 100 * error(offset_a=1.0)[-200:].mean() == pytest.approx(-0.6, abs=0.1)


def test_fusion_forgets_a_start_and_bounds_a_bias_as_calculated():
    steady = Fusion(-math.log(0.99), math.inf, 0.0, 0.0)
    resting_v = np.full(2000, 3.4 + 0.7 * 0.5)
    found = fuse(STRAIGHT, signals(0, resting_v, 0.8), steady).soc
    assert found - 0.5 == pytest.approx(0.3 * 0.99 ** np.arange(1, 2001), abs=1e-9)
    # Without resistance, the bias reaches the count alone.
    ideal = tabulated(3.4 + 0.7 * SOC_GRID, 0.0, 0.0, 1.0)
    found = fuse(ideal, signals(1.0, resting_v, 0.5), steady).soc
    assert 100 * (found[-1] - 0.5) == pytest.approx(0.101, abs=5e-4)


def test_chengs_filter_gives_the_worked_figures():
    terms = [2.86, 2.98, -6.75, 6.66, -2.30]
    circuit = tabulated(polyval(SOC_GRID, terms), 0.0, 0.0, 1.0)
    assert circuit.tables[0, [0, 128, 256], tables.OCV] == pytest.approx([2.86, 3.35125, 3.45])
    slopes_v = circuit.tables[0, :, tables.OCV_SLOPE]
    assert slopes_v.min() == pytest.approx(0.0675, abs=5e-4)
    assert SOC_GRID[slopes_v.argmin()] == pytest.approx(0.537, abs=SOC_GRID[1])
    model = Throughput(np.tile([0.007778, 0.02, 0.02, 0.018], (1, 257, 1)), np.array([1800.0]), 0.1)
    truth, polarisation_v = 20 / (3600 * 40) * np.arange(1, 7201), [0.0]
    for soc in truth:
        most_v = 0.02 + 0.02 * math.log(10) + 0.018 * soc
        polarisation_v.append(most_v + (polarisation_v[-1] - most_v) * math.exp(-20 / 1800))
    voltage_v = polyval(truth, terms) + polarisation_v[1:] + 0.07778

    blind = ThroughputTuning(0.0, 0.0)
    found_v = follow_throughput(circuit, signals(10, voltage_v, 0, 40, 2), model, blind).voltage_v
    built_mv = 1000 * (found_v - polyval(truth, terms) - 0.07778)
    assert built_mv[[89, -1]] == pytest.approx([41.84, 83.8], abs=0.05)
    found = follow_throughput(
        circuit, signals(10, voltage_v, 0.5, 40, 2), model, ThroughputTuning()
    )
    assert settles_s(found.soc - truth, 2) == pytest.approx(100, abs=2)


def test_a_rested_voltage_is_looked_up_in_the_books_lmo_table():
    table_v = [3.32, 3.76, 3.83, 3.90, 3.94, 3.98, 4.01, 4.03, 4.06, 4.10, 4.18]
    lmo = tabulated(np.interp(SOC_GRID, np.linspace(0, 1, 11), table_v), 0.0, 0.0, 1.0)
    for voltage_v, soc in ((3.0, 0), (3.54, 0.05), (3.96, 0.45), (4.02, 0.65), (4.3, 1)):
        assert look_up_start(lmo, 0, 0.0, voltage_v) == pytest.approx(soc)
        rested = signals(0, [voltage_v], 0.2)
        assert reset(lmo, rested, Resets()).soc[0] == pytest.approx(soc)
        assert count(lmo, rested).soc[0] == 0.2


def test_two_resets_give_the_capacities_of_the_books_string():
    """Jiang and Zhang 2015, 3.3.1.2."""
    first = [99.6, 99.9, 99.6, 99.7, 100, 99.4, 99.6, 100]
    second = [18.6, 18.6, 18.6, 18.9, 18.9, 18.9, 19.0, 19.3]
    expected_ah = [343.7, 342.4, 343.7, 344.6, 343.3, 345.8, 345.4, 345.0]
    for before, after, capacity_ah in zip(first, second, expected_ah, strict=True):
        voltage_v = 3.4 + 0.007 * np.array([before, 0, after, after])
        given = signals([0, -278.4, 0, 0], voltage_v, 0.5, 360, [0, 3600, 7199, 1])
        track = reset(STRAIGHT, given, Resets())
        assert track.capacity_ah == pytest.approx([360, 360, 360, capacity_ah], abs=0.05)


def test_the_count_is_reset_by_a_tapered_charge_but_not_by_regeneration_or_a_plateau():
    tuning = Resets(power_on_rate_c=0.0, charged_v=4.08)
    current_a = np.repeat([0.5, -1, 0.5], [30, 1, 70])
    found = reset(STRAIGHT, signals(current_a, np.full(101, 4.1), 0.5), tuning).soc
    assert found[[29, 80, 100]] == pytest.approx([0.5, 0.5, 1], abs=1e-3)
    flat = tabulated(3.3 + 0.02 * SOC_GRID, 0.0, 0.0, 1.0)
    assert reset(flat, signals(0, [3.318], 0.5), Resets()).soc[0] == 0.5
