"""A simulated series pack of unequal cells.

It takes only the capacity and the mean open-circuit curve from a cell model. The dynamics are its
own, so an estimator that runs on it meets a cell that it does not know exactly.

    plant = Plant(model, unequal_cells(16, model.capacity_ah, soc=0.6, seed=1))
    truth = plant.run(step_s=1.0, current_a=np.full(3600, -20.0), ambient_c=25.0)
    sensed = Sensors(16, model.capacity_ah, seed=1).read(truth)
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from cellward.model.cell_model import CellModel
from cellward.simulation import kernel
from cellward.simulation.dynamics import DYNAMICS, Dynamics
from cellward.simulation.kernel import Floats

MONTH_S = 30 * 86_400
CURVE_POINTS = 1001


@dataclass(frozen=True)
class Cells:
    """What differs from cell to cell. Each field is one value for all, or one for each cell."""

    count: int
    capacity_ah: ArrayLike
    soc: ArrayLike
    # 1 is the measured cell of that chemistry, scaled to this capacity.
    resistance_scale: ArrayLike = 1.0
    self_discharge_per_month: ArrayLike = 0.0
    # How much warmer than the ambient air the cell's place in the pack is.
    warmer_c: ArrayLike = 0.0


def unequal_cells(
    count: int, capacity_ah: float, soc: float, seed: int = 0, resistance_scale: float = 1.0
) -> Cells:
    """Cells as unlike as those of an ordinary, roughly balanced pack."""
    random = np.random.default_rng(seed)
    return Cells(
        count,
        capacity_ah=capacity_ah * random.uniform(0.97, 1.03, count),
        soc=np.clip(soc + random.uniform(-0.015, 0.015, count), 0, 1),
        resistance_scale=resistance_scale * random.uniform(0.85, 1.15, count),
        self_discharge_per_month=random.uniform(0.01, 0.03, count),
        warmer_c=random.uniform(0, 2, count),
    )


@dataclass(frozen=True)
class Truth:
    """What really happened: a row for each step, as at its end, and a column for each cell."""

    step_s: Floats
    current_a: Floats
    cell_soc: Floats
    cell_v: Floats
    temperature_c: Floats
    pack_soc: Floats


def pack_soc(cell_soc: Floats, capacity_ah: Floats) -> Floats:
    """The charge that the emptiest cell can give, over that plus what the fullest can take."""
    held_ah = np.maximum((cell_soc * capacity_ah).min(axis=-1), 0)
    room_ah = np.maximum(((1 - cell_soc) * capacity_ah).min(axis=-1), 0)
    return np.asarray(held_ah / np.maximum(held_ah + room_ah, 1e-12))


class Plant:
    """A pack that starts at rest. `cell_soc`, `cell_v` and `temperature_c` are live views."""

    def __init__(
        self,
        model: CellModel,
        cells: Cells,
        ambient_c: float = 25.0,
        dynamics: Dynamics | None = None,
    ) -> None:
        self.dynamics = Dynamics(*map(float, dynamics or DYNAMICS[model.chemistry]))
        self.curve = np.interp(np.linspace(0, 1, CURVE_POINTS), model.soc, model.ocv_v)
        self.cells = np.zeros((cells.count, kernel.COLUMNS))
        self.capacity_ah = self.cells[:, kernel.CAPACITY_AH]
        self.cell_soc = self.cells[:, kernel.SOC]
        self.cell_v = self.cells[:, kernel.VOLTAGE_V]
        self.temperature_c = self.cells[:, kernel.TEMPERATURE_C]
        self.capacity_ah[:] = cells.capacity_ah
        self.cell_soc[:] = cells.soc
        self.cells[:, kernel.RESISTANCE_SCALE] = cells.resistance_scale
        self.cells[:, kernel.LEAK_PER_S] = np.asarray(cells.self_discharge_per_month) / MONTH_S
        self.cells[:, kernel.WARMER_C] = cells.warmer_c
        self.temperature_c[:] = ambient_c + self.cells[:, kernel.WARMER_C]
        if cells.count < 1 or not np.isfinite(self.cells).all() or self.capacity_ah.min() <= 0:
            raise ValueError("a plant needs a cell, finite values and positive capacities")
        self.step(0.0, 0.0, ambient_c)

    def step(self, step_s: float, current_a: float, ambient_c: float = 25.0) -> None:
        """Pass a steady current, positive when charging."""
        kernel.advance(
            self.cells, self.dynamics, self.curve, float(current_a), float(step_s), float(ambient_c)
        )

    def run(self, step_s: ArrayLike, current_a: ArrayLike, ambient_c: ArrayLike = 25.0) -> Truth:
        """Many steps at once. Each argument is one value, or one for each step."""
        columns = np.broadcast_arrays(np.atleast_1d(current_a), step_s, ambient_c)
        rows = np.ascontiguousarray(np.column_stack(columns), dtype=np.float64)
        history = np.empty((3, len(rows), len(self.cells)))
        kernel.advance_rows(self.cells, self.dynamics, self.curve, rows, history)
        soc, cell_v, temperature_c = history
        return Truth(
            rows[:, 1], rows[:, 0], soc, cell_v, temperature_c, pack_soc(soc, self.capacity_ah)
        )
