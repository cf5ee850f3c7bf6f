"""Each driver on real MicroPython, as a board gets it, with the heap locked."""

import json
import shutil
import subprocess
from importlib import resources
from pathlib import Path

import pytest

from cellward.building.firmware import _imported_sources
from cellward.runtimes import RuntimeUnavailableError, unix_port
from cellward.runtimes.interpreters import UNIX_START
from cellward_core.faults import number_of
from cellward_core.layout import place_of

SCRIPT = Path(__file__).with_name("locked_driver.py")
MODELS = ("bq769x0.py", "bq769x2.py", "bq769x2_protections.py", "bq769x2_spi.py")
READINGS = "elapsed_ms clear_latches cell_mv temperature_mc caught_bits bus_errors switches_closed"
STATUS = "charge_allowed discharge_allowed give_bits wire_test"
FIELDS = [f"readings.{name}" for name in READINGS.split()]
FIELDS += [f"status.{name}" for name in STATUS.split()]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("built")
    parts = ("front_end", "bq769x0.driver", "bq769x2.driver")
    sources = _imported_sources("\n".join(f"import cellward_device.{part}" for part in parts))
    for name in MODELS:
        text = (resources.files("cellward.simulation.chips") / name).read_text()
        sources[f"cellward/simulation/chips/{name}"] = text
    for path, source in sources.items():
        (folder / path).parent.mkdir(parents=True, exist_ok=True)
        (folder / path).write_text(source)
    shutil.copy(SCRIPT, folder / "harness.py")
    return folder


@pytest.mark.parametrize(
    ("family", "wiring", "resident"),
    [
        ("bq769x0", {"crc": False}, "bleeding driver transport"),
        ("bq769x0", {"crc": True}, "bleeding driver transport"),
        ("bq769x2", {"crc": False}, "driver i2c transport"),
        ("bq769x2", {"crc": True}, "driver i2c transport"),
        ("bq769x2", {"bus": "spi"}, "driver spi transport"),
    ],
)
def test_no_pass_allocates_and_only_what_runs_stays_loaded(
    request, folder, missing_tool, family, wiring, resident
):
    try:
        command = unix_port.command()
    except RuntimeUnavailableError as error:
        missing_tool(str(error))
    desk = request.getfixturevalue(family)()
    places = {name: place_of(name) for name in FIELDS}
    (folder / "job").write_text(json.dumps([desk.wiring | wiring, list(desk.bms.memory), places]))
    done = subprocess.run(
        [*command, "-c", UNIX_START, str(folder)], capture_output=True, text=True, timeout=60
    )
    assert done.returncode == 0, done.stdout + done.stderr
    outputs = json.loads((folder / "outputs").read_text())
    cell_mv, temperature_mc, caught, errors, closed = zip(*outputs["seen"][5:], strict=True)
    assert (set(cell_mv), set(errors), closed[-1]) == ({3300}, {0}, 3)
    assert temperature_mc[-1] == pytest.approx(25_000, abs=100)
    assert set(caught) == {0, 1 << number_of("discharge_overcurrent")}
    loaded = [name.split(".")[2] for name in outputs["modules"] if f".{family}." in name]
    assert sorted(loaded) == resident.split()
