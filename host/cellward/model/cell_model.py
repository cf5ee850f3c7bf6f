"""The cell model as `cell.json` stores it."""

from importlib import resources
from pathlib import Path
from typing import Literal

from pydantic import BaseModel

Chemistry = Literal["lfp", "nmc", "nca"]


class CellModel(BaseModel):
    name: str
    chemistry: Chemistry
    capacity_ah: float
    soc: list[float]
    ocv_v: list[float]

    def scaled(self, capacity_ah: float, resistance_ohm: float | None = None) -> "CellModel":
        """The model for a cell of another size; resistance is of a 10 s pulse at 25 C, half full."""
        return self.model_copy(update={"capacity_ah": capacity_ah})


def load_cell_model(path: Path) -> CellModel:
    return CellModel.model_validate_json(path.read_bytes())


def builtin_model(chemistry: Chemistry) -> CellModel:
    file = resources.files("cellward.model") / "builtin" / f"{chemistry}.json"
    return CellModel.model_validate_json(file.read_bytes())
