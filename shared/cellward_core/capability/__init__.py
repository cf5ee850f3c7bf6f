"""What the pack can still do: its limits of current and power, its energy, and how long that lasts.

It reads the estimator's state and writes only its own and the status. docs/energy-and-power.md
explains the method.
"""
