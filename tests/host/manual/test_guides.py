"""The README's and the guides' commands run as they are shown, and do what the text says."""

from pathlib import Path

import numpy as np
import openpyxl
import pytest

from cellward.runtimes import RuntimeUnavailableError, unix_port

pytestmark = pytest.mark.long


def columns(path):
    return np.genfromtxt(path, delimiter=",", names=True)


def write_arbin_export(path):
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet("Channel_7")
    titles = ["Test_Time(s)", "Current(A)", "Voltage(V)", "Aux_Temperature_1(C)"]
    sheet.append(["Data_Point", "Step_Index", *titles])
    for number, row in enumerate(columns("drive/readings.csv").tolist(), 1):
        sheet.append([number, 1, *row])
    book.save(path)


def test_the_readme(reader):
    reader.follow("README.md")
    assert "run `cellward check`" in reader.said["deploy pack.toml"]
    assert "Step 1 of 4" in reader.said["check"]
    assert "The live page is at" in reader.said["monitor --web"]


def test_the_builder_gets_from_init_to_a_monitored_board(reader):
    reader.follow("docs/builder.md")
    assert "150 A" in reader.said["build pack.toml --out firmware"]
    assert "held open" in reader.said["deploy pack.toml --port 7400 --drive board"]
    assert "connected, SOC" in reader.said["monitor --web --port 7400"]
    assert "cell16_v = 3." in reader.said["get soc soc_bound cell*_v"]
    assert "soc_low = 0.15" in Path("solar.toml").read_text()


def test_the_engineer_gets_from_an_export_to_a_deployed_verified_model(reader, missing_tool):
    try:
        unix_port.viper_form()
    except RuntimeUnavailableError as error:
        missing_tool(str(error))
    reader.own_files["channel7.xlsx"] = write_arbin_export
    reader.follow("docs/engineer.md")
    assert "Arbin" in reader.said["import channel7.xlsx --out drive.csv"]
    assert "Warning" not in reader.said["fit slow.csv drive.csv --out cell.json"]

    log, replayed = columns("other.csv"), columns("replayed/other.csv")
    counted = 1 + np.cumsum(log["current_a"] * np.diff(log["time_s"], prepend=0)) / (3 * 3600)
    assert np.mean(abs(replayed["soc"] - counted) <= replayed["soc_bound"]) > 0.95
    assert replayed["soc_bound"][-1] < 0.03

    assert "identical" in reader.said["verify --runtime board"]
    assert Path("board/cellward.img").read_bytes() == Path("firmware/cellward.img").read_bytes()
    assert Path("field/field.csv").exists()
