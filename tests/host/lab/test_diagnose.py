import gzip
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from faulty_packs import LEAK_DAY, pack_log
from hypothesis import given, settings
from hypothesis import strategies as st

from cellward.errors import InputError
from cellward.lab.diagnose.diagnosis import diagnose
from cellward.lab.diagnose.fuzzy import infer
from cellward.lab.diagnose.peers import quantile
from cellward.lab.diagnose.rule_file import builtin_rules_text, load_rules
from cellward.logs.log import Log

BOOK = load_rules()
NONE = dict.fromkeys(BOOK.symptoms, 0.0)
DAY_S = 86_400


def plain_pack(days=8, rows_a_day=96, cells=6):
    """Equal cells of 1 mOhm on a straight curve, cycled once a day under a ragged current."""
    random = np.random.default_rng(0)
    time_s = np.arange(days * rows_a_day) * DAY_S / rows_a_day
    phase = 2 * np.pi * time_s / DAY_S
    current_a = -20 * np.sin(phase) + random.normal(0, 20, len(phase))
    cell_v = (3.85 + 0.2 * np.cos(phase) + 0.001 * current_a)[:, None]
    cell_v = cell_v + random.normal(0, 0.0005, (len(phase), cells))
    return Log(Path("pack.csv"), time_s, current_a, cell_v, np.full((len(phase), 1), 25.0))


def faults(log):
    ranking = diagnose(log, BOOK).ranking
    return {one.cell: [f.fault for f in one.findings] for one in ranking if one.findings}


def test_the_published_rule_gives_its_worked_example():
    symptoms = NONE | {"falls_fast_on_discharge": 0.8, "rises_fast_on_charge": 0.6}
    assert infer(BOOK.rules, symptoms)["low_capacity"] == pytest.approx(0.54)
    assert set(infer(BOOK.rules, NONE).values()) == {0}


@settings(max_examples=25)
@given(st.fixed_dictionaries(dict.fromkeys(NONE, st.floats(0, 1))), st.sampled_from(sorted(NONE)))
def test_a_stronger_symptom_never_lowers_a_fault(symptoms, name):
    before = infer(BOOK.rules, symptoms)
    after = infer(BOOK.rules, symptoms | {name: symptoms[name] + 0.4})
    assert all(before[fault] <= after[fault] <= 1 for fault in before)


def test_the_quick_quantile_is_numpys():
    values = np.random.default_rng(0).normal(size=(9, 6))
    values[values > 0.8] = np.nan
    for share, axis in ((0.5, 0), (0.98, 1)):
        assert quantile(values, share, axis) == pytest.approx(np.nanquantile(values, share, axis))


def test_equal_cells_are_all_ok():
    result = diagnose(plain_pack(), BOOK)
    assert [one.score for one in result.ranking] == [0] * 6
    assert result.unchecked == result.alarms == result.cleared == []


def test_a_bias_in_voltage_is_told_from_one_in_resistance():
    log = plain_pack()
    log.cell_v[:, 1] -= 0.05
    log.cell_v[:, 4] += 0.0008 * log.current_a
    assert faults(log) == {5: ["high_resistance"], 2: ["low_charge"]}
    resistive, low = diagnose(log, BOOK).ranking[:2]
    assert (low.voltage_bias_mv, low.drift_mv) == pytest.approx((-50, 0), abs=1.5)
    assert resistive.resistance_bias_mohm == pytest.approx(0.8, abs=0.03)
    assert low.findings[0].from_start


def test_a_drift_is_dated_from_what_was_known_by_then():
    log = plain_pack(days=12)
    log.cell_v[:, 2] -= 0.015 * np.maximum(log.time_s / DAY_S - 4, 0)
    (finding,) = diagnose(log, BOOK).ranking[0].findings
    assert finding.fault == "drifting_down"
    assert 5 < finding.since_s / DAY_S < 9
    for end_s, is_flagged in ((finding.since_s, True), (finding.since_s - DAY_S, False)):
        kept = log.time_s <= end_s
        columns = ("time_s", "current_a", "cell_v", "temperature_c")
        cut = replace(log, **{name: getattr(log, name)[kept] for name in columns})
        assert (diagnose(cut, BOOK).flagged == ["cell3_v"]) == is_flagged


