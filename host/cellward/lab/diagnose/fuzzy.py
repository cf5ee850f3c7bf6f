"""A fuzzy inference engine (Lu 2013, fault diagnosis). What it knows of batteries is in rules."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from cellward.logs.log import Floats


@dataclass(frozen=True)
class Symptom:
    """Absent at one value of a measure, and fully there at another, which may be the lower."""

    measure: str
    absent: float
    full: float

    def strength(self, measures: Mapping[str, Floats]) -> Floats:
        """1 where it is fully there, and more beyond. What was not measured shows no symptom."""
        share = (measures[self.measure] - self.absent) / (self.full - self.absent)
        return np.asarray(np.fmax(share, 0))


@dataclass(frozen=True)
class Rule:
    fault: str
    confidence: float
    symptoms: tuple[str, ...]


def infer(rules: Sequence[Rule], strengths: Mapping[str, Floats]) -> dict[str, Floats]:
    """Each fault's membership: the most, over its rules, of confidence times the least symptom."""
    faults: dict[str, Floats] = {}
    for rule in rules:
        weakest = np.min([strengths[name] for name in rule.symptoms], axis=0)
        membership = rule.confidence * np.minimum(weakest, 1)
        faults[rule.fault] = np.maximum(faults.get(rule.fault, 0), membership)
    return faults
