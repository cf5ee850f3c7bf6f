"""Fit a model by the error of its free simulation.

A model's voltage is a sum of terms that are linear in their coefficients, once a few shapes such
as time constants are given. So only the shapes are searched for (Jiang 2015, 2.4).
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg
from scipy.optimize import least_squares, nnls

from cellward.lab.models.sample import Sample
from cellward.logs.log import Floats
from cellward.model.equations import locate

ACTIVATION = "activation_k"
TRIALS, MOST_STEPS = 5, 12
# Of a table's own weight in the fit. It is enough to bridge the SOCs that no log reaches.
SMOOTHING = 1e-4

Shapes = Mapping[str, float]


@dataclass(frozen=True)
class Term:
    """`values` times a coefficient, or times a table over SOC whose entries are not negative."""

    name: str | None  # None where the coefficient is 1
    values: Floats
    knots_soc: Floats | None = None
    at_soc: Floats | None = None  # where the table is read, if not at the cell's SOC


@dataclass(frozen=True)
class Form:
    key: str
    name: str
    terms: Callable[[Sample, Shapes], list[Term]]
    ranges: Mapping[str, tuple[float, float]]  # of each shape


@dataclass(frozen=True)
class Fitted:
    form: Form
    shapes: dict[str, float]
    coefficients: dict[str, Floats]
    knots_soc: dict[str, Floats]

    def voltage_v(self, sample: Sample) -> Floats:
        """It sees the current, never the measured voltage."""
        total_v = np.zeros_like(sample.soc)
        for term in _terms(self.form, sample, self.shapes):
            soc = sample.soc if term.at_soc is None else term.at_soc
            total_v += term.values * (self.read(term.name, soc) if term.name else 1)
        return total_v

    def read(self, name: str, soc: Floats | float) -> Floats:
        if name in self.knots_soc:
            return np.asarray(np.interp(soc, self.knots_soc[name], self.coefficients[name]))
        return np.asarray(self.coefficients[name][0])

    @property
    def parameter_count(self) -> int:
        return len(self.shapes) + sum(map(len, self.coefficients.values()))


def fit_form(form: Form, sample: Sample, weights: Floats, known: Shapes) -> Fitted:
    """Shapes in `known` are where the search starts."""
    names = list(form.ranges)
    low, high = np.log([form.ranges[name] for name in names]).reshape(-1, 2).T
    roots = np.sqrt(weights / weights.sum())

    def solved(logs: Floats) -> tuple[Fitted, Floats]:
        return _solve(form, sample, roots, dict(zip(names, np.exp(logs).tolist(), strict=True)))

    logs = np.clip([np.log(known.get(name, 1)) for name in names], low, high)
    fresh = np.array([name not in known for name in names], bool)
    logs = np.where(fresh, (low + high) / 2, logs)
    # A time constant that suited a simpler model may lie in the wrong valley for this one.
    # New shapes pull on each other, so each is tried again once the others have moved.
    for at in np.tile(np.argsort(~fresh, kind="stable"), 1 + (fresh.sum() > 1)):
        trials = np.tile(logs, (TRIALS + 1, 1))
        trials[1:, at] = np.linspace(low[at], high[at], 2 * TRIALS + 1)[1::2]
        logs = trials[np.argmin([np.sum(solved(trial)[1] ** 2) for trial in trials])]
    if names:
        logs = least_squares(
            lambda logs: 1000 * solved(logs)[1],
            logs,
            bounds=(low, high),
            diff_step=1e-4,
            ftol=2e-3,
            max_nfev=MOST_STEPS,
        ).x
    return solved(logs)[0]


def _terms(form: Form, sample: Sample, shapes: Shapes) -> list[Term]:
    return form.terms(replace(sample, activation_k=shapes.get(ACTIVATION, 0.0)), shapes)


def _solve(form: Form, sample: Sample, roots: Floats, shapes: Shapes) -> tuple[Fitted, Floats]:
    """The best coefficients for these shapes, and the weighted residuals."""
    terms = _terms(form, sample, shapes)
    wanted_v = roots * (sample.voltage_v - sum(term.values for term in terms if not term.name))
    named = {term.name: term for term in terms if term.name}
    sizes = [1 if term.knots_soc is None else len(term.knots_soc) for term in named.values()]
    spans = [slice(end - size, end) for size, end in zip(sizes, np.cumsum(sizes), strict=True)]
    design = np.zeros((len(roots), sum(sizes)))
    every = np.arange(len(roots))
    for term, span in zip(named.values(), spans, strict=True):
        if term.knots_soc is None:
            design[:, span.start] = roots * term.values
            continue
        below, share = locate(term.knots_soc, sample.soc if term.at_soc is None else term.at_soc)
        design[every, span.start + below] = roots * term.values * (1 - share)
        design[every, span.start + below + 1] = roots * term.values * share
    found = _coefficients(design.T @ design, design.T @ wanted_v, list(named.values()), spans)
    fitted = Fitted(
        form,
        dict(shapes),
        {name: found[span] for name, span in zip(named, spans, strict=True)},
        {name: term.knots_soc for name, term in named.items() if term.knots_soc is not None},
    )
    return fitted, design @ found - wanted_v


def _coefficients(
    gram: Floats, moments: Floats, terms: Sequence[Term], spans: Sequence[slice]
) -> Floats:
    signed = []
    for term, span in zip(terms, spans, strict=True):
        if term.knots_soc is None:
            signed.append(span.start)
            continue
        bends = np.diff(np.eye(len(term.knots_soc)), axis=0)
        if term.name == "ocv_v":
            # Beyond the logs a resistance stays level, but the OCV keeps its slope.
            gaps = np.diff(term.knots_soc)[:, None]
            bends = np.diff(bends * gaps.min() / gaps, axis=0)
        gram[span, span] += SMOOTHING * np.trace(gram[span, span]) / len(bends) * bends.T @ bends
    scales = np.sqrt(np.diag(gram)) + 1e-30
    root = linalg.cholesky(gram / np.outer(scales, scales) + 1e-11 * np.eye(len(gram)))
    wanted = linalg.solve_triangular(root, moments / scales, trans="T")
    # A coefficient of either sign is the difference of two that are not negative.
    found, _ = nnls(np.hstack([root, -root[:, signed]]), wanted, maxiter=50 * len(gram))
    found[signed] -= found[len(gram) :]
    return np.asarray(found[: len(gram)] / scales)
