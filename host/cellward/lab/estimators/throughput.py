"""A Kalman filter whose polarisation moves with charge, not time (Cheng et al. 2011)."""

import math
from typing import NamedTuple

from cellward.lab.estimators.circuit import OCV, OCV_SLOPE, Circuit, look_up
from cellward.lab.estimators.running import (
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

# The polarisation tends to BASE + PER_LOG_AMPERE * ln|I| + PER_SOC * the SOC since a reversal.
RESISTANCE, BASE, PER_LOG_AMPERE, PER_SOC = range(4)


class Throughput(NamedTuple):
    tables: Floats  # temperature by SOC by quantity
    rise_as: Floats  # by temperature: the charge, in A s, that builds 63 % of the polarisation
    rest_a: float


class ThroughputTuning(NamedTuple):
    soc_variance: float = 0.3
    soc_noise: float = 0.5 / (40 * 3600)  # per second
    voltage_noise: float = 1e-4
    largest_step_soc: float = 0.01


def follow_throughput(
    circuit: Circuit, signals: Signals, model: Throughput, tuning: ThroughputTuning
) -> Track:
    """Of the circuit, only the OCV is used."""
    return run(_follow, signals, circuit, model, tuning)


@kernel
def _follow(
    signals: Signals, circuit: Circuit, model: Throughput, tuning: ThroughputTuning, out: Floats
) -> None:
    soc, variance = signals.start_soc, tuning.soc_variance
    polarisation_v = direction = since_reversal_soc = 0.0
    for row in range(len(signals.step_s)):
        step_s, current_a = signals.step_s[row], signals.current_a[row]
        table_row = signals.table_row[row]
        soc = counted(soc, current_a, step_s, signals.capacity_ah)
        if abs(current_a) > model.rest_a:
            if current_a * direction <= 0:
                direction, since_reversal_soc = math.copysign(1.0, current_a), 0.0
            moved_as = abs(current_a) * step_s
            since_reversal_soc += moved_as / (3600 * signals.capacity_ah)
            most_v = (
                look_up(model.tables, table_row, soc, BASE)
                + look_up(model.tables, table_row, soc, PER_LOG_AMPERE) * math.log(abs(current_a))
                + look_up(model.tables, table_row, soc, PER_SOC) * since_reversal_soc
            )
            kept = math.exp(-moved_as / model.rise_as[table_row])
            polarisation_v = kept * polarisation_v + (1 - kept) * direction * max(most_v, 0.0)
        model_v = look_up(circuit.tables, table_row, soc, OCV) + polarisation_v
        model_v += look_up(model.tables, table_row, soc, RESISTANCE) * current_a
        slope_v = look_up(circuit.tables, table_row, soc, OCV_SLOPE)
        variance += tuning.soc_noise * step_s
        gain = variance * slope_v / (slope_v * slope_v * variance + tuning.voltage_noise)
        wanted_soc = gain * (signals.voltage_v[row] - model_v)
        soc += clamped(wanted_soc, -tuning.largest_step_soc, tuning.largest_step_soc)
        soc = clamped(soc, 0.0, 1.0)
        variance *= 1 - gain * slope_v
        out[SOC, row], out[VOLTAGE, row] = soc, model_v
