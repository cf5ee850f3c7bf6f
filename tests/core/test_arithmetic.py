"""The integer helpers against exact arithmetic."""

import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from cellward_core import arithmetic as a

ONE = 1 << 28
LARGE = st.integers(-(2**29) + 2**15, 2**29 - 2**15)


@st.composite
def part_and_whole(draw):
    whole = draw(st.integers(1, 2 ** draw(st.integers(1, 29)) - 1))
    return draw(st.integers(-whole, whole)), whole


@given(LARGE, LARGE)
def test_a_product_is_right_to_a_count_or_so(value, factor):
    assert a.times(value, factor) == pytest.approx(value * factor / ONE, abs=1.25, rel=0)


@given(LARGE)
def test_one_and_zero_are_exact_factors(value):
    assert (a.times(value, ONE), a.times(value, 0), a.times(0, value)) == (value, 0, 0)


@given(part_and_whole())
def test_a_fraction_has_fourteen_bits_however_small_it_is(pair):
    part, whole = pair
    assert a.fraction28(part, whole) == pytest.approx(part / whole * ONE, rel=2**-13, abs=2)


@given(st.integers(2**24, 2**29 - 1), st.floats(0, 1))
def test_an_exact_fraction_is_right_to_a_tenth_of_a_ppm(whole, share):
    part = int(whole * share)
    assert a.exact_fraction28(part, whole) / ONE == pytest.approx(part / whole, abs=1e-7)


@given(st.integers(0, 2**30 - 1) | st.integers(0, 2**15 - 1).map(lambda root: root**2))
def test_a_square_root_is_rounded_down(value):
    assert a.square_root(value) == math.isqrt(value)


@given(st.integers(1000, 2**29), st.integers(0, 2**29))
def test_combined_errors_are_within_three_percent_of_the_root_sum_of_squares(first, second):
    assert a.combined(first, second) == pytest.approx(math.hypot(first, second), rel=0.031)


@given(st.integers(0, 30 * 4096 - 1))
def test_a_power_of_two_is_within_a_count_and_a_part_in_4000(exponent):
    exact = 2 ** (exponent / 4096)
    assert a.power_of_two(exponent) == pytest.approx(exact, abs=1 + 2.5e-4 * exact)


@given(st.integers(900, 1_001_000), st.integers(500, 10_000_000))
def test_a_filter_settles_exponentially_over_any_step(elapsed_ms, time_constant_ms):
    exact = -math.expm1(-elapsed_ms / time_constant_ms)
    assert a.settled28(elapsed_ms, time_constant_ms) / ONE == pytest.approx(exact, rel=5e-4)


def test_every_voltage_survives_the_round_trip():
    assert all(a.millivolts_of(a.volts16(mv)) == mv for mv in range(6001))


@given(st.integers(0, ONE) | st.just(ONE))
def test_parts_per_million_never_pass_full(value):
    assert a.ppm_of(value) == pytest.approx(value / ONE * 1e6, abs=1)
    assert 0 <= a.ppm_of(value) <= 1_000_000
