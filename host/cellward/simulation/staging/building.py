"""Make the world that a pack file and a scenario describe."""

import math
from typing import TypeVar

import numpy as np

from cellward.model.cell_model import CellModel
from cellward.pack.pack_file import Pack
from cellward.simulation import kernel, sensors
from cellward.simulation.compiling import uncompiled, zeroed
from cellward.simulation.dynamics import DYNAMICS, Dynamics
from cellward.simulation.plant import CURVE_POINTS, MONTH_S, Cells, Plant, unequal_cells
from cellward.simulation.scenario.schema import Cell, Scenario
from cellward.simulation.sensors import Errors
from cellward.simulation.world import state
from cellward.simulation.world.state import World
from cellward.simulation.world.surroundings import move_weather
from cellward_core.can.codes import ELCON
from cellward_core.switching.codes import FETS

Value = TypeVar("Value")

CLOSING_MS, OPENING_MS = 30, 10
# A bus with no capacitor still has its wires.
STRAY_F, STRAY_S = 1e-10, 1e-9
# A heater of the default size holds the cells this far above still air.
HEATER_RISE_C = 30.0
PACK_ERRORS_V = Errors(noise=0.002, gain=0.001, resolution=0.001)


def build_world(pack: Pack, scenario: Scenario) -> World:
    settings = pack.settings
    world = zeroed(World)
    streams = np.random.default_rng(scenario.seed).spawn(3)
    world.cell_count = settings["cell_count"]
    world.thermistor_count = settings["temperature_count"]
    world.noise[:] = streams[0].standard_normal(state.NOISE_SAMPLES)
    # A mean would be an offset that nobody asked for.
    world.noise[:] -= world.noise.mean()
    world.noise_state = 1
    world.ageing = scenario.cells.ageing
    world.fan_cooling = scenario.thermal.fan_cooling

    weather = world.weather
    weather.mean_c = _given(scenario.phase[0].ambient_c, scenario.weather.ambient_c)
    weather.swing_c = scenario.weather.daily_swing_c
    weather.clouds = scenario.weather.clouds
    weather.start_s = 3600 * scenario.weather.start_hour
    uncompiled(move_weather)(world, 0.0)

    _add_cells(world, pack, scenario, streams[1])
    _add_sensors(world, pack, scenario, streams[2])
    _add_hardware(world, settings, scenario)
    return world


def _given(value: Value | None, usual: Value) -> Value:
    return usual if value is None else value


def _rated_cell(model: CellModel) -> tuple[Dynamics, float]:
    """The dynamics and the resistance scale that give the model's resistance in a 10 s pulse."""
    usual, scale = DYNAMICS[model.chemistry], 1.0
    for _ in range(5):
        # A large cell owes its higher resistance to its conductors, not to slower particles.
        kind = usual._replace(diffusion_s=usual.diffusion_s / max(scale, 1))
        plant = Plant(model, Cells(1, model.capacity_ah, 0.5, scale), dynamics=kind)
        rest_v = plant.cell_v[0]
        plant.step(10, -model.capacity_ah)
        scale *= model.resistance_ohm * model.capacity_ah / (rest_v - plant.cell_v[0])
    return kind, scale


def _add_cells(world: World, pack: Pack, scenario: Scenario, random: np.random.Generator) -> None:
    model, cells, count = pack.model, scenario.cells, world.cell_count
    kind, rated_scale = _rated_cell(model)
    kind = kind._replace(hysteresis_v=_given(cells.hysteresis_v, kind.hysteresis_v))
    for name, value in kind._asdict().items():
        setattr(world.kind, name, value)
    curve_soc = np.linspace(0, 1, CURVE_POINTS)
    world.curve[:] = np.interp(curve_soc, model.soc, model.ocv_v)
    world.branch_count = min(pack.parallel_count, state.MOST_BRANCHES)
    if cells.parallel_scatter == 0:
        world.branch_count = 1

    def soc_of(cell: Cell) -> float | None:
        if cell.voltage_v is None:
            return cell.soc
        inside_v = np.clip(cell.voltage_v, world.curve[0], world.curve[-1])
        beyond = (cell.voltage_v - inside_v) / kernel.RUNAWAY_V_PER_SOC
        return float(np.interp(inside_v, world.curve, curve_soc) + beyond)

    ordinary = unequal_cells(count, 1.0, 0.5, scenario.seed)

    def scattered(name: str, index: int, middle: float) -> float:
        return cells.scatter * (float(getattr(ordinary, name)[index]) - middle)

    for index in range(count):
        group, own = world.groups[index], scenario.cell.get(index + 1, Cell())
        soc = _given(soc_of(cells), 0.5)
        soc = min(max(soc + scattered("soc", index, 0.5), min(soc, 0)), max(soc, 1))
        group.soc = _given(soc_of(own), soc)
        capacity_ah = _given(cells.capacity_ah, model.capacity_ah)
        capacity_ah *= 1 + scattered("capacity_ah", index, 1)
        group.capacity_ah = _given(own.capacity_ah, capacity_ah)
        scale = _given(cells.resistance_scale, 1.0) * (1 + scattered("resistance_scale", index, 1))
        scale = _given(own.resistance_scale, scale) * rated_scale
        leak = scattered("self_discharge_per_month", index, 0)
        leak = _given(own.self_discharge_per_month, _given(cells.self_discharge_per_month, leak))
        joint_mohm = _given(own.extra_resistance_mohm, _given(cells.extra_resistance_mohm, 0.0))
        group.joint_ohm = joint_mohm / 1000
        group.warmer_c = scattered("warmer_c", index, 0)
        group.core_c = _given(cells.temperature_c, world.weather.air_c + group.warmer_c)
        group.surface_c = group.core_c
        group.capacity_left = 1.0
        group.voltage_v = uncompiled(kernel.open_circuit_v)(world.curve, group.soc)
        world.pack_v += group.voltage_v

        group.heat_capacity_j_per_k = kind.heat_capacity_j_per_k_ah * model.capacity_ah
        still_air_s = kind.cooling_s * (model.capacity_ah / 3) ** (1 / 3)
        cooling_s = _given(scenario.thermal.cooling_s, still_air_s)
        group.cooling_w_per_k = group.heat_capacity_j_per_k / cooling_s
        world.heater_w += HEATER_RISE_C * group.heat_capacity_j_per_k / max(cooling_s, still_air_s)

        branches = group.branches[: world.branch_count]
        steps = np.linspace(-1, 1, len(branches)) if len(branches) > 1 else np.zeros(1)
        sizes, resistances = (1 + cells.parallel_scatter * random.permutation(steps) for _ in "QR")
        branches[:, kernel.CAPACITY_AH] = group.capacity_ah * sizes / len(branches)
        # The kernel's resistance goes with 1 over the capacity, which is not wanted here.
        branches[:, kernel.RESISTANCE_SCALE] = scale * resistances * sizes
        branches[:, kernel.LEAK_PER_S] = leak / MONTH_S
        branches[:, kernel.SOC] = group.soc
        branches[:, kernel.TEMPERATURE_C] = group.core_c
    world.heater_w = _given(scenario.thermal.heater_w, world.heater_w)


