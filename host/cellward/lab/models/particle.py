"""The single-particle model (Xiong 2020, 3.1), with diffusion solved by PyBaMM.

As in the book, the cell's own OCV is read at the particles' surface, so no electrode geometry is
needed. Diffusion is linear: PyBaMM solves one current step, and any log is a sum of such steps.
"""

import os
from functools import cache

import numpy as np
from scipy import constants
from scipy.optimize import nnls

from cellward.extras import require
from cellward.lab.models.circuits import ocv, ohmic
from cellward.lab.models.fractional import LADDER_S, RUNG
from cellward.lab.models.regression import Form, Shapes, Term
from cellward.lab.models.sample import Sample
from cellward.logs.log import Floats

PARTICLE, RADIAL_POINTS = "positive particle", 80
# In units of the diffusion time, which is the radius squared over the diffusivity.
MODES = np.exp(RUNG * np.arange(-24, -4))
# One of each for an electrode. The terminals cannot tell which is the positive.
DIFFUSION_TIMES = ("diffusion1_s", "diffusion2_s")
EXCHANGE_RATES = {"slow_exchange_rate_c": (0.02, 3.0), "fast_exchange_rate_c": (0.7, 50.0)}


@cache
def surface_lags() -> Floats:
    """How far each of MODES holds the surface from the mean, for a unit of SOC per unit of time."""
    os.environ["PYBAMM_DISABLE_TELEMETRY"] = "true"
    pybamm = require("pybamm", "physics", "The single-particle model")
    values = pybamm.ParameterValues("Chen2020")
    values["Current function [A]"] = 0.2
    radius_m = values["Positive particle radius [m]"]
    diffusion_s = radius_m**2 / values["Positive particle diffusivity [m2.s-1]"]
    model = pybamm.lithium_ion.SPM()
    simulation = pybamm.Simulation(
        model,
        parameter_values=values,
        submesh_types={**model.default_submesh_types, PARTICLE: pybamm.Uniform1DSubMesh},
        spatial_methods={**model.default_spatial_methods, PARTICLE: pybamm.FiniteVolume()},
        var_pts={**model.default_var_pts, "r_p": RADIAL_POINTS},
        solver=pybamm.IDAKLUSolver(rtol=1e-9, atol=1e-9),
    )
    times = np.r_[0, np.geomspace(2e-4, 1, 120)]
    solution = simulation.solve([0, diffusion_s], t_interp=times * diffusion_s)
    surface, mean = (
        solution[f"{name} concentration [mol.m-3]"](times * diffusion_s)
        for name in ("X-averaged positive particle surface", "Average positive particle")
    )
    lags = (surface - mean) / (mean[-1] - mean[0])
    return np.asarray(nnls(-np.expm1(-times[:, None] / MODES), lags, maxiter=5000)[0])


def lag_shares_s(diffusion_s: float) -> Floats:
    """Each rung's part in the lag of the surface SOC, per SOC a second."""
    distances = np.log(LADDER_S[:, None] / np.maximum(MODES * diffusion_s, LADDER_S[0])) / RUNG
    return np.asarray(np.maximum(1 - np.abs(distances), 0) @ surface_lags() * diffusion_s)


def _terms(sample: Sample, shapes: Shapes) -> list[Term]:
    rate_c = sample.current_a * sample.sluggishness / sample.capacity_ah
    shares_s = np.mean([lag_shares_s(shapes[name]) for name in DIFFUSION_TIMES], axis=0)
    lag_soc = sample.ladder_a @ shares_s * sample.sluggishness / (3600 * sample.capacity_ah)
    surface_soc = sample.soc + lag_soc
    # Electrodes are never quite full or empty.
    filled = 0.05 + 0.9 * np.clip(surface_soc, 0, 1)
    readiness = 2 * np.sqrt(filled * (1 - filled))
    thermal_v = constants.k * sample.temperature_k / constants.e
    reactions = [
        Term(None, 2 * thermal_v * np.arcsinh(rate_c / (2 * shapes[name] * readiness)))
        for name in EXCHANGE_RATES
    ]
    return [ocv(sample, surface_soc), ohmic(sample), *reactions]


SINGLE_PARTICLE = Form(
    "single_particle",
    "Single particle",
    _terms,
    dict.fromkeys(DIFFUSION_TIMES, (30.0, 1e5)) | EXCHANGE_RATES,
)
