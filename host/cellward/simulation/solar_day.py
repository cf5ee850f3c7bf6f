"""A day of a home's solar battery, with two faults in it, on the short-run tier."""

from array import array
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from cellward.boards import Board
from cellward.building.wiring_file import device_wiring
from cellward.model.cell_model import CellModel
from cellward.progress import Progress, unwatched
from cellward.runtimes import stepper, words
from cellward.simulation.kernel import Floats
from cellward.simulation.plant import Plant, pack_soc, unequal_cells
from cellward.simulation.rig import Rig
from cellward.simulation.sensors import Integers, Sensors
from cellward_core.configure import configure
from cellward_core.image import decode

HOUR_S = 3600
DAY_S = 24 * HOUR_S
SEED = 1
PASSES_PER_PROGRESS = 500
FIRST_SOC = 0.55
BUS_LOST_S = 20 * HOUR_S
BUS_BACK_S = BUS_LOST_S + 300
# Start and length in hours, and C-rate: kettle, washing machine, cooking, evening.
APPLIANCES = ((6.5, 0.1, 0.4), (7.2, 0.7, 0.15), (18.0, 0.75, 0.35), (18.5, 4.0, 0.05))


@dataclass(frozen=True)
class Day:
    """One row for each pass of the loop, as things stood when the core ran."""

    time_s: Floats
    current_a: Floats
    cell_soc: Floats
    pack_soc: Floats
    cell_v: Floats
    capacity_ah: Floats
    charge_on: NDArray[np.bool_]
    discharge_on: NDArray[np.bool_]
    # The core's own words, and where in its memory each column lies.
    inputs: Integers
    input_offsets: list[int]
    outputs: Integers
    output_offsets: list[int]
    output_columns: dict[str, list[int]]
    events: list[dict[str, int]]

    def output(self, name: str) -> Integers:
        """The columns of a field such as "cells.soc_ppm"."""
        return self.outputs[:, self.output_columns[name]]


def demand_c() -> Floats:
    """Sun less load, for each second. The charger has lost its regulation and never tapers."""
    hours = np.arange(DAY_S) / HOUR_S
    random = np.random.default_rng(SEED)
    clear_sky = np.interp(hours, np.linspace(0, 24, 145), random.uniform(0.6, 1.0, 145))
    sun = 0.25 * clear_sky * np.sin(np.pi * np.clip((hours - 6.5) / 11.5, 0, 1)) ** 2
    fridge = 0.012 * (hours % 0.75 < 0.25)
    load = 0.02 + fridge
    for start_h, length_h, rate_c in APPLIANCES:
        load += rate_c * ((start_h <= hours) & (hours < start_h + length_h))
    return np.asarray(sun - load)


def run_day(board: Board, model: CellModel, image: bytes, progress: Progress = unwatched) -> Day:
    bms = configure(*decode(image))
    count, step_ms = bms.settings.cell_count, bms.settings.step_ms
    capacity_ah = bms.settings.capacity_mah / 1000
    demand_a = (capacity_ah * demand_c()).tolist()
    ambient_c = (19 - 5 * np.cos(2 * np.pi * (np.arange(DAY_S) / DAY_S - 4 / 24))).tolist()
    plant = Plant(model, unequal_cells(count, capacity_ah, FIRST_SOC, SEED), ambient_c[0])
    sensors = Sensors(count, capacity_ah, bms.settings.temperature_count, SEED)
    rig = Rig(device_wiring(board, decode(image)[0]), plant, sensors, tick_ms=step_ms)

    input_offsets = [word for name in words.input_names() for word in words.offsets(bms, name)]
    output_offsets: list[int] = []
    columns = {}
    for name in words.output_names():
        offsets = words.offsets(bms, name)
        columns[name] = list(range(len(output_offsets), len(output_offsets) + len(offsets)))
        output_offsets += offsets
    # The core never writes its readings, so they can be recorded after the step, with the results.
    recorded_offsets = np.array(input_offsets + output_offsets)
    most_passes = 1000 * DAY_S // step_ms + 1
    recorded = np.empty((most_passes, len(recorded_offsets)), np.int32)
    cell_soc, cell_v = np.empty((2, most_passes, count))
    world: list[tuple[float, float, bool, bool]] = []
    step = stepper("fast")

    def recording_step(memory: "array[int]") -> None:
        step(memory)
        row = len(world)
        recorded[row] = live_words[recorded_offsets]
        cell_soc[row], cell_v[row] = plant.cell_soc, plant.cell_v
        world.append((rig.time_ms / 1000, rig.current_a, rig.chip.charge_on, rig.chip.discharge_on))

    loop = rig.boot(image, recording_step)
    live_words = np.frombuffer(loop.bms.memory, np.int32)
    while (second := rig.time_ms // 1000) < DAY_S:
        rig.demand_a, rig.ambient_c = demand_a[second], ambient_c[second]
        rig.i2c_bus.dead = BUS_LOST_S <= second < BUS_BACK_S
        loop.run_once()
        if len(world) % PASSES_PER_PROGRESS == 0:
            progress(second / DAY_S)

    rows = len(world)
    time_s, current_a, charge_on, discharge_on = np.array(world).T
    return Day(
        time_s=time_s,
        current_a=current_a,
        cell_soc=cell_soc[:rows],
        pack_soc=pack_soc(cell_soc[:rows], plant.capacity_ah),
        cell_v=cell_v[:rows],
        capacity_ah=plant.capacity_ah,
        charge_on=charge_on > 0,
        discharge_on=discharge_on > 0,
        inputs=recorded[:rows, : len(input_offsets)],
        input_offsets=input_offsets,
        outputs=recorded[:rows, len(input_offsets) :],
        output_offsets=output_offsets,
        output_columns=columns,
        events=loop.events.oldest_first(),
    )
