"""Situations from service: the files of scenarios/, and the runs that a file cannot express."""

from pathlib import Path

import numpy as np
import pytest

from cellward.model.tables import compile_tables
from cellward.pack.pack_file import load_pack
from cellward.runtimes import RuntimeUnavailableError
from cellward.simulation.scenario.outcome import run_trial
from cellward.simulation.scenario.reader import load_trial, parse_trial
from cellward.simulation.scenario.suite import run_file, shipped, shipped_folder
from cellward.verification.playback import core_from, play
from cellward.verification.recording import Recording
from cellward_core.image import encode
from cellward_core.step import step
from cellward_core.switching.codes import CONNECTED, PRECHARGING
from cellward_device.loop import Loop

SLOW = ("01", "02a", "10c", "13", "16c", "19", "healthy")
FILES = [
    pytest.param(path, id=path.stem, marks=[pytest.mark.long] * path.stem.startswith(SLOW))
    for path in shipped()
]


def failures(findings):
    assert findings
    return [f"{one.name}: {one.measured}" for one in findings if not one.passed]


@pytest.mark.parametrize("path", FILES)
def test_a_shipped_scenario_passes(path):
    result = run_file(path)
    assert failures(result.expectations) == []
    assert result.notes == []


@pytest.mark.parametrize("tap", range(13))
@pytest.mark.parametrize("run", ["10a", "10b"])
def test_each_broken_tap_is_found_and_named(run, tap):
    (path,) = shipped(run)
    text = path.read_text().replace("tap = 5", f"tap = {tap}")
    outcome = run_trial(parse_trial(path, text.replace("equals = 5", f"equals = {tap}")))
    assert failures(outcome.findings) == []


# Each has something under way at 5.5 s, and a sign that it was.
UNDER_WAY = {
    "overvoltage delay": (
        '[[inject]]\nkind = "sensor_reads"\nsensor = "cell"\nnumber = 3\nvoltage_v = 3.66\n'
        'at_s = 5\n[[expect]]\nhappens = "cell_overvoltage"\nnot_before_s = 5.6'
    ),
    "rest": '[[expect]]\nfrom_s = 4\nalways = "soc_valid and true.current_a == 0"',
    "communication timeout": (
        '[[inject]]\nkind = "data_line_low"\nat_s = 4.5\nduration_s = 4\n'
        '[[expect]]\nhappens = "cell_readings_lost"\nnot_before_s = 5.6'
    ),
}


def short_run(clock, rest):
    text = f'version = 1\ntier = "short"\n{clock}\n[[phase]]\nduration_s = 12\n{rest}'
    pack = load_pack(shipped_folder() / "packs" / "l.toml")
    return run_trial(parse_trial(Path("wrap.toml"), text, pack))


@pytest.mark.long
@pytest.mark.parametrize("case", UNDER_WAY)
def test_a_clock_wrap_changes_no_step(case):
    plain = short_run("", UNDER_WAY[case])
    assert failures(plain.findings) == []
    for bits in (29, 30):
        wrapped = short_run(f"clock_bits = {bits}\nclock_wraps_at_s = 5.5", UNDER_WAY[case])
        np.testing.assert_equal(wrapped.recorded.time_s, plain.recorded.time_s)
        for name, column in plain.recorded.run.columns.items():
            np.testing.assert_equal(wrapped.recorded.run.columns[name].last, column.last, name)


class ContactorBoard:
    """The short tier's board has no precharge, so this one plays back the long tier's readings."""

    def __init__(self, run, period_ms, first_tick):
        self.run, self.period_ms, self.first_tick = run, period_ms, first_tick
        self.time_ms = 0

    def read(self, readings):
        row = {name: column.last[self.time_ms // 100] for name, column in self.run.columns.items()}
        for name in ("current_ma", "bus_mv", "switches_closed"):
            setattr(readings, name, int(row[f"readings.{name}"]))
        for name in ("cell_mv", "temperature_mc"):
            for place, word in enumerate(row[f"readings.{name}"]):
                getattr(readings, name)[place] = int(word)
        readings.current_age_ms = readings.cells_age_ms = readings.temperatures_age_ms = 0

    def ticks_ms(self):
        return (self.first_tick + self.time_ms) % self.period_ms

    def ticks_diff(self, later, earlier):
        return (later - earlier + self.period_ms // 2) % self.period_ms - self.period_ms // 2

    def sleep_ms(self, duration_ms):
        self.time_ms += duration_ms

    @property
    def serial(self):
        return self

    def __getattr__(self, _):
        return lambda *_: 0


def test_a_clock_wrap_within_a_precharge_changes_no_step():
    trial = load_trial(shipped("14a")[0])
    run = run_trial(trial).recorded.run
    image = encode(trial.pack.settings, compile_tables(trial.pack.model).words)

    def passes(period_ms, first_tick):
        board = ContactorBoard(run, period_ms, first_tick)
        loop = Loop(image, lambda _: step(loop.bms), board, board)
        for _ in range(40):
            loop.run_once()
            yield loop.bms.status.connection, bytes(loop.bms.memory)

    plain = list(passes(1 << 30, 0))
    assert (plain[10][0], plain[-1][0]) == (PRECHARGING, CONNECTED)
    for period_ms in (1 << 29, 1 << 30):
        assert list(passes(period_ms, period_ms - 1050)) == plain


@pytest.mark.long
@pytest.mark.parametrize("capacity_ah", [280, 1000])
def test_ten_thousand_steps_allocate_nothing_with_31_bit_integers(capacity_ah, missing_tool):
    """The runtime locks its heap, and raises at a step that allocates."""
    pack = Recording("lfp", 16, capacity_ah, soc=0.9)
    pack.steady(4000, 0.1, -100 / 280)
    pack.run(1, pack.varying(3000, -0.6, 0.3))
    pack.run(2, pack.varying(3000, 0.3, 0.1))
    locked, compiled = core_from(pack.image), core_from(pack.image)
    try:
        soc_ppm = play("wasm32", locked, pack.inputs(), ["status.soc_ppm"])["status.soc_ppm"]
    except RuntimeUnavailableError as error:
        missing_tool(str(error))
    play("fast", compiled, pack.inputs(), ["status.soc_ppm"])
    assert len(soc_ppm) == 10_000
    assert np.ptp(soc_ppm) > 400_000
    assert locked.memory == compiled.memory
