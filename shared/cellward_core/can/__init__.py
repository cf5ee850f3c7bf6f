"""What the core decides about the CAN bus. The firmware packs the frames."""
