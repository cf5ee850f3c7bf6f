import json

import pytest

from cellward.boards import load_board
from cellward.building.wiring_file import device_wiring
from cellward.model.cell_model import builtin_model
from cellward.model.tables import compile_tables
from cellward.pack.defaults import default_settings
from cellward.runtimes import stepper
from cellward.simulation.plant import Cells, Plant
from cellward.simulation.rig import Rig
from cellward.simulation.sensors import Sensors
from cellward_core.faults import DISCONNECT, active_faults
from cellward_core.image import decode, encode

SETTINGS = {
    "cell_count": 4,
    "temperature_count": 2,
    "capacity_mah": 20_000,
    "current_offset_ma": 20,
    "cell_overvoltage_mv": 3650,
    "cell_overvoltage_release_mv": 3450,
    "cell_undervoltage_mv": 2700,
    "cell_undervoltage_release_mv": 3000,
    "charge_overcurrent_ma": 20_000,
    "discharge_overcurrent_ma": 40_000,
    "short_circuit_ma": 120_000,
    "current_retry_ms": 10_000,
}


def _settings(cell_count, **given):
    return default_settings("lfp", cell_count, 20, **given)


@pytest.fixture(scope="session")
def make_image():
    tables = compile_tables(builtin_model("lfp").scaled(20)).words
    return lambda **settings: encode(_settings(**SETTINGS | settings), tables)


@pytest.fixture(scope="session")
def vector(reference):
    """The BQ769x2 vectors of this description, each with its `transfers` as bytes."""
    document = json.loads((reference / "hardware" / "vectors.json").read_text())
    entries = document if isinstance(document, list) else document["vectors"]

    def find(what):
        found = [e for e in entries if e["chip"] == "bq769x2" and e["what"] == what]
        assert found, what
        return [e | {"transfers": list(map(bytes.fromhex, e["bytes"].split("|")))} for e in found]

    return find


class Bench(Rig):
    """A 20 Ah LFP pack under the real firmware."""

    def restart(self):
        self.loop = self.boot(self.image, stepper("fast"))
        self.driver = self.front_end.parts[0]

    def run(self, seconds):
        end_ms = self.time_ms + 1000 * seconds
        while self.time_ms < end_ms:
            self.loop.run_once()

    def seconds_until(self, condition, most_s=60):
        start_ms = self.time_ms
        while not condition():
            assert self.time_ms - start_ms < 1000 * most_s, "it never happened"
            self.loop.run_once()
        return (self.time_ms - start_ms) / 1000

    @property
    def switches(self):
        return self.chip.charge_on, self.chip.discharge_on

    @property
    def disconnecting(self):
        active = active_faults(self.loop.bms.status.fault_bits)
        return [fault.name for fault in active if fault.level == DISCONNECT]

    @property
    def faults(self):
        return [fault.name for fault in active_faults(self.loop.bms.status.fault_bits)]


@pytest.fixture
def make_bench(make_image):
    def make(soc=0.5, wiring=None, settle_s=2, **settings):
        count = (SETTINGS | settings)["cell_count"]
        plant = Plant(builtin_model("lfp"), Cells(count, 20, soc))
        board = load_board("pico").with_wiring(wiring or {})
        image = make_image(**settings)
        bench = Bench(device_wiring(board, decode(image)[0]), plant, Sensors(count, 20, 2))
        bench.image = image
        bench.restart()
        bench.run(settle_s)
        return bench

    return make
