"""How a simulated cell of each chemistry behaves, per unit of capacity.

Fitted to one warm and two cold drive cycles of each cell behind the built-in models (see NOTICE).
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
    "lfp": Dynamics(0.0216, 3640, 2.21, 4270, 4.25, 0.0105, 53.6, 4740, 6780, 0.0119, 70.6),
    "nmc": Dynamics(0.0528, 1590, 7.0, 9410, 1.07, 0.0141, 55.9, 1840, 5200, 0.00935, 42.3),
    "nca": Dynamics(0.0741, 2620, 1.17, 4960, 1.11, 0.0058, 19.3, 9330, 2890, 0.00232, 29.4),
}