def test_a_cell_that_was_put_right_is_mentioned_but_not_flagged():
    log = plain_pack(days=14)
    log.cell_v[log.time_s < 5 * DAY_S, 3] -= 0.06
    result = diagnose(log, BOOK)
    assert result.flagged == []
    assert result.cleared[0].startswith("cell4_v was low between day 1 and day")


def test_a_whole_module_is_not_taken_for_bad_cells():
    log = plain_pack(cells=16)
    log.cell_v[:, 4:9] -= 0.04
    assert faults(log) == {cell: ["module_imbalance"] for cell in range(5, 10)}
    assert diagnose(log, BOOK).flagged == []


def test_a_loose_contact_shows_in_the_entropy():
    log = plain_pack()
    log.cell_v[:, 0] += np.random.default_rng(1).normal(0, 0.012, len(log.time_s))
    worst, *others = diagnose(log, BOOK).ranking
    assert (worst.cell, worst.findings[0].fault) == (1, "erratic")
    assert worst.findings[0].symptoms["irregular"] == 1
    assert worst.approximate_entropy > 1 > max(one.approximate_entropy for one in others)


@pytest.mark.parametrize(
    ("rows", "reading_v", "fault"),
    [
        (slice(-20, None), np.nan, "no_reading"),
        (slice(None), 0.0, "no_reading"),
        (slice(None), 3.85, "stuck_reading"),
        (slice(-30, None), 3.3, "sudden_change"),
        (slice(-1, None), 2.0, "sudden_change"),
    ],
)
def test_a_failed_reading_or_cell_is_named_and_blames_no_other(rows, reading_v, fault):
    log = plain_pack()
    log.cell_v[rows, 2] = reading_v
    worst, second = diagnose(log, BOOK).ranking[:2]
    assert (worst.cell, worst.grade, worst.findings[0].fault) == (3, "flagged", fault)
    assert worst.findings[0].since_s == log.time_s[rows][0] or fault == "stuck_reading"
    assert second.grade == "ok"


def write(path, log, titles):
    stamps = np.datetime64("2024-05-01T00:00:00") + log.time_s.astype("timedelta64[s]")
    rows = np.column_stack([stamps.astype(str), log.current_a.round(2), log.cell_v.round(4)])
    path.write_text("\n".join(map(",".join, [["Time", "Current (A)", *titles], *rows])) + "\n")
    return path


@pytest.fixture
def boat(tmp_path):
    log = plain_pack(cells=4)
    log.cell_v[:, 2] -= 0.08
    return write(tmp_path / "boat.csv", log, [f"VCell{n}" for n in range(1, 5)])


def test_the_command_uses_the_files_names_and_goes_on_past_a_bad_log(lab, boat, tmp_path):
    single = tmp_path / "single.csv"
    single.write_text("time_s,current_a,voltage_v\n0,0,3.7\n1,0,3.7\n")
    printed = lab("diagnose", single, boat, "--json", "--out", tmp_path / "out", status=2)
    assert "single.csv: A cell is judged against the others" in printed.err
    assert [failure["log"] for failure in printed.json["failures"]] == [str(single)]
    (result,) = printed.json["logs"]
    assert (result["flagged"], result["ranking"][0]["cell"]) == (["VCell3"], 3)
    assert result["ranking"][0]["findings"][0]["since"] == "2024-05-01"
    assert "VCell3 (cell 3): low" in (tmp_path / "out/report.html").read_text()


def test_edited_rules_change_the_verdict_and_are_never_overwritten(lab, boat, tmp_path):
    assert "What to do: Check the reading" in lab("diagnose", boat, "--out", tmp_path).out
    rules = tmp_path / "rules.toml"
    edited = rules.read_text().replace("flagged = 0.5", "flagged = 0.8")
    rules.write_text(edited)
    printed = lab("diagnose", boat, "--rules", rules, "--cell", "nca", "--out", tmp_path)
    assert printed.out.startswith("No cell is flagged, but watch VCell3")
    assert rules.read_text() == edited