def _add_sensors(world: World, pack: Pack, scenario: Scenario, random: np.random.Generator) -> None:
    given = scenario.sensors

    def add(number: int, errors: Errors, offset: float | None, noise: float | None) -> None:
        channel = world.channels[number]
        channel.offset = _given(offset, random.uniform(-errors.offset, errors.offset))
        channel.gain = 1 + random.uniform(-errors.gain, errors.gain)
        channel.noise = _given(noise, errors.noise)
        channel.resolution = errors.resolution
        channel.scale = 1000

    for number in range(state.FIRST_THERMISTOR):
        world.channels[number].gain = world.channels[number].scale = 1
    world.channels[state.INJECTED].scale = 1e6
    chassis = (state.POSITIVE_CHASSIS, state.NEGATIVE_CHASSIS)
    for number in (state.PACK, state.BUS, state.CHARGER_OUTPUT, *chassis):
        add(number, PACK_ERRORS_V, None, None)

    errors = sensors.current_errors_a(pack.model.capacity_ah)
    add(state.CURRENT, errors, given.current_offset_a, given.current_noise_a)
    shunt = world.channels[state.CURRENT]
    shunt.gain = 1 + _given(given.current_gain_error, shunt.gain - 1)
    shunt.resolution = _given(given.current_resolution_a, shunt.resolution)
    shunt.deadband = given.current_deadband_a

    count = world.thermistor_count
    world.touched[:count] = sensors.touched_cells(world.cell_count, count)
    first_cell = state.FIRST_THERMISTOR + count
    errors = sensors.TEMPERATURE_ERRORS_C
    for number in (state.AMBIENT, *range(state.FIRST_THERMISTOR, first_cell)):
        add(number, errors, given.temperature_offset_c, given.temperature_noise_c)
    for number in range(first_cell, first_cell + world.cell_count):
        add(number, sensors.CELL_ERRORS_V, given.cell_offset_v, given.cell_noise_v)


def _add_hardware(world: World, settings: dict[str, int], scenario: Scenario) -> None:
    switches, bus, balancer = world.switches, world.bus, world.balancer
    switches.kind = settings["switch_kind"]
    switches.due_ms[:] = state.NEVER_MS
    switches.closing_share = 1.0
    if switches.kind != FETS:
        switches.closing_ms, switches.opening_ms = CLOSING_MS, OPENING_MS

    bus.voltage_v = scenario.bus.voltage_v
    bus.capacitance_f = scenario.bus.capacitance_f + STRAY_F
    bus.bleed_s = 1 / scenario.bus.bleed_ohm if scenario.bus.capacitance_f else STRAY_S
    bus.precharge_ohm = scenario.bus.precharge_ohm
    bus.knee_v = world.cell_count * settings["cell_undervoltage_mv"] / 1000 / 4
    bus.ceiling_v = world.cell_count * settings["cell_overvoltage_mv"] / 1000 * 1.25
    world.charger.on_can = int(settings["can_protocol"] == ELCON)
    world.charger.sent[-1, 0] = -state.NEVER_MS

    balancer.kind = settings["balancer"]
    balancer.current_a = settings["balance_current_ma"] / 1000
    balancer.rated_v = settings["charge_target_mv"] / 1000
    balancer.efficiency = settings["balance_efficiency_ppm"] / 1e6
    pause_ms, settling_s = settings["balance_settle_ms"], scenario.leads.settling_s
    balancer.duty = max(1 - pause_ms / settings["step_ms"], 0)
    balancer.lead_ohm = scenario.leads.resistance_ohm
    balancer.unsettled = math.exp(-pause_ms / 1000 / max(settling_s, 1e-9))

    insulation = world.insulation
    insulation.method = settings["insulation_method"]
    insulation.positive_s = 1e-3 / scenario.insulation.positive_kohm
    insulation.negative_s = 1e-3 / scenario.insulation.negative_kohm
    insulation.divider_s = 1e-3 / settings["insulation_divider_kohm"]
    insulation.test_s = 1e-3 / settings["insulation_test_kohm"]
