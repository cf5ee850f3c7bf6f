"""Fit the model's gains to the placed episodes: Gauss-Newton with priors and a robust loss."""

from dataclasses import dataclass

import numpy as np
from numba import njit
from numpy.typing import NDArray
from scipy import linalg

from cellward.fitting import priors
from cellward.fitting.placing import Placed, sample_rows
from cellward.fitting.survey import Survey
from cellward.logs.log import Floats
from cellward.model.equations import (
    TABLE_SOC,
    TABLE_TEMPERATURE_C,
    Gains,
    Load,
    Places,
    Response,
    locate,
    respond,
)
from cellward.progress import Progress, unwatched
from cellward_core.tables import BRANCH_COUNT, HYSTERESIS

ROWS_PER_EPISODE = 1500
MOST_ROWS = 60_000
# Errors last for minutes, so a full drive holds only about this many independent readings.
READINGS_PER_DRIVE = 200
MOST_ITERATIONS = 25
START_ERROR_SOC = 0.1
LEAST_SLOPE_V = 0.01
# With fewer drives, leaving one out says more about the prior than about the model.
FEWEST_HELD_OUT, MOST_HELD_OUT = 3, 16

_ROWS, _COLUMNS = len(TABLE_TEMPERATURE_C), len(TABLE_SOC)
# Where each kind of parameter begins in the vector.
_KNEES = (HYSTERESIS + 1) * _ROWS * _COLUMNS
_LAGS = _KNEES + BRANCH_COUNT * _ROWS
_OCV = _LAGS + BRANCH_COUNT * _ROWS
_SHIFTS = _OCV + len(priors.OCV_SOC)


@dataclass(frozen=True)
class Solution:
    gains: Gains
    placed: list[Placed]  # with the starting SOC that the fit found
    covariance: Floats
    # By place in `placed`: how the parameters would differ had that episode been left out.
    without: dict[int, Floats]
    vector: Floats

    def held_out_change_v(self, number: int, load: Load) -> Floats:
        """To first order, how the voltage would differ had episode `number` been left out."""
        if number not in self.without:
            return np.zeros_like(load.soc)
        columns, values = _sensitivities(load, respond(self.gains, load))
        return np.asarray((self.without[number][columns] * values).sum(axis=1))

    def variance_v2(self, load: Load) -> Floats:
        """How unsure the logs leave the voltage under this load."""
        columns, values = _sensitivities(load, respond(self.gains, load))
        blocks = self.covariance[columns[:, :, None], columns[:, None, :]]
        return np.asarray(np.einsum("ra,rab,rb->r", values, blocks, values))


