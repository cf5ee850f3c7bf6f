"""A log in memory."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

# For a log that has no temperature.
ASSUMED_TEMPERATURE_C = 25.0


@dataclass(frozen=True)
class Log:
    """One entry per row. A row's current, positive when charging, flowed since the row before.

    Time never decreases. A reading that is missing is NaN.
    """

    path: Path
    time_s: Floats
    current_a: Floats
    cell_v: Floats  # rows by cells
    temperature_c: Floats  # rows by sensors; no columns where the log has none
    ah: Floats | None = None  # the instrument's own net counter
    notes: tuple[str, ...] = ()  # what was repaired, assumed or dropped
    cycle: Floats | None = None  # the instrument's cycle number

    @property
    def name(self) -> str:
        """The file's name without its endings, such as `.csv.gz`."""
        path = self.path.with_suffix("") if self.path.suffix.lower() == ".gz" else self.path
        return path.stem
