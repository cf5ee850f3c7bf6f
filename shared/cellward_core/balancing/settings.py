"""The balancer that a pack has, and its rule."""

from cellward_core.setting import choice, setting


class BalancingSettings:
    """Balancing"""

    balancer = choice(
        ("none", "bleed", "neighbour", "cell_to_string", "cell_to_cell"), 1, "The hardware fitted"
    )
    balance_current_ma = setting(1, 20_000, 100, "What one channel draws from the cell that gives")
    balance_efficiency_ppm = setting(
        100_000, 1_000_000, 850_000, "The share of energy that an active equaliser delivers"
    )
    balance_settle_ms = setting(0, 900, 25, "Pause in balancing before each measurement")
