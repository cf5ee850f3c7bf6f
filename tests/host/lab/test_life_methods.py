"""The published methods against their oracles, and against curves whose end is known."""

import numpy as np
import pytest
from scipy.optimize import brentq

from cellward.lab.life.box_cox import box_cox_outlook
from cellward.lab.life.curves import curve_outlook, last_cycles
from cellward.lab.life.history import History
from cellward.lab.life.laws import law_outlook, stepped_loss
from cellward.lab.life.lstm import lstm_outlook
from cellward.lab.life.outlook import life_density
from cellward.lab.life.particles import particle_outlook
from cellward.lab.life.published_laws import storage_loss_per_month, wang_factor, wang_outlook

CYCLE = np.arange(1.0, 301)
SHAPES = {
    "linear": lambda n: 2 - 8e-4 * n,
    "quadratic": lambda n: 2 - 2e-4 * n - 1e-6 * n**2,
    "exponential": lambda n: 2.05 - 0.05 * np.exp(n / 250),
    "double-exponential": lambda n: 2 * np.exp(-2e-4 * n) - 0.01 * np.exp(n / 150),
    "verhulst": lambda n: 2.1 / (1 + (2.1 / 2 - 1) * np.exp(0.003 * n)),
}


def noisy(shape, noise_ah, seed=1):
    return History("", CYCLE, shape(CYCLE) + np.random.default_rng(seed).normal(0, noise_ah, 300))


def true_end(shape):
    return brentq(lambda cycle: shape(cycle) - 1.6, 1, 5000)


@pytest.mark.parametrize("name", SHAPES)
def test_each_curve_finds_the_end_of_its_own_shape(name):
    found = curve_outlook(name, noisy(SHAPES[name], 1e-5), 1.6)
    assert found.eol_cycle == pytest.approx(true_end(SHAPES[name]), abs=2)


def test_monte_carlo_gives_the_interval_of_a_line_in_closed_form():
    found = curve_outlook("linear", noisy(SHAPES["linear"], 0.02), 1.6)
    spread = np.sum((CYCLE - CYCLE.mean()) ** 2)
    deviation = 0.02 / 8e-4 * np.sqrt(1 / 300 + (500 - CYCLE.mean()) ** 2 / spread)
    assert found.high - found.low == pytest.approx(2 * 1.96 * deviation, rel=0.2)


def test_the_recent_line_forgets_all_but_the_last_100_cycles():
    bent = History("", CYCLE, np.minimum(2, 2 - 1e-3 * (CYCLE - 200)))
    assert curve_outlook("linear", last_cycles(bent), 1.6).eol_cycle == 600


def test_box_cox_meets_its_oracle():
    found = box_cox_outlook(History("", CYCLE, (1 + CYCLE * (0.8**-5 - 1) / 500) ** -0.2), 0.8)
    assert found.parameters["lambda"] == pytest.approx(-5, abs=1e-3)
    assert found.eol_cycle == 500


def test_box_cox_agrees_with_the_books_likelihood_on_noisy_data():
    cell, powers = noisy(SHAPES["quadratic"], 0.003), np.arange(0.05, 40, 0.05)
    squares = [np.polyfit(CYCLE, (cell.capacity_ah**p - 1) / p, 1, full=True)[1][0] for p in powers]
    likelihood = -150 * np.log(squares) + (powers - 1) * np.log(cell.capacity_ah).sum()
    found = box_cox_outlook(cell, 1.6).parameters["lambda"]
    assert found == pytest.approx(powers[likelihood.argmax()], abs=0.05)


def test_box_cox_foretells_nothing_for_a_rising_capacity():
    assert box_cox_outlook(noisy(lambda n: 2 + 1e-4 * n, 1e-3), 1.6).eol_cycle is None


def test_the_mirrored_density_loses_nothing_at_its_ends():
    cycle = np.linspace(400, 600, 201)
    assert life_density(cycle, cycle) == pytest.approx(1 / 200, rel=0.02)


def test_the_particles_hold_the_end_of_a_double_exponential():
    shape = SHAPES["double-exponential"]
    found = particle_outlook(noisy(shape, 1e-3), 1.6)
    assert found.low <= true_end(shape) <= found.high < found.low + 100


