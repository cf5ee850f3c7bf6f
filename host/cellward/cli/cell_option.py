"""What `--cell` names: a fitted model's file, or a built-in model."""

from pathlib import Path
from typing import TYPE_CHECKING, get_args

from cellward.errors import InputError

if TYPE_CHECKING:
    from cellward.model.cell_model import CellModel


def chosen_model(cell: str, capacity_ah: float | None) -> "CellModel":
    from cellward.model.cell_model import Chemistry, builtin_model, load_cell_model
    from cellward.model.tables import compile_tables
    from cellward.pack.layout import chemistry_name
    from cellward.replay.cell_settings import check_capacity

    if capacity_ah is not None:
        check_capacity(capacity_ah, "--capacity-ah")
    for chemistry in get_args(Chemistry):
        if chemistry == chemistry_name(cell) and not Path(cell).is_file():
            if capacity_ah is None:
                problem = "A built-in model needs the capacity of your cell."
                raise InputError(f"--cell {cell}", problem, "Add --capacity-ah.")
            return builtin_model(chemistry).scaled(capacity_ah)
    if not Path(cell).exists():
        remedy = "Give a file from `cellward fit`, or a built-in model: lfp, nmc or nca."
        raise InputError(cell, "There is no such cell model.", remedy)
    model = load_cell_model(Path(cell))
    model = model if capacity_ah is None else model.scaled(capacity_ah)
    check_capacity(model.capacity_ah, cell)
    try:
        compile_tables(model)
    except InputError as error:
        raise InputError(cell, error.problem, error.remedy) from error
    return model
