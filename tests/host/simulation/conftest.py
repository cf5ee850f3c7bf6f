import numpy as np
import pytest

from cellward.pack.pack_file import load_pack
from cellward.simulation.run import run_scenario
from cellward.simulation.scenario.injection import Injection
from cellward.simulation.scenario.schema import Scenario
from cellward.simulation.staging.building import build_world
from cellward.simulation.staging.damage import Damage
from cellward.simulation.staging.phases import Phases
from cellward.simulation.world import state
from cellward.simulation.world.advance import advance
from cellward.simulation.world.sensing import measure
from cellward_core.switching.codes import CHARGE_FET, DISCHARGE_FET

CELLS = {
    "L": (16, 'chemistry = "lfp"\ncapacity_ah = 280\nresistance_mohm = 0.4'),
    "N": (12, 'chemistry = "nmc"\ncapacity_ah = 15\nresistance_mohm = 8'),
    "small": (4, 'chemistry = "nmc"\ncapacity_ah = 15\nresistance_mohm = 8'),
}


@pytest.fixture
def describe(tmp_path):
    """A pack and a scenario. One phase is given as `load`, `charger` and `seconds`."""

    def make(name="small", settings="", layout="", hardware="", seconds=1e6, **tables):
        count, cell = CELLS[name]
        text = f"version = 1\n[pack]\ncell_count = {count}\n{layout}\n[cell]\n{cell}\n"
        text += f"[settings]\n{settings}\n" + (f"[hardware]\n{hardware}\n" if hardware else "")
        (tmp_path / "pack.toml").write_text(text)
        phase = {key: tables.pop(key) for key in ("load", "charger") if key in tables}
        tables.setdefault("phase", [{"name": "only", "duration_s": seconds, **phase}])
        return load_pack(tmp_path / "pack.toml"), Scenario.model_validate({"version": 1, **tables})

    return make


@pytest.fixture
def simulate(describe):
    return lambda *names, **tables: run_scenario(*describe(*names, **tables))


class Alone:
    """The world with no controller: the test gives the orders, and the sensors are exact."""

    def __init__(self, pack, scenario):
        self.world = world = build_world(pack, scenario)
        self.groups = [world.groups[index] for index in range(world.cell_count)]
        self.phases, self.damage = Phases(world, scenario), Damage(world)
        self.phases.begin(scenario.phase[0])
        world.channels["noise"] = world.channels["offset"] = world.channels["resolution"] = 0
        world.channels["gain"] = 1
        world.load.obeys = world.charger.obeys = 0
        if pack.settings["switch_kind"] == 0:
            world.switches.ordered = CHARGE_FET | DISCHARGE_FET

    def wait(self, seconds, step_s=None):
        for _ in range(round(seconds / (step_s or seconds))):
            until_ms = int(self.world.time_ms) + round(1000 * (step_s or seconds))
            advance(self.world, *self.phases.patterns, until_ms)
        return self.world

    def inject(self, *injections):
        self.damage.apply([Injection(**one) for one in injections])

    def of_cells(self, field):
        return np.array([getattr(group, field) for group in self.groups])

    def read(self):
        measure(self.world)
        return self.world.channels["reading"]

    def read_cells_v(self):
        first = state.FIRST_THERMISTOR + self.world.thermistor_count
        return self.read()[first : first + len(self.groups)] / 1000


@pytest.fixture
def alone(describe):
    return lambda *names, **tables: Alone(*describe(*names, **tables))
