"""The cell model as `cell.json` stores it. docs/cell-model.md gives the equations."""

import json
import re
from importlib import resources
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from cellward.errors import InputError
from cellward.files import read_text
from cellward.model.equations import Gains, pulse_volts_per_c, resampled
from cellward.typed_text import CODE_FENCE, plain_text, validate_as_meant
from cellward_core.tables import BRANCH_COUNT

FORMAT_VERSION = 1
MAX_FILE_BYTES = 8 << 20
COMMENT_LINE = re.compile(r"(?m)^[ \t]*(?://|#).*$")
TRAILING_COMMA = re.compile(r",(?=\s*[\]}])")
REFIT = "Restore the file, or make it again with `cellward fit`."

Chemistry = Literal["lfp", "nmc", "nca"]
# A fit may take either of these for the other.
ALIKE_CHEMISTRIES: tuple[Chemistry, ...] = ("nmc", "nca")
Positive = Annotated[float, Field(gt=0)]
ByTemperature = list[Positive]
# One row for each of `table_temperature_c`, one column for each of `table_soc`.
Table = list[list[Positive]]


class _Strict(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class Branch(_Strict):
    """One polarisation, driven by the current filtered with `time_constant_s`."""

    time_constant_s: Annotated[float, Field(ge=0.5, le=10_000)]
    resistance_ohm: Table
    knee_a: ByTemperature  # the current at which the resistance has halved
    lag_soc_per_a: ByTemperature  # how far diffusion holds the surface SOC from the true one


class CellModel(_Strict):
    version: Literal[1] = 1
    name: str
    chemistry: Chemistry
    capacity_ah: Positive
    credit: str = ""
    notes: list[str] = []
    soc: Annotated[list[float], Field(min_length=2)]
    ocv_v: list[Annotated[float, Field(gt=0, le=5)]]
    table_soc: Annotated[list[float], Field(min_length=2)]
    table_temperature_c: Annotated[list[float], Field(min_length=2)]
    ohmic_ohm: Table
    branches: Annotated[list[Branch], Field(min_length=BRANCH_COUNT, max_length=BRANCH_COUNT)]
    hysteresis_v: Table
    hysteresis_width_soc: Annotated[float, Field(ge=0.01, le=1)]
    # How far to trust the model: standard deviations, which tune the estimator.
    rest_error_v: Table
    load_error_share: Table
    curve_error_v: Annotated[float, Field(ge=0, le=0.2)] = 0.0
    capacity_scatter: Annotated[float, Field(ge=0, le=0.1)]
    capacity_error: Annotated[float, Field(gt=0, le=0.1)]

    @model_validator(mode="after")
    def _check_shapes(self) -> Self:
        for name in ("soc", "ocv_v", "table_soc", "table_temperature_c"):
            if any(second <= first for first, second in pairwise(getattr(self, name))):
                raise ValueError(f"each value of {name} must be above the one before")
        if len(self.ocv_v) != len(self.soc) or self.soc[0] > 0 or self.soc[-1] < 1:
            raise ValueError("soc must reach from 0 to 1, with one ocv_v for each")
        rows, columns = len(self.table_temperature_c), len(self.table_soc)
        for name, table in self._tables().items():
            if [len(row) for row in table] != [columns] * rows:
                raise ValueError(f"{name} must have {rows} rows of {columns} values")
        if any({len(b.knee_a), len(b.lag_soc_per_a)} != {rows} for b in self.branches):
            raise ValueError(f"knee_a and lag_soc_per_a must have {rows} values")
        return self

    def _tables(self) -> dict[str, Table]:
        return {
            "ohmic_ohm": self.ohmic_ohm,
            **{
                f"branches.{n}.resistance_ohm": b.resistance_ohm
                for n, b in enumerate(self.branches)
            },
            "hysteresis_v": self.hysteresis_v,
            "rest_error_v": self.rest_error_v,
            "load_error_share": self.load_error_share,
        }

    def gains(self) -> Gains:
        """The model per unit of capacity, on the core's grids."""
        tables = np.log(list(self._tables().values()))
        tables[: 1 + BRANCH_COUNT] += np.log(self.capacity_ah)
        knees = np.log([branch.knee_a for branch in self.branches]) - np.log(self.capacity_ah)
        lags = np.log([b.lag_soc_per_a for b in self.branches]) + np.log(self.capacity_ah)
        gains = Gains(
            np.array(self.soc),
            np.array(self.ocv_v),
            tables,
            knees,
            lags,
            np.array([branch.time_constant_s for branch in self.branches]),
            self.hysteresis_width_soc,
        )
        return resampled(gains, np.array(self.table_temperature_c), np.array(self.table_soc))

    @property
    def resistance_ohm(self) -> float:
        """Of a 10 s discharge pulse of 1C, half full at 25 C."""
        return pulse_volts_per_c(self.gains()) / self.capacity_ah

    def scaled(self, capacity_ah: float, resistance_ohm: float | None = None) -> "CellModel":
        """The model for a cell of another size, and of another `resistance_ohm` if given."""
        size = capacity_ah / self.capacity_ah
        drop = 1.0 if resistance_ohm is None else resistance_ohm * size / self.resistance_ohm

        def times(values: list[float], factor: float) -> list[float]:
            return [value * factor for value in values]

        branches = [
            Branch(
                time_constant_s=branch.time_constant_s,
                resistance_ohm=[times(row, drop / size) for row in branch.resistance_ohm],
                knee_a=times(branch.knee_a, size),
                lag_soc_per_a=times(branch.lag_soc_per_a, drop / size),
            )
            for branch in self.branches
        ]
        ohmic_ohm = [times(row, drop / size) for row in self.ohmic_ohm]
        changes = {"capacity_ah": capacity_ah, "ohmic_ohm": ohmic_ohm, "branches": branches}
        return self.model_copy(update=changes)

    def as_json(self) -> str:
        """Indented, with each row of numbers on one line."""
        text = json.dumps(self.model_dump(), indent=1)
        rows = re.compile(r"\[\n[-+\d.e,\s]+\]")
        return rows.sub(lambda row: f"[{' '.join(row[0][1:-1].split())}]", text) + "\n"


def load_cell_model(path: Path) -> CellModel:
    try:
        document = _parse_json(read_text(path, MAX_FILE_BYTES))
    except json.JSONDecodeError as error:
        raise InputError(path, f"This is not JSON: {error.msg}.", REFIT, error.lineno) from error
    except (RecursionError, ValueError) as error:
        raise InputError(path, "This is no cell model.", REFIT) from error
    version = document.get("version") if isinstance(document, dict) else None
    if not re.fullmatch(r"\d{1,9}(\.0)?", str(version)):
        raise InputError(path, "This is no cell model: it has no version.", REFIT)
    if float(str(version)) > FORMAT_VERSION:
        problem = f"It has format version {version}; this Cellward reads up to {FORMAT_VERSION}."
        raise InputError(path, problem, "Upgrade Cellward.")
    try:
        return validate_as_meant(CellModel, document)
    except ValidationError as error:
        first = error.errors()[0]
        place = ".".join(map(str, first["loc"])) or "The model"
        problem = f"{place}: {first['msg'].removeprefix('Value error, ')}."
        raise InputError(path, problem, REFIT) from error


def _parse_json(text: str) -> Any:
    try:
        return json.loads(text)
    except json.JSONDecodeError:
        text = COMMENT_LINE.sub("", CODE_FENCE.sub("", text))
        # Curly quotes within a name are its own, unless they stand in for the plain ones.
        text = plain_text(text) if '"version"' not in text else text.replace("\xa0", " ")
        return json.loads(TRAILING_COMMA.sub("", text))


def builtin_model(chemistry: Chemistry) -> CellModel:
    file = resources.files("cellward.model") / "builtin" / f"{chemistry}.json"
    return CellModel.model_validate_json(file.read_bytes())
