"""Tabulate how wrong the fitted model is, so that the estimator weighs each reading fairly."""

import numpy as np
from scipy import linalg

from cellward.fitting import priors
from cellward.fitting.placing import sample_rows
from cellward.fitting.solver import Solution, expected_error_v, normal_equations
from cellward.logs.log import Floats
from cellward.model.cell_model import Chemistry
from cellward.model.equations import TABLE_SOC, TABLE_TEMPERATURE_C, Load, locate, respond
from cellward.model.history import low_pass

# Quicker errors average out within the estimator.
SMOOTHING_S = 30.0
READINGS_PER_DRIVE = 40
# What the logs leave unknown is an error that never averages out, so it counts several times.
UNSEEN_FACTOR = 3.0
PRIOR_SCATTER, MOST_SCATTER = 0.012, 0.04
# With too few drives to tell: as in the measured cells.
UNMEASURED_SCATTER: dict[Chemistry, float] = {"lfp": 0.03, "nmc": 0.01, "nca": 0.01}
# Leaving a drive out may leave its temperature bare, which overstates the error.
HELD_OUT_SHARE = 0.8


def error_tables(solution: Solution) -> Floats:
    """Logarithms of the error at rest, in volts, and of its share of the polarisation."""
    seen = np.exp(2 * _seen_errors(solution))
    soc = np.tile(np.clip(TABLE_SOC, 0.02, 0.98), len(TABLE_TEMPERATURE_C))
    temperature_c = np.repeat(TABLE_TEMPERATURE_C, len(TABLE_SOC))
    half_an_hour = -np.expm1(-1800 / priors.TIME_CONSTANTS_S)
    rest, loaded = (
        Load(soc, temperature_c, rate_c, np.outer(rate_c, half_an_hour), np.full_like(soc, -1))
        for rate_c in (np.zeros_like(soc), np.full_like(soc, -0.5))
    )
    rest_v2 = solution.variance_v2(rest)
    load_v2 = np.maximum(solution.variance_v2(loaded) - rest_v2, 0)
    share2 = load_v2 / respond(solution.gains, loaded).polarisation_v ** 2
    errors = np.sqrt(seen + UNSEEN_FACTOR**2 * np.stack([rest_v2, share2]))
    errors = np.clip(errors, [[0.001], [0.01]], [[0.5], [1.5]])
    return np.asarray(np.log(errors).reshape(2, len(TABLE_TEMPERATURE_C), len(TABLE_SOC)))


def _seen_errors(solution: Solution) -> Floats:
    """The most likely two tables for the residuals, by Fisher scoring."""
    samples = []
    for number, one in enumerate(solution.placed):
        response = respond(solution.gains, one.load)
        time_s, rows = one.episode.time_s, sample_rows(one, 500)
        misfit_v = one.episode.voltage_v - response.voltage_v
        columns = (
            low_pass(time_s, misfit_v, SMOOTHING_S, misfit_v[0]),
            low_pass(time_s, response.polarisation_v, SMOOTHING_S, 0.0),
            response.surface_soc,
            one.load.temperature_c,
            np.full_like(time_s, one.weight * READINGS_PER_DRIVE / len(rows)),
        )
        sample = np.column_stack(columns)[rows]
        # The tables bend to each drive, so its own residual flatters them.
        sample[:, 0] -= HELD_OUT_SHARE * solution.held_out_change_v(number, one.load[rows])
        samples.append(sample)
    misfit_v, polarisation_v, soc, temperature_c, weights = np.concatenate(samples).T

    row, warmer = locate(TABLE_TEMPERATURE_C, temperature_c)
    column, fuller = locate(TABLE_SOC, soc)
    knots = (row * len(TABLE_SOC) + column)[:, None] + [0, 1, len(TABLE_SOC), len(TABLE_SOC) + 1]
    shares = np.column_stack([t * z for t in (1 - warmer, warmer) for z in (1 - fuller, fuller)])
    beliefs = priors.error_beliefs()
    prior = np.concatenate([belief.mean for belief in beliefs])
    precision = linalg.block_diag(*(belief.precision for belief in beliefs))
    size, logs = len(beliefs[0].mean), prior.copy()
    for _ in range(15):
        rest_v2 = np.exp(2 * (logs[knots] * shares).sum(axis=1))
        total_v2 = (
            rest_v2 + np.exp(2 * (logs[knots + size] * shares).sum(axis=1)) * polarisation_v**2
        )
        rest_share = (rest_v2 / total_v2)[:, None]
        information, pull = normal_equations(
            np.hstack([knots, knots + size]),
            np.hstack([shares * rest_share, shares * (1 - rest_share)]),
            2 * weights,
            (np.minimum(misfit_v**2 / total_v2, 16) - 1) / 2,
            len(logs),
        )
        step = linalg.solve(information + precision, pull - precision @ (logs - prior))
        logs += np.clip(step, -0.5, 0.5)
    return np.asarray(logs.reshape(2, size))


def capacity_scatter(solution: Solution, chemistry: Chemistry) -> float:
    """How much the capacity that the voltage implies differs from one discharge to the next."""
    errors = []
    for number, one in enumerate(solution.placed):
        if number in solution.without:
            rows = sample_rows(one, 1000)
            response = respond(solution.gains, one.load[rows])
            misfit_v = one.episode.voltage_v[rows] - response.voltage_v
            misfit_v -= solution.held_out_change_v(number, one.load[rows])
            effect_v = np.minimum(response.ocv_slope_v, 2) * (1 - one.load.soc[rows])
            scale_v = expected_error_v(response)
            weighted = effect_v / (scale_v * np.hypot(scale_v, misfit_v))
            errors.append(float(weighted @ misfit_v) / float(weighted @ effect_v))
    if not errors:
        return UNMEASURED_SCATTER[chemistry]
    # The prior counts as one more discharge. Left out, the coldest one can be wildly off.
    return float(np.sqrt(np.mean(np.minimum(np.abs([*errors, PRIOR_SCATTER]), MOST_SCATTER) ** 2)))
