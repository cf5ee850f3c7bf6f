"""An NTC thermistor's curve, as the table that the firmware reads."""

import math
from bisect import bisect
from collections.abc import Sequence
from itertools import pairwise

ZERO_C_K = 273.15
TABLE_C = range(-40, 126, 5)
# Semitec's table for the 103AT, the probe of TI's evaluation boards.
SEMITEC_103AT = (
    (-40, 188_500), (-30, 111_300), (-20, 67_770), (-10, 42_470), (-5, 33_900), (0, 27_280),
    (5, 22_050), (10, 17_960), (20, 12_090), (25, 10_000), (30, 8313), (40, 5827), (45, 4911),
    (50, 4160), (60, 3020), (70, 2228), (80, 1668), (85, 1451), (90, 1266), (100, 973.1),
    (110, 757.6),
)  # fmt: skip
BETA_K = (2000, 5500)
R25_OHM = (2000, 500_000)
# A table must reach over the temperatures that decide whether to charge.
COVERED_C = (0, 50)


def resistances_ohm(
    *,
    beta_k: float | None = None,
    r25_ohm: float | None = None,
    table: Sequence[Sequence[float]] | None = None,
) -> list[int]:
    """At -40 C and every 5 C up to 125 C: from a beta, from (C, ohm) pairs, or of the 103AT.

    ln R runs straight in 1/T between pairs, and beyond the last ones. `r25_ohm` goes with a beta,
    and is 10,000 unless given. Raises ValueError for a curve that cannot be right.
    """
    if table is not None and (beta_k is not None or r25_ohm is not None):
        raise ValueError("give the thermistor's table, or its beta and resistance, but not both")
    if beta_k is not None:
        pairs = _from_beta(beta_k, 10_000 if r25_ohm is None else r25_ohm)
    elif r25_ohm is not None:
        raise ValueError("the thermistor's resistance at 25 C needs its beta too")
    else:
        pairs = _checked(SEMITEC_103AT if table is None else table)
    return [round(resistance_ohm(pairs, celsius)) for celsius in TABLE_C]


def resistance_ohm(pairs: Sequence[Sequence[float]], celsius: float) -> float:
    """`pairs` of (C, ohm) rise in temperature."""
    place = min(max(bisect(pairs, celsius, key=lambda pair: pair[0]), 1), len(pairs) - 1)
    colder_c, colder_ohm = pairs[place - 1]
    beta_k = _beta_between(pairs[place - 1], pairs[place])
    return colder_ohm * math.exp(beta_k * (_per_kelvin(celsius) - _per_kelvin(colder_c)))


def _per_kelvin(celsius: float) -> float:
    return 1 / (celsius + ZERO_C_K)


def _beta_between(colder: Sequence[float], hotter: Sequence[float]) -> float:
    return math.log(colder[1] / hotter[1]) / (_per_kelvin(colder[0]) - _per_kelvin(hotter[0]))


def _from_beta(beta_k: float, r25_ohm: float) -> list[tuple[float, float]]:
    if not BETA_K[0] <= beta_k <= BETA_K[1]:
        raise ValueError(
            f"a thermistor's beta lies between {BETA_K[0]} and {BETA_K[1]} K, not at {beta_k:g}"
        )
    _check_size(r25_ohm)
    return [(25, r25_ohm), (85, r25_ohm * math.exp(beta_k * (_per_kelvin(85) - _per_kelvin(25))))]


def _check_size(r25_ohm: float) -> None:
    if not R25_OHM[0] <= r25_ohm <= R25_OHM[1]:
        raise ValueError(
            f"the thermistor has {r25_ohm:g} ohm at 25 C, and only {R25_OHM[0]:,} to "
            f"{R25_OHM[1]:,} can be read; give ohms, not kilohms"
        )


def _checked(table: Sequence[Sequence[float]]) -> list[tuple[float, float]]:
    for row in table:
        is_pair = isinstance(row, list | tuple) and len(row) == 2
        if not is_pair or not all(type(number) in (int, float) for number in row):
            raise ValueError(f"each row of a thermistor's table is [C, ohm], not {row!r}")
        if not (-100 <= row[0] <= 300 and 0 < row[1] < math.inf):
            raise ValueError(f"{list(row)} is no thermistor's [C, ohm]; check the order and units")
    pairs = sorted((row[0], row[1]) for row in table)
    if not pairs or pairs[0][0] > COVERED_C[0] or pairs[-1][0] < COVERED_C[1]:
        raise ValueError(
            f"a thermistor's table must reach from {COVERED_C[0]} C to {COVERED_C[1]} C at least"
        )
    for colder, hotter in pairwise(pairs):
        between = f"from {colder[0]:g} C to {hotter[0]:g} C"
        if colder[0] == hotter[0]:
            raise ValueError(f"the thermistor's table has {colder[0]:g} C twice")
        if colder[1] <= hotter[1]:
            raise ValueError(f"an NTC thermistor's resistance must fall {between}")
        beta_k = _beta_between(colder, hotter)
        if not BETA_K[0] <= beta_k <= BETA_K[1]:
            raise ValueError(
                f"{between} the thermistor's table has a beta of {beta_k:.0f} K, outside "
                f"{BETA_K[0]} to {BETA_K[1]}; look for a mistyped row, or degrees Fahrenheit"
            )
    _check_size(resistance_ohm(pairs, 25))
    return pairs
