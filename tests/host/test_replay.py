import csv
import io
import tracemalloc
from itertools import islice
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from cellward.fleet import Source
from cellward.logs.log import Log
from cellward.logs.options import NO_OPTIONS
from cellward.logs.read import read_log
from cellward.model.cell_model import builtin_model
from cellward.model.tables import compile_tables
from cellward.pack.pack_file import load_pack
from cellward.progress import unwatched
from cellward.replay import csv_file, readings
from cellward.replay.cell_settings import bms_for_cell, settings_for_cell
from cellward.replay.folder import replay_to_folder
from cellward.replay.job import ReplayJob
from cellward.replay.replay import ROWS_AT_ONCE, Replay, replay_log
from cellward_core.configure import configure
from cellward_core.faults import FAULTS
from cellward_core.ranges import NO_READING


def log_of(time_s, current_a, cells=1):
    current_a = np.broadcast_to(current_a, time_s.shape).astype(float)
    cell_v = np.tile(3.7 + 0.03 * current_a[:, None], cells)
    return Log(Path("log.csv"), time_s, current_a, cell_v, np.empty((len(time_s), 0)))


def readings_of(log, soc0=None):
    chunks = list(readings.reading_chunks(log, soc0))
    return {name: np.concatenate([c[name] for c in chunks]).astype(int) for name in chunks[0]}


@pytest.fixture
def small_chunks(monkeypatch):
    monkeypatch.setattr(readings, "CHUNK_WORDS", 1000)


def test_rounding_loses_neither_time_nor_charge(small_chunks):
    words = readings_of(log_of(1.7e9 + 0.0104 * np.arange(10_001), 0.0004))
    assert words["elapsed_ms"].sum() == 104_000
    assert words["elapsed_ms"] @ words["current_ma"] == pytest.approx(0.4 * 104_000, abs=6)


def test_a_remainder_from_a_long_step_makes_no_pulse_in_a_short_one():
    steps_s = np.tile([300, 0.1], 200)
    words = readings_of(log_of(np.cumsum(steps_s), 0.0013))
    assert set(words["current_ma"]) == {1, 2}
    exact_ma_ms = 1.3 * words["elapsed_ms"].sum()
    assert words["elapsed_ms"] @ words["current_ma"] == pytest.approx(exact_ma_ms, abs=150_000)


def test_a_gap_restarts_and_the_stored_soc_comes_once(small_chunks):
    time_s = np.arange(200.0) + 1e7 * (np.arange(200) >= 100)
    words = readings_of(log_of(time_s, -1), soc0=0.25)
    assert np.flatnonzero(words["restarted"]).tolist() == [0, 100]
    assert words["stored_soc_ppm"].tolist() == [250_000] + [NO_READING] * 199
    assert (words["temperature_mc"] == 25_000).all()


