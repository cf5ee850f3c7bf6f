"""A written log holds every digit, and nothing but numbers under fixed titles."""

import csv
import gzip
from pathlib import Path

import numpy as np
import pytest

from cellward.errors import InputError
from cellward.logs import number_text
from cellward.logs.log import Log
from cellward.logs.write import write_log


def log_of(cells=1, sensors=1, start_s=0.0, **others):
    time_s, current_a = start_s + np.array([0, 1.5]), np.array([np.nan, -2e-9])
    cell_v, temperature_c = np.full((2, cells), 3.25), np.full((2, sensors), -0.5)
    return Log(Path("=1+1.csv"), time_s, current_a, cell_v, temperature_c, **others)


def test_every_double_reads_back_exactly(monkeypatch):
    monkeypatch.setattr(number_text, "BLOCK_VALUES", 1)
    chance = np.random.default_rng(1)
    noise = chance.normal(size=9000)
    any_bits = chance.integers(0, 0x7FF0 << 48, 9000).view(np.float64) * np.sign(noise)
    mixed = np.where(noise > 2.5, noise, noise.round(2))
    columns = [noise.round(4), noise, any_bits, mixed, (1.7e9 + noise).round(3), noise * 1e-9]
    rows = csv.reader(b"".join(number_text.float_rows(columns)).decode().splitlines())
    assert [list(map(float, row)) for row in rows] == np.column_stack(columns).tolist()


def test_a_plain_log_has_no_text_from_the_file_that_a_spreadsheet_could_run(tmp_path):
    write_log(log_of(notes=("=cmd",), ah=np.array([0, 0.25])), tmp_path / "out.csv")
    assert (tmp_path / "out.csv").read_text() == (
        "time_s,current_a,voltage_v,temperature_c,ah\n"
        "0.0,,3.25,-0.5,0.00\n"
        "1.5,-0.000000002,3.25,-0.5,0.25\n"
    )


def test_a_pack_is_numbered_and_the_name_asks_for_gzip(tmp_path):
    write_log(log_of(cells=2, cycle=np.array([1.0, 2.0])), tmp_path / "out.csv.GZ")
    header, _, last = gzip.decompress((tmp_path / "out.csv.GZ").read_bytes()).decode().split()
    assert header == "time_s,current_a,cell1_v,cell2_v,temperature1_c,cycle"
    assert last == "1.5,-0.000000002,3.25,3.25,-0.5,2"


def test_the_battery_data_format_has_its_labels_and_counts_test_time_from_the_start(tmp_path):
    notes = write_log(log_of(sensors=6, start_s=1.7e9), tmp_path / "out.bdf", True)
    _, row = csv.DictReader((tmp_path / "out.bdf").read_text().splitlines())
    assert {title: float(field) for title, field in row.items()} == {
        "Test Time / s": 1.5,
        "Voltage / V": 3.25,
        "Current / A": -2e-9,
        "Unix Time / s": 1_700_000_001.5,
        **{f"Surface Temperature T{number} / degC": -0.5 for number in range(1, 6)},
    }
    assert "first 5 temperatures" in notes[-1]


def test_the_battery_data_format_refuses_a_pack(tmp_path):
    with pytest.raises(InputError, match="holds one"):
        write_log(log_of(cells=2), tmp_path / "out.bdf", battery_data_format=True)
    assert not list(tmp_path.iterdir())
