"""Watch the firmware, exactly as it is built, make its passes on the emulated Pico."""

import json
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from emulated_pico import CYCLES_PER_MS, EmulatedPico
from heap_gauge import HeapGauge
from wired_chip import WiredChain, WiredChip

from cellward.building.build import build
from cellward.building.pack_template import pack_template
from cellward.pack.pack_file import load_pack

# After the switches have closed, which is saved to flash.
SETTLING_PASSES = 5
TRIPPING_MV = 4230
MOST_PASSES_TO_SAVE = 30
# Bytecode takes longer than this between two looks at the clock, so only a delay looks so often.
SPIN_CYCLES = 60


@dataclass(frozen=True)
class Passes:
    """Only the free heap and the bus count passes that save to flash."""

    working_ms: np.ndarray
    start_ms: float
    bus_bytes: float
    free_bytes: int
    garbage_bytes: int
    # For each pass, what the interpreter took and gave back within a call.
    borrowed_bytes: float


class DelayGauge:
    """`sleep_us` keeps the processor busy reading its clock, and is known by that."""

    def __init__(self, pico):
        self.delay_ms = 0
        core, timer = pico.mcu.core, pico.mcu.timer
        read, last_cycles = timer.read_uint32, 0

        def watching(offset):
            nonlocal last_cycles
            if 0 <= core.cycles - last_cycles < SPIN_CYCLES:
                self.delay_ms += (core.cycles - last_cycles) / CYCLES_PER_MS
            last_cycles = core.cycles
            return read(offset)

        timer.read_uint32 = watching


def built_files(board, cells):
    with tempfile.TemporaryDirectory() as name:
        pack, built = Path(name, "pack.toml"), Path(name, "built")
        pack.write_text(pack_template("nmc", cells, 20, board))
        names = build(load_pack(pack), built).files
        return {name: (built / name).read_bytes() for name in names}


def wire_up(uf2, files, cell_mv):
    wiring = json.loads(files["cellward_board.json"])
    pico = EmulatedPico(uf2, files, paced=False)
    return pico, (WiredChain if "module_cells" in wiring else WiredChip)(pico, wiring, cell_mv)


def after_a_trip(uf2, files, cell_mv):
    """The flash once an overvoltage has had the state saved, to both of its copies."""
    pico, _ = wire_up(uf2, files, [TRIPPING_MV, *cell_mv[1:]])
    with pico:
        for passes in range(1, MOST_PASSES_TO_SAVE):
            pico.wait_until(lambda passes=passes: len(pico.feeds) > passes, 10)
            stored = pico.files()
            if stored.get("stored/state0") and stored.get("stored/state1"):
                return stored
    raise AssertionError("the firmware did not save its state")


def watch_passes(uf2, files, cell_mv, passes):
    pico, chip = wire_up(uf2, files, cell_mv)
    samples = []

    def sample():
        heap = gauge.free_bytes(), gauge.allocated_bytes()
        times_ms = pico.busy_ms, delays.delay_ms + chip.wire_ms
        samples.append((*times_ms, chip.bus_bytes, *heap, pico.flash_checksum()))

    with pico:
        pico.wait_until(lambda: chip.switches == (True, True), 30)
        settled = len(pico.feeds) + SETTLING_PASSES
        pico.wait_until(lambda: len(pico.feeds) > settled, 30)
        gauge, delays = HeapGauge(pico), DelayGauge(pico)
        pico.on_feed = sample
        pico.wait_until(lambda: len(samples) > passes, passes)
        assert chip.switches == (True, True), "the firmware is not guarding a working pack"
        assert len(pico.resets_ms) == 1, "the firmware was reset"
    table = np.array(samples[: passes + 1])
    busy_ms, waiting_ms, bus_bytes, freed, counted, flash = np.diff(table, axis=0).T
    regular = flash == 0
    # The count restarts at a collection, which could have hidden garbage.
    assert (counted[regular] >= 0).all(), "the heap was collected"
    return Passes(
        working_ms=(busy_ms - waiting_ms)[regular],
        start_ms=pico.feeds[0][0],
        bus_bytes=bus_bytes.mean(),
        free_bytes=int(table[:, 3].min()),
        garbage_bytes=int(abs(freed[regular]).sum()),
        borrowed_bytes=counted[regular].mean(),
    )
