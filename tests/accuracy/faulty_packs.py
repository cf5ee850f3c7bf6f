"""Simulated logs of a pack in daily use, with one fault or none, for `lab diagnose`."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from cellward.logs.log import Log
from cellward.model.cell_model import builtin_model
from cellward.simulation import kernel
from cellward.simulation.plant import MONTH_S, Plant, unequal_cells
from cellward.simulation.sensors import Sensors

CAPACITY_AH = 100
STEP_S = 60
FULL_V = {"lfp": 3.55, "nmc": 4.15, "nca": 4.15}
LEAK_DAY = 5


def pack_log(chemistry, count, seed, days=20, leak=0.0, resistance=1.0, capacity=1.0, lack=0.0):
    """The log, and the cell that has the fault. `leak` is SOC a day, from LEAK_DAY on.

    Each day has a ragged discharge to between 8 and 60 %, a rest, a charge that tapers until the
    first cell is full, and a rest. Nothing balances the cells.
    """
    random = np.random.default_rng(seed)
    model = builtin_model(chemistry).scaled(CAPACITY_AH)
    cells, bad = unequal_cells(count, CAPACITY_AH, 0.95, seed), int(random.integers(count))
    is_bad = np.arange(count) == bad
    cells = replace(
        cells,
        capacity_ah=cells.capacity_ah * np.where(is_bad, capacity, 1),
        resistance_scale=cells.resistance_scale * np.where(is_bad, resistance, 1),
        soc=cells.soc - lack * is_bad,
    )
    plant, parts = Plant(model, cells), []
    for day in range(days):
        if day == LEAK_DAY:
            plant.cells[bad, kernel.LEAK_PER_S] += leak * 30 / MONTH_S
        ambient_c, first = random.uniform(15, 30), len(parts)

        def run(current_a, rows, ambient_c=ambient_c):
            parts.append(plant.run(STEP_S, np.full(rows, float(current_a)), ambient_c))

        lowest = random.uniform(0.08, 0.6)
        while plant.cell_soc.min() > lowest:
            run(-random.choice([2, 10, 25, 50]) * random.uniform(0.7, 1), 4)
        run(0, 120)
        for current_a, rows in ((25, 3), (10, 2), (4, 3)):
            run(current_a, rows)
            while plant.cell_v.max() < FULL_V[chemistry] and plant.cell_soc.max() < 1:
                run(current_a, rows)
        run(0, max(86_400 // STEP_S - sum(len(one.step_s) for one in parts[first:]), 1))
    fields = {name: np.concatenate([vars(one)[name] for one in parts]) for name in vars(parts[0])}
    truth = replace(parts[0], **fields)
    sensed = Sensors(count, CAPACITY_AH, seed=seed).read(truth)
    readings = [values / 1000 for values in list(vars(sensed).values())[1:]]
    return Log(Path("pack.csv"), np.cumsum(truth.step_s), *readings), bad
