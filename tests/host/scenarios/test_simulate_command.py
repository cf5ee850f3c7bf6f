"""`cellward simulate`, as users run it."""

import json
from pathlib import Path

import numpy as np
import pytest

from cellward.cli.app import main
from cellward.logs.read import read_log
from cellward.simulation.scenario import suite
from cellward.simulation.scenario.injection import KINDS
from cellward.simulation.scenario.outcome import run_trial
from cellward.simulation.scenario.quantities import catalogue
from cellward.simulation.scenario.reader import load_trial, parse_trial
from cellward.simulation.scenario.schema import Scenario

PACK = suite.shipped_folder() / "packs" / "n.toml"
MANUAL = Path(__file__).resolve().parents[3] / "docs" / "scenarios.md"
DRAIN = """version = 1
[cells]
soc = 0.8
[[phase]]
duration_min = 6
load = { current_a = 15 }
[[expect]]
name = "<b>A tenth</b> is drawn"
value = "true.soc"
measure = "end"
tolerance = 0.001
equals = 0.7
"""


@pytest.fixture
def cellward(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        printed = capsys.readouterr()
        return stop.value.code, printed.out, printed.err

    return run


def test_a_scenario_leaves_a_report_and_a_log_that_replay_reads(cellward):
    Path("s.toml").write_text(DRAIN)
    status, printed, _ = cellward("simulate", PACK, "s.toml", "--out", "out", "--json")
    assert (status, json.loads(printed)["passed"]) == (0, True)
    page = Path("out/report.html").read_text()
    assert "Simulated, not measured, on the long-run tier" in page
    assert "&lt;b&gt;A tenth" in page
    log = read_log("out/readings.csv")
    assert log.cell_v.shape[1] == 12
    assert np.sum(log.current_a[1:] * np.diff(log.time_s)) / 3600 == pytest.approx(-1.5, rel=0.01)
    assert cellward("replay", "out/readings.csv", "--pack", PACK, "--out", "again")[0] == 0

    Path("s.toml").write_text(DRAIN.replace("current_a = 15", 'log = "out/readings.csv"'))
    status, _, complaint = cellward("simulate", PACK, "s.toml", "--out", "out")
    assert (status, "would replace this file" in complaint) == (2, True)
    Path("s.toml").write_text(Path("s.toml").read_text().replace("0.001", "0.002"))
    assert cellward("simulate", PACK, "s.toml", "--out", "logged")[0] == 0


@pytest.mark.long
def test_the_log_of_a_run_with_merged_rows_keeps_its_charge(cellward):
    text = DRAIN.replace("duration_min = 6", "duration_h = 5\nstep_s = 0.1")
    pulses = "pattern_a = [[0.1, 2.4], [0.7, 0]], obeys = false"
    Path("s.toml").write_text(text.replace("current_a = 15", pulses))
    assert cellward("simulate", PACK, "s.toml", "--out", "out")[0] == 0
    log = read_log("out/readings.csv")
    assert len(log.time_s) < 90_000
    assert np.sum(log.current_a[1:] * np.diff(log.time_s)) / 3600 == pytest.approx(-1.5, rel=0.02)


def test_a_failed_expectation_exits_with_1(cellward):
    Path("s.toml").write_text(DRAIN.replace("0.7", "0.6"))
    status, printed, _ = cellward("simulate", PACK, "s.toml", "--out", "out")
    assert status == 1
    assert "Expected: true.soc at the end is 0.6" in printed
    assert "1 of 1 expectations failed" in Path("out/report.html").read_text()


@pytest.mark.parametrize(
    "arguments",
    [[], [PACK, "--suite"], ["--suite", "--only", "zzz"], [PACK, "no.toml"], ["s.toml"]],
)
def test_bad_input_exits_with_2_and_writes_nothing(cellward, arguments):
    Path("s.toml").write_text(DRAIN)
    assert cellward("simulate", *arguments)[0] == 2
    assert [path.name for path in Path().iterdir()] == ["s.toml"]


@pytest.mark.long
@pytest.mark.parametrize(("chemistry", "cells", "ah"), [("lfp", 4, 100), ("nca", 14, 3)])
def test_a_new_pack_has_ordinary_days(cellward, chemistry, cells, ah):
    cellward("init", "--chemistry", chemistry, "--cells", cells, "--capacity-ah", ah)
    assert cellward("simulate", "pack.toml", "--out", "out")[0] == 0
    assert Path("out/ordinary-days.toml").is_file()
    assert Path("out/report.html").stat().st_size < 5e6


def test_the_suite_can_be_copied_and_an_edited_copy_is_kept(cellward):
    assert cellward("simulate", "--copy", "mine")[0] == 0
    edited = Path("mine/14a-precharge.toml")
    assert cellward("simulate", edited)[0] == 0
    edited.write_text(edited.read_text().replace("precharge_ohm = 25", "precharge_ohm = 10"))
    assert cellward("simulate", "--copy", "mine")[0] == 2
    assert cellward("simulate", edited)[0] == 1


def test_the_suite_prints_a_list_and_exits_with_1_on_a_failure(cellward, monkeypatch):
    cellward("simulate", "--copy", "mine")
    monkeypatch.setattr(suite, "shipped_folder", lambda: Path("mine"))
    text = Path("mine/14a-precharge.toml").read_text()
    Path("mine/14a-slow.toml").write_text(text.replace("_ohm = 25", "_ohm = 40"))
    status, printed, _ = cellward("simulate", "--suite", "--only", "14a", "--json")
    results = [(result["name"], result["passed"]) for result in json.loads(printed)]
    assert (status, results) == (1, [("14a-precharge", True), ("14a-slow", False)])


@pytest.mark.parametrize("tier", ["long", "short"])
def test_every_name_can_be_read_from_a_run(tier):
    text = f'version = 1\npack = "{PACK.name}"\ntier = "{tier}"\n[[phase]]\nduration_s = 2\n'
    recorded = run_trial(parse_trial(PACK.with_name("s.toml"), text)).recorded
    for name, quantity in catalogue().items():
        width = {"cell": 12, "temperature": 2, "": 1}[quantity.members]
        assert recorded[name].last.shape == (len(recorded.time_s), width), name


def test_the_manual_has_every_entry_and_its_example_passes(tmp_path):
    manual = MANUAL.read_text()
    schema = Scenario.model_json_schema()
    entries = {name for one in (schema, *schema["$defs"].values()) for name in one["properties"]}
    truths = {name[5:] for name in catalogue() if name.startswith("true.") and "closed" not in name}
    assert [name for name in sorted({*entries, *KINDS, *truths}) if name not in manual] == []
    example = tmp_path / "example.toml"
    example.write_text(manual.split("```toml\n")[1].split("```")[0])
    outcome = run_trial(load_trial(example, load_trial(suite.shipped("01a")[0]).pack))
    assert outcome.findings
    assert outcome.passed


@pytest.mark.parametrize(
    "arguments",
    [
        ("--suite", "--serve", "0"),
        (PACK, "--serve", "0", "--out", "report"),
        (PACK, "--serve", "70000"),
        (PACK, "--drive", "board"),
        (PACK, "--runtime", "micropython"),
    ],
)
def test_options_that_do_not_go_together_are_refused(cellward, arguments, tmp_path):
    assert cellward(*arguments)[0] == 2
    assert list(tmp_path.iterdir()) == []
