"""Script a simulated pack, and collect what its sensors tell the core."""

import numpy as np
from numpy.typing import ArrayLike

from cellward.model.cell_model import Chemistry, builtin_model
from cellward.model.tables import compile_tables
from cellward.pack.defaults import default_settings
from cellward.pack.open_loop import open_loop
from cellward.runtimes.job import Words
from cellward.runtimes.words import input_names, offsets
from cellward.simulation.kernel import Floats
from cellward.simulation.plant import Plant, unequal_cells
from cellward.simulation.sensors import Sensors
from cellward.verification.playback import core_from
from cellward_core.image import encode


class Recording:
    def __init__(
        self,
        chemistry: Chemistry,
        cell_count: int,
        capacity_ah: float,
        soc: float,
        ambient_c: float = 25.0,
        resistance_scale: float = 1.0,
        **settings: int,
    ) -> None:
        model = builtin_model(chemistry).scaled(capacity_ah)
        self.capacity_ah = capacity_ah
        self.ambient_c = ambient_c
        defaults = default_settings(chemistry, cell_count, capacity_ah, **settings)
        self.settings = open_loop(defaults) | settings
        self.image = encode(self.settings, compile_tables(model).words)
        self.random = np.random.default_rng(cell_count)
        cells = unequal_cells(cell_count, capacity_ah, soc, 1, resistance_scale)
        self.plant = Plant(model, cells, ambient_c)
        self._sensors = Sensors(cell_count, capacity_ah, self.settings["temperature_count"], seed=1)
        bms = core_from(self.image)
        self._unread = {
            name: np.array([bms.memory[offset] for offset in offsets(bms, name)], np.int32)
            for name in input_names()
        }
        self._parts: list[dict[str, Words]] = []

    def run(self, step_s: ArrayLike, c_rate: ArrayLike) -> dict[str, Words]:
        """Readings by name, with a row for each step. Change them to inject a fault."""
        current_a = np.asarray(c_rate) * self.capacity_ah
        sensed = self._sensors.read(self.plant.run(step_s, current_a, self.ambient_c))
        steps = len(sensed.elapsed_ms)
        part = {
            name.removeprefix("readings."): np.tile(words, (steps, 1))
            for name, words in self._unread.items()
        }
        for name, words in vars(sensed).items():
            part[name][:] = words.reshape(steps, -1)
        self._parts.append(part)
        return part

    def steady(self, steps: int, step_s: float, c_rate: float = 0.0) -> dict[str, Words]:
        return self.run(step_s, np.full(steps, c_rate))

    def varying(self, steps: int, mean_c_rate: float, swing: float) -> Floats:
        """A load that holds each level for a few steps."""
        levels = self.random.uniform(-swing, swing, steps)
        held = np.repeat(levels, self.random.integers(1, 9, steps))[:steps]
        return np.asarray(held - held.mean() + mean_c_rate)

    def run_to(self, soc: float, step_s: float, c_rate: float) -> None:
        """A steady current until the leading cell reaches `soc`."""
        ahead = soc - (self.plant.cell_soc.max() if c_rate > 0 else self.plant.cell_soc.min())
        self.steady(max(int(ahead / c_rate * 3600 / step_s), 1), step_s, c_rate)

    def inputs(self) -> dict[str, Words]:
        names = self._parts[0]
        return {f"readings.{n}": np.vstack([part[n] for part in self._parts]) for n in names}