def test_chunks_and_protection_settings_leave_the_estimate_alone(monkeypatch):
    model = builtin_model("nmc").scaled(3)
    log = log_of(np.arange(150.0), -2.0003 * (np.arange(150) // 20 % 2), cells=2)
    whole = replay_log(log, bms_for_cell(model, 2), runtime="cpython")
    monkeypatch.setattr(readings, "CHUNK_WORDS", 1000)
    settings = settings_for_cell(model, 2) | {
        "discharge_overcurrent_ma": 100,
        "discharge_current_ma": 90,
    }
    tripped = replay_log(log, configure(settings, compile_tables(model).words), runtime="cpython")
    assert whole["discharge_allowed"].all()
    assert not tripped["discharge_allowed"].all()
    for name in ("soc", "soc_bound", "cell{}_soc", "model_voltage_v"):
        assert_array_equal(tripped[name], whole[name])


def test_the_csv_holds_exactly_the_cores_numbers(monkeypatch):
    monkeypatch.setattr(csv_file, "BLOCK_VALUES", 300)
    log = log_of(np.arange(-50, 50) * 123.125, 0, cells=2)
    words = replay_log(log, bms_for_cell(builtin_model("nmc"), 2), runtime="cpython").words
    random = np.random.default_rng(0)
    for field in words.values():
        field[:] = random.integers(-(2**30), 2**30, field.shape) >> random.integers(
            31, size=(100, 1)
        )
    words["status.soc_valid"][:, 0] = np.arange(100) >= 3
    replay = Replay(log.time_s, np.zeros(100, bool), words)
    text = b"".join(csv_file.csv_blocks([replay], log, with_protection=False)).decode()
    table = np.genfromtxt(io.StringIO(text), delimiter=",", names=True)
    assert_array_equal(table["time_s"], log.time_s)
    assert np.isnan(table["soc"][:3]).all()
    assert_allclose(table["soc"][3:], words["status.soc_ppm"][3:, 0] / 1e6, rtol=1e-14)
    assert_allclose(table["model_voltage_v"][3:], words["status.model_mv"][3:, 0] / 1e3, rtol=1e-14)
    assert_allclose(table["cell2_soc"][3:], words["cells.soc_ppm"][3:, 1] / 1e6, rtol=1e-14)


def test_the_csv_spells_signs_zeros_and_faults():
    log = log_of(np.array([-0.5, 0, 12.25]), 0)
    replay = replay_log(log, bms_for_cell(builtin_model("nmc")), runtime="cpython")
    replay.words["status.function_ppm"][:, 0] = -5, 0, 1_000_000
    replay.words["status.time_to_empty_s"][:, 0] = NO_READING, 0, 120
    replay.words["status.fault_bits"][:] = 0
    replay.words["status.fault_bits"][:, 0] = 0b11, 0, 0b10
    text = b"".join(csv_file.csv_blocks([replay], log, with_protection=True)).decode()
    first, second = (fault.name for fault in FAULTS[:2])
    assert [
        (row["time_s"], row["sof"], row["time_to_empty_s"], row["faults"])
        for row in csv.DictReader(io.StringIO(text))
    ] == [
        ("-0.50", "-0.000005", "nan", f"{first}|{second}"),
        ("0.00", "0.000000", "0", ""),
        ("12.25", "1.000000", "120", second),
    ]


def write_log(path, rows, cells):
    """Pulses with a gap in the middle, and an overvoltage that comes and goes."""
    row = np.arange(rows)
    current_a = np.where(row // 20 % 2, -1.0004, 1.0)
    cell_v = 3.7 + 0.03 * current_a + 0.7 * (row // 50 == 1)
    columns = [row + 1e5 * (row > rows // 2), current_a, *(cell_v + n / 100 for n in range(cells))]
    header = "time_s,current_a," + ",".join(f"cell{n + 1}_v" for n in range(cells))
    np.savetxt(path, np.column_stack(columns), "%.4f", ",", header=header, comments="")
    return path


def test_the_size_of_the_pieces_changes_no_file(tmp_path, monkeypatch):
    pack = load_pack(Path(__file__).parents[2] / "scenarios" / "packs" / "n.toml")
    log, out = write_log(tmp_path / "log.csv", 300, pack.settings["cell_count"]), tmp_path / "out"
    whole = replay_to_folder([log], pack, out)
    files = {path: path.read_bytes() for path in out.iterdir()}
    monkeypatch.setitem(ROWS_AT_ONCE, "fast", 7)
    assert replay_to_folder([log], pack, out) == whole
    assert {path: path.read_bytes() for path in out.iterdir()} == files
    assert "cell_overvoltage" in [event.fault for event in whole.logs[0].events]


def test_the_cores_outputs_are_never_held_whole(tmp_path, monkeypatch):
    cells, rows, model = 16, 20_000, builtin_model("nmc").scaled(3)
    log = read_log(write_log(tmp_path / "log.csv", rows, cells))
    monkeypatch.setattr(Source, "read", lambda *arguments: log)
    monkeypatch.setitem(ROWS_AT_ONCE, "fast", 200)
    held_bytes = sum(w.nbytes for w in replay_log(log, bms_for_cell(model, cells)).words.values())
    job = ReplayJob(model, [tmp_path / "out.csv"], None, "fast", False, NO_OPTIONS)
    list(islice(job(Source(0, log.path), unwatched).csv, 2))  # loads the compiled code
    tracemalloc.start()
    try:
        lines = sum(block.count(b"\n") for block in job(Source(0, log.path), unwatched).csv)
        peak_bytes = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert lines == rows + 1
    assert peak_bytes < held_bytes / 3


@pytest.mark.long
@pytest.mark.parametrize(
    ("pattern", "chemistry", "capacity_ah"),
    [
        ("cells/a123_26650/*.gz", "lfp", 2.58),
        ("cells/lg_18650hg2/*.gz", "nmc", 2.78),
        ("cells/panasonic_18650pf/*.gz", "nca", 3.0),
        ("ageing/timeseries/calce*.gz", "nmc", 1.1),
        ("ageing/timeseries/nasa*.gz", "nca", 2.0),
        ("packs/leaf*", "nmc", 60),
    ],
)
def test_no_measured_log_leaves_31_bits(reference, pattern, chemistry, capacity_ah):
    model = builtin_model(chemistry).scaled(capacity_ah)
    logs = [read_log(path) for path in sorted((reference / "data").glob(pattern))]
    fresh = bms_for_cell(model, logs[0].cell_v.shape[1])
    bms = bms_for_cell(model, logs[0].cell_v.shape[1])
    for log in logs:
        bms.memory[:] = fresh.memory
        soc = replay_log(log, bms, runtime="checked")["soc"]
        assert len(soc) == len(log.time_s)
        assert ((soc >= 0) & (soc <= 1)).all(), log.path
