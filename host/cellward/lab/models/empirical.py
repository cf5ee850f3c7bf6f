"""Shepherd's formula and its relatives (Jiang 2015, 2.3.2 and 2.5; Cheng et al. 2011)."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from cellward.lab.models.circuits import FORMULA_SOC, TIME_CONSTANT_RANGE_S
from cellward.lab.models.regression import Fitted, Form, Shapes, Term
from cellward.lab.models.sample import Sample
from cellward.logs.log import Floats

# B times the capacity: the exponential zone ends between 1 % and the whole of the discharge.
_ZONE = {"zone_rate_per_soc": (3.0, 300.0)}

Parts = Callable[[Sample, Shapes, Floats], dict[str, Floats]]


def _form(key: str, name: str, parts: Parts, ranges: dict[str, tuple[float, float]]) -> Form:
    def terms(sample: Sample, shapes: Shapes) -> list[Term]:
        soc = np.clip(sample.soc, *FORMULA_SOC)
        common = {"e0_v": np.ones_like(soc), "ohmic_ohm": sample.current_a * sample.sluggishness}
        return [Term(*named) for named in (common | parts(sample, shapes, soc)).items()]

    return Form(key, name, terms, ranges)


def _zone(sample: Sample, shapes: Shapes) -> dict[str, Floats]:
    return {"a_v": np.exp(-shapes["zone_rate_per_soc"] * np.maximum(1 - sample.soc, 0))}


def _nernst(_: Sample, __: Shapes, soc: Floats) -> dict[str, Floats]:
    return {"k3_v": np.log(soc), "k4_v": np.log(1 - soc)}


def _combined(sample: Sample, shapes: Shapes, soc: Floats) -> dict[str, Floats]:
    return {"k1_v": -1 / soc, "k2_v": -soc} | _nernst(sample, shapes, soc)


def _curve(sample: Sample, shapes: Shapes, soc: Floats) -> dict[str, Floats]:
    """Charge and discharge are as the book means them; it prints them swapped."""
    slow_a = sample.filtered_a(shapes["branch1_s"]) * sample.sluggishness
    polarisation = slow_a / np.where(slow_a < 0, soc, 1.1 - soc)
    return {"k_ohm": polarisation - sample.capacity_ah * (1 - soc) / soc} | _zone(sample, shapes)


GENERIC = _form(
    "generic",
    "Shepherd with exponential zone",
    lambda sample, shapes, soc: {"k_v": -1 / soc} | _zone(sample, shapes),
    _ZONE,
)
FORMULAE = [
    _form("shepherd", "Shepherd", lambda _, __, soc: {"k_v": -1 / soc}, {}),
    _form("unnewehr", "Unnewehr", lambda _, __, soc: {"k_v": soc - 1}, {}),
    _form("nernst", "Nernst", _nernst, {}),
    _form("combined", "Combined", _combined, {}),
    GENERIC,
    _form("curve", "Curve model", _curve, {"branch1_s": TIME_CONSTANT_RANGE_S, **_ZONE}),
]


@dataclass(frozen=True)
class ThreePoints:
    """Of a steady discharge: its start, the end of its exponential zone, and of its plateau."""

    full_v: float
    zone_ah: float
    zone_v: float
    plateau_ah: float
    plateau_v: float
    discharge_a: float


def from_three_points(points: ThreePoints, capacity_ah: float, ohmic_ohm: float) -> Fitted:
    """The formula with an exponential zone, as it is read off a data sheet."""
    zone_v, rate_per_ah = points.full_v - points.zone_v, 3 / points.zone_ah
    drop_v = (
        points.full_v - points.plateau_v + zone_v * math.expm1(-rate_per_ah * points.plateau_ah)
    )
    k_v = drop_v * (capacity_ah - points.plateau_ah) / points.plateau_ah
    e0_v = points.full_v + k_v + ohmic_ohm * points.discharge_a - zone_v
    values = {"e0_v": e0_v, "ohmic_ohm": ohmic_ohm, "k_v": k_v, "a_v": zone_v}
    return Fitted(
        Form("three_points", "Shepherd from three points", GENERIC.terms, {}),
        {"zone_rate_per_soc": rate_per_ah * capacity_ah},
        {name: np.array([value]) for name, value in values.items()},
        {},
    )


def find_three_points(sample: Sample) -> ThreePoints | None:
    """From one log's rows, if they hold a steady discharge from full to nearly empty."""
    steady = (sample.current_a < 0) & (np.arange(len(sample.soc)) <= sample.soc.argmin())
    if not steady.any():
        return None
    current_a = float(np.median(sample.current_a[steady]))
    steady &= np.abs(sample.current_a / current_a - 1) < 0.1
    order = np.argsort(-sample.soc[steady], kind="stable")
    soc, voltage_v = sample.soc[steady][order], sample.voltage_v[steady][order]
    if len(soc) < 20 or soc[0] < 0.97 or soc[-1] > 0.15 or np.diff(soc).min() < -0.1:
        return None
    removed_ah = (1 - soc) * sample.capacity_ah
    plateau = int(np.argmax(soc <= 0.15))

    def through(zone_ah: float) -> ThreePoints:
        zone_v = float(np.interp(zone_ah, removed_ah, voltage_v))
        ends = (float(removed_ah[plateau]), float(voltage_v[plateau]))
        return ThreePoints(float(voltage_v[0]), zone_ah, zone_v, *ends, -current_a)

    def misfit(points: ThreePoints) -> float:
        modelled_v = from_three_points(points, sample.capacity_ah, 0).voltage_v(sample)
        return float(np.sum((modelled_v[steady][order] - voltage_v)[:plateau] ** 2))

    # The publications pick the end of the zone by eye.
    return min(
        map(through, (np.geomspace(0.005, 0.7, 16) * sample.capacity_ah).tolist()), key=misfit
    )