@pytest.mark.parametrize(
    ("right", "wrong", "message"),
    [
        ('"fall_points"', '"fall"', "no measure 'fall'"),
        ('["resistive"]', '["resistant"]', "no symptom 'resistant'"),
        ("absent = 8", "absent = 16", "equal"),
        ("confidence = 1.0", "confidence = 10", "less than or equal to 1"),
        ("version = 1", "version = 2", "Upgrade Cellward"),
    ],
)
def test_a_mistake_in_the_rules_is_refused_at_its_line(tmp_path, right, wrong, message):
    text = builtin_rules_text()
    (tmp_path / "rules.toml").write_text(text.replace(right, wrong))
    with pytest.raises(InputError, match=message) as refused:
        load_rules(tmp_path / "rules.toml")
    assert refused.value.line == text[: text.index(right)].count("\n") + 1


@pytest.mark.long
@pytest.mark.parametrize("chemistry", ["nmc", "lfp"])
@pytest.mark.parametrize(
    ("fault", "expected"),
    [
        ({}, None),
        ({"leak": 0.02}, "drifting_down"),
        ({"resistance": 2}, "high_resistance"),
        ({"capacity": 0.8}, "low_capacity"),
    ],
)
def test_a_simulated_fault_is_found_and_nothing_else(chemistry, fault, expected):
    log, bad = pack_log(chemistry, 8, seed=0, days=12, **fault)
    result = diagnose(log, BOOK)
    assert result.flagged == ([f"cell{bad + 1}_v"] if fault else [])
    if fault:
        finding = result.ranking[0].findings[0]
        assert finding.fault == expected
        assert "leak" not in fault or finding.since_s > LEAK_DAY * DAY_S


@pytest.fixture
def diagnosed(lab, reference):
    def run(pattern):
        (path,) = (reference / "data/packs").glob(pattern)
        return lab("diagnose", path, "--json").json["logs"][0]

    return run


@pytest.mark.long
def test_the_drifting_cell_of_a_car_is_flagged_in_time(lab, diagnosed, reference, tmp_path):
    (path,) = (reference / "data/packs").glob("ev_car2*")
    header, *lines = gzip.decompress(path.read_bytes()).decode().splitlines(keepends=True)
    place = header.split(",").index("tboxTime")
    early = (line for line in lines if line.split(",")[place] < "2019-07-14")
    (tmp_path / "cut.csv").write_text(header + "".join(early))
    cut = lab("diagnose", tmp_path / "cut.csv", "--json").json["logs"][0]
    assert cut["end"].startswith("2019-07-13")
    for result in (cut, diagnosed("ev_car2*")):
        assert result["flagged"] == ["V_82"]
        worst = result["ranking"][0]
        assert (worst["cell"], worst["findings"][0]["fault"]) == (83, "drifting_down")
        assert "2019-06-15" < worst["findings"][0]["since"] <= "2019-07-13"


@pytest.mark.long
def test_two_low_cells_of_a_car_come_first(diagnosed):
    result = diagnosed("ev_car3*")
    assert result["flagged"] == ["V_81", "V_2"]
    biases_mv = [one["voltage_bias_mv"] for one in result["ranking"][:2]]
    assert biases_mv == pytest.approx([-34, -28], abs=3)


@pytest.mark.long
def test_a_thermal_event_is_dated_to_its_row_and_not_before(diagnosed):
    result = diagnosed("ev_car4*")
    assert "2019-07-09 22:14:40" in result["alarms"][0]
    assert result["flagged"][0] == "V_32"
    dates = [finding["since"] for one in result["ranking"] for finding in one["findings"]]
    assert min(dates) == "2019-07-09 22:14:40"


def test_the_cells_that_end_a_discharge_come_first(diagnosed):
    result = diagnosed("leaf*")
    assert result["flagged"] == ["cell1_v", "cell4_v"]
    assert result["unchecked"][0].startswith("Drift")
