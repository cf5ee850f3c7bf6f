import json
import os
import socket
import sys
import threading
import time
from pathlib import Path

import numpy as np
import pytest
from fleet_jobs import Fragile

from cellward.cli.app import main
from cellward.fleet import Crew, Failure, cluster, dispatch, work_through
from cellward.replay import job

REPLAY = "replay --cell nmc --capacity-ah 50 --runtime cpython"
HEADER = "time_s,current_a,cell1_v,cell2_v,cell3_v,cell4_v\n"


@pytest.fixture
def cellward(tmp_path, monkeypatch, capsys):
    """It runs in a folder of its own, where workers that were started earlier find no file."""
    monkeypatch.chdir(tmp_path)

    def run(arguments, status=0):
        with pytest.raises(SystemExit) as stopped:
            main(arguments.split())
        printed = capsys.readouterr()
        assert stopped.value.code == status, printed.err
        return printed

    return run


def write_logs(folder, names, rows=40):
    paths = [Path(folder, f"{name}.csv") for name in names]
    for number, path in enumerate(paths):
        current_a = -20.0 * (np.arange(rows + number) // 5 % 2)
        cell_v = 3.8 + 0.002 * current_a[:, None] - 0.02 * number * (np.arange(4) == number % 4)
        table = np.column_stack([np.arange(len(cell_v)), current_a, cell_v])
        np.savetxt(path, table, "%.4f", ",", header=HEADER.strip(), comments="")
        if path.stem == "bad":
            path.write_text(HEADER + "0,0,3800,3800,3800,3800\n")
    return paths


def both_commands(cellward, logs, flags=""):
    """All that they print and write."""
    results = {}
    for command in (REPLAY, "lab diagnose"):
        results[command] = json.loads(cellward(f"{command} {logs} {flags} --json --out o", 2).out)
        for path in Path("o").iterdir():
            results[command, path.name] = path.read_bytes()
            path.unlink()
    return results


@pytest.fixture
def two_cores(monkeypatch):
    monkeypatch.setattr(dispatch, "core_count", lambda: 2)


@pytest.mark.parametrize("flags", ["", "--carry"])
def test_a_bad_log_is_reported_and_stops_no_other(cellward, flags):
    write_logs(".", ["a", "bad", "b"], rows=6)
    printed = cellward(f"{REPLAY} a.csv bad.csv lost.csv b.csv {flags} --out o", 2)
    assert "2 of 4 logs could not be replayed" in printed.out
    assert [line.split(":")[0] for line in printed.err.splitlines()[-2:]] == ["bad.csv", "lost.csv"]
    assert sorted(os.listdir("o")) == ["a.csv", "b.csv", "report.html"]
    assert "lost.csv: No such file" in Path("o/report.html").read_text()


def test_a_bug_in_one_replay_stops_no_other(cellward, monkeypatch):
    summarise = job.summarise
    monkeypatch.setattr(
        job, "summarise", lambda log, *rest: {"a": summarise}[log.path.stem](log, *rest)
    )
    write_logs(".", ["b", "a"], rows=6)
    assert "b.csv: Cellward failed" in cellward(f"{REPLAY} b.csv a.csv --out o", 2).err
    assert sorted(os.listdir("o")) == ["a.csv", "report.html"]


def test_small_work_starts_no_process_and_a_bug_costs_one_log(tmp_path, two_cores):
    paths = write_logs(tmp_path, ["a", "bug", "b"])
    with work_through(Fragile(tmp_path), paths, Crew(), s_per_mb=1) as outcomes:
        first, bug, last = (outcome for _, outcome in outcomes)
    assert (first, last) == ((40, os.getpid()), (42, os.getpid()))
    assert "KeyError" in bug.error


def test_a_cluster_is_refused_with_carry_or_without_its_library(cellward, monkeypatch):
    write_logs(".", ["a"])
    monkeypatch.setitem(sys.modules, "distributed", None)
    arguments = f"{REPLAY} a.csv --out o --scheduler unused"
    assert "cannot help" in cellward(f"{arguments} --carry", 2).err
    assert "[cluster]" in cellward(arguments, 2).err


@pytest.mark.long
def test_a_process_that_dies_loses_nothing(tmp_path, two_cores):
    paths, told = write_logs(tmp_path, ["a", "once", "b", "always"]), []
    with work_through(Fragile(tmp_path), paths, Crew(tell=told.append), 1e6) as outcomes:
        results = dict(outcomes)
    assert [results[number][0] for number in range(3)] == [40, 41, 42]
    assert os.getpid() not in [results[number][1] for number in range(3)]
    assert isinstance(results[3], Failure)
    assert len(told) == 2


@pytest.mark.long
def test_all_cores_give_what_one_does(cellward, two_cores, monkeypatch):
    logs = " ".join(map(str, write_logs(".", ["a", "bad", "b", "c"])))
    serial = both_commands(cellward, logs)
    monkeypatch.setattr(dispatch, "LEAST_GAIN_S", -1)
    assert both_commands(cellward, logs) == serial


@pytest.fixture
def distributed(missing_tool):
    try:
        import distributed
    except ImportError:
        missing_tool("Dask is not installed")
    return distributed


def loopback_cluster(distributed, workers):
    return distributed.LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        memory_limit=0,
        silence_logs=50,
    )


