"""A log in memory."""

from dataclasses import dataclass
from datetime import datetime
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
    cell_titles: tuple[str, ...] = ()  # as the file has them
    origin: datetime | None = None  # when time_s is 0, where the file leaves no doubt of its dates

    def readings(self) -> dict[str, Floats]:
        """Views of the measured columns, under the titles of a plain log."""
        columns = {"time_s": self.time_s, "current_a": self.current_a}
        is_pack = self.cell_v.shape[1] > 1
        for number, cell_v in enumerate(self.cell_v.T, 1):
            columns[f"cell{number}_v" if is_pack else "voltage_v"] = cell_v
        numbered = is_pack or self.temperature_c.shape[1] > 1
        for number, temperature_c in enumerate(self.temperature_c.T, 1):
            columns[f"temperature{number}_c" if numbered else "temperature_c"] = temperature_c
        return columns if self.ah is None else columns | {"ah": self.ah}

    @property
    def name(self) -> str:
        """The file's name without its endings, such as `.csv.gz`."""
        path = self.path.with_suffix("") if self.path.suffix.lower() == ".gz" else self.path
        return path.stem
