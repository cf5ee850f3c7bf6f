"""The scenario for a pack that comes without one."""

from cellward.pack.pack_file import Pack

NAME = "ordinary-days.toml"
# A night takes a third of the charge, and a clear day gives more than all of it back.
LOAD_C_RATE = 0.025
SOLAR_C_RATE = 0.2


def ordinary_days(pack: Pack) -> str:
    """The text of a scenario file."""
    capacity_ah, settings = pack.model.capacity_ah, pack.settings
    load_a = min(LOAD_C_RATE * capacity_ah, settings["discharge_overcurrent_ma"] / 2000)
    solar_a = min(SOLAR_C_RATE * capacity_ah, settings["charge_overcurrent_ma"] / 2000)
    load_a = min(load_a, solar_a * LOAD_C_RATE / SOLAR_C_RATE)
    return f"""version = 1
title = "Three ordinary days"
about = "A healthy pack on solar power, with a steady load. Copy this file to write your own."

[cells]
soc = 0.6
scatter = 1

[weather]
ambient_c = 20
daily_swing_c = 5
clouds = 0.3

[[phase]]
name = "days"
duration_days = 3
load = {{ current_a = {load_a:.3g} }}
charger = {{ solar_peak_a = {solar_a:.3g}, delay_s = 1, lag_s = 2 }}

[[expect]]
name = "No alarm is raised"
never = "any_fault"

[[expect]]
name = "The load is served"
from_min = 1
always = "discharge_allowed"
"""
