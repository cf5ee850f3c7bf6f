"""SOC at every row and the circuit's parameters now and then (Xiong 2020, 4.3)."""

import math
from typing import Annotated, NamedTuple

import numpy as np

from cellward.lab.estimators.belief import Belief, Tuning, correct, first_belief, relax
from cellward.lab.estimators.circuit import Circuit, read_off
from cellward.lab.estimators.running import (
    CAPACITY,
    SOC,
    VOLTAGE,
    Signals,
    Track,
    clamped,
    counted,
    kernel,
    run,
)
from cellward.logs.log import Floats
from cellward.simulation.compiling import inner, zeroed

COUNT = 4
OHMIC_FACTOR, BRANCH_FACTOR, CAPACITANCE_FACTOR, CAPACITY_FACTOR = range(COUNT)
FARTHEST_FACTOR, FARTHEST_CAPACITY_FACTOR = 5.0, 2.0


class SlowTuning(NamedTuple):
    """Variances of factors on the tables' values and on the capacity that was given."""

    interval_s: float = 60.0
    circuit_variance: float = 1e-2
    capacity_variance: float = 1e-2
    drift_share: float = 1e-4  # of those, added at each update
    slow_voltage_noise: float = 1e-4


class Parameters:
    factors: Annotated[Floats, float, COUNT]
    covariance: Annotated[Floats, float, COUNT, COUNT]
    drift: Annotated[Floats, float, COUNT]
    gains: Annotated[Floats, float, COUNT]
    mean_square: float  # of the innovations, at the last update
    # Derivatives by each factor.
    of_polarisation: Annotated[Floats, float, COUNT]
    of_soc: Annotated[Floats, float, COUNT]
    of_voltage: Annotated[Floats, float, COUNT]


def co_estimate(circuit: Circuit, signals: Signals, fast: Tuning, slow: SlowTuning) -> Track:
    """MAEKF where `fast` has a window, MHIF where it has a robustness."""
    parameters = zeroed(Parameters)
    variances = np.array([*[slow.circuit_variance] * (COUNT - 1), slow.capacity_variance])
    parameters.factors[:] = 1
    parameters.covariance[:] = np.diag(variances)
    parameters.drift[:] = slow.drift_share * variances
    belief = first_belief(signals.start_soc, fast)
    return run(_co_estimate, signals, circuit, fast, slow, belief, parameters)


@inner
def polarisation_derivatives(
    polarisation_v: float,
    current_a: float,
    step_s: float,
    branch_ohm: float,
    time_constant_s: float,
) -> tuple[float, float]:
    """Of one step's polarisation, by the logarithms of the resistance and of the capacitance."""
    kept = math.exp(-step_s / time_constant_s)
    by_capacitance = kept * step_s * (polarisation_v - branch_ohm * current_a) / time_constant_s
    return by_capacitance + (1 - kept) * branch_ohm * current_a, by_capacitance


@kernel
def _co_estimate(
    signals: Signals,
    circuit: Circuit,
    fast: Tuning,
    slow: SlowTuning,
    belief: Belief,
    parameters: Parameters,
    out: Floats,
) -> None:
    factors, waited_s = parameters.factors, 0.0
    of_polarisation, of_soc = parameters.of_polarisation, parameters.of_soc
    for row in range(len(signals.step_s)):
        step_s, current_a = signals.step_s[row], signals.current_a[row]
        table_row, side = signals.table_row[row], signals.hysteresis[row]
        capacity_ah = signals.capacity_ah * factors[CAPACITY_FACTOR]
        soc = belief.soc = counted(belief.soc, current_a, step_s, capacity_ah)
        rested_v, slope_v, ohmic_ohm, branch_ohm = read_off(circuit.tables, table_row, side, soc)
        branch_ohm *= factors[BRANCH_FACTOR]
        time_constant_s = circuit.time_constant_s[table_row]
        time_constant_s *= factors[BRANCH_FACTOR] * factors[CAPACITANCE_FACTOR]
        kept = math.exp(-step_s / time_constant_s)

        by_branch, by_capacitance = polarisation_derivatives(
            belief.polarisation_v, current_a, step_s, branch_ohm, time_constant_s
        )
        for which in range(COUNT):
            of_polarisation[which] *= kept
        of_polarisation[BRANCH_FACTOR] += by_branch / factors[BRANCH_FACTOR]
        of_polarisation[CAPACITANCE_FACTOR] += by_capacitance / factors[CAPACITANCE_FACTOR]
        moved_soc = current_a * step_s / (3600 * capacity_ah)
        of_soc[CAPACITY_FACTOR] -= moved_soc / factors[CAPACITY_FACTOR]

        relax(belief, fast, step_s, kept, branch_ohm * current_a)
        model_v = rested_v + belief.polarisation_v + factors[OHMIC_FACTOR] * ohmic_ohm * current_a
        error_v = signals.voltage_v[row] - model_v
        correct(belief, fast, slope_v, error_v, False)
        for which in range(COUNT):
            of_voltage = of_polarisation[which] + slope_v * of_soc[which]
            if which == OHMIC_FACTOR:
                of_voltage += ohmic_ohm * current_a
            parameters.of_voltage[which] = of_voltage
            of_polarisation[which] -= belief.polarisation_gain * of_voltage
            of_soc[which] -= belief.soc_gain * of_voltage

        waited_s += step_s
        if waited_s >= slow.interval_s:
            waited_s = 0.0
            _learn(parameters, fast.robustness, slow, belief.mean_square, error_v)
        out[SOC, row], out[VOLTAGE, row], out[CAPACITY, row] = belief.soc, model_v, capacity_ah


@inner
def _learn(
    parameters: Parameters, robustness: float, slow: SlowTuning, mean_square: float, error_v: float
) -> None:
    """`mean_square` is 0 unless the noises adapt."""
    covariance, gains, of_voltage = parameters.covariance, parameters.gains, parameters.of_voltage
    _add_outer(covariance, gains, parameters.mean_square)
    for which in range(COUNT):
        covariance[which, which] += parameters.drift[which]
    explained = _project(covariance, of_voltage, gains)
    noise = max(mean_square - explained, slow.slow_voltage_noise)
    _add_outer(covariance, gains, -1 / (explained + noise))

    variance = covariance[CAPACITY_FACTOR, CAPACITY_FACTOR]
    if robustness > 0 and 0 < variance < slow.capacity_variance:
        # As for the SOC, with all the weight on the capacity.
        robustness = min(robustness, 0.5 / variance)
        for which in range(COUNT):
            gains[which] = covariance[which, CAPACITY_FACTOR]
        _add_outer(covariance, gains, robustness / (1 - robustness * variance))

    _project(covariance, of_voltage, gains)
    parameters.mean_square = mean_square
    for which in range(COUNT):
        gains[which] /= noise
        farthest = FARTHEST_CAPACITY_FACTOR if which == CAPACITY_FACTOR else FARTHEST_FACTOR
        moved = parameters.factors[which] + gains[which] * error_v
        parameters.factors[which] = clamped(moved, 1 / farthest, farthest)


@inner
def _project(matrix: Floats, vector: Floats, product: Floats) -> float:
    """Fills in the product, and returns the quadratic form."""
    form = 0.0
    for line in range(COUNT):
        product[line] = 0.0
        for column in range(COUNT):
            product[line] += matrix[line, column] * vector[column]
        form += vector[line] * product[line]
    return form


@inner
def _add_outer(matrix: Floats, vector: Floats, times: float) -> None:
    for line in range(COUNT):
        for column in range(COUNT):
            matrix[line, column] += times * vector[line] * vector[column]
