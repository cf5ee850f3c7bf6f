"""The world as one record. Flags are 0 or 1. Current into the pack is positive."""

from collections.abc import Sequence
from typing import Annotated

import numpy as np
from numpy.typing import NDArray

from cellward.simulation.dynamics import Dynamics
from cellward.simulation.kernel import COLUMNS, Floats
from cellward.simulation.plant import CURVE_POINTS
from cellward_core.ranges import MAX_CELLS, MAX_TEMPERATURES

Whole = NDArray[np.int64]

# A larger parallel group is simulated as this many branches of several cells each.
MOST_BRANCHES = 8
SWITCH_COUNT = 5
NOISE_SAMPLES = 1 << 16
# A charger's longest delay holds this many sets of limits, at one for every `LIMITS_APART_MS`.
LIMITS_KEPT = 8192
LIMITS_APART_MS = 80
NEVER_MS = 1 << 60

# `World.channels`, and the fields of Readings that the first ones feed.
CURRENT, PACK, BUS, AMBIENT, POSITIVE_CHASSIS, NEGATIVE_CHASSIS, INJECTED, SWITCHES = range(8)
PATHS_OPEN, BALANCED, FAN_TURNING, CHARGER_PRESENT, CHARGER_OUTPUT, CAN_AGE = range(8, 14)
CHANNEL_FIELDS = (
    "current_ma",
    "pack_mv",
    "bus_mv",
    "ambient_mc",
    "positive_chassis_mv",
    "negative_chassis_mv",
    "injected_ua",
    "switches_closed",
    "paths_open",
    "balanced_ms",
    "fan_turning",
    "charger_present",
    "charger_mv",
    "can_age_ms",
)
FIRST_THERMISTOR = len(CHANNEL_FIELDS)
MOST_CHANNELS = FIRST_THERMISTOR + MAX_TEMPERATURES + MAX_CELLS
# `Channel.failure`
WORKS, LOST, STUCK, FORCED = range(4)
# `Tap.state`
SOUND, HOLDING, FLOATING = range(3)


class Group:
    """Cells in parallel: one cell, as the controller sees it."""

    # Rows as in `kernel`, and as they were before the step.
    branches: Annotated[Floats, float, MOST_BRANCHES, COLUMNS]
    before: Annotated[Floats, float, MOST_BRANCHES, COLUMNS]
    branch_a: Annotated[Floats, float, MOST_BRANCHES]
    branch_ohm: Annotated[Floats, float, MOST_BRANCHES]
    # Over the step, the group's voltage is source_v + step_ohm * its current.
    source_v: float
    step_ohm: float
    ohmic_ohm: float
    joint_ohm: float
    leak_a: float
    soc: float
    capacity_ah: float
    # Between its taps, as with the balancer paused.
    voltage_v: float

    heat_w: float
    outside_heat_w: float
    heat_capacity_j_per_k: float
    cooling_w_per_k: float
    warmer_c: float
    core_c: float
    surface_c: float

    calendar_loss: float
    # The loss by cycling, to the power of 1 over its exponent, so that it adds up.
    cycle_stress: float
    capacity_left: float

    gives: int
    takes: int
    # Into the group while the channels are on.
    balance_a: float
    given_ah: float
    taken_ah: float
    giving_s: float


class Tap:
    state: int
    # How far above its cell's terminal it floats; at an end, what the end cell's input holds.
    offset_v: float
    held_v: float


class Channel:
    """A sensor, in V, A or C. It reports `scale` times that."""

    gain: float
    offset: float
    noise: float
    resolution: float
    deadband: float
    scale: float
    failure: int
    forced: float
    drift: float
    reading: int


class Switches:
    """Bits are those of `switching.codes`."""

    kind: int
    ordered: int
    moved: int
    welded: int
    stuck_open: int
    closed: int
    # Something else carries the current past them.
    bypassed: int
    due_ms: Annotated[Whole, int, SWITCH_COUNT]
    closing_ms: int
    opening_ms: int
    # The bus as a share of the pack when the main switch last closed.
    closing_share: float


class Bus:
    voltage_v: float
    capacitance_f: float
    precharge_ohm: float
    bleed_s: float  # siemens, as are the other conductances
    short_s: float
    # Below the knee a load fades like a resistor. Nothing drives the bus past the ceiling.
    knee_v: float
    ceiling_v: float


class Load:
    """Its pattern's current, or a power, or a conductance."""

    row: int
    changes_ms: int
    power_w: float
    conductance_s: float
    obeys: int
    only_while_charge_blocked: int
    # For the present step; negative where it feeds the pack.
    wanted_a: float


class Charger:
    row: int
    changes_ms: int
    solar: int
    own_v: float
    error_v: float
    obeys: int
    delay_ms: int
    lag_s: float
    on_can: int
    failed: int
    available_a: float
    # The limits on their way to it, as rows of time, voltage and current, and its lagging copies.
    sent: Annotated[Floats, float, LIMITS_KEPT, 3]
    sent_count: int
    heard_count: int
    limit_v: float
    limit_a: float
    # For the present step.
    output_v: float
    output_a: float


class Weather:
    mean_c: float
    mean_c_per_s: float
    swing_c: float
    clouds: float
    start_s: float
    air_c: float


class Orders:
    """What the controller last asked for, besides switches and balancing channels."""

    charge_allowed: int
    charge_limit_a: float
    discharge_limit_a: float
    fan_on: int
    heater_on: int
    ac_heating_a: float
    wire_test: int
    insulation_test: int


class Balancer:
    kind: int
    current_a: float
    # A bleed resistor draws `current_a` at this voltage.
    rated_v: float
    efficiency: float
    duty: float
    lead_ohm: float
    # What is left, at the measurement, of the drop in the leads.
    unsettled: float


class Insulation:
    method: int
    positive_s: float
    negative_s: float
    divider_s: float
    test_s: float


class World:
    time_ms: int
    cell_count: int
    branch_count: int
    thermistor_count: int
    kind: Dynamics
    curve: Annotated[Floats, float, CURVE_POINTS]
    groups: Annotated[Sequence[Group], Group, MAX_CELLS]
    taps: Annotated[Sequence[Tap], Tap, MAX_CELLS + 1]
    channels: Annotated[Sequence[Channel], Channel, MOST_CHANNELS]
    touched: Annotated[Whole, int, MAX_TEMPERATURES]
    noise: Annotated[Floats, float, NOISE_SAMPLES]
    noise_state: int
    switches: Switches
    bus: Bus
    load: Load
    charger: Charger
    weather: Weather
    orders: Orders
    balancer: Balancer
    insulation: Insulation

    ageing: float
    heater_w: float
    heater_stuck: int
    fan_cooling: float
    fan_stuck: int
    can_silent: int
    can_heard_ms: int

    current_a: float
    pack_v: float
    charged_ah: float
    discharged_ah: float
    # Since the last measurement.
    measured_ms: int
    passed_as: float
    balanced_ms: float
    conducted: int
