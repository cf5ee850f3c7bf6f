"""Acceptance, on logs whose errors and clocks the tests choose."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from cellward.cli.app import main
from cellward.lab.accept.clocks import find_clock
from cellward.lab.accept.indexes import indexes_of
from cellward.lab.accept.limits import current_limit_a
from cellward.lab.accept.record import read_record
from cellward.pack.pack_file import load_pack
from cellward.simulation.scenario.folder import write_folder
from cellward.simulation.scenario.outcome import run_trial
from cellward.simulation.scenario.reader import parse_trial

CAPACITY_AH, LENGTH_S, CELLS = 30, 3000, 5
EDGES_S = [0, 130, 400, 520, 910, 1200, 1260, 1700, 2050, 2230, 2800, LENGTH_S]
LEVELS_A = np.array([0, -20, -60, 10, -45, 0, -20, -60, 25, -50, 0])
CHARGE_AH = np.r_[0, np.cumsum(np.diff(EDGES_S) * LEVELS_A)] / 3600
PASSED = "passed"


def truth(time_s):
    current_a = LEVELS_A[(np.searchsorted(EDGES_S, time_s) - 1).clip(0)].astype(float)
    soc = 0.95 + np.interp(time_s, EDGES_S, CHARGE_AH) / CAPACITY_AH
    cells = {
        f"cell{n}_v": 3.3 + 0.7 * soc + 0.002 * current_a + 0.003 * n for n in range(1, CELLS + 1)
    }
    probes = {f"temperature{n}_c": 22 + n + time_s / 400 for n in (1, 2)}
    whole = {"current_a": current_a, "voltage_v": sum(cells.values())}
    return {"time_s": time_s, **whole, **cells, **probes, "soc": soc}


def write(path, columns):
    table = np.column_stack(list(columns.values()))
    np.savetxt(path, table, "%.5f", ",", header=",".join(columns), comments="")
    return path


@pytest.fixture
def logs(tmp_path):
    """The BMS starts late, logs at another rate, and has a clock of its own."""

    def make(change=None, offset_s=-5000.0, drift=0.0, change_reference=None):
        ours, theirs = truth(np.arange(41.3, LENGTH_S - 20, 2.5)), truth(np.arange(0.0, LENGTH_S))
        ours["time_s"] = 41.3 - offset_s + (ours["time_s"] - 41.3) / (1 + drift)
        for columns, changed in ((ours, change), (theirs, change_reference)):
            if changed:
                changed(columns)
        return write(tmp_path / "bms.csv", ours), write(tmp_path / "reference.csv", theirs)

    return make


def outcomes(document, but=PASSED):
    return {c["name"]: c["outcome"] for c in document["checks"] if c["outcome"] != but}


def adding(name, amount, when=lambda _: True):
    return lambda columns: columns.update({name: columns[name] + amount * when(columns)})


def keeping(*starts):
    def change(columns):
        for name in [name for name in columns if not name.startswith(("time_s", *starts))]:
            del columns[name]

    return change


@pytest.mark.parametrize(
    ("offset_s", "drift"), [(0, 0), (-5000, 0), (17.7, 0.012), (-1.7e9, -0.004)]
)
def test_a_sound_bms_passes_on_any_clock(lab, logs, offset_s, drift):
    found = lab("accept", *logs(None, offset_s, drift), "--json").json
    assert (found["outcome"], outcomes(found)) == (PASSED, {})
    assert found["clock"]["offset_s"] == pytest.approx(offset_s, abs=1.5)
    assert found["clock"]["drift_ppm"] == pytest.approx(1e6 * drift, abs=700)
    assert "vibration" in found["beyond_logs"]


@pytest.mark.parametrize(
    ("check", "name", "limit", "when"),
    [
        ("Pack voltage", "voltage_v", 0.01, lambda c: c["voltage_v"]),
        ("Cell voltage", "cell4_v", -0.025, lambda _: 1),
        ("Current", "current_a", 0.3, lambda c: abs(c["current_a"]) < 30),
        ("Current", "current_a", 0.01, lambda c: c["current_a"] * (c["current_a"] < -30)),
        ("Temperature", "temperature2_c", 2, lambda _: 1),
        ("SOC from 80 %", "soc", -0.06, lambda c: c["soc"] > 0.81),
        ("SOC from 30 to 80 %", "soc", 0.10, lambda c: abs(c["soc"] - 0.55) < 0.24),
        ("SOC up to 30 %", "soc", 0.06, lambda c: c["soc"] < 0.29),
    ],
)
def test_each_published_limit_parts_passing_from_failing(lab, logs, check, name, limit, when):
    flags = ("--full-scale-v", 5, "--offset-s", -5000, "--json")
    assert outcomes(lab("accept", *logs(adding(name, 0.95 * limit, when)), *flags).json) == {}
    found = lab("accept", *logs(adding(name, 1.05 * limit, when)), *flags, status=1).json
    assert (found["outcome"], outcomes(found)) == ("failed", {check: "failed"})
    worst = next(one["worst"] for one in found["checks"] if one["name"] == check)
    assert abs(worst["error"]) / worst["limit"] == pytest.approx(1.05, abs=0.03)
    assert worst["channel"] == {"cell4_v": 4, "temperature2_c": 2}.get(name, 1)


def test_the_limit_for_current_turns_at_30_a():
    assert current_limit_a(np.array([0, -30, 31, -300])) == pytest.approx([0.3, 0.3, 0.31, 3])


def test_one_wild_reading_is_not_mended_away(lab, logs):
    spike = adding("cell2_v", 0.5, lambda c: np.arange(len(c["soc"])) == 300)
    found = lab("accept", *logs(spike), "--json", status=1).json
    assert outcomes(found) == {"Cell voltage": "failed"}
    assert found["checks"][1]["rows_beyond"] == 1


def test_a_dead_current_sensor_fails_and_is_no_bad_input(lab, logs):
    dead = adding("current_a", -1, lambda c: c["current_a"])
    assert outcomes(lab("accept", *logs(dead), "--json", status=1).json) == {"Current": "failed"}


def test_what_the_reference_lacks_is_not_tested(lab, logs):
    found = lab("accept", *logs(change_reference=keeping("current", "voltage")), "--json").json
    assert found["outcome"] == "incomplete"
    assert set(outcomes(found, but="not tested")) == {"Pack voltage", "Current", "Current points"}


def test_a_few_of_the_cells_are_no_pack_and_too_few_channels(lab, logs):
    fewer = keeping("current", "cell1", "cell2", "temperature1", "soc")
    assert outcomes(lab("accept", *logs(change_reference=fewer), "--json").json) == dict.fromkeys(
        ["Pack voltage", "Voltage channels", "Temperature channels"], "not tested"
    )


def test_a_band_of_soc_that_is_never_visited_is_not_tested(lab, logs):
    def first_half(columns):
        columns.update({name: values[:1500] for name, values in columns.items()})

    found = lab("accept", *logs(change_reference=first_half), "--json").json
    assert outcomes(found) == {"SOC up to 30 %": "not tested"}


def test_nothing_is_judged_in_a_gap_of_the_reference(lab, logs):
    def with_gap(columns):
        kept = abs(columns["time_s"] - 1650) > 430
        columns.update({name: values[kept] for name, values in columns.items()})

    paths = logs(change_reference=with_gap)
    found = lab("accept", *paths, "--offset-s", -5000, "--json").json
    assert found["outcome"] == PASSED
    assert found["checks"][3]["rows"] == pytest.approx((2939 - 860) / 2.5, abs=5)


def test_the_empty_rows_that_monitor_leaves_at_a_gap_are_noted(lab, logs):
    def blank(columns):
        for name in list(columns)[1:]:
            columns[name][500:502] = np.nan

    paths = logs(blank)
    paths[0].write_text(paths[0].read_text().replace("nan", ""))
    found = lab("accept", *paths, "--json").json
    assert found["outcome"] == PASSED
    assert "The BMS gave no current in 2 rows." in found["notes"]


def test_a_current_that_is_steady_only_at_rest_is_not_tested(lab, tmp_path):
    time_s = np.arange(600.0)
    current_a = np.where(time_s > 100, np.random.default_rng(0).normal(0, 40, 600), 0)
    columns = {"time_s": time_s, "current_a": current_a, "voltage_v": 3.7 + current_a / 1e5}
    ours = write(tmp_path / "bms.csv", columns | {"current_a": 1.05 * current_a})
    found = lab("accept", ours, write(tmp_path / "reference.csv", columns), "--json").json
    assert outcomes(found)["Current"] == "not tested"


def test_another_makes_log_is_read_with_its_own_titles_units_and_sign(lab, logs, tmp_path):
    ours = truth(np.arange(200.0, 2900, 2))
    lines = [
        "Timestamp;Pack Voltage (V);Current (mA);SOC (%);"
        + ";".join(f"Cell {n} (mV)" for n in range(1, 6))
    ]
    for row, time_s in enumerate(ours["time_s"]):
        stamp = np.datetime64("2024-05-17T23:40:00") + np.timedelta64(int(time_s), "s")
        fields = [f"{ours['voltage_v'][row]:.2f}", f"{-1000 * ours['current_a'][row]:.0f}"]
        fields += [f"{100 * ours['soc'][row] + 7:.1f}"]
        fields += [f"{1000 * ours[f'cell{n}_v'][row]:.0f}" for n in range(1, 6)]
        lines.append(";".join([str(stamp), *fields]).replace(".", ","))
    (path := tmp_path / "other.csv").write_text("\r\n".join(lines))
    reference = logs()[1]
    assert "--positive discharge" in lab("accept", path, reference, status=2).err
    found = lab("accept", path, reference, "--positive", "discharge", "--json", status=1).json
    assert found["clock"]["offset_s"] == pytest.approx(200, abs=1)
    assert outcomes(found) == {
        "SOC from 80 %": "failed",
        "SOC up to 30 %": "failed",
        "Temperature": "not tested",
        "Temperature channels": "not tested",
    }
    assert found["indexes"][0]["mean"] == pytest.approx(0.07, abs=0.001)


def test_a_soc_alone_is_never_shifted_to_fit_and_the_reference_can_be_counted(lab, logs):
    def late_soc(columns):
        columns["soc"] = truth(columns["time_s"] - 200)["soc"]
        keeping("soc")(columns)

    paths = logs(late_soc, offset_s=0, change_reference=keeping("current", "voltage"))
    assert "--start-soc" in lab("accept", *paths, status=2).err
    counted = ("--capacity-ah", CAPACITY_AH, "--start-soc", 0.95)
    found = lab("accept", *paths, *counted, "--json", status=1).json
    assert found["clock"]["source"] == "assumed"
    # 60 A for 200 s.
    assert found["indexes"][0]["max"] == pytest.approx(60 * 200 / 3600 / CAPACITY_AH, abs=1e-3)


def test_a_current_unlike_the_references_fails_with_a_doubt_about_the_pair(lab, logs):
    assert lab("accept", *logs(), "--json").json["warnings"] == []
    paths = logs(lambda columns: columns.update(current_a=-20 + np.sin(columns["time_s"] / 30)))
    assert "logs are of different tests" in lab("accept", *paths, status=1).out.splitlines()[0]


def test_a_wrong_start_fails_unless_time_to_settle_is_allowed(lab, logs):
    paths = logs(adding("soc", -0.3, lambda c: np.exp((c["time_s"][0] - c["time_s"]) / 40)))
    found = lab("accept", *paths, "--json", status=1).json
    assert found["indexes"][0]["convergence_s"] == pytest.approx(40 * np.log(10), abs=3)
    assert lab("accept", *paths, "--settle-s", 100, "--json").json["outcome"] == PASSED


def test_the_indexes_begin_where_the_error_stays_in_its_band():
    error = np.r_[0.5, 0.01, 0.5, np.resize([0.01, -0.02], 10)]
    found = indexes_of("SOC", "", 20.0 * np.arange(13), error, 0.03)
    figures = (found.convergence_s, found.max, found.mean, found.deviation, found.rms)
    assert figures == pytest.approx((60, 0.02, 0.015, 0.005, 0.00025**0.5))
    never = indexes_of("SOC", "", 20.0 * np.arange(13), error + 0.1, 0.03)
    assert np.isnan(never.convergence_s)
    assert never.max == pytest.approx(0.6)


def test_logs_that_match_nowhere_or_in_several_places_are_refused(lab, logs, tmp_path):
    def square(name, start_s, rows):
        current_a = 10.0 * (np.arange(rows) // 50 % 2)
        columns = {"time_s": start_s + np.arange(rows), "current_a": current_a}
        return write(tmp_path / name, columns | {"voltage_v": 18 + current_a / 100})

    short, long = square("short.csv", 9000, 300), square("long.csv", 0, 2000)
    assert "several times" in lab("accept", short, long, status=2).err
    assert lab("accept", short, long, "--offset-s", -8900, "--json").json["overlap_s"] == 299
    assert "no time" in lab("accept", short, long, "--offset-s", 0, status=2).err
    assert "no part" in lab("accept", long, logs()[1], status=2).err


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        (["--start-soc", 0.9], "--capacity-ah"),
        (["--start-soc", 95, "--capacity-ah", 30], "0 to 1"),
        (["--start-soc", 0.95, "--capacity-ah", 3], "counted SOC"),
        (["--full-scale-v", "nan"], "--full-scale-v"),
    ],
)
def test_bad_flags_are_explained(lab, logs, flags, said):
    assert said in lab("accept", *logs(), *flags, status=2).err


def test_the_report_says_what_failed(lab, logs, tmp_path):
    printed = lab("accept", *logs(adding("cell3_v", 0.04)), "--out", tmp_path / "out", status=1)
    assert printed.out.startswith("The BMS fails. Beyond its limit: Cell voltage.")
    assert "channel 3" in (tmp_path / "out" / "report.html").read_text()


@pytest.mark.long
def test_a_repeating_measured_drive_is_matched_in_the_right_lap(reference):
    theirs = read_record(
        reference / "data" / "cells" / "panasonic_18650pf" / "drive_us06_10C.csv.gz"
    )
    rows = np.arange(700, 3300, 2.3).astype(int)
    readings = {name: values[rows] for name, values in theirs.readings.items()}
    own_s = 1.007 * (theirs.time_s[rows] - theirs.time_s[700])
    clock = find_clock(replace(theirs, time_s=own_s, readings=readings), theirs)
    assert clock.on_reference(own_s, 0) == pytest.approx(theirs.time_s[rows], abs=1.5)


@pytest.mark.long
def test_a_simulated_boards_readings_and_their_replay_are_judged_together(lab, tmp_path):
    pack = Path(__file__).parents[3] / "scenarios" / "packs" / "n.toml"
    text = """version = 1
        stored_soc = 0.9
        cells = { soc = 0.9, scatter = 1 }
        [[phase]]
        duration_s = 2400
        load = { pattern_a = [[70, 0], [200, 12], [130, 35], [90, 20]] }"""
    outcome = run_trial(parse_trial(tmp_path / "run.toml", text, load_pack(pack)))
    write_folder(outcome, tmp_path, {})
    true, readings = outcome.recorded, tmp_path / "readings.csv"
    columns = {"time_s": true.time_s + 321, "current_a": true.line("true.current_a")}
    columns |= {f"cell{n}_v": true.line(f"true.cell{n}_v") for n in range(1, 13)}
    columns |= {f"temperature{n}_c": true.line("true.hottest_c") for n in (1, 2)}
    theirs = write(tmp_path / "true.csv", columns | {"true_soc": true.line("true.soc")})
    with pytest.raises(SystemExit):
        main(["replay", str(readings), "--pack", str(pack), "--out", str(tmp_path / "replay")])
    lab("--help")
    found = lab(
        "accept", readings, theirs, "--soc-log", tmp_path / "replay" / readings.name, "--json"
    ).json
    assert found["clock"]["offset_s"] == pytest.approx(321, abs=0.5)
    assert (found["outcome"], outcomes(found)) == (PASSED, {})


@pytest.mark.long
def test_the_core_replayed_on_a_measured_drive_meets_the_limits_for_soc(lab, reference, tmp_path):
    log = reference / "data" / "cells" / "lg_18650hg2" / "drive_us06_25C.csv.gz"
    with pytest.raises(SystemExit):
        main(["replay", str(log), "--cell", "nmc", "--capacity-ah", "2.78", "--out", str(tmp_path)])
    lab("--help")
    flags = ("--capacity-ah", 2.7807, "--start-soc", 1, "--rated-ah", 2.78, "--json")
    found = lab("accept", tmp_path / "drive_us06_25C.csv", log, *flags).json
    assert [name[:3] for name in outcomes(found, but="not tested")] == ["SOC"] * 3
    assert [one["name"] for one in found["indexes"]] == ["SOC", "Model voltage", "Capacity"]
