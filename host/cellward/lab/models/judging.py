"""A model's voltage error in free simulation: it is given the current, and never corrected."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from cellward.fitting.placing import Placed
from cellward.lab.document import PLOT_ONLY
from cellward.lab.models.sample import Sample
from cellward.lab.models.split import Part
from cellward.logs.log import Floats
from cellward.model.equations import Gains, respond

# How far a model may move a start that only the voltage shows.
START_RANGE_SOC = 0.1
MOST_ROWS = 200_000

Simulation = Callable[[Sample], Floats]


@dataclass(frozen=True)
class LogError:
    log: str
    start_soc: float
    rms_mv: float
    mean_mv: float  # of the error's size
    max_mv: float
    voltage_v: Floats = field(metadata=PLOT_ONLY)


class Judge:
    def __init__(self, parts: Sequence[Part], capacity_ah: float, starts_known: bool) -> None:
        self.starts_known = starts_known
        stride = 1 + sum(len(part.rows) for part in parts) // MOST_ROWS
        self.samples = [Sample([(part.placed, part.rows[::stride])], capacity_ah) for part in parts]

    def errors(self, simulate: Simulation) -> list[LogError]:
        return [self._error(simulate, sample) for sample in self.samples]

    def _error(self, simulate: Simulation, sample: Sample) -> LogError:
        ((placed, rows),) = sample.picks
        step_s = placed.episode.step_s[rows]

        def square_v2(shift_soc: float) -> float:
            errors_v = simulate(sample.shifted(shift_soc)) - sample.voltage_v
            return float(np.average(errors_v**2, weights=step_s))

        shift_soc = 0.0
        if not placed.anchor and not self.starts_known:
            for reach in START_RANGE_SOC / 4.0 ** np.arange(3):
                shift_soc = float(
                    min(shift_soc + reach * np.linspace(-0.75, 0.75, 7), key=square_v2)
                )
        voltage_v = simulate(sample.shifted(shift_soc))
        errors_mv = 1000 * np.abs(voltage_v - sample.voltage_v)
        return LogError(
            placed.episode.name,
            float(placed.load.soc[0] + shift_soc),
            1000 * square_v2(shift_soc) ** 0.5,
            float(np.average(errors_mv, weights=step_s)),
            float(errors_mv.max()),
            voltage_v,
        )


def product_simulation(gains: Gains) -> Simulation:
    def of_log(placed: Placed, rows: np.typing.NDArray[np.intp], shift_soc: float) -> Floats:
        load = placed.load[rows]
        return respond(gains, replace(load, soc=load.soc + shift_soc)).voltage_v

    return lambda sample: np.concatenate([of_log(*pick, sample.shift_soc) for pick in sample.picks])
