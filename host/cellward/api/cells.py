"""Fit, load and save cell models."""

from collections.abc import Iterable
from os import PathLike
from pathlib import Path
from typing import get_args

import numpy as np
from numpy.typing import ArrayLike

from cellward.api import FileName
from cellward.api.logs import Log, read_log
from cellward.errors import InputError
from cellward.logs.log import Floats
from cellward.model.cell_model import CellModel, Chemistry, builtin_model, load_cell_model
from cellward.outputs import write_atomically
from cellward.pack.layout import chemistry_name
from cellward.replay.cell_settings import check_capacity

# A counted SOC may pass 1 a little. Beyond this it is a percentage.
MOST_SOC = 1.5


class Cell:
    """A cell model, from `fit_cell`, `load_cell` or `builtin_cell`."""

    def __init__(self, _model: CellModel) -> None:
        self._model = _model

    def __repr__(self) -> str:
        return f"<Cell {self._model.name}: {self.chemistry}, {self.capacity_ah:g} Ah>"

    @property
    def chemistry(self) -> str:
        return self._model.chemistry

    @property
    def capacity_ah(self) -> float:
        return self._model.capacity_ah

    @property
    def resistance_ohm(self) -> float:
        """Of a 10 s discharge pulse of 1C, half full at 25 C."""
        return self._model.resistance_ohm

    @property
    def notes(self) -> tuple[str, ...]:
        """Reasons to doubt the model, then what its logs left out."""
        return tuple(self._model.notes)

    def ocv_v(self, soc: ArrayLike) -> Floats:
        """The open-circuit voltage, midway between charge and discharge."""
        shares = np.asarray(soc, float)
        if (np.abs(shares) > MOST_SOC).any():
            problem = f"{np.nanmax(np.abs(shares)):g} is no SOC."
            raise InputError("soc", problem, "Give it from 0 to 1, such as 0.8.")
        return np.asarray(np.interp(shares, self._model.soc, self._model.ocv_v))

    def save(self, path: FileName) -> None:
        """As the cell.json that pack.toml and the commands take."""
        write_atomically(Path(path), self._model.as_json())


def fit_cell(
    logs: Iterable[Log | FileName] | Log | FileName,
    *,
    capacity_ah: float | None = None,
    name: str = "cell",
) -> Cell:
    """Fit any mix of slow tests, pulse tests, charges and drive cycles of one cell."""
    from cellward.fitting.fit import fit

    given = [logs] if isinstance(logs, Log | str | PathLike) else list(logs)
    if not given:
        raise InputError("fit_cell", "There are no logs.", "Give at least one.")
    read = [log if isinstance(log, Log) else read_log(log) for log in given]
    return Cell(fit(read, capacity_ah, name).model)


def load_cell(path: FileName) -> Cell:
    return Cell(load_cell_model(Path(path)))


def builtin_cell(chemistry: str, capacity_ah: float) -> Cell:
    """The built-in model of "lfp", "nmc" or "nca", scaled to your cell."""
    check_capacity(capacity_ah, "capacity_ah")
    for known in get_args(Chemistry):
        if known == chemistry_name(chemistry):
            return Cell(builtin_model(known).scaled(capacity_ah))
    raise InputError(chemistry, "There is no such built-in model.", "Give lfp, nmc or nca.")
