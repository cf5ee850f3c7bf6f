"""Open loop: the compiled core reads the plant directly, with steps of any length.

The current is given, so the core's switches do not act on it.

    pack = LongRun(model, unequal_cells(16, model.capacity_ah, soc=0.9))
    night = pack.hold(-5.0, duration_s=8 * 3600, step_s=60)
    error = night["status.soc_ppm"] - night.truth.pack_soc
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cellward import runtimes
from cellward.model.cell_model import CellModel
from cellward.model.tables import compile_tables
from cellward.pack.defaults import default_settings
from cellward.pack.open_loop import open_loop
from cellward.runtimes import words
from cellward.simulation.kernel import Floats
from cellward.simulation.plant import Cells, Plant, Truth
from cellward.simulation.sensors import Integers, Sensors
from cellward_core.configure import configure
from cellward_core.ranges import FULL_PPM, NO_READING

LONGEST_SWING = 1.3
LOOK_AHEAD_STEPS = 256
TAPER_HALVINGS = 5


@dataclass(frozen=True)
class Period:
    """Some steps: what happened, and what the core made of it."""

    truth: Truth
    words: dict[str, Integers]  # by field, as rows by words

    def __getitem__(self, field: str) -> Floats:
        """Parts per million come as shares. A field of the cells has a column for each."""
        values = self.words[field] / (FULL_PPM if field.endswith("_ppm") else 1)
        return values if field.startswith("cells.") else values[:, 0]

    @property
    def time_s(self) -> Floats:
        return np.cumsum(self.truth.step_s)

    @property
    def soc_error(self) -> Floats:
        return self["status.soc_ppm"] - self.truth.pack_soc

    @property
    def covered(self) -> NDArray[np.bool_]:
        return np.abs(self.soc_error) <= self["status.soc_bound_ppm"]


def joined(periods: Sequence[Period]) -> Period:
    columns = zip(*(vars(period.truth).values() for period in periods), strict=True)
    return Period(
        Truth(*map(np.concatenate, columns)),
        {name: np.concatenate([one.words[name] for one in periods]) for name in periods[0].words},
    )


def with_resistance(model: CellModel, cells: Cells, resistance_ohm: float) -> Cells:
    """The same cells, where a `resistance_scale` of 1 gives this `CellModel.resistance_ohm`."""
    scale = 1.0
    for _ in range(4):
        plant = Plant(model, Cells(1, model.capacity_ah, 0.5, scale))
        rest_v = plant.cell_v[0]
        plant.step(10, -model.capacity_ah)
        scale *= resistance_ohm * model.capacity_ah / (rest_v - plant.cell_v[0])
    return replace(cells, resistance_scale=scale * np.asarray(cells.resistance_scale))


class LongRun:
    """`settings` replace the defaults for the model's chemistry and capacity."""

    def __init__(
        self,
        model: CellModel,
        cells: Cells,
        sensors: Sensors | None = None,
        settings: Mapping[str, int] | None = None,
        runtime: str = "fast",
    ) -> None:
        self.plant = Plant(model, cells)
        self.sensors = sensors or Sensors(cells.count, model.capacity_ah)
        self.ambient_c = 25.0
        self._runtime = runtime
        given = settings or {}
        defaults = default_settings(model.chemistry, cells.count, model.capacity_ah, **given)
        self._settings = open_loop(defaults) | dict(given)
        self._tables = compile_tables(model).words
        self.replace_core()
        self._outputs = {name: words.offsets(self.bms, name) for name in words.output_names()}

    def replace_core(self) -> None:
        """As after a loss of power: the core remembers nothing."""
        self.bms = configure(self._settings, self._tables)

    def run(self, step_s: ArrayLike, current_a: ArrayLike, **readings: ArrayLike) -> Period:
        """`readings` are fields of Readings, which replace what the sensors give."""
        return self.observe(self.plant.run(step_s, current_a, self.ambient_c), **readings)

    def observe(self, truth: Truth, **readings: ArrayLike) -> Period:
        """Step the core through something that the plant has done."""
        given = {"restarted": 0, "paths_open": 0, "stored_soc_ppm": NO_READING}
        rows = len(truth.step_s)
        written: list[int] = []
        inputs = []
        for name, values in (given | vars(self.sensors.read(truth)) | readings).items():
            offsets = words.offsets(self.bms, f"readings.{name}")
            column = np.reshape(values, (-1, len(offsets))) if np.ndim(values) else values
            written += offsets
            inputs.append(np.broadcast_to(column, (rows, len(offsets))))
        recorded = np.concatenate(list(self._outputs.values()))
        outputs = runtimes.run(self._runtime, self.bms, written, np.hstack(inputs), recorded)
        ends = np.cumsum([len(offsets) for offsets in self._outputs.values()])[:-1]
        return Period(truth, dict(zip(self._outputs, np.split(outputs, ends, axis=1), strict=True)))

    def hold(
        self, current_a: float, duration_s: float, step_s: float = 1.0, **readings: ArrayLike
    ) -> Period:
        return self.run(np.full(round(duration_s / step_s), step_s), current_a, **readings)

    def until(
        self, current_a: float, cell_v: float, step_s: float = 1.0, **readings: ArrayLike
    ) -> Period:
        """Hold the current up to the step in which a cell reaches this voltage."""
        most_s = LONGEST_SWING * 3600 * self.plant.capacity_ah.max() / abs(current_a)
        present = self.plant.cells.copy()
        for passed in range(0, int(most_s / step_s) + 1, LOOK_AHEAD_STEPS):
            ahead = self.plant.run(np.full(LOOK_AHEAD_STEPS, step_s), current_a, self.ambient_c)
            reached = (np.sign(current_a) * (ahead.cell_v - cell_v) >= 0).any(axis=1)
            if reached.any():
                self.plant.cells[:] = present
                steps_s = np.full(passed + reached.argmax() + 1, step_s)
                return self.run(steps_s, current_a, **readings)
        raise ValueError(f"no cell reaches {cell_v} V at {current_a} A")

    def charge(self, current_a: float, cell_v: float, step_s: float = 1.0) -> Period:
        """Charge, halving the current whenever a cell reaches this voltage."""
        currents_a = current_a / 2.0 ** np.arange(TAPER_HALVINGS)
        return joined([self.until(float(one_a), cell_v, step_s) for one_a in currents_a])
