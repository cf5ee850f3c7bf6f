"""`cellward lab life` on simulated fades, and its targets on measured cells."""

import sys
from dataclasses import replace

import lab_life as measure
import numpy as np
import pytest

from cellward.lab.life.forecast import forecast_life
from cellward.lab.life.history import History
from cellward.lab.life.reading import read_history
from cellward.reports.lab.life import life_findings


def cell(life, until, knee=0.0, seed=0, size_ah=2.0):
    """It is at 80 % at cycle `life`. `knee` is the share of that loss which comes late."""
    cycle = np.arange(1.0, until + 1)
    lost = 0.2 * ((1 - knee) * cycle / life + knee * (cycle / life) ** 9)
    noise = np.random.default_rng(seed).normal(0, 3e-4, until)
    return History(f"cell{seed}", cycle, size_ah * (1 - lost + noise))


def kin(size_ah=2.0, share=1.03):
    lives = enumerate((350, 450, 520, 600), start=1)
    return [cell(life, int(share * life), 0.7, seed, size_ah) for seed, life in lives]


def cycles(life):
    return life.eol_cycle, life.low, life.high


@pytest.fixture
def saved(tmp_path):
    def save(history, header="cycle,capacity_ah", row="{:.0f},{:.6f}"):
        path = tmp_path / f"{history.name}.csv"
        path.write_text("\n".join([header, *map(row.format, history.cycle, history.capacity_ah)]))
        return path

    return save


def test_a_steady_fade_is_carried_on_and_reported(lab, saved, tmp_path):
    path = saved(cell(500, 400))
    found = lab("life", path, "--threshold-ah", 1.6, "--json", "--out", tmp_path).json
    assert found["eol_cycle"] == pytest.approx(500, abs=10)
    assert 440 < found["low"] < 500 < found["high"] < 600
    assert "about cycle" in (tmp_path / "report.html").read_text()
    chosen = lab("life", path, "--threshold-ah", 1.6, "--json", "--method", "linear").json
    assert (chosen["eol_cycle"], chosen["method"]) == (500, "linear")
    assert chosen["methods"] == found["methods"]


def test_the_interval_allows_that_no_knee_ever_comes():
    early = forecast_life(cell(2000, 200), 1.6)
    assert early.eol_cycle < 2000 <= early.high
    assert "early" in early.warnings[0]


def test_the_answer_scales_with_capacity_and_cycles():
    small = cell(500, 300, 0.7)
    large = replace(small, cycle=10 * small.cycle, capacity_ah=140 * small.capacity_ah)
    expected = 10 * np.array(cycles(forecast_life(small, 1.6)))
    assert cycles(forecast_life(large, 140 * 1.6)) == pytest.approx(expected, abs=10)


def test_spikes_change_nothing_but_a_low_last_row_is_a_warning():
    clean = cell(500, 400, 0.7)
    spiked_ah = clean.capacity_ah.copy()
    spiked_ah[[0, 100, 250, 251, 252, 399]] = 0.3, 3, 1.2, 1.2, 1.2, 1.0
    found = forecast_life(replace(clean, capacity_ah=spiked_ah), 1.6)
    assert found.eol_cycle == pytest.approx(forecast_life(clean, 1.6).eol_cycle, rel=0.01)
    assert (found.low, "failing now" in found.warnings[0]) == (400, True)
    assert "6 of 400 rows" in found.notes[0]


def test_a_cliff_after_a_flat_start_is_fade():
    cycle = np.arange(1.0, 201)
    found = forecast_life(History("", cycle, 1 - 0.1 * (cycle / 200) ** 40), 0.8)
    assert found.low <= 200 * 2 ** (1 / 40) <= found.high < 220


def test_a_lone_late_row_above_the_threshold_is_not_worn_out():
    early = cell(1000, 100)
    found = forecast_life(
        History("", np.append(early.cycle, 5000), np.append(early.capacity_ah, 1.7)), 1.6
    )
    assert found.status == "forecast"
    assert found.eol_cycle > 5000


def test_a_worn_out_cell_gets_the_cycle_after_its_last_recovery():
    worn = cell(500, 700)
    found = forecast_life(
        replace(worn, capacity_ah=worn.capacity_ah + 0.04 * (worn.cycle > 520)), 1.6
    )
    assert (found.status, found.remaining_cycles) == ("reached", 0)
    assert cycles(found) == pytest.approx((550, 500, 550), abs=3)


@pytest.mark.parametrize("life", [np.inf, -5000])
def test_no_fade_gives_no_forecast(lab, saved, life):
    found = lab("life", saved(cell(life, 200)), "--threshold-ah", 1.6, "--json").json
    assert (found["status"], found["eol_cycle"], found["high"]) == ("no_fade", None, None)


