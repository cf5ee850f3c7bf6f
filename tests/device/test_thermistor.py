"""From a thermistor's description, through a divider, to a temperature."""

import math

import pytest

from cellward.thermistors import resistances_ohm
from cellward_core.ranges import NO_READING
from cellward_device.thermistor import Thermistor

# Semitec's figures for the 103AT.
PUBLISHED = {-40: 188_500, -20: 67_770, 0: 27_280, 25: 10_000, 45: 4911, 85: 1451, 110: 757.6}


def read_c(thermistor, ohm, pullup_ohm=10_000, supply=30_000):
    return thermistor.temperature_mc(round(supply * ohm / (ohm + pullup_ohm)), supply) / 1000


def test_the_default_curve_is_the_103at():
    thermistor = Thermistor(resistances_ohm(), 10_000)
    for celsius, ohm in PUBLISHED.items():
        assert read_c(thermistor, ohm) == pytest.approx(celsius, abs=0.05)


@pytest.mark.parametrize(
    ("beta_k", "r25_ohm", "pullup_ohm", "supply"),
    [(3435, 10_000, 10_000, 30_000), (3950, 10_000, 18_000, 65_535), (4250, 1e5, 100_000, 30_000)],
)
def test_every_temperature_is_within_three_tenths(beta_k, r25_ohm, pullup_ohm, supply):
    thermistor = Thermistor(resistances_ohm(beta_k=beta_k, r25_ohm=r25_ohm), pullup_ohm)
    for tenths in range(-400, 1251):
        ohm = r25_ohm * math.exp(beta_k * (1 / (tenths / 10 + 273.15) - 1 / 298.15))
        assert abs(read_c(thermistor, ohm, pullup_ohm, supply) - tenths / 10) <= 0.3


def test_a_sparse_table_in_any_order_is_filled_in():
    ohms = resistances_ohm(table=[[85, 1451], [25, 10_000], [0, 27_280], [-20, 67_770]])
    assert ohms[6] == pytest.approx(42_470, rel=0.005)
    assert ohms[10] == pytest.approx(17_960, rel=0.005)


def test_a_broken_probe_gives_no_reading_but_a_very_hot_one_does():
    thermistor = Thermistor(resistances_ohm(), 10_000)
    for reading in (0, 5, 300, 29_500, 29_995, 30_000, 30_010, 65_535):
        assert thermistor.temperature_mc(reading, 30_000) == NO_READING
    assert thermistor.temperature_mc(0, 0) == NO_READING
    assert read_c(thermistor, 250) > 140
    assert read_c(thermistor, 250_000) < -42


@pytest.mark.parametrize(
    ("given", "reason"),
    [
        ({"beta_k": 343.5}, "beta lies between"),
        ({"beta_k": math.nan}, "beta lies between"),
        ({"beta_k": 3435, "r25_ohm": 10}, "not kilohms"),
        ({"r25_ohm": 10_000}, "needs its beta"),
        ({"beta_k": 3435, "table": [[0, 27_280], [50, 4160]]}, "not both"),
        ({"table": []}, "must reach"),
        ({"table": [[25, 10_000], [85, 1451]]}, "must reach"),
        ({"table": [[0, 27.28], [50, 4.16]]}, "not kilohms"),
        ({"table": [[27_280, 0], [4160, 50]]}, "order and units"),
        ({"table": [[0, 1000], [50, 1194]]}, "must fall"),
        ({"table": [[0, 27_280], [0, 27_000], [50, 4160]]}, "twice"),
        ({"table": [[0, 27_280], [25, 19_000], [50, 4160]]}, "mistyped"),
        ({"table": [0, 27_280]}, "each row"),
        ({"table": [[0, "27k"], [50, 4160]]}, "each row"),
    ],
)
def test_a_curve_that_cannot_be_right_is_refused(given, reason):
    with pytest.raises(ValueError, match=reason):
        resistances_ohm(**given)
