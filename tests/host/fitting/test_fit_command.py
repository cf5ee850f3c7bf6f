"""`cellward fit`, as a user runs it."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from cellward.cli.app import main
from cellward.fitting.fit import fit
from cellward.model.cell_model import load_cell_model
from cellward.reports.fit import fit_report


@pytest.fixture
def cellward(tmp_path, monkeypatch, capsys, bench):
    monkeypatch.chdir(tmp_path)
    for log in (bench().slow(), bench().drive(soc=0.7)):
        rows = np.column_stack([log.time_s, log.current_a, log.cell_v, log.temperature_c])
        header = "time_s,current_a,voltage_v,temperature_c"
        np.savetxt(f"{log.name}.csv", rows, "%.8g", ",", header=header, comments="")

    def run(arguments, status=0):
        with pytest.raises(SystemExit) as stopped:
            main(["fit", *arguments.split()])
        printed = capsys.readouterr()
        assert stopped.value.code == status, printed.err
        return printed.err if status else printed.out

    return run


def test_it_writes_a_model_and_a_report_and_says_what_it_found(cellward):
    printed = cellward("slow.csv drive.csv --capacity-ah 3 --out new/cell.json")
    assert load_cell_model(Path("new/cell.json")).capacity_ah == 3
    assert "Open-circuit voltage" in Path("new/cell.html").read_text()
    for words in ("slow test", "drive cycle", "100.0%", "Note: The coldest test", "is a guess"):
        assert words in printed


def test_json_is_one_document(cellward):
    document = json.loads(cellward("slow.csv drive.csv drive.csv --out cell.json --json"))
    assert [log["start_soc"] for log in document["logs"]] == pytest.approx([0.7, 1], abs=0.02)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("slow.csv --out drive.csv", "ends in .json"),
        ("log.json --out log.json", "one of the logs"),
        ("slow.csv absent.csv --out cell.json", "absent.csv"),
        ("slow.csv --capacity-ah 3000 --out cell.json", "does not suit"),
        ("slow.csv --out blocked.json", "blocked.html"),
    ],
)
def test_a_refusal_changes_no_file(cellward, arguments, message):
    Path("log.json").write_bytes(Path("slow.csv").read_bytes())
    Path("cell.json").write_text("the last model")
    Path("blocked.html").mkdir()
    before = {path: path.is_file() and path.read_bytes() for path in Path().iterdir()}
    assert message in cellward(arguments, 2)
    assert {path: path.is_file() and path.read_bytes() for path in Path().iterdir()} == before


def test_the_report_of_hundreds_of_logs_stays_small(bench):
    result = fit([bench().drive()], 3.0)
    assert len(fit_report(replace(result, episodes=result.episodes * 500))) < 5e6
