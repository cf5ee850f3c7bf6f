"""Protection and the pack's SOC, replayed over measured packs."""

import csv
import gzip
from datetime import datetime

import numpy as np
import pytest

from cellward.pack.pack_file import load_pack
from cellward.replay.folder import replay_to_folder
from cellward_core.faults import DISCONNECT, FAULTS

EVENT_ROW = 14_900
CELLS, DEAD_PROBES = 88, 14
# The publisher gives no ratings. These are usual for a car's NMC pack of this size.
CAR = f"""
version = 1
[pack]
cell_count = {CELLS}
unfitted_temperatures = {list(range(1, DEAD_PROBES + 1))}
[cell]
chemistry = "nmc"
capacity_ah = 120
max_charge_a = 240
max_discharge_a = 480
"""


def replayed(folder, pack_text, log):
    (folder / "pack.toml").write_text(pack_text)
    run = replay_to_folder([log], load_pack(folder / "pack.toml"), folder / "out")
    with run.logs[0].output.open() as file:
        return run.logs[0], list(csv.DictReader(file))


@pytest.fixture(scope="module")
def car(reference, tmp_path_factory):
    """Car 4 as a plain log. Its marks for no reading stay as they are: 471 and 215 C."""
    folder = tmp_path_factory.mktemp("car")
    with gzip.open(reference / "data/packs/ev_car4_thermal_event.csv.gz", "rt") as file:
        rows = list(csv.DictReader(file))
    cells = [name for name in rows[0] if name == "BMSCellVoltageM" or name.startswith("V_")]
    probes = [name for name in rows[0] if name == "BMSProbeTempM" or name.startswith("T_")]
    times_s = [datetime.fromisoformat(row["tboxTime"] + "+00:00").timestamp() for row in rows]
    with (folder / "car.csv").open("w") as file:
        titles = [f"cell{n + 1}_v" for n in range(len(cells))]
        titles += [f"temperature{n + 1}_c" for n in range(len(probes))]
        print("time_s", "current_a", *titles, sep=",", file=file)
        for time_s, row in zip(times_s, rows, strict=True):
            celsius = [row[name] and float(row[name]) - 40 for name in probes]
            current_a = -float(row["BMSBatteryCurrent"])
            print(time_s, current_a, *(row[name] for name in cells), *celsius, sep=",", file=file)
    summary, results = replayed(folder, CAR, folder / "car.csv")
    return summary.events, times_s, results


def test_nothing_latches_in_the_months_before_the_thermal_event(car):
    events, times_s, _ = car
    latching = {fault.name for fault in FAULTS if fault.latches}
    assert times_s[EVENT_ROW] - times_s[0] > 80 * 86_400
    assert [e for e in events if e.fault in latching and e.start_s < times_s[EVENT_ROW]] == []


def test_at_most_frozen_readings_hold_the_paths_open_just_before_it(car):
    events, times_s, _ = car
    before_s = times_s[EVENT_ROW - 1]
    active = {e.fault for e in events if e.start_s <= before_s < (e.end_s or np.inf)}
    assert active & {f.name for f in FAULTS if f.level == DISCONNECT} <= {"readings_frozen"}


def test_its_first_row_disconnects_and_cool_probes_do_not_undo_that(car):
    events, times_s, results = car
    (overheated,) = [event for event in events if event.fault == "overheated"]
    assert (overheated.start_s, overheated.end_s) == (times_s[EVENT_ROW], None)
    assert {(r["charge_allowed"], r["discharge_allowed"]) for r in results[EVENT_ROW:]} == {
        ("0", "0")
    }
