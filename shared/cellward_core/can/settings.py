"""Whom the pack talks to over CAN."""

from cellward_core.setting import choice, optional


class CanSettings:
    """CAN"""

    can_protocol = choice(
        ("none", "pylontech", "sma", "victron", "elcon", "cellward"), 0, "The frames to send"
    )
    can_timeout_ms = optional(
        600_000, 0, "Time without a frame from the other side that is a fault"
    )