def test_the_particles_follow_a_late_step_that_the_fit_averages_away():
    cell = noisy(lambda n: 2 - 8e-4 * n - 0.03 * (abs(n - 200) < 60), 1e-3)
    particles = particle_outlook(cell, 1.6)
    fit = curve_outlook("double-exponential", cell, 1.6)
    assert abs(particles.capacity_ah[0] - 1.76) < 0.7 * abs(fit.capacity_ah[0] - 1.76)


def test_toshibas_and_wangs_laws_meet_their_oracles():
    losses = [100 * storage_loss_per_month(temperature_c) for temperature_c in (25, 45, 60)]
    assert losses == pytest.approx([1.240, 3.464, 6.902], abs=1e-3)
    half_way = stepped_loss(0, wang_factor(0.5, 25), 0.55, 1000)
    assert stepped_loss(half_way, wang_factor(0.5, 25), 0.55, 1000) == pytest.approx(
        0.0623, abs=5e-5
    )


def test_wangs_forecast_scales_throughput_by_the_cells_size():
    # 2000 Ah of his 2 Ah cell are 1000 cycles of full capacity, and 3 % more as it shrinks.
    new = History("", CYCLE[:20], np.full(20, 50.0))
    assert wang_outlook(new, 50 * (1 - 0.0623), 25, 25).eol_cycle == pytest.approx(1052, abs=3)


def speed(temperature_c):
    return np.exp(-40_000 / 8.314 * (1 / (temperature_c + 273.15) - 1 / 298.15))


@pytest.mark.parametrize(
    ("name", "exponent"), [("arrhenius", 1), ("matsushima", 0.5), ("bloom", 0.7)]
)
def test_a_law_finds_its_activation_energy_and_the_life_at_another_temperature(name, exponent):
    factor = 0.2 / 4000**exponent
    cells = [
        History("", CYCLE, size_ah * (1 - factor * speed(hot_c) * CYCLE**exponent), hot_c)
        for size_ah, hot_c in ((2, 25), (2.1, 35), (1.9, 45))
    ]
    found = law_outlook(name, cells, 1.6)
    assert found.parameters["activation_j_per_mol"] == pytest.approx(40_000, rel=0.01)
    assert found.eol_cycle == pytest.approx(4000, rel=0.01)
    hotter = 300 + 3700 / speed(45) ** (1 / exponent)
    assert law_outlook(name, cells, 1.6, future_c=45).eol_cycle == pytest.approx(hotter, rel=0.01)


def test_the_throughput_law_counts_ampere_hours_not_cycles():
    capacity_ah, through_ah = [2.0], 0
    while capacity_ah[-1] > 1.6:
        through_ah += capacity_ah[-1]
        capacity_ah.append(2 * (1 - 0.003 * through_ah**0.55))
    found = law_outlook("throughput", [History("", CYCLE, np.array(capacity_ah[1:301]))], 1.6)
    assert found.parameters["exponent"] == pytest.approx(0.55, abs=0.005)
    assert found.eol_cycle == pytest.approx(len(capacity_ah), rel=0.015)


def test_lis_law_tells_current_from_temperature():
    def capacity_ah(cycle, temperature_c, current_a):
        factor = 4e-4 * speed(temperature_c) + 2e-4 * current_a**1.5
        return 2 * (1 - factor * cycle ** (0.7 + 0.02 * current_a))

    stresses = [(25, 1), (25, 2), (25, 3), (35, 1), (45, 1), (45, 3)]
    cells = [History("", CYCLE, capacity_ah(CYCLE, *stress), *stress) for stress in stresses]
    truth = true_end(lambda cycle: capacity_ah(cycle, 25, 1))
    assert law_outlook("li", cells, 1.6).eol_cycle == pytest.approx(truth, rel=0.05)
    assert law_outlook("bloom", cells, 1.6).eol_cycle != pytest.approx(truth, rel=0.2)


@pytest.mark.long
def test_the_lstm_carries_on_a_fade_with_regular_recoveries(missing_tool):
    try:
        import torch  # noqa: F401
    except ImportError:
        missing_tool("PyTorch is not installed")
    found = lstm_outlook(noisy(lambda n: 2 - 8e-4 * n + 0.01 * np.sin(n / 5), 1e-4), 1.6)
    assert found.eol_cycle == pytest.approx(500, rel=0.08)
    assert found.low < found.eol_cycle < found.high
