"""init, build and replay, as a user runs them."""

import csv
import io
import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from cellward import __version__, runtimes
from cellward.building import build
from cellward.building.image_file import load_image
from cellward.cli import init
from cellward.cli.app import main
from cellward.errors import InputError
from cellward.lowering import RangeError
from cellward.model.cell_model import builtin_model
from cellward.pack.pack_file import load_pack
from cellward_core import image

REST = "time_s,current_a,voltage_v,temperature_c\n0,0,3.7,25\n1.5,0,3.7,25\n1.5,0,3.7,25\n"
NMC = "--cell nmc --capacity-ah 3 --runtime cpython"


@pytest.fixture
def cellward(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(arguments, status=0):
        with pytest.raises(SystemExit) as stopped:
            main(arguments.split())
        printed = capsys.readouterr()
        assert stopped.value.code == status, printed.err
        assert status != 2 or not printed.out or "could not be replayed" in printed.out
        return printed.err if status else printed.out

    return run


def snapshot(folder):
    return {p.relative_to(folder): p.read_bytes() for p in Path(folder).rglob("*") if p.is_file()}


def rows_of(path):
    return list(csv.DictReader(io.StringIO(Path(path).read_text())))


def test_help_loads_nothing_heavy():
    arguments = [sys.executable, "-X", "importtime", "-m", "cellward", "--help"]
    done = subprocess.run(arguments, capture_output=True, text=True, check=True)
    loaded = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "typer" in loaded
    heavy = {"numpy", "numba", "scipy", "sklearn", "pyarrow", "pydantic", "plotly", "rich"}
    assert not loaded & heavy


def test_version(cellward):
    assert cellward("--version") == f"cellward {__version__}\n"


def test_init_replaces_a_file_only_when_told(cellward):
    Path("pack.toml").write_text("mine")
    assert "--force" in cellward("init", 2)
    assert "cells in series" in cellward("init --force --cells 40", 2)
    assert Path("pack.toml").read_text() == "mine"
    cellward("init --force --chemistry NMC --cells 13 --parallel 4 --capacity-ah 3")
    settings = load_pack("pack.toml").settings
    assert (settings["cell_count"], settings["capacity_mah"]) == (13, 12_000)


def test_init_asks_on_a_terminal_for_what_flags_leave_open(cellward, monkeypatch):
    monkeypatch.setattr(init, "is_interactive", lambda: True)
    monkeypatch.setattr(sys, "stdin", io.StringIO("nca\n7\n\n4.5\n"))
    cellward("init --board pico")
    pack = load_pack("pack.toml")
    assert (pack.model.chemistry, pack.settings["cell_count"]) == ("nca", 7)
    assert pack.settings["capacity_mah"] == 4500


def test_build_gives_the_same_bytes_and_an_image_that_boots(cellward):
    cellward("init")
    result = json.loads(cellward("build pack.toml --out a --json"))
    assert "watchdog" in cellward("build pack.toml --out b")
    assert snapshot("a") == snapshot("b")
    assert result["rounding_error_mv"]
    assert (result["settings"]["capacity_ah"], result["settings"]["balancer"]) == (100, "bleed")
    assert load_image(Path(result["image"])).settings["capacity_mah"] == 100_000


def test_build_touches_only_its_own_files(cellward, monkeypatch):
    cellward("init")
    monkeypatch.setattr(build, "firmware_files", lambda *_: {"main.py": b"1", "old.mpy": b"1"})
    Path("main.py").write_text("mine")
    before = snapshot(".")
    assert "no earlier build wrote" in cellward("build pack.toml --out .", 2)
    assert snapshot(".") == before
    Path("main.py").rename("mine.py")
    cellward("build pack.toml --out .")
    monkeypatch.setattr(build, "firmware_files", lambda *_: {"main.py": b"2"})
    cellward("build pack.toml --out .")
    assert not Path("old.mpy").exists()
    assert (Path("main.py").read_text(), Path("mine.py").read_text()) == ("2", "mine")


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (image.encode({"a": 1}, {})[:-1], "damaged. Make it again"),
        (b"hello", "not a Cellward image"),
        (image.encode({"a": 1}, {}), "does not suit this version"),
    ],
)
def test_a_bad_image_gets_a_remedy(tmp_path, data, message):
    (tmp_path / "x.img").write_bytes(data)
    with pytest.raises(InputError, match=message):
        load_image(tmp_path / "x.img")


def test_replay_writes_a_row_for_each_row_and_keeps_namesakes_apart(cellward):
    for name in ("a/log.csv", "b/LOG.csv", "b/log-2.csv"):
        Path(name).parent.mkdir(exist_ok=True)
        Path(name).write_text(REST)
    result = json.loads(cellward(f"replay a/log.csv b/LOG.csv b/log-2.csv {NMC} --out o --json"))
    outputs = [Path(log["output"]) for log in result["logs"]]
    assert [path.name for path in outputs] == ["log.csv", "LOG-3.csv", "log-2.csv"]
    rows = rows_of(outputs[0])
    assert [row["time_s"] for row in rows] == ["0.0", "1.5", "1.5"]
    assert {"soc", "soc_bound", "soh", "model_voltage_v"} <= rows[0].keys()
    # A rested NMC cell at 3.7 V is about half full.
    assert 0.35 < float(rows[-1]["soc"]) < 0.6
    assert result["verdict"] in Path("o/report.html").read_text()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (f"log.csv {NMC} --out .", "would replace this log"),
        (f"log.txt {NMC} --out .", "would replace this log"),
        (f"absent.csv lost.csv {NMC} --out o", "absent.csv: No such file"),
        (f"log.csv {NMC} --out log.txt", "log.txt"),
        (f"log.csv {NMC} --soc0 80 --out o", "from 0 to 1"),
        (f"log.csv {NMC} --soc0 nan --out o", "from 0 to 1"),
        ("log.csv --out o", "exactly one cell model"),
        ("log.csv --cell lfp --out o", "--capacity-ah"),
        ("log.csv --cell lfp --capacity-ah 0.1 --out o", "0.5 to 2,000 Ah"),
        ("log.csv --cell lead --out o", "no such cell model"),
        ("log.csv --pack pack.toml --out o", "cell_count is 4"),
        ("log.csv --pack pack.toml --runtime z80 --out o", "no runtime"),
    ],
)
def test_a_refused_replay_changes_nothing(cellward, arguments, message):
    cellward("init")
    Path("log.csv").write_text(REST)
    Path("log.txt").write_text(REST)
    before = snapshot(".")
    assert message in cellward(f"replay {arguments}", 2)
    assert snapshot(".") == before
    assert not Path("o").exists()


