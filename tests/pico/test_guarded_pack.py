"""The deployed firmware on the emulated Pico, with 16 NMC cells on a simulated BQ76952.

I2C: a first deploy, to a Pico with nothing preloaded.
SPI: an update, of a Pico that was preloaded with the build for I2C and is running it.
"""

import json
from itertools import pairwise
from statistics import median
from types import SimpleNamespace

import pytest

from cellward.building.build import build
from cellward.pack.pack_file import load_pack
from cellward.remote.client import connect

pytestmark = pytest.mark.pico

BOARDS = {"SPI": "pico-bq76952-spi", "I2C": "pico"}
CELL_MV = [3700 + cell for cell in range(16)]
# Over 5 s, so that what the driver does only that often is among them.
PASSES = 60


def built(cellward, folder, board):
    """In this process, so that the two builds share one lowering of the core."""
    cellward(folder, f"init --chemistry nmc --cells 16 --capacity-ah 20 --board {board}")
    build(load_pack(folder / "pack.toml"), folder / "built")
    paths = [path for path in (folder / "built").rglob("*") if path.is_file()]
    return {path.relative_to(folder / "built").as_posix(): path.read_bytes() for path in paths}


@pytest.fixture(scope="module")
def builds(uf2, cellward, tmp_path_factory):
    folders = {bus: tmp_path_factory.mktemp(bus) for bus in BOARDS}
    return {bus: (one, built(cellward, one, BOARDS[bus])) for bus, one in folders.items()}


@pytest.fixture(scope="module", params=BOARDS)
def bench(request, uf2, builds, cellward):
    from emulated_pico import EmulatedPico
    from wired_chip import WiredChip

    bus = request.param
    folder, files = builds[bus]
    pico = EmulatedPico(uf2, builds["I2C"][1] if bus == "SPI" else None)
    chip = WiredChip(pico, json.loads(files["cellward_board.json"]), CELL_MV)

    def run(command, status=0):
        return cellward(folder, f"{command} --port {pico.port}", status)

    with pico:
        pico.wait_until(lambda: len(pico.feeds) > 2 if bus == "SPI" else pico.now_ms > 200, 10)
        deployed = json.loads(run("deploy --json"))
        yield SimpleNamespace(bus=bus, files=files, pico=pico, chip=chip, run=run, said=deployed)


def wait_for_passes(pico, count):
    wanted = len(pico.feeds) + count
    pico.wait_until(lambda: len(pico.feeds) >= wanted, count)


def test_deploy_installs_this_very_build(bench, report):
    said, pico = bench.said, bench.pico
    assert said["running"]
    assert said["identity"]["build"] == json.loads(bench.files["cellward_board.json"])["build"]
    assert not said["identity"]["crashed"]
    on_board = {path: one for path, one in pico.files().items() if not path.startswith("stored/")}
    assert on_board == bench.files
    start_ms = next(at for at, _ in pico.feeds if at > pico.resets_ms[-1]) - pico.resets_ms[-1]
    report(
        f"{bench.bus}: deploy to {said['interpreter']} copied {len(said['copied'])} of "
        f"{len(bench.files)} files ({'nothing' if said['first'] else 'the I2C build'} preloaded); "
        f"{start_ms:.0f} ms from reset to the loop"
    )


def test_the_switches_close_but_not_before_new_wiring_is_released(bench):
    """The update is for another board, so it is held as a first deploy is."""
    assert bench.said["first"] == (bench.bus == "I2C")
    assert bench.said["identity"]["maintenance"]
    wait_for_passes(bench.pico, 30)
    assert bench.chip.switches == (False, False)
    bench.run("set maintenance=off")
    bench.pico.wait_until(lambda: bench.chip.switches == (True, True), 10)


def test_it_answers_get_with_what_the_chip_measures(bench, monkeypatch):
    assert "4.22" in bench.run("get cell_overvoltage_v")
    monkeypatch.setenv("CELLWARD_PATIENCE", "100")
    with connect(bench.pico.port) as client:
        assert list(client.live().readings.arrays["cell_mv"]) == CELL_MV


def test_64_kib_stay_free_and_a_pass_allocates_nothing(bench, report):
    from heap_gauge import HeapGauge

    pico, gauge = bench.pico, HeapGauge(bench.pico)
    # The link unloads its rare code 3 s after the last request, which is no regular pass.
    wait_for_passes(pico, 40)
    samples = []

    def sample():
        heap = (gauge.free_bytes(), gauge.allocated_bytes())
        samples.append((*heap, pico.busy_ms, bench.chip.bus_bytes, pico.flash_checksum()))

    pico.on_feed = sample
    pico.wait_until(lambda: len(samples) > PASSES, PASSES)
    pico.on_feed = lambda: None
    free, allocated, busy_ms, bus_bytes, flash = zip(*samples[: PASSES + 1], strict=True)
    # Opening a file allocates, so a pass that saves to flash is counted apart.
    saving = [at for at in range(PASSES) if flash[at] != flash[at + 1]]
    taken = {at: free[at] - free[at + 1] for at in range(PASSES) if free[at] != free[at + 1]}
    passes_ms = [later - earlier for earlier, later in pairwise(busy_ms)]
    report(
        f"{bench.bus}: {min(free):,} bytes of heap free; a pass takes {median(passes_ms):.1f} ms "
        f"(longest {max(passes_ms):.1f}) and {(bus_bytes[-1] - bus_bytes[0]) / PASSES:.0f} bus "
        f"bytes; of {PASSES} passes, {len(saving)} saved to flash and {len(taken)} took heap "
        f"({sum(taken.values())} bytes)"
    )
    assert min(free) >= 64 * 1024
    assert len(saving) < 4
    assert set(taken) <= set(saving), taken
    # The count restarts at a collection, which could have hidden garbage.
    assert all(allocated[at] <= allocated[at + 1] for at in range(PASSES) if at not in saving)


def test_verify_refuses_it_and_does_not_interrupt_it(bench):
    pico = bench.pico
    resets = len(pico.resets_ms)
    pico.sent_to_board.clear()
    assert "guarding a pack" in bench.run("verify --runtime board", 2)
    assert min(pico.sent_to_board) >= ord(" ")
    assert (len(pico.resets_ms), bench.chip.switches) == (resets, (True, True))


def test_an_overvoltage_opens_the_charge_path(bench, report):
    pico, chip = bench.pico, bench.chip
    assert chip.switches == (True, True)
    first = len(pico.feeds)
    chip.model.input_mv[6] = 4230
    seconds = pico.wait_until(lambda: not chip.model.charge_on, 5)
    # The chip's own protection lies higher, so this is the firmware's doing.
    assert chip.model.safety_status == 0
    assert chip.model.discharge_on
    wait_for_passes(pico, 5)
    longest_ms = max(later[1] - earlier[1] for earlier, later in pairwise(pico.feeds[first:]))
    assert "Cell overvoltage (cell 7)" in bench.run("events")
    report(
        f"{bench.bus}: one cell at 4.23 V opened the charge path after {seconds:.1f} s; the "
        f"longest pass, which stores the trip, took {longest_ms:.0f} ms"
    )
