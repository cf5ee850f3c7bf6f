"""The measured cells' logs and fitted models."""

import json
from dataclasses import replace

from cellward.fitting.fit import fit
from cellward.logs.read import read_log
from cellward.model.cell_model import load_cell_model

CELLS = ("lg_18650hg2", "panasonic_18650pf", "a123_26650")


class MeasuredCell:
    def __init__(self, reference, name):
        self.folder = reference / "data" / "cells" / name
        self.manifest = json.loads((self.folder / "manifest.json").read_text())
        self.capacity_ah = self.manifest["reference_capacity_ah"]

    def logs(self, containing="", **wanted):
        """Those whose file name has this text, and whose manifest entry has these values."""
        return [
            read_log(self.folder / entry["file"])
            for entry in self.manifest["files"]
            if containing in entry["file"] and wanted.items() <= entry.items()
        ]

    def true_soc(self, log):
        entry = next(entry for entry in self.manifest["files"] if entry["file"] == log.path.name)
        return entry["soc0"] + log.ah / self.capacity_ah

    def model(self, models):
        """The fit of all its `fit` files, kept in the folder `models`."""
        path = models / f"{self.folder.name}.json"
        if not path.exists():
            path.write_text(fit(self.logs(role="fit"), self.capacity_ah).model.as_json())
        return load_cell_model(path)


def rows_of(log, rows):
    columns = ("time_s", "current_a", "cell_v", "temperature_c", "ah")
    present = {name: getattr(log, name) for name in columns if getattr(log, name) is not None}
    return replace(log, **{name: values[rows] for name, values in present.items()})
