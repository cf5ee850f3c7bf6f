"""Sixteen unequal cells simulated by PyBaMM, which shares no equation or constant with Cellward.

The model is fitted to a slow test and one drive of a nominal cell. The pack then takes another
load, from an unknown SOC, through sensors with noise and offsets. The cell is the LG M50 of Chen
et al. 2020, in the single particle model with electrolyte.
"""

import os
from dataclasses import replace
from pathlib import Path

import numpy as np
from figure import Figure

from cellward.fitting.fit import fit
from cellward.logs.log import Log
from cellward.replay.cell_settings import bms_for_cell
from cellward.replay.replay import replay_log
from cellward.simulation.plant import pack_soc
from cellward.simulation.sensors import CELL_ERRORS_V, Channels, current_errors_a

CELLS = 16
WEAKEST = 6
SETTLING_S = 600


class Cell:
    """`size` scales the electrodes' area, and so the capacity; `contact_ohm` adds resistance."""

    def __init__(self):
        os.environ["PYBAMM_DISABLE_TELEMETRY"] = "true"
        import pybamm

        self.pybamm = pybamm
        self.values = pybamm.ParameterValues("Chen2020")
        self.capacity_ah = float(
            pybamm.lithium_ion.ElectrodeSOHSolver(self.values).solve(self._inventory())[
                "Capacity [A.h]"
            ]
        )

    def _inventory(self):
        symbols = self.pybamm.LithiumIonParameters()
        named = {"Q_n": symbols.n.Q_init, "Q_p": symbols.p.Q_init}
        named["Q_Li"] = symbols.Q_Li_particles_init
        return {name: self.values.evaluate(symbol) for name, symbol in named.items()}

    def voltage_v(self, steps, soc, size=1.0, contact_ohm=0.0, row_s=1):
        """At the end of each row. `steps` holds currents, positive when charging, and durations."""
        pybamm = self.pybamm
        values = self.values.copy()
        values.set_initial_state(soc)
        values["Electrode width [m]"] *= size
        values["Contact resistance [Ohm]"] = contact_ohm
        values["Current function [A]"] = "[input]"
        values["Lower voltage cut-off [V]"], values["Upper voltage cut-off [V]"] = 2.0, 4.6
        model = pybamm.lithium_ion.SPMe({"contact resistance": "true"})
        simulation = pybamm.Simulation(model, parameter_values=values)
        simulation.build(inputs={"Current function [A]": 0.0})
        pieces, solution = [], None
        for current_a, duration_s in steps:
            solution = simulation.solver.step(
                solution,
                simulation.built_model,
                duration_s,
                inputs={"Current function [A]": -current_a},
                t_interp=np.arange(0, duration_s + 1, row_s, dtype=float),
                save=False,
            )
            pieces.append(solution["Voltage [V]"].entries[1:])
        return np.concatenate(pieces)


def rows(steps, row_s=1):
    current_a = np.concatenate([np.full(length_s // row_s, one_a) for one_a, length_s in steps])
    return row_s * np.arange(1.0, len(current_a) + 1), current_a


def drive(seed, charge_ah, lengths_s):
    """Random steps of discharge, rest and braking that take this charge."""
    random = np.random.default_rng(seed)
    steps = []
    while sum(one_a * length_s for one_a, length_s in steps) > -3600 * charge_ah:
        current_a = random.choice([-7.5, -5, -4, -2.5, -1, 0, 2]) * random.uniform(0.8, 1.1)
        steps.append((float(current_a), int(random.integers(*lengths_s))))
    return steps


def fitted_model(cell):
    def log(name, steps, row_s):
        time_s, current_a = rows(steps, row_s)
        cell_v = cell.voltage_v(steps, 1.0, row_s=row_s)[:, None]
        return Log(Path(name), time_s, current_a, cell_v, np.full_like(cell_v, 25.0))

    slow_a, slow_s = cell.capacity_ah / 25, 25 * 3600 - 300
    slow = [(0.0, 600), (-slow_a, slow_s), (0.0, 3600), (slow_a, slow_s), (0.0, 3600)]
    ride = [(0.0, 60), (-2.5, 300), *drive(1, 0.87 * cell.capacity_ah, (2, 16)), (0.0, 900)]
    return fit([log("slow.csv", slow, 60), log("drive.csv", ride, 1)]).model


def figures(reference: Path, models: Path) -> list[Figure]:
    """Needs neither the reference material nor the models of the measured cells."""
    cell = Cell()
    model = fitted_model(cell)
    random = np.random.default_rng(2)
    size = random.uniform(0.95, 1.03, CELLS)
    size[WEAKEST] = 0.9
    first_soc = random.uniform(0.86, 0.94, CELLS)
    contact_ohm = random.uniform(0, 0.008, CELLS)
    steps = [(0.0, 30), *drive(3, 3.3, (60, 240)), (0.0, 900), (2.5, 4400), (0.0, 900)]
    steps += [*drive(4, 2.5, (60, 240)), (0.0, 600)]

    time_s, current_a = rows(steps)
    cell_v = np.column_stack(
        [cell.voltage_v(steps, *one) for one in zip(first_soc, size, contact_ohm, strict=True)]
    )
    capacity_ah = size * cell.capacity_ah
    true_soc = first_soc + np.cumsum(current_a)[:, None] / 3600 / capacity_ah
    truth = Log(Path("pack.csv"), time_s, current_a, cell_v, np.full((len(time_s), 1), 25.0))
    sensed = replace(
        truth,
        cell_v=Channels(CELLS, CELL_ERRORS_V, random).read(cell_v),
        current_a=Channels(1, current_errors_a(5), random).read(current_a[:, None])[:, 0],
    )
    replay = replay_log(sensed, bms_for_cell(model, CELLS))

    judged = time_s > SETTLING_S
    found = []
    for name, column, most_rms, true in (
        ("pack", "soc", 1, pack_soc(true_soc, capacity_ah)),
        ("cell", "cell{}_soc", 1.5, true_soc),
    ):
        error = np.abs(replay[column] - true)[judged]
        covered = 100 * float(np.mean(error <= replay[f"{column}_bound"][judged]))
        found += [
            _at_most(
                f"{name} SOC, RMS error in points", 100 * np.sqrt(np.mean(error**2)), most_rms
            ),
            _at_most(f"{name} SOC, worst error in points", 100 * error.max(), 3),
            Figure(f"PyBaMM {name} SOC, % inside the bound", covered, "at least 90", covered >= 90),
        ]
    error = np.abs(replay["cell{}_soh"][-1] * model.capacity_ah - capacity_ah) / cell.capacity_ah
    named = float(replay["weakest_cell"][-1])
    return [
        *found,
        _at_most("cell capacity, mean error in %", 100 * error.mean(), 2),
        Figure("PyBaMM weakest cell", named, f"{WEAKEST + 1}", named == WEAKEST + 1),
    ]


def _at_most(name, value, most):
    return Figure(f"PyBaMM {name}", float(value), f"at most {most}", bool(value <= most))
