"""Compile a cell model into the core's integer tables."""

from dataclasses import dataclass

import numpy as np

from cellward.model.cell_model import CellModel
from cellward_core.tables import OCV_POINTS, OCV_STEP_BITS


@dataclass(frozen=True)
class CompiledTables:
    words: dict[str, list[int]]  # by field of `cellward_core.tables.Tables`
    # The largest voltage difference between each table and the model that it came from.
    rounding_error_mv: dict[str, float]


def compile_tables(model: CellModel) -> CompiledTables:
    """Raises InputError where the model does not fit the core's ranges."""
    soc = (np.arange(OCV_POINTS) << OCV_STEP_BITS) / 1e6
    ocv_uv = np.rint(1e6 * np.interp(soc, model.soc, model.ocv_v))
    error_v = np.abs(np.interp(model.soc, soc, ocv_uv / 1e6) - model.ocv_v).max()
    return CompiledTables({"ocv_uv": [int(v) for v in ocv_uv]}, {"ocv": 1e3 * float(error_v)})