def test_a_pack_replay_shows_the_fault_and_the_open_path(cellward):
    cellward("init --cells 3")
    lines = [f"{t},0,3.3,{3.7 if 10 <= t < 20 else 3.3},3.3" for t in range(30)]
    Path("p.csv").write_text("\n".join(["time_s,current_a,cell1_v,cell2_v,cell3_v", *lines]))
    result = json.loads(cellward("replay p.csv --pack pack.toml --runtime cpython --out o --json"))
    assert result["logs"][0]["events"] == [
        {"fault": name, "start_s": 10, "end_s": 20}
        for name in ("cell_overvoltage", "cell_voltage_high")
    ]
    assert any("25 C" in note for note in result["logs"][0]["notes"])
    rows = rows_of("o/p.csv")
    states = [(row["charge_allowed"], row["discharge_allowed"], row["faults"]) for row in rows]
    closed = [("1", "1", "")] * 10
    assert states == closed + [("0", "1", "cell_overvoltage|cell_voltage_high")] * 10 + closed
    assert "cell3_soc" in rows[0]


def write_pack_log():
    lines = [f"{t},-5,3.3,{3.7 if 10 <= t < 20 else 3.3},3.3" for t in range(30)]
    Path("p.csv").write_text("\n".join(["time_s,current_a,cell1_v,cell2_v,cell3_v", *lines]))


def test_a_built_image_replays_as_its_pack_does_until_it_is_damaged(cellward, monkeypatch):
    monkeypatch.setattr(build, "firmware_files", lambda *_: {})
    cellward("init --cells 3")
    cellward("build pack.toml --out b")
    write_pack_log()
    built = Path("b/cellward.img").read_bytes()
    Path("renamed").write_bytes(built)
    cellward("replay p.csv --pack pack.toml --runtime cpython --out o")
    expected = rows_of("o/p.csv")
    assert expected[15]["faults"] == "cell_overvoltage|cell_voltage_high"
    for number, pack in enumerate(["b", "b/cellward.img", "renamed"]):
        cellward(f"replay p.csv --pack {pack} --runtime cpython --out o{number}")
        assert rows_of(f"o{number}/p.csv") == expected

    for damaged in (built[:-1], built[:99] + bytes([built[99] ^ 1]) + built[100:], b""):
        Path("b/cellward.img").write_bytes(damaged)
        said = cellward("replay p.csv --pack b --out never", 2)
        assert "cellward.img: This file is damaged. Make it again" in said
    assert "holds no cellward.img" in cellward("replay p.csv --pack o --out never", 2)
    assert not Path("never").exists()


def test_carry_refuses_logs_of_two_batteries(cellward):
    write_pack_log()
    Path("log.csv").write_text(REST)
    assert "Use --carry only" in cellward(f"replay log.csv p.csv {NMC} --carry --out o", 2)


@pytest.mark.long
def test_the_wait_for_compiling_is_announced_only_when_there_is_one(tmp_path):
    # A small step in place of the core's, which takes seconds.
    (tmp_path / "small.py").write_text(
        "from cellward_core.layout import Bms\n"
        "def step(bms: Bms) -> None:\n    bms.status.pack_mv = 1\n"
    )
    code = (
        "import small; from cellward import runtimes; from cellward.cli.app import app, main\n"
        "app.command('go')(lambda: runtimes.stepper('fast', small.step) and None); main(['go'])"
    )
    environment = os.environ | {"CELLWARD_CACHE": str(tmp_path)}
    first, second = (
        subprocess.run(
            [sys.executable, "-c", code], cwd=tmp_path, env=environment, capture_output=True
        )
        for _ in range(2)
    )
    assert (first.returncode, first.stdout, first.stderr.count(b"Compiling")) == (0, b"", 1)
    assert (second.returncode, second.stderr) == (0, b"")


def test_a_model_that_would_overflow_is_named_by_its_file(cellward):
    model = builtin_model("lfp")
    Path("big.json").write_text(model.scaled(model.capacity_ah, 1000).as_json())
    Path("log.csv").write_text(REST)
    cellward("init")
    text = Path("pack.toml").read_text().replace('chemistry = "lfp"', 'model = "big.json"')
    Path("pack.toml").write_text(text)
    assert cellward("replay log.csv --cell big.json --out o", 2).startswith("big.json: The model")
    assert cellward("build pack.toml --out o", 2).startswith("pack.toml:12: The model")


@pytest.mark.parametrize("error", [RangeError, runtimes.RuntimeFailedError])
def test_a_runtime_that_stops_fails_the_replay_without_a_traceback(cellward, monkeypatch, error):
    def stop(*arguments):
        raise error("at step 2")

    monkeypatch.setattr(runtimes, "run", stop)
    Path("log.csv").write_text(REST)
    assert "at step 2" in cellward(f"replay log.csv {NMC} --out o", 1)
    assert not Path("o").exists()
