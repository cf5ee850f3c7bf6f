"""Defaults for balancing that follow from the chemistry and the other settings."""

from collections.abc import Mapping

from cellward.model.cell_model import Chemistry
from cellward_core.balancing.codes import BLEED

# What about 3 mV of measuring error amounts to, near the top of the curve.
BANDS_PPM = {"lfp": 300, "nmc": 3000, "nca": 3000}
# Near a tenth of full: below that, no charge can be spared.
LOW_MV = {"lfp": 3150, "nmc": 3400, "nca": 3300}


def balancing_defaults(chemistry: Chemistry, values: Mapping[str, int]) -> dict[str, int]:
    defaults = {
        "balance_band_ppm": BANDS_PPM[chemistry],
        "balance_low_mv": max(LOW_MV[chemistry], values["cell_undervoltage_release_mv"]),
        "balance_hot_mc": min(values["balance_hot_mc"], values["discharge_hot_release_mc"]),
    }
    if values["balancer"] > BLEED:
        # Only a monitor chip's bleed switches mind their neighbours.
        defaults["balance_neighbours"] = 1
    return defaults
