import pytest
from numpy.testing import assert_array_equal
from typer.main import get_command

from cellward.cli.app import app, main
from cellward.errors import InputError
from cellward.logs import table
from cellward.logs.mapping import load_mapping
from cellward.logs.read import read_log

FLAGS = ["--column", "current=Last", "--unit", "current=mA", "--positive", "discharge"]


def run(*arguments):
    with pytest.raises(SystemExit) as stopped:
        main(list(map(str, arguments)))
    return stopped.value.code


@pytest.fixture
def odd(cell, tmp_path):
    columns = (cell.time_s, -1e3 * cell.current_a, cell.voltage_v, cell.step)
    path = tmp_path / "odd.txt"
    path.write_text(cell.table("Zeit/s,Last,U/V,Zyklus", *columns))
    return path


@pytest.mark.parametrize("form", [[], ["--bdf"]])
def test_what_import_writes_reads_back_without_flags(cell, odd, tmp_path, form):
    assert run("import", odd, "--out", tmp_path / "log.csv", *FLAGS, *form) == 0
    cell.check(log := read_log(tmp_path / "log.csv"))
    assert_array_equal(log.cycle, cell.step)


def test_import_never_replaces_its_input_nor_writes_after_a_refusal(odd, tmp_path):
    before = odd.read_bytes()
    for same in (odd, tmp_path / "new" / ".." / odd.name):
        assert run("import", odd, "--out", same, *FLAGS) == 2
    assert run("import", odd, "--out", tmp_path / "log.csv") == 2
    assert (odd.read_bytes(), list(tmp_path.iterdir())) == (before, [odd])


def test_a_flag_overrules_the_mapping(cell, odd, tmp_path):
    mapping, out = tmp_path / "map.toml", tmp_path / "log.csv"
    mapping.write_text('version = 1\npositive = "discharge"\n[current]\ncolumn="last"\nunit="uA"')
    assert run("import", odd, "--out", out, "--mapping", mapping, "--unit", "current=mA") == 0
    cell.check(read_log(out))


def test_every_command_that_takes_a_log_has_the_same_flags():
    commands = get_command(app).commands
    for name in ("import", "fit", "replay", "simulate"):
        flags = {parameter.name for parameter in commands[name].params}
        assert {"mapping", "column", "unit", "positive", "dates", "decimal", "series"} <= flags


def test_fit_and_replay_pass_the_flags_on(odd, tmp_path, capsys):
    replay = ["replay", odd, "--cell", "nmc", "--capacity-ah", 1, "--out", tmp_path / "out"]
    for command in (["fit", odd, "--out", tmp_path / "cell.json"], replay):
        assert run(*command, "--column", "current=Absent") == 2
        assert "No column is called Absent" in capsys.readouterr().err


def test_a_measured_load_is_read_with_the_flags(cell, odd, tmp_path, monkeypatch, capsys):
    loads = []

    def stop_after_reading(trial, *arguments, **named):
        loads.append(trial.scenario.load_log(trial.scenario.phase[0].load.log))
        raise InputError("test", "Enough.", "")

    monkeypatch.setattr("cellward.simulation.scenario.outcome.run_trial", stop_after_reading)
    pack, scenario = tmp_path / "pack.toml", tmp_path / "drive.toml"
    pack.write_text(
        'version = 1\n[pack]\ncell_count = 4\n[cell]\nchemistry = "nmc"\ncapacity_ah = 10\n'
    )
    scenario.write_text('version = 1\n[[phase]]\nduration_s = 60\nload = { log = "odd.txt" }\n')
    run("simulate", pack, scenario, "--out", tmp_path / "out", *FLAGS)
    assert "Reversed the current" in capsys.readouterr().err
    cell.check(loads[0])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("series = 4", "version is missing"),
        ("version = 2", ":1: This file is version 2; this Cellward reads up to 1"),
        ("version = 1\n[curent]", ":2: curent is not known here. Did you mean current"),
        ('version = 1\n[current]\nunit = "V"', ":3: 'V' is no unit of current"),
        ("version = 1\n[current]\nscale = -1", ":3: scale cannot be -1"),
        ("version = 1\n[cells]\ncolumn = 3", ":3: The column of cells is 3"),
        ('version = 1\ndates = "us"', ":2: dates cannot be 'us'"),
    ],
)
def test_a_bad_mapping_is_named_with_its_line(tmp_path, text, message):
    (tmp_path / "map.toml").write_text(text)
    with pytest.raises(InputError, match=message):
        load_mapping(tmp_path / "map.toml")


def test_too_many_rows_are_refused(read, cell, monkeypatch):
    monkeypatch.setattr(table, "MOST_ROWS", 79)
    with pytest.raises(InputError, match="over 79 rows"):
        read(cell.table("time_s,current_a,voltage_v", cell.time_s, 0, 3.5))
