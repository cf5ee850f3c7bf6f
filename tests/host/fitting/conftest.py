"""Logs to fit: simulated ones, whose truth is known, and the measured `fit` files."""

import json
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest

from cellward.logs.log import Log
from cellward.logs.read import read_log
from cellward.model.cell_model import builtin_model
from cellward.simulation.plant import Cells, Plant

FOLDERS = {"lfp": "a123_26650", "nmc": "lg_18650hg2", "nca": "panasonic_18650pf"}


class Bench:
    """A cycler with a simulated cell. Its curve may be moved, to make another cell of it."""

    def __init__(self, chemistry="nmc", capacity_ah=3.0, top_v=None, cells=1):
        model = builtin_model(chemistry)
        soc = np.linspace(0, 1, 201)
        ocv_v = np.interp(soc, model.soc, model.ocv_v)
        if top_v:
            ocv_v += (top_v - 0.012 - ocv_v[-1]) * soc**2
        self.model = model.model_copy(update={"soc": soc.tolist(), "ocv_v": ocv_v.tolist()})
        self.capacity_ah, self.cells = capacity_ah, cells

    def log(self, name, soc, step_s, rate_c):
        plant = Plant(self.model, Cells(self.cells, self.capacity_ah, soc))
        current_a = np.r_[0, rate_c] * self.capacity_ah
        truth = plant.run(step_s, current_a)
        time_s = step_s * np.arange(len(current_a), dtype=float)
        return Log(Path(name), time_s, current_a, truth.cell_v.round(4), truth.temperature_c)

    def slow(self):
        return self.log("slow", 1.0, 60, np.repeat([-0.05, 0, 0.05, 0], [1200, 60, 1200, 60]))

    def drive(self, soc=1.0, to=0.1, seed=0, step_s=2.0, name="drive"):
        levels = np.random.default_rng(seed).choice([-2, -1, -0.5, -0.2, 0, 0.5], 3000)
        rate_c = np.repeat(levels, round(16 / step_s))
        rows = np.argmax(soc + np.cumsum(rate_c) * step_s / 3600 < to)
        rate_c[: round(32 / step_s)] = -0.5
        return self.log(name, soc, step_s, rate_c[:rows])


class Measured:
    def __init__(self, folder):
        self.folder = folder
        manifest = json.loads((folder / "manifest.json").read_text())
        self.capacity_ah = manifest["reference_capacity_ah"]
        self.files = {
            file["file"].removesuffix(".csv.gz"): file
            for file in manifest["files"]
            if file["role"] == "fit"
        }

    def log(self, name):
        return read_log(self.folder / self.files[name]["file"])

    def from_soc(self, name, soc):
        """The log from where it first is under load below this SOC."""
        log = self.log(name)
        below = self.files[name]["soc0"] + log.ah / self.capacity_ah <= soc
        first = np.argmax(below & (log.current_a < -0.03 * self.capacity_ah))
        columns = ("time_s", "current_a", "cell_v", "temperature_c", "ah")
        return replace(log, **{name: getattr(log, name)[first:] for name in columns})


@pytest.fixture(scope="session")
def bench():
    return cache(Bench)


@pytest.fixture(scope="session")
def measured(reference):
    return lambda chemistry: Measured(reference / "data" / "cells" / FOLDERS[chemistry])
