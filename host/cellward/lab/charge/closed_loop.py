"""One charge in the simulator, with the real core choosing the current."""

import json
import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from cellward.lab.charge.conditions import Conditions
from cellward.lab.document import PLOT_ONLY
from cellward.logs.log import Floats
from cellward.pack.pack_file import Pack
from cellward.simulation.scenario.outcome import run_trial
from cellward.simulation.scenario.reader import parse_trial
from cellward_core.charging.codes import FLOAT
from cellward_core.charging.methods import SLOWEST_HOURS
from cellward_core.faults import FAULTS, WARN

# Entries of `[settings]`, under the names that users write.
Lines = Mapping[str, str | int | float]

STEPS_PER_CHARGE = 400
# Beyond the time at the least current: for preheating, and for the taper.
PATIENCE_S = 4 * 3600
WORN_RESISTANCE = 1.3
COLD_FAULTS = ("charge_cold", "discharge_cold")


@dataclass(frozen=True)
class Curves:
    time_s: Floats
    current_a: Floats
    soc: Floats
    highest_v: Floats
    core_c: Floats


@dataclass(frozen=True)
class Charge:
    """The simulated pack's true values."""

    duration_s: float  # infinite where the charge never got there
    end_soc: float
    peak_temperature_c: float
    peak_current_a: float
    peak_cell_v: float
    faults: tuple[str, ...]  # those that derate or disconnect, but for the cold at the start
    within_limits: bool
    curves: Curves = field(metadata=PLOT_ONLY)


def least_current_a(pack: Pack, wanted: Conditions) -> float:
    """No method of the core asks for less."""
    return min(pack.model.capacity_ah / SLOWEST_HOURS, wanted.max_current_a)


def as_toml(lines: Lines) -> str:
    return "".join(f"{name} = {json.dumps(value)}\n" for name, value in lines.items())


def scenario_text(pack: Pack, wanted: Conditions, lines: Lines, worn: bool = False) -> str:
    """`worn` cells are unequal and more resistive, and their charger is slow to answer."""
    charge_as = 3600 * pack.model.capacity_ah * (wanted.end_soc - wanted.start_soc)
    step_s = min(max(charge_as / wanted.max_current_a / STEPS_PER_CHARGE, 1), 10)
    cells = f"scatter = 1\nresistance_scale = {WORN_RESISTANCE}\n" if worn else ""
    slow = ", delay_s = 2, lag_s = 5" if worn else ""
    thermal = f"[thermal]\ncooling_s = {wanted.cooling_s}\n\n" if wanted.cooling_s else ""
    return f"""version = 1
title = "A planned charge"
step_s = {step_s:.1f}
stored_soc = {wanted.start_soc}

[settings]
{as_toml(lines)}
[cells]
soc = {wanted.start_soc}
{cells}
{thermal}[weather]
ambient_c = {wanted.ambient_c}

[[phase]]
name = "charge"
duration_s = {round(charge_as / least_current_a(pack, wanted) + PATIENCE_S)}
until = "true.soc >= {wanted.end_soc}"
charger = {{ current_a = {wanted.max_current_a}{slow} }}

[[expect]]
name = "The charge gets there"
value = "true.soc"
measure = "end"
at_least = {wanted.end_soc}

[[expect]]
name = "The cells stay cool enough"
value = "true.cell_core_c"
at_most = {wanted.max_temperature_c}
"""


def simulate(pack: Pack, wanted: Conditions, lines: Lines, worn: bool = False) -> Charge:
    """The lines pass through the pack's own reader, so its ratings bound them."""
    trial = parse_trial(pack.path, scenario_text(pack, wanted, lines, worn), pack)
    outcome = run_trial(trial)
    recorded = outcome.recorded
    curves = Curves(
        recorded.time_s,
        recorded.line("true.current_a"),
        recorded.line("true.soc"),
        recorded["true.highest_cell_v"].highest[:, 0],
        recorded["true.cell_core_c"].highest.max(axis=1),
    )
    # Trickling on after the core has ended the charge is no way to get there.
    ended = recorded.line("charge_stage") >= FLOAT
    last = int(ended.argmax()) if ended.any() else len(ended) - 1
    curves = Curves(*(values[: last + 1] for values in vars(curves).values()))
    duration_s = math.inf
    if curves.soc[-1] >= wanted.end_soc:
        duration_s = float(np.interp(wanted.end_soc, curves.soc[-2:], curves.time_s[-2:]))
    grave = {fault.name for fault in FAULTS if fault.level > WARN} - set(COLD_FAULTS)
    faults = tuple(sorted({one.name for one in recorded.run.events if one.active} & grave))
    peak_c = float(curves.core_c.max())
    return Charge(
        duration_s,
        float(curves.soc.max()),
        peak_c,
        float(curves.current_a.max()),
        float(curves.highest_v.max()),
        faults,
        math.isfinite(duration_s) and peak_c <= wanted.max_temperature_c and not faults,
        curves,
    )
