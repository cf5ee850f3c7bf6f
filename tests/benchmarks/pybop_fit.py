"""Fit PyBaMM's Thevenin model with PyBOP, for fit_against_pybop.py. It runs in PyBOP's own venv.

Usage: python pybop_fit.py fit DATA.npz FITTED.json
       python pybop_fit.py predict DATA.npz FITTED.json VOLTAGE.npy
"""

import json
import os
import sys
from pathlib import Path

os.environ["PYBAMM_DISABLE_TELEMETRY"] = "true"

import numpy as np
import pybamm
import pybop

# The least, the first guess and the most.
UNKNOWNS = {
    "R0 [Ohm]": (1e-3, 0.02, 0.1),
    "R1 [Ohm]": (1e-4, 0.01, 0.1),
    "R2 [Ohm]": (1e-4, 0.01, 0.1),
    "tau1 [s]": (0.5, 10, 100),
    "tau2 [s]": (20, 200, 5000),
}


def simulator(data, unknowns):
    model = pybamm.equivalent_circuit.Thevenin(options={"number of rc elements": 2})
    # A drive starts full, and must be followed to its end.
    model.events = []
    soc, ocv_v = data["soc"], data["ocv_v"]
    values = model.default_parameter_values
    values.update(
        {
            "Cell capacity [A.h]": float(data["capacity_ah"]),
            "Initial SoC": 1.0,
            "Open-circuit voltage [V]": lambda at: pybamm.Interpolant(soc, ocv_v, at),
            "Entropic change [V/K]": 0,
            "Element-2 initial overpotential [V]": 0,
            "C1 [F]": pybamm.Parameter("tau1 [s]") / pybamm.Parameter("R1 [Ohm]"),
            "C2 [F]": pybamm.Parameter("tau2 [s]") / pybamm.Parameter("R2 [Ohm]"),
            **unknowns,
        }
    )
    dataset = pybop.Dataset(
        {
            "Time [s]": data["time_s"],
            "Current [A]": -data["current_a"],
            "Voltage [V]": data["voltage_v"],
        }
    )
    return pybop.pybamm.Simulator(model, parameter_values=values, protocol=dataset), dataset


def fit(data):
    unknowns = {
        name: pybop.Parameter(
            bounds=[least, most], initial_value=guess, transformation=pybop.LogTransformation()
        )
        for name, (least, guess, most) in UNKNOWNS.items()
    }
    simulated, dataset = simulator(data, unknowns)
    problem = pybop.Problem(simulated, pybop.RootMeanSquaredError(dataset))
    options = pybop.SciPyMinimizeOptions(method="L-BFGS-B", tol=1e-4)
    result = pybop.SciPyMinimize(problem, options).run()
    print(result)
    return {name: float(value) for name, value in result.best_inputs.items()}


def predict(data, fitted):
    return simulator(data, fitted)[0].solve()["Voltage [V]"].data


if __name__ == "__main__":
    job, data, fitted = sys.argv[1], dict(np.load(sys.argv[2])), Path(sys.argv[3])
    if job == "fit":
        fitted.write_text(json.dumps(fit(data)))
    else:
        np.save(sys.argv[4], predict(data, json.loads(fitted.read_text())))
