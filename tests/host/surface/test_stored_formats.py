"""Files as each release wrote them must open for ever. Never edit a sample: add a folder.

The samples hold made-up numbers. Those of a board's own storage are in tests/device/storage.
"""

import gzip
import json
import re
import shutil
import struct
import tomllib
import zlib
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import cellward
from cellward.boards import load_board
from cellward.building.image_file import load_image
from cellward.cli.app import main
from cellward.errors import InputError
from cellward.lab.diagnose.rule_file import load_rules
from cellward.model.cell_model import load_cell_model
from cellward.pack.pack_file import load_pack
from cellward.remote.backup import read_backup
from cellward.remote.chemistry import read_chemistry
from cellward.remote.layout import read_layout
from cellward.remote.values import user_values
from cellward.simulation.scenario.reader import load_trial

SAMPLES = Path(__file__).with_name("samples") / "version1"


def entries(name):
    return tomllib.loads((SAMPLES / name).read_text())


def assert_holds(loaded, written, place=""):
    """Every entry of the file has its value in what was loaded, which may have more."""
    if isinstance(written, dict):
        known = loaded if isinstance(loaded, dict) else vars(loaded)
        known = {str(name).removesuffix("_"): value for name, value in known.items()}
        for name, value in written.items():
            assert name in known, f"{place}.{name}"
            assert_holds(known[name], value, f"{place}.{name}")
    elif isinstance(written, list):
        for number, pair in enumerate(zip(loaded, written, strict=True)):
            assert_holds(*pair, f"{place}[{number}]")
    elif isinstance(loaded, tuple):
        assert " and ".join(condition.text for condition in loaded) == written, place
    else:
        assert getattr(loaded, "text", loaded) == written, place


def pack_settings():
    return entries("pack.toml")["settings"] | {"cell_count": 8, "capacity_ah": 20}


def test_a_cell_model():
    written = json.loads((SAMPLES / "cell.json").read_text())
    assert_holds(load_cell_model(SAMPLES / "cell.json"), written)
    cell = cellward.load_cell(SAMPLES / "cell.json")
    assert cell.ocv_v(0.3) == pytest.approx(3.55)


def test_a_pack_file():
    pack, written = load_pack(SAMPLES / "pack.toml"), entries("pack.toml")
    pack.check_board()
    assert_holds(user_values(pack.settings), pack_settings() | {"temperature_count": 2})
    assert (pack.settings["cell_overvoltage_mv"], pack.settings["soc_low_ppm"]) == (4190, 150_000)
    ratings = {name: value for name, value in written["cell"].items() if name[:3] in ("min", "max")}
    assert_holds(pack.ratings, ratings | {"max_charge_a": 20, "max_discharge_a": 40})
    assert (pack.model.name, pack.model.capacity_ah) == ("made up", 20)
    assert pack.model.resistance_ohm == pytest.approx(0.004, rel=0.01)
    assert list(pack.unfitted_temperatures) == [3]
    assert written["hardware"].pop("board") == f"{pack.board.name}.toml"
    assert_holds(pack.board.wiring, written["hardware"])


def test_a_board_file():
    assert_holds(load_board(SAMPLES / "board.toml"), entries("board.toml"))


def test_an_image_holds_its_packs_settings_and_model(tmp_path):
    assert_holds(user_values(load_image(SAMPLES / "cellward.img").settings), pack_settings())
    resting = tmp_path / "resting.csv"
    cells = ",".join(f"cell{number}_v" for number in range(1, 9))
    rows = "".join(f"{time_s},0,25,25{',3.9' * 8}\n" for time_s in range(5))
    resting.write_text(f"time_s,current_a,temperature1_c,temperature2_c,{cells}\n{rows}")
    with pytest.raises(SystemExit, match="0"):
        main(
            [
                "replay",
                str(resting),
                "--pack",
                str(SAMPLES),
                "--runtime",
                "cpython",
                "--out",
                str(tmp_path / "out"),
            ]
        )
    replayed = np.genfromtxt(tmp_path / "out/resting.csv", delimiter=",", names=True)
    assert replayed["soc"][-1] == pytest.approx(0.7, abs=0.01)


