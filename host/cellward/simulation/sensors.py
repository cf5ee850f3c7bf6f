"""Imperfect sensors: each has its own offset and gain error, and adds noise and rounding."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from cellward.simulation.kernel import Floats
from cellward.simulation.plant import Plant, Truth

Integers = NDArray[np.int32]


@dataclass(frozen=True)
class Errors:
    """Noise is a standard deviation. Offset and gain are the bounds of a uniform draw."""

    noise: float = 0.0
    offset: float = 0.0
    gain: float = 0.0
    resolution: float = 0.0


CELL_ERRORS_V = Errors(noise=0.0005, offset=0.002, gain=0.0003, resolution=0.001)
TEMPERATURE_ERRORS_C = Errors(noise=0.05, offset=0.5, resolution=0.1)


def current_errors_a(capacity_ah: float) -> Errors:
    """A shunt sized for the pack."""
    return Errors(2e-4 * capacity_ah, 2e-4 * capacity_ah, 0.005, max(1e-4 * capacity_ah, 0.001))


def touched_cells(cell_count: int, temperature_count: int) -> NDArray[np.int64]:
    """The cell that each thermistor touches: they are spread evenly along the pack."""
    return (2 * np.arange(temperature_count) + 1) * cell_count // (2 * temperature_count)


class Channels:
    """A group of like sensors."""

    def __init__(self, count: int, errors: Errors, random: np.random.Generator) -> None:
        self._errors = errors
        self._random = random
        self.offset = random.uniform(-errors.offset, errors.offset, count)
        self.gain = 1 + random.uniform(-errors.gain, errors.gain, count)

    def read(self, true: Floats) -> Floats:
        """The last axis of `true` runs over the sensors."""
        errors = self._errors
        seen = true * self.gain + self.offset + self._random.normal(0, errors.noise, true.shape)
        return np.rint(seen / errors.resolution) * errors.resolution if errors.resolution else seen

    def read_one(self, channel: int, true: float) -> float:
        """As `read`, without the cost of arrays."""
        errors = self._errors
        seen = true * self.gain.item(channel) + self.offset.item(channel)
        seen += errors.noise * self._random.standard_normal()
        return round(seen / errors.resolution) * errors.resolution if errors.resolution else seen


@dataclass(frozen=True)
class Sensed:
    """Rows of readings, named and scaled as the core takes them."""

    elapsed_ms: Integers
    current_ma: Integers
    cell_mv: Integers
    temperature_mc: Integers


class Sensors:
    def __init__(
        self,
        cell_count: int,
        capacity_ah: float,
        temperature_count: int = 1,
        seed: int = 0,
        *,
        cell_errors_v: Errors = CELL_ERRORS_V,
        current_errors: Errors | None = None,
        temperature_errors_c: Errors = TEMPERATURE_ERRORS_C,
    ) -> None:
        streams = np.random.default_rng(seed).spawn(3)
        self.cells = Channels(cell_count, cell_errors_v, streams[0])
        self.current = Channels(1, current_errors or current_errors_a(capacity_ah), streams[1])
        self.thermistors = Channels(temperature_count, temperature_errors_c, streams[2])
        self.touched = touched_cells(cell_count, temperature_count)

    def read(self, truth: Truth) -> Sensed:
        return Sensed(
            thousandths(truth.step_s),
            thousandths(self.current.read(truth.current_a[:, None])[:, 0]),
            thousandths(self.cells.read(truth.cell_v)),
            thousandths(self.thermistors.read(truth.temperature_c[:, self.touched])),
        )

    def sample(self, plant: Plant, current_a: float) -> tuple[list[int], float, list[float]]:
        """The cells in mV, the current in mA and the thermistors in C, as they read now."""
        temperatures_c = [
            self.thermistors.read_one(channel, plant.temperature_c.item(cell))
            for channel, cell in enumerate(self.touched.tolist())
        ]
        cell_mv = thousandths(self.cells.read(plant.cell_v)).tolist()
        return cell_mv, 1000 * self.current.read_one(0, current_a), temperatures_c


def thousandths(values: Floats) -> Integers:
    return np.rint(1000 * values).astype(np.int32)
