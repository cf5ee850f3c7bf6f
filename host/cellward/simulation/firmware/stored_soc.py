"""What a scenario's `stored_soc` leaves in the board's flash."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from cellward.simulation.tiers.tier import Tier


def stored_pieces(tier: "Tier") -> dict[str, bytes]:
    return {}