def test_a_backup():
    backup, written = read_backup(SAMPLES / "backup.toml"), entries("backup.toml")
    assert (backup.board, backup.chemistry) == ("board", "nmc")
    assert_holds(user_values(backup.settings), written["settings"] | written["calibration"])
    names = ("charge_hot_mc", "current_gain_ppm", "current_zero_ma", "cell_offset_mv")
    assert [backup.settings[name] for name in names] == [43_000, 1_012_000, -30, 2]


def test_a_scenario():
    trial, written = load_trial(SAMPLES / "scenario.toml"), entries("scenario.toml")
    written["pack"] = Path("pack.toml")
    written["phase"][2]["load"]["log"] = SAMPLES / "log.csv"
    for phase, unit, seconds in zip(
        written["phase"][2:], ("min", "h", "days"), (120, 1800, 864), strict=True
    ):
        del phase[f"duration_{unit}"]
        phase["duration_s"] = seconds
    assert_holds(trial.scenario, written)
    assert trial.pack.settings["soc_low_ppm"] == 200_000


def test_a_rule_file():
    assert_holds(load_rules(SAMPLES / "rules.toml"), entries("rules.toml"))


def test_a_plain_log_and_a_loggers_file_with_its_mapping():
    plain = cellward.read_log(SAMPLES / "log.csv")
    mapped = cellward.read_log(SAMPLES / "logger.csv", mapping=SAMPLES / "mapping.toml")
    written = np.loadtxt(SAMPLES / "log.csv", delimiter=",", skiprows=1)
    for log in (plain, mapped):
        read = np.column_stack([log.time_s, log.current_a, log.cell_v, log.temperature_c])
        np.testing.assert_allclose(read, written[:, :6])
    np.testing.assert_allclose(np.column_stack([plain.ah, plain.cycle]), written[:, 6:])


def layout_in(path):
    data = path.read_bytes()
    return read_layout(data, zlib.crc32(gzip.decompress(data)) >> 2, "port")


def chemistry_in(path):
    return read_chemistry(SimpleNamespace(port="port", read_file=lambda _: path.read_bytes()))


def build_beside(path):
    cellward.build_firmware(path.with_name("pack.toml"), path.parent)


def test_what_a_board_says_of_itself():
    assert chemistry_in(SAMPLES / "cellward_nameplate.json") == "nmc"
    written = json.loads(gzip.decompress((SAMPLES / "cellward_layout.json.gz").read_bytes()))
    del written["version"]
    assert_holds(layout_in(SAMPLES / "cellward_layout.json.gz"), written)


@pytest.fixture
def copies(tmp_path, monkeypatch):
    # Only the list of a build's files matters here, and compiling them takes seconds.
    monkeypatch.setattr("cellward.building.build.firmware_files", lambda *_: {})
    return shutil.copytree(SAMPLES, tmp_path / "copies")


def test_a_builds_list_lets_the_next_build_remove_its_files(copies):
    for name in ("cellward_layout.json.gz", "cellward_nameplate.json"):
        (copies / name).unlink()
    (copies / "retired.py").write_text("pass\n")
    build_beside(copies / "cellward-build.json")
    assert not (copies / "retired.py").exists()


def from_a_later_release(name, data):
    if name.endswith(".gz"):
        return gzip.compress(from_a_later_release("", gzip.decompress(data)))
    if name.endswith(".img"):
        body = data[:4] + struct.pack("<H", 99) + data[6:-4]
        return body + struct.pack("<I", zlib.crc32(body))
    return re.sub(rb'(version"? ?[=:] ?)1\b', rb"\g<1>99", data, count=1)


READERS = {
    "cell.json": load_cell_model,
    "pack.toml": load_pack,
    "board.toml": load_board,
    "scenario.toml": load_trial,
    "backup.toml": read_backup,
    "rules.toml": load_rules,
    "mapping.toml": lambda path: cellward.read_log(path.with_name("logger.csv"), mapping=path),
    "cellward.img": load_image,
    "cellward-build.json": build_beside,
    "cellward_layout.json.gz": layout_in,
    "cellward_nameplate.json": chemistry_in,
}


@pytest.mark.parametrize("name", READERS)
def test_a_newer_version_is_refused_with_the_advice_to_upgrade(name, copies):
    path = copies / name
    path.write_bytes(from_a_later_release(name, path.read_bytes()))
    with pytest.raises(InputError) as refusal:
        READERS[name](path)
    assert re.search("newer version|version 99", refusal.value.problem)
    assert "Upgrade Cellward" in refusal.value.remedy
