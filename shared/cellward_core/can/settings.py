"""Whom the pack talks to over CAN."""

from cellward_core.setting import choice, flag, optional


class CanSettings:
    """CAN"""

    can_protocol = choice(
        ("none", "pylontech", "sma", "victron", "elcon", "cellward"), 0, "The frames to send"
    )
    can_timeout_ms = optional(
        600_000, 0, "Time without a frame from the inverter or vehicle that is a fault"
    )
    can_bit_rate = choice(("usual", "250k", "500k"), 0, "Usual is 250k for Elcon, otherwise 500k")
    can_padded = flag(0, "Pylontech: pad every frame to 8 bytes")
    can_coarse_voltage = flag(0, "Pylontech: send the pack's voltage in 0.1 V, not 0.01 V")
