"""The balancer that a pack has, and its rule."""

from cellward_core.ranges import MAX_CELLS
from cellward_core.setting import choice, flag, setting, temperature


class BalancingSettings:
    """Balancing"""

    balancer = choice(
        ("none", "bleed", "neighbour", "cell_to_string", "cell_to_cell"), 1, "The hardware fitted"
    )
    balance_rule = choice(("top", "capacity", "soc", "voltage"), 0, "What is made level")
    balance_current_ma = setting(1, 20_000, 100, "What one channel draws from the cell that gives")
    balance_efficiency_ppm = setting(
        100_000, 1_000_000, 850_000, "The share of energy that an active equaliser delivers"
    )
    balance_settle_ms = setting(0, 900, 25, "Pause in balancing before each measurement")
    balance_band_ppm = setting(100, 100_000, 3000, "A surplus of this much SOC is left alone")
    balance_band_mv = setting(2, 500, 15, "The voltage rule starts this far above the lowest cell")
    balance_neighbours = flag(0, "Two neighbouring channels may be on at once")
    balance_channels = setting(1, MAX_CELLS, MAX_CELLS, "The most channels that may be on at once")
    balance_hot_mc = temperature(50_000, "A cell hotter than this stops balancing")
    balance_low_mv = setting(1500, 4500, 3000, "A cell below this stops balancing")
