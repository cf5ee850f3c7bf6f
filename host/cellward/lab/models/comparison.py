"""Fit every model to the same logs, and rank them on others."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from cellward.errors import InputError
from cellward.fitting.placing import sample_rows
from cellward.fitting.solver import READINGS_PER_DRIVE
from cellward.lab.document import PLOT_ONLY
from cellward.lab.models import circuits, empirical, particle
from cellward.lab.models.identification import akaike
from cellward.lab.models.judging import Judge, LogError, Simulation, product_simulation
from cellward.lab.models.online import OneStep, identify
from cellward.lab.models.regression import ACTIVATION, Fitted, Form, fit_form
from cellward.lab.models.sample import Sample
from cellward.lab.models.split import Split, split
from cellward.logs.log import Floats, Log
from cellward.progress import Progress, in_parts, part, unwatched

PRODUCT = "cellward"
ROWS_PER_LOG, MOST_ROWS = 2000, 12_000
# Within a narrower range a cell's own warming is mistaken for its SOC.
LEAST_RANGE_K = 8.0
ACTIVATION_RANGE_K = (200.0, 9000.0)
NEARLY_AS_GOOD = 1.1


@dataclass(frozen=True)
class ModelError:
    model: str
    title: str
    rms_mv: float  # on the logs left out: the mean of each log's RMS
    max_mv: float
    fit_rms_mv: float
    parameter_count: int | None
    parameters: dict[str, float]  # tables are read at half full, resistances at 25 C
    logs: list[LogError]


@dataclass(frozen=True)
class Order:
    order: int
    aic: float  # above the lowest


@dataclass(frozen=True)
class Comparison:
    best: str
    best_published: str
    simplest_good: str  # the fewest parameters within a tenth of the best published error
    capacity_ah: float
    fitted_logs: list[str]
    judged_logs: list[str]
    judged_within_logs: bool
    models: list[ModelError]  # the best first
    aic_order: int
    orders: list[Order]
    one_step: OneStep | None
    left_out: dict[str, str]  # models that could not be tried, and why
    warnings: list[str]  # reasons to doubt the ranking
    notes: list[str]
    held_out: list[Sample] = field(metadata=PLOT_ONLY)


def compare(
    logs: Sequence[Log],
    checks: Sequence[Log] = (),
    capacity_ah: float | None = None,
    progress: Progress = unwatched,
) -> Comparison:
    """Without `checks`, some of the logs are left out of the fit to serve as such."""
    data = split(logs, checks, capacity_ah, part(progress, 0, 0.3))
    sample, weights = _sampled(data)
    forms, left_out = [*circuits.ORDERS, *circuits.VARIANTS, *empirical.FORMULAE], {}
    try:
        particle.surface_lags()
        forms.append(particle.SINGLE_PARTICLE)
    except InputError as missing:
        left_out[particle.SINGLE_PARTICLE.name] = f"{missing.problem} {missing.remedy}"
    fitted = _fit_all(forms, sample, weights, part(progress, 0.3, 0.85))
    progress(0.85, "Judging the models")
    one_step, identified = identify(data, fitted["fractional"].shapes["arc_exponent"])
    if len(identified) < 2:
        left_out["Thevenin by RLS or by SOC windows"] = (
            "Each needs a whole log of varying current to learn from, which gives it a circuit."
        )
    if sketched := _from_a_discharge(data, fitted["rint"]):
        identified.append(sketched)
    else:
        left_out["Shepherd from three points"] = "It needs a steady discharge from full to empty."

    judge = Judge(data.judging, data.capacity_ah, data.within_logs)

    def judged(key: str, title: str, simulate: Simulation) -> ModelError:
        errors = judge.errors(simulate)
        rms_mv = float(np.mean([one.rms_mv for one in errors]))
        fit_mv = (
            1000 * np.average((simulate(sample) - sample.voltage_v) ** 2, weights=weights) ** 0.5
        )
        max_mv = max(one.max_mv for one in errors)
        return ModelError(key, title, rms_mv, max_mv, float(fit_mv), None, {}, errors)

    rivals = [
        replace(
            judged(one.form.key, one.form.name, one.voltage_v),
            parameter_count=one.parameter_count,
            parameters={name: float(one.read(name, 0.5)) for name in one.coefficients} | one.shapes,
        )
        for one in (*fitted.values(), *identified)
    ]
    orders = _orders(rivals[: len(circuits.ORDERS)], READINGS_PER_DRIVE * float(weights.sum()))
    rivals.sort(key=lambda one: one.rms_mv)
    good = [one for one in rivals if one.rms_mv <= NEARLY_AS_GOOD * rivals[0].rms_mv]
    product = judged(PRODUCT, "Cellward", product_simulation(data.product))
    models = sorted([product, *rivals], key=lambda one: one.rms_mv)
    return Comparison(
        best=models[0].model,
        best_published=rivals[0].model,
        simplest_good=min(good, key=lambda one: one.parameter_count or 0).model,
        capacity_ah=data.capacity_ah,
        fitted_logs=[one.placed.episode.name for one in data.learning],
        judged_logs=[one.placed.episode.name for one in data.judging],
        judged_within_logs=data.within_logs,
        models=models,
        aic_order=min(orders, key=lambda one: one.aic).order,
        orders=orders,
        one_step=one_step,
        left_out=left_out,
        warnings=data.warnings + _cautions(sample, judge.samples),
        notes=data.notes,
        held_out=judge.samples,
    )


def _sampled(data: Split) -> tuple[Sample, Floats]:
    """Rows are chosen and weighted as Cellward's own fit does."""
    count = max(min(ROWS_PER_LOG, MOST_ROWS // len(data.learning)), 50)
    picks = [
        (one.placed, one.rows[sample_rows(replace(one.alone, anchor=""), count)])
        for one in data.learning
    ]
    weights = np.repeat([one.placed.weight / count for one in data.learning], count)
    return Sample(picks, data.capacity_ah), weights


def _fit_all(
    forms: Sequence[Form], sample: Sample, weights: Floats, progress: Progress
) -> dict[str, Fitted]:
    """Each search starts from the shapes of the simpler models before it."""
    known: dict[str, float] = {}
    varies = np.ptp(sample.temperature_k) > LEAST_RANGE_K
    fitted = {}
    for form, fitting in in_parts(progress, forms, [1 + len(one.ranges) ** 2 for one in forms]):
        fitting(0, f"Fitting: {form.name}")
        if varies:
            form = replace(form, ranges={**form.ranges, ACTIVATION: ACTIVATION_RANGE_K})
        fitted[form.key] = fit_form(form, sample, weights, known)
        shapes = fitted[form.key].shapes
        known = known | shapes if form.key in ("thevenin", "rc2", "fractional") else known
    return fitted


def _from_a_discharge(data: Split, rint: Fitted) -> Fitted | None:
    steady = [
        one.placed
        for one in data.learning
        if one.placed.kind in ("slow test", "steady discharge")
        and not any(one.placed is other.placed for other in data.judging)
    ]
    for placed in sorted(steady, key=lambda one: abs(one.episode.typical_c - 25)):
        sample = Sample([(placed, np.arange(len(placed.load.soc)))], data.capacity_ah)
        if points := empirical.find_three_points(sample):
            ohmic_ohm = float(rint.read("ohmic_ohm", 0.5))
            found = empirical.from_three_points(points, data.capacity_ah, ohmic_ohm)
            return replace(found, shapes=found.shapes | rint.shapes)
    return None


def _orders(by_order: Sequence[ModelError], readings: float) -> list[Order]:
    scores = [
        akaike((one.fit_rms_mv / 1000) ** 2, readings, one.parameter_count or 0) for one in by_order
    ]
    return [Order(order, score - min(scores)) for order, score in enumerate(scores)]


def _cautions(learnt: Sample, judged: Sequence[Sample]) -> list[str]:
    notes = []
    if all(sample.picks[0][0].kind not in ("drive cycle", "pulse test") for sample in judged):
        notes.append(
            "The models were judged at steady currents, which say little of how they follow a "
            "changing load. Add a drive cycle or a pulse test."
        )
    for sample in judged:
        sides = (
            ("SOC", sample.soc, learnt.soc, 0.05),
            ("temperature", sample.temperature_k, learnt.temperature_k, 5),
        )
        notes += [
            f"{sample.picks[0][0].episode.name} reaches a {name} that no fitted log has, so every "
            "model extrapolates there."
            for name, values, seen, margin in sides
            if values.min() < seen.min() - margin or values.max() > seen.max() + margin
        ]
    return notes
