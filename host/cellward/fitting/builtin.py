"""Refit the built-in models from the measured cells: `make models`."""

import json
import os
import sys
from dataclasses import dataclass
from pathlib import Path

from cellward.errors import InputError
from cellward.files import read_text
from cellward.fitting.fit import fit
from cellward.logs.read import read_log
from cellward.model.cell_model import CellModel, Chemistry
from cellward.outputs import all_or_nothing

FOLDER = Path(__file__).resolve().parent.parent / "model" / "builtin"
# A built-in model always serves another cell than it was fitted to.
CAPACITY_ERROR = 0.05


@dataclass(frozen=True)
class Source:
    folder: str
    name: str
    curve_error_v: float


SOURCES: dict[Chemistry, Source] = {
    "lfp": Source("a123_26650", "Built-in LFP (A123 26650)", 0.008),
    "nmc": Source("lg_18650hg2", "Built-in NMC (LG 18650HG2)", 0.07),
    "nca": Source("panasonic_18650pf", "Built-in NCA (Panasonic 18650PF)", 0.07),
}


def refit(chemistry: Chemistry, reference: Path) -> CellModel:
    source = SOURCES[chemistry]
    folder = reference / "data" / "cells" / source.folder
    manifest = json.loads(read_text(folder / "manifest.json"))
    logs = [read_log(folder / file["file"]) for file in manifest["files"] if file["role"] == "fit"]
    changes = {
        "chemistry": chemistry,
        "credit": f"Fitted to a resampled selection from {manifest['source']}. That data is "
        "licensed under CC BY 4.0, https://creativecommons.org/licenses/by/4.0/.",
        "capacity_error": CAPACITY_ERROR,
        "curve_error_v": source.curve_error_v,
    }
    model = fit(logs, manifest["reference_capacity_ah"], source.name).model
    return model.model_copy(update=changes)


def main() -> None:
    reference = Path(os.environ.get("CELLWARD_REFERENCE") or "../shared")
    if not (reference / "data" / "cells").is_dir():
        remedy = "Set CELLWARD_REFERENCE to the folder that holds data/cells."
        raise InputError(reference, "The measured cells are not here.", remedy)
    with all_or_nothing() as outputs:
        for chemistry in SOURCES:
            outputs.write(FOLDER / f"{chemistry}.json", refit(chemistry, reference).as_json())


if __name__ == "__main__":
    try:
        main()
    except InputError as error:
        print(error, file=sys.stderr)
        sys.exit(2)