@pytest.mark.long
def test_a_cluster_that_loses_a_worker_midway_gives_what_a_serial_run_does(
    distributed, cellward, tmp_path, monkeypatch
):
    logs = " ".join(map(str, write_logs(".", ["a", "bad", *"bcdef"], 100))) + " lost.csv"
    serial = both_commands(cellward, logs)
    # The workers start in another folder, so the logs' names mean nothing to them.
    (tmp_path / "elsewhere").mkdir()
    monkeypatch.chdir(tmp_path / "elsewhere")
    with loopback_cluster(distributed, 2) as local:
        monkeypatch.chdir(tmp_path)
        ended = []

        def end_a_busy_worker():
            deadline_s = time.monotonic() + 60
            while not ended and time.monotonic() < deadline_s:
                is_midway = any(
                    step.finish == "memory" for step in local.scheduler.transition_log.copy()
                )
                for nanny in local.workers.values():
                    state = local.scheduler.workers.get(nanny.worker_address)
                    if is_midway and state and state.processing and not ended:
                        os.kill(nanny.pid, 9)
                        ended.append(nanny.pid)
                time.sleep(0.005)

        ender = threading.Thread(target=end_a_busy_worker)
        ender.start()
        on_cluster = both_commands(cellward, logs, f"--scheduler {local.scheduler_address}")
        ender.join()
    assert len(ended) == 1
    assert on_cluster == serial


@pytest.mark.long
def test_this_machine_finishes_what_a_cluster_without_workers_cannot(
    distributed, tmp_path, monkeypatch
):
    monkeypatch.setattr(cluster, "WITHOUT_WORKERS_S", 0.2)
    monkeypatch.setattr(cluster, "LOOK_EVERY_S", 0.1)
    paths, told = write_logs(tmp_path, ["a"]), []
    with loopback_cluster(distributed, 0) as local:
        crew = Crew(local.scheduler_address, told.append)
        with work_through(Fragile(tmp_path), paths, crew, 1) as outcomes:
            assert [outcome[0] for _, outcome in outcomes] == [40]
    assert "are run here" in told[-1]


@pytest.mark.long
def test_a_scheduler_that_does_not_answer_is_bad_input(distributed, cellward, monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_S", 0.2)
    write_logs(".", ["a"])
    # The port is ours, and nothing listens on it.
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{held.getsockname()[1]}"
        printed = cellward(f"{REPLAY} a.csv --out o --scheduler {address}", 2)
    assert "No scheduler answers" in printed.err
    assert not Path("o").exists()
