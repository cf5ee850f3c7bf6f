"""Runs the CSV step lists of `lab protocol` on the simulated cell, as a cycler would."""

import csv
import io
from itertools import groupby
from pathlib import Path

import numpy as np

from cellward.lab.protocol.plan import plan_tests
from cellward.lab.protocol.schedule import as_csv
from cellward.lab.protocol.subject import Subject
from cellward.logs.log import Log
from cellward.model.cell_model import builtin_model
from cellward.pack.ratings import Ratings
from cellward.simulation.plant import Cells, Plant

FINEST_S = 0.05


def subject(chemistry, capacity_ah, discharge_c=6.0, charge_c=3.0):
    voltages_v = (3.65, 2.5) if chemistry == "lfp" else (4.25, 2.8)
    ratings = Ratings(*voltages_v, charge_c * capacity_ah, discharge_c * capacity_ah)
    return Subject(builtin_model(chemistry).scaled(capacity_ah), ratings, [])


class Cycler:
    """`thinning` logs less often than asked, which keeps tests quick."""

    def __init__(self, cell, soc=0.5, thinning=1, **traits):
        self.plant = Plant(cell.model, Cells(1, cell.capacity_ah, soc, **traits))
        self.cell, self.thinning, self.removed_ah = cell, thinning, 0.0

    def test(self, name, temperature_c=25.0):
        (planned,) = plan_tests(self.cell, [name], [temperature_c]).tests
        return self.run(as_csv(planned.steps), planned.file)

    def run(self, text, name):
        self.rows = [(0.0, 0.0, self.plant.cell_v[0], self.plant.temperature_c[0])]
        steps = [
            {key: v if key in ("action", "remark") else float(v) for key, v in row.items() if v}
            for row in csv.DictReader(io.StringIO(text))
        ]
        for _, group in groupby(steps, key=lambda step: step.get("loop")):
            group = list(group)
            for step in group * int(group[0]["repeats"]):
                if self._step(step) and step["limit_ends_loop"]:
                    break
        step_s, current_a, voltage_v, temperature_c = np.array(self.rows).T
        noise_v = np.random.default_rng(0).normal(0, 1e-4, len(step_s))
        cell_v = (voltage_v + noise_v)[:, None]
        return Log(Path(name), np.cumsum(step_s), current_a, cell_v, temperature_c[:, None])

    def _step(self, step):
        """True if it ended at its voltage limit."""
        if step["action"] == "impedance":
            return False
        plant, left_s = self.plant, step.get("until_s", np.inf)
        every_s = step["log_every_s"] * (self.thinning if step["log_every_s"] >= 1 else 1)
        every_s = every_s if step["action"] != "power" else step["log_every_s"]
        current_a, step_s = step.get("current_a", 0.0), min(every_s, 1.0)
        while left_s > 1e-6:
            step_s = min(step_s, left_s)
            if "until_removed_ah" in step:
                to_go_s = (self.removed_ah - step["until_removed_ah"]) * 3600 / current_a
                if to_go_s < 1e-3:
                    break
                step_s = min(step_s, to_go_s)
            before = plant.cells.copy()
            current_a = self._pass(step, step_s, current_a, before)
            limited = (plant.cell_v[0] - step.get("until_v", np.nan)) * current_a >= 0
            if limited and step_s > FINEST_S:
                plant.cells[:] = before
                every_s = step_s = step_s / 4
                continue
            self.rows.append((step_s, current_a, plant.cell_v[0], plant.temperature_c[0]))
            self.removed_ah -= current_a * step_s / 3600
            if limited:
                return True
            if current_a <= step.get("until_a", -np.inf):
                self.removed_ah = 0.0
                break
            left_s, step_s = left_s - step_s, min(2 * step_s, every_s)
        return False

    def _pass(self, step, step_s, current_a, before):
        plant = self.plant

        def voltage_at(trial_a):
            plant.cells[:] = before
            plant.step(step_s, trial_a, step["temperature_c"])
            return plant.cell_v[0]

        if step["action"] == "power":
            current_a = step["power_w"] / plant.cell_v[0]
            for _ in range(1 if step["log_every_s"] >= 1 else 5):
                current_a = step["power_w"] / max(voltage_at(current_a), step["until_v"] / 2)
        elif step["action"] == "voltage":
            low_a, high_a = 0.0, current_a
            for _ in range(12):
                current_a = (low_a + high_a) / 2
                above = voltage_at(current_a) > step["voltage_v"]
                low_a, high_a = (low_a, current_a) if above else (current_a, high_a)
        voltage_at(current_a)
        return current_a