@pytest.mark.parametrize(("size_ah", "share"), [(2, 1.03), (50, 1.03), (2, 0.98)])
def test_references_foretell_a_knee_at_any_size_and_if_stopped_just_short(size_ah, share):
    found = forecast_life(cell(480, 240, 0.7), 1.6, kin(size_ah, share))
    alone = found.methods[1]
    assert found.eol_cycle == pytest.approx(480, rel=0.05)
    assert alone.eol_cycle != pytest.approx(480, rel=0.2)
    assert found.low < 480 < found.high < alone.high


def test_a_long_lived_reference_does_not_stretch_the_plot():
    found = forecast_life(cell(480, 240, 0.7), 1.6, [*kin(), cell(2000, 2060, 0.7, seed=9)])
    drawn = next(block for block in life_findings(found).blocks if hasattr(block, "lines")).lines[0]
    assert (drawn.name, found.references_used) == ("References", 5)
    assert 480 < max(drawn.x) < 1000


def test_the_cell_itself_copies_and_order_do_not_count():
    known, others = cell(480, 240, 0.7), kin()
    found = forecast_life(known, 1.6, [cell(480, 500, 0.7), *others[::-1], others[0].until(300)])
    assert cycles(found) == cycles(forecast_life(known, 1.6, others))
    assert found.references_used == 4
    assert "as the cell itself: cell0" in " ".join(found.notes)


@pytest.mark.parametrize("others", [[cell(9000, 9100, seed=1)], kin(share=0.5)])
def test_unlike_or_unfinished_references_leave_the_cells_own_forecast(others):
    found = forecast_life(cell(480, 240, 0.7), 1.6, others)
    assert (found.method, found.references_used) == ("alone", 0)
    assert "none was used" in found.warnings[0]


def test_a_hotter_future_shortens_life_as_the_references_show(lab, saved):
    flags = [
        "--reference",
        saved(cell(500, 520, seed=1)),
        "--temperature-c",
        25,
        "--temperature-c",
        35,
    ]
    path = saved(cell(1000, 400))
    found = lab("life", path, "--threshold-ah", 1.6, *flags, "--future-c", 35, "--json").json
    assert found["eol_cycle"] == pytest.approx(400 + 600 / 2, rel=0.03)


def test_a_cyclers_table_in_mah_and_backwards_reads_the_same(saved):
    plain = cell(500, 50)
    other = History("other", plain.cycle[::-1], -1000 * plain.capacity_ah[::-1])
    found = read_history(saved(other, "Cycle Index;Discharge Capacity (mAh)", "{:.0f};{:.4f}"))
    assert found.capacity_ah == pytest.approx(plain.capacity_ah)


def test_a_log_gives_the_capacities_that_its_publisher_lists(reference):
    folder = reference / "data" / "ageing" / "timeseries"
    path = min(folder.glob("*.csv.gz"))  # CALCE's
    found = read_history(path)
    listed = read_history(path.with_name(path.name.replace(".csv.gz", "_capacity.csv")))
    assert len(found.cycle) > 0.95 * len(listed.cycle)
    expected_ah = np.interp(found.cycle, listed.cycle, listed.capacity_ah)
    assert found.capacity_ah == pytest.approx(expected_ah, rel=0.005)


@pytest.mark.parametrize(
    ("rows", "flags", "message"),
    [
        (7, [], "at least 8"),
        (50, ["--threshold-ah", 80], "such as 1.6"),
        (50, ["--threshold-ah", "nan"], "cannot be the end of life"),
        (50, ["--method", "magic"], "box-cox"),
        (50, ["--method", "wang"], "current_a"),
        (50, ["--method", "lstm"], "torch"),
        (50, ["--future-c", 40], "temperature_c"),
        (50, ["--temperature-c", 298], "degrees C"),
        (50, ["--temperature-c", 25, "--temperature-c", 35], "2 temperatures"),
    ],
)
def test_bad_input_says_what_to_do(lab, saved, monkeypatch, rows, flags, message):
    monkeypatch.setitem(sys.modules, "torch", None)
    assert (
        message in lab("life", saved(cell(500, rows)), "--threshold-ah", 1.6, *flags, status=2).err
    )


def test_two_cells_in_one_file_are_refused(lab, saved):
    first, second = cell(500, 50), cell(400, 50, seed=1)
    both = History(
        "both", np.tile(first.cycle, 2), np.append(first.capacity_ah, second.capacity_ah)
    )
    assert "csv:52: Cycle 1" in lab("life", saved(both), "--threshold-ah", 1.6, status=2).err


@pytest.mark.long
def test_the_mit_cells_meet_the_targets(reference):
    cells = measure.measured_cells(reference, "mit")
    taught = measure.taught_by_fifths(cells)
    for share, most_alone, most_taught in ((0.5, 20, 8), (0.8, 7, 3)):
        for forecasts, most in (
            (measure.alone(cells, share), most_alone),
            (taught[share], most_taught),
        ):
            error, held, width = measure.score(cells, forecasts)
            assert error <= most
            assert held >= 85
            assert width <= 5 * most