def solve(
    placed: list[Placed],
    cell: Survey,
    start: Solution | None = None,
    own_capacity_error: float = 0,
    progress: Progress = unwatched,
) -> Solution:
    """With `own_capacity_error`, each drive may find a capacity that differs by about that much."""
    problem = _Problem(placed, cell, own_capacity_error)
    vector = problem.prior.copy()
    if start:
        vector = np.concatenate([start.vector[:_SHIFTS], np.zeros(len(placed))])[problem.seen]
    for iteration in range(MOST_ITERATIONS):
        # Most fits end long before the last.
        progress(1 - 0.85**iteration)
        vector, gain, information = problem.improve(vector)
        if gain < 3e-4:
            break
    drives = [n for n, one in enumerate(placed) if one.is_service]
    drives = drives[:: 1 + len(drives) // MOST_HELD_OUT] if len(drives) >= FEWEST_HELD_OUT else []
    without = problem.leave_out(vector, drives)
    vector = problem.whole(vector)
    shifts = [vector[_SHIFTS + n] * (not one.anchor) for n, one in enumerate(placed)]
    moved = [one.moved(shift) for one, shift in zip(placed, shifts, strict=True)]
    root = linalg.solve_triangular(linalg.cholesky(information), problem.spread.T, trans="T")
    return Solution(_gains(vector), moved, root.T @ root + problem.unseen, without, vector)


def expected_error_v(response: Response) -> Floats:
    """A first idea of the model's error, by which rows are weighted."""
    slope_error_v = np.minimum(0.004 * response.ocv_slope_v, 0.03)
    return np.asarray(np.sqrt(0.003**2 + (0.04 * response.polarisation_v) ** 2 + slope_error_v**2))


def _gains(vector: Floats) -> Gains:
    return Gains(
        priors.OCV_SOC,
        vector[_OCV:_SHIFTS],
        vector[:_KNEES].reshape(-1, _ROWS, _COLUMNS),
        vector[_KNEES:_LAGS].reshape(-1, _ROWS),
        vector[_LAGS:_OCV].reshape(-1, _ROWS),
        priors.TIME_CONSTANTS_S,
        priors.HYSTERESIS_WIDTH_SOC,
    )


def _lever(placed: Placed, own_capacity_error: float) -> Floats:
    """How the episode's own parameter moves its SOC: a start that is not known, or its capacity."""
    if not placed.anchor:
        return np.ones_like(placed.load.soc)
    return placed.is_service * (1 - placed.load.soc) * own_capacity_error / START_ERROR_SOC


def _marginal(belief: priors.Belief, seen: NDArray[np.bool_]) -> tuple[Floats, Floats, Floats]:
    """The seen parameters' precision, how all follow them, and the covariance that is left."""
    hidden = np.ix_(~seen, ~seen)
    left = np.zeros_like(belief.precision)
    left[hidden] = np.linalg.inv(belief.precision[hidden])
    spread = (np.eye(len(seen)) - left @ belief.precision)[:, seen]
    return spread.T @ belief.precision @ spread, spread, left


class _Problem:
    def __init__(self, placed: list[Placed], cell: Survey, own_capacity_error: float) -> None:
        weights = np.array([one.weight for one in placed])
        wanted = ROWS_PER_EPISODE * np.maximum(weights, 1)
        counts = np.ceil(wanted * min(1, MOST_ROWS / wanted.sum())).astype(np.intp)
        picks = [(one, sample_rows(one, count)) for one, count in zip(placed, counts, strict=True)]
        loads = [vars(one.load[rows]).values() for one, rows in picks]
        self.load = Load(*map(np.concatenate, zip(*loads, strict=True)))
        self.measured_v = np.concatenate([one.episode.voltage_v[rows] for one, rows in picks])
        self.weights = np.repeat(READINGS_PER_DRIVE * weights / counts, counts)
        self.shift_columns = np.repeat(_SHIFTS + np.arange(len(placed)), counts)
        self.levers = np.concatenate([_lever(one, own_capacity_error)[rows] for one, rows in picks])
        beliefs = [
            *priors.table_beliefs(),
            *priors.curve_beliefs(),
            priors.ocv_belief(cell.chemistry, cell.span_soc, cell.full_soc),
            priors.Belief(np.zeros(len(placed)), np.eye(len(placed)) / START_ERROR_SOC**2),
        ]
        self.whole_prior = np.concatenate([belief.mean for belief in beliefs])
        # Only parameters at temperatures that the logs touch are solved for. The others follow
        # through the prior, which is exact and several times quicker.
        below, _ = locate(TABLE_TEMPERATURE_C, self.load.temperature_c)
        touched = np.isin(np.arange(_ROWS), [below, below + 1])
        seen = np.ones(len(self.whole_prior), dtype=bool)
        seen[:_KNEES] = np.tile(np.repeat(touched, _COLUMNS), HYSTERESIS + 1)
        seen[_KNEES:_OCV] = np.tile(touched, 2 * BRANCH_COUNT)
        self.seen, self.prior = np.flatnonzero(seen), self.whole_prior[seen]
        masks = np.split(seen, np.cumsum([len(belief.mean) for belief in beliefs])[:-1])
        parts = zip(*map(_marginal, beliefs, masks), strict=True)
        self.precision, self.spread, self.unseen = (linalg.block_diag(*part) for part in parts)
        # Rows that give each rise of the open-circuit curve, made stiff where it would fall.
        self.rises = 1e4 * np.diff(self.spread[_OCV:_SHIFTS], axis=0)
        self.least_rises = 1e4 * LEAST_SLOPE_V * np.diff(priors.OCV_SOC)

    def whole(self, vector: Floats) -> Floats:
        return np.asarray(self.whole_prior + self.spread @ (vector - self.prior))

    def respond(self, vector: Floats) -> tuple[Load, Response]:
        vector = self.whole(vector)
        soc = self.load.soc + vector[self.shift_columns] * self.levers
        load = Load(**(vars(self.load) | {"soc": soc}))
        return load, respond(_gains(vector), load)

    def cost(self, vector: Floats, response: Response, scale_v: Floats) -> float:
        misfit = (self.measured_v - response.voltage_v) / scale_v
        strayed = vector - self.prior
        falls = np.minimum(self.rises @ vector - self.least_rises, 0)
        data = 2 * self.weights @ (np.sqrt(1 + misfit**2) - 1)
        return float(data + strayed @ self.precision @ strayed + falls @ falls)

    def linearise(self, load: Load, response: Response) -> tuple[Places, Floats, Floats, Floats]:
        """For each row: its parameters, its sensitivity to them, its weight and its misfit."""
        scale_v = expected_error_v(response)
        misfit_v = self.measured_v - response.voltage_v
        columns, values = _sensitivities(load, response)
        return (
            np.searchsorted(self.seen, np.column_stack([columns, self.shift_columns])),
            np.column_stack([values, response.slope_v * self.levers]),
            self.weights / (scale_v * np.hypot(scale_v, misfit_v)),
            misfit_v,
        )

    def leave_out(self, vector: Floats, numbers: list[int]) -> dict[int, Floats]:
        rows = self.linearise(*self.respond(vector))
        information = normal_equations(*rows, len(vector))[0] + self.precision
        changes = {}
        for number in numbers:
            own = self.shift_columns == _SHIFTS + number
            columns, values, weights, misfit_v = (array[own] for array in rows)
            lost, pull = normal_equations(columns, values, weights, misfit_v, len(vector))
            changes[number] = -self.spread @ linalg.cho_solve(
                linalg.cho_factor(information - lost), pull
            )
        return changes

    def improve(self, vector: Floats) -> tuple[Floats, float, Floats]:
        """The next vector, the share of the cost that it saves, and the information matrix."""
        load, response = self.respond(vector)
        scale_v = expected_error_v(response)
        information, pull = normal_equations(*self.linearise(load, response), len(vector))
        information += self.precision
        pull -= self.precision @ (vector - self.prior)
        damped = information + np.diag(self.seen < _OCV)
        held = self.rises @ vector < self.least_rises
        # A second pass also holds the rises that the first step would have undone.
        for _ in range(2):
            rises = self.rises[held]
            shortfall = self.least_rises[held] - rises @ vector
            factor = linalg.cho_factor((damped + rises.T @ rises).T, overwrite_a=True)
            step = linalg.cho_solve(factor, pull + rises.T @ shortfall, check_finite=False)
            undone = ~held & (self.rises @ (vector + step) < self.least_rises)
            if not undone.any():
                break
            held |= undone
        step /= max(1, np.abs(step).max() / 2)
        cost = self.cost(vector, response, scale_v)
        for share in (1, 0.5, 0.2, 0.05, 0.01):
            trial = vector + share * step
            saved = cost - self.cost(trial, self.respond(trial)[1], scale_v)
            if saved > 0:
                return trial, saved / cost / share, information
        return vector, 0.0, information


def _sensitivities(load: Load, response: Response) -> tuple[Places, Floats]:
    """For each row, the parameters that its voltage depends on, and by how much."""
    row, warmer = locate(TABLE_TEMPERATURE_C, load.temperature_c)
    column, _ = locate(TABLE_SOC, response.surface_soc)
    knot, higher = locate(priors.OCV_SOC, response.surface_soc)
    branch_v = response.parts_v.sum(axis=0)[1:HYSTERESIS]
    pairs = [(_OCV + knot, 1 - higher), (_OCV + knot + 1, higher)]
    for at, share in ((row, 1 - warmer), (row + 1, warmer)):
        for table in range(HYSTERESIS + 1):
            first = (table * _ROWS + at) * _COLUMNS + column
            pairs += [(first + side, response.parts_v[side, table] * share) for side in (0, 1)]
        for branch in range(BRANCH_COUNT):
            by_knee_v = branch_v[branch] * response.knee_shares[:, branch]
            by_lag_v = response.slope_v * response.lags_soc[:, branch]
            pairs.append((_KNEES + branch * _ROWS + at, by_knee_v * share))
            pairs.append((_LAGS + branch * _ROWS + at, by_lag_v * share))
    columns, values = zip(*pairs, strict=True)
    return np.column_stack(columns), np.column_stack(values)


@njit(cache=True)
def normal_equations(
    columns: Places, values: Floats, weights: Floats, misfits: Floats, size: int
) -> tuple[Floats, Floats]:
    """J'WJ and J'Wr, for a J whose every row has the same few entries."""
    information, pull = np.zeros((size, size)), np.zeros(size)
    for row in range(len(misfits)):
        for first in range(columns.shape[1]):
            weighted = values[row, first] * weights[row]
            pull[columns[row, first]] += weighted * misfits[row]
            for second in range(columns.shape[1]):
                information[columns[row, first], columns[row, second]] += (
                    weighted * values[row, second]
                )
    return information, pull
