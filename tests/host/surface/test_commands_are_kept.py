"""What scripts may rely on. Add lines to the lists beside this file; never change or remove one."""

import io
import json
import sys
from pathlib import Path

import pytest

from cellward.cli.app import main
from cellward.cli.reference import commands, is_flag
from cellward.live.home_assistant import state_of
from cellward.pack.pack_file import load_pack
from cellward.remote.watching import Watch
from cellward.simulation.scenario.suite import shipped_folder
from cellward.simulation.virtual_board import VirtualBoard
from cellward_core.faults import FAULTS

HERE = Path(__file__).parent
REQUIRED = " (required)"
OVERHEATING = """version = 1
[[phase]]
duration_s = 60
load = { current_a = 5 }
[[inject]]
kind = "sensor_reads"
sensor = "temperature"
temperature_c = 80
at_s = 30
[[expect]]
happens = "overheated"
"""


def promised(name):
    lines = (HERE / name).read_text().splitlines()
    return {line for line in lines if line and not line.startswith("#")}


def offered_flags():
    for name, command in commands():
        places = iter(range(1, len(command.params) + 1))
        for one in command.params:
            ways = [f"<{next(places)}>"] if not is_flag(one) else [*one.opts, *one.secondary_opts]
            for way in ways:
                line = f"{name} {way}{' VALUE' * (is_flag(one) and not one.is_flag)}"
                yield line + REQUIRED * one.required
                if one.multiple or one.nargs == -1:
                    yield f"{name} {way} repeats"
                if one.default is not None and one.default is not False and str(one.default):
                    yield f"{name} {way} defaults to {one.default}"


def test_every_command_argument_and_flag_is_kept():
    kept, offered = promised("flags.txt"), set(offered_flags())
    relaxed = {line + REQUIRED for line in offered}
    assert sorted(kept - offered - relaxed) == []
    old_commands = {line.removesuffix(" --json") for line in kept if line.endswith(" --json")}
    demanded = [line for line in offered - kept if line.endswith(REQUIRED)]
    assert [line for line in demanded if line.split(" <")[0].split(" --")[0] in old_commands] == []


def test_every_fault_keeps_its_name_and_number():
    offered = {f"{number} {fault.name}" for number, fault in enumerate(FAULTS)}
    assert sorted(promised("faults.txt") - offered) == []


def keys_of(document, path=""):
    if isinstance(document, dict):
        for key, value in document.items():
            yield f"{path}.{key}"
            yield from keys_of(value, f"{path}.{key}")
    elif isinstance(document, list):
        for item in document:
            yield from keys_of(item, f"{path}[]")


class Outputs:
    def __init__(self, capsys):
        self._capsys = capsys
        self.found = set()

    def add(self, label, names):
        self.found |= {f"{label} {name}" for name in names}

    def run(self, label, rest="", status=0):
        with pytest.raises(SystemExit) as stopped:
            main(f"{label} {rest} --json".split())
        printed = self._capsys.readouterr()
        assert stopped.value.code == status, printed.err
        document = json.loads(printed.out)
        self.add(label, keys_of(document))
        return document


def use_the_desktop(outputs):
    run = outputs.run
    outputs.add("boards", (board["name"] for board in run("boards")))
    outputs.add("simulate --names", run("simulate --names"))
    run("simulate --copy", "copied")
    run("simulate --suite", "--only 14a")
    run("simulate", f"{shipped_folder() / 'cycler/drive.toml'} --out drive")
    run("import", "drive/readings.csv --out drive.csv")
    run("fit", "drive.csv --capacity-ah 3 --out cell.json")
    run("init", "--cells 3")
    run("build", "pack.toml --out firmware")
    Path("hot.toml").write_text(OVERHEATING)
    run("simulate", "pack.toml hot.toml --out hot")
    run("replay", "hot/readings.csv absent.csv --pack pack.toml --out replayed", 2)
    columns = Path("replayed/readings.csv").read_text().partition("\n")[0]
    outputs.add("replay column", columns.split(","))
    run("verify", "--runtime cpython --trace smallest_pack")
    run("bench", "--runtime fast --cells 2")


def use_a_board(outputs, board):
    def run(label, rest="", status=0):
        return outputs.run(label, f"{rest} --port {board.port}", status)

    run("deploy", "--drive board")
    run("check", status=1)
    run("set", "maintenance=off soc_low=0.2")
    run("get --backup", "backup.toml")
    run("deploy", "--drive board")
    run("set --restore", "backup.toml")
    board.inject("sensor_reads", sensor="temperature", temperature_c=80)
    board.wait(4)
    for label in ("get", "get settings", "get calibration", "get status", "get lifetime", "events"):
        run(label)
    run("events --clear", status=1)
    run("monitor", "--record recorded.csv --duration-s 0")
    with Watch(board.port, with_events=True) as watch:
        outputs.add("mqtt", keys_of(state_of(watch.latest)))


@pytest.mark.long
def test_every_json_key_column_and_name_is_kept(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "stdin", io.StringIO())
    outputs = Outputs(capsys)
    use_the_desktop(outputs)
    with VirtualBoard(load_pack(Path("pack.toml")), speed=5, drive=tmp_path / "board") as board:
        use_a_board(outputs, board)
    assert sorted(promised("outputs.txt") - outputs.found) == []
