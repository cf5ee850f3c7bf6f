"""Equivalent circuits, whose OCV and resistances are tables over SOC."""

import numpy as np

from cellward.lab.models.fractional import arc_shares, warburg_shares
from cellward.lab.models.regression import Form, Shapes, Term
from cellward.lab.models.sample import Sample
from cellward.logs.log import Floats

OCV_SOC = np.r_[0:20:2.5, 20:95:5, 95:99:2, 99, 100] / 100
RESISTANCE_SOC = np.linspace(0, 1, 11)
TIME_CONSTANT_RANGE_S = (0.5, 5000.0)
# The formulae diverge at the ends.
FORMULA_SOC = (0.005, 0.995)


def ocv(sample: Sample, at_soc: Floats | None = None) -> Term:
    return Term("ocv_v", np.ones_like(sample.soc), OCV_SOC, at_soc)


def resistance(name: str, sample: Sample, current_a: Floats) -> Term:
    return Term(name, current_a * sample.sluggishness, RESISTANCE_SOC)


def ohmic(sample: Sample) -> Term:
    return resistance("ohmic_ohm", sample, sample.current_a)


def n_rc(order: int) -> Form:
    """Xiong 2020, 3.2.1."""
    numbers = range(1, order + 1)

    def terms(sample: Sample, shapes: Shapes) -> list[Term]:
        branches = [
            resistance(f"branch{n}_ohm", sample, sample.filtered_a(shapes[f"branch{n}_s"]))
            for n in numbers
        ]
        return [ocv(sample), ohmic(sample), *branches]

    key, name = (("rint", "Rint"), ("thevenin", "Thevenin"))[order] if order < 2 else ("", "")
    ranges = {f"branch{n}_s": TIME_CONSTANT_RANGE_S for n in numbers}
    return Form(key or f"rc{order}", name or f"{order} RC pairs", terms, ranges)


THEVENIN = n_rc(1)


def _ocv_formula(sample: Sample, shapes: Shapes) -> list[Term]:
    """Xiong 2020, 4.1.2."""
    soc = np.clip(sample.soc, *FORMULA_SOC)
    parts = (soc**0, soc, soc**2, soc**3, 1 / soc, np.log(soc), np.log(1 - soc))
    formula = [Term(f"k{number}_v", part) for number, part in enumerate(parts)]
    return formula + THEVENIN.terms(sample, shapes)[1:]


def _pngv(sample: Sample, shapes: Shapes) -> list[Term]:
    """Jiang 2015, 2.3.1. Its capacitor is the OCV's slope, which a table would count twice."""
    return [
        Term("full_ocv_v", np.ones_like(sample.soc)),
        Term("inverse_capacitance_per_f", (sample.soc - 1) * 3600 * sample.capacity_ah),
        ohmic(sample),
        resistance("branch1_ohm", sample, sample.ramp_filtered_a(shapes["branch1_s"])),
    ]


def _by_direction(sample: Sample, shapes: Shapes) -> list[Term]:
    """Jiang 2015, 2.4. Charging differs by a constant, which is 0 if no log charges."""
    currents_a = {"ohmic": sample.current_a, "branch1": sample.filtered_a(shapes["branch1_s"])}
    return THEVENIN.terms(sample, shapes) + [
        Term(f"{name}_added_in_charge_ohm", np.maximum(current_a, 0) * sample.sluggishness)
        for name, current_a in currents_a.items()
    ]


def _zero_state(sample: Sample, shapes: Shapes) -> list[Term]:
    return [*THEVENIN.terms(sample, shapes), Term("hysteresis_v", sample.direction, RESISTANCE_SOC)]


def _one_state(sample: Sample, shapes: Shapes) -> list[Term]:
    side = sample.hysteresis(shapes["hysteresis_rate_per_soc"])
    return [*THEVENIN.terms(sample, shapes), Term("hysteresis_v", side, RESISTANCE_SOC)]


def _fractional(sample: Sample, shapes: Shapes) -> list[Term]:
    arc_a = sample.ladder_a @ arc_shares(shapes["arc_s"], shapes["arc_exponent"])
    return [ocv(sample), ohmic(sample), resistance("arc_ohm", sample, arc_a)]


def _fractional_warburg(sample: Sample, shapes: Shapes) -> list[Term]:
    diffusing_a = sample.ladder_a @ warburg_shares(shapes["warburg_exponent"])
    return [*_fractional(sample, shapes), resistance("warburg_ohm", sample, diffusing_a)]


_ARC = {"arc_s": TIME_CONSTANT_RANGE_S, "arc_exponent": (0.3, 0.97)}
ORDERS = [n_rc(order) for order in range(4)]
VARIANTS = [
    Form("thevenin_ocv_formula", "Thevenin, OCV formula", _ocv_formula, THEVENIN.ranges),
    Form("thevenin_by_direction", "Thevenin by direction", _by_direction, THEVENIN.ranges),
    Form("pngv", "PNGV", _pngv, THEVENIN.ranges),
    Form("hysteresis_zero_state", "Zero-state hysteresis", _zero_state, THEVENIN.ranges),
    Form(
        "hysteresis_one_state",
        "One-state hysteresis",
        _one_state,
        {**THEVENIN.ranges, "hysteresis_rate_per_soc": (2, 2000)},
    ),
    Form("fractional", "Fractional order", _fractional, _ARC),
    Form(
        "fractional_warburg",
        "Fractional with Warburg",
        _fractional_warburg,
        {**_ARC, "warburg_exponent": (0.2, 0.9)},
    ),
]
