"""How a simulated cell of each chemistry behaves, per unit of capacity.

Fitted to a warm and a cold drive cycle of each cell behind the built-in models (see NOTICE).
"""

from typing import NamedTuple


class Dynamics(NamedTuple):
    """Values at 25 C. Each `_k` is an activation energy over the gas constant."""

    ohmic_v_per_c: float
    ohmic_k: float
    exchange_c: float  # Butler-Volmer exchange current when half full, as a C-rate
    exchange_k: float
    double_layer_s: float
    electrolyte_v_per_c: float
    electrolyte_s: float
    diffusion_s: float  # particle radius squared over diffusivity
    transport_k: float
    hysteresis_v: float
    hysteresis_per_soc: float
    heat_capacity_j_per_k_ah: float = 16.0
    cooling_s: float = 400.0  # of a 3 Ah cell in a fan's draught; larger cells take longer


DYNAMICS = {
    "lfp": Dynamics(0.025, 2000, 3.0, 6000, 3.0, 0.02, 40, 4000, 4000, 0.02, 30),
    "nmc": Dynamics(0.05, 2000, 2.0, 6000, 3.0, 0.03, 40, 4000, 3000, 0.008, 30),
    "nca": Dynamics(0.07, 2000, 1.5, 6000, 3.0, 0.04, 40, 4000, 3000, 0.01, 30),
}
