"""A scenario file is read as meant, or refused with its line and a remedy."""

from pathlib import Path

import pytest

from cellward.errors import InputError
from cellward.pack.pack_file import load_pack
from cellward.simulation.scenario.reader import load_trial, parse_trial
from cellward.simulation.scenario.suite import shipped, shipped_folder

PACK = load_pack(shipped_folder() / "packs" / "l.toml")
START = 'version = 1\n[[phase]]\nname = "rest"\nduration_s = 1\n'


def read(text):
    return parse_trial(Path("s.toml"), text, PACK)


def test_times_may_be_in_minutes_hours_or_days():
    text = START + "[[phase]]\nduration_min = 1.5\n[[phase]]\nDuration_H = 2\n"
    phases = read(text + "[[phase]]\nduration_days = 1\n").scenario.phase
    assert [phase.duration_s for phase in phases] == [1, 90, 7200, 86_400]


def test_repeats_nest():
    text = START + '[[phase]]\nname = "a"\nduration_s = 1\nrepeat = 2\n'
    text += '[[phase]]\nname = "b"\nduration_s = 1\nrepeat = 2\nrepeat_from = "a"\n'
    assert "".join(phase.name for phase in read(text).scenario.sequence()) == "restaabaab"


def test_defaults_follow_a_setting_that_the_scenario_changes():
    settings = read(START + "[settings]\ncell_overvoltage_v = 3.6\n").pack.settings
    assert (settings["cell_overvoltage_mv"], settings["cell_high_mv"]) == (3600, 3580)
    assert settings["cell_undervoltage_mv"] == 2500


def test_a_file_from_a_word_processor_is_the_same_scenario(tmp_path):
    (source,) = shipped("12-cold")
    text = source.read_text().replace('name = "cold"', "NAME = \u201ccold\u201d")
    (tmp_path / "s.toml").write_bytes(text.replace("\n", "\r\n").encode("utf-16"))
    assert load_trial(tmp_path / "s.toml", PACK).scenario == load_trial(source).scenario


# The line at fault is the last one.
MISTAKES = [
    ("[[phase]]\nduration = 5", "duration_s, duration_min, duration_h or duration_days"),
    ("[[phase]]\nduration_s = 5\nduration_h = 5", "repeats an earlier entry"),
    ('[[phase]]\nduration_h = "long"', "must be a number"),
    ("[[phase]]\nduration_h = -1", "duration_h = -1 cannot be used"),
    ("[[phase]]", "never ends"),
    ('[[phase]]\nduration_s = 1\nname = "rest"', "Rename one"),
    ("load = { curent_a = 5 }", "Did you mean current_a?"),
    ("load = { current_ma = 5 }", "Did you mean current_a, in A?"),
    ("load = { current_a = -5 }", "without a sign"),
    ("load = { current_a = 5, power_w = 5 }", "both current_a and power_w"),
    ("load = { pattern_a = [10, 5] }", "pairs of seconds and amperes"),
    ('load = { log = "gone.csv" }', "There is no file"),
    ("load = { current_a = 5, scale = 2 }", "scale goes with pattern_a or log"),
    ("charger = { pattern_a = [[10, -5]] }", "without a sign"),
    ("load = 5", "Write load = { current_a = 10 }"),
    ("[phase.charger]\nlag_s = true", 'lag_s = "True" cannot be used'),
    ("seed = 3", "belongs at the top of the file"),
    ('until = "voltage is low"', "is not a condition"),
    ('until = "lowest_cell_v < 3"', "Did you mean true.lowest_cell_v?"),
    ('until = "soc < 20"', "not a percentage"),
    ('until = "true.cell_bled_ah > 1"', "cannot end a phase"),
    ('repeat = 2\nrepeat_from = "rst"', "Did you mean rest?"),
    ("[cells]\nsoc = 80", "not a percentage"),
    ("[cells]\nvoltage_v = 53", "Give one cell's voltage"),
    ("[cell.17]", "from 1 to 16"),
    ("[cell.3]\ncapacity_ah = 250000", "in Ah"),
    ("[settings]\ncell_overvoltage = 3.6", "Did you mean cell_overvoltage_v?"),
    ("[settings]\nstep_s = 0.2\ncell_overvoltage_v = 4.2", "above the 3.65 V maximum"),
    ('[[inject]]\nkind = "restart"\n[[inject]]\nkind = "open wyre"', "Did you mean open_wire?"),
    ('[[inject]]\nkind = "open_wire"\ntap = 17', "from 0, at the negative end, to 16"),
    ('[[inject]]\nkind = "smoke"\ncell = 3', "means nothing"),
    ('[[inject]]\nkind = "sensor_reads"\nsensor = "cell"\ncurrent_a = 3', "voltage_v"),
    ('[[inject]]\nkind = "sensor_lost"\nsensor = "curent"', "Did you mean current?"),
    ('[[inject]]\nkind = "data_line_low"', 'tier = "short"'),
    ('[[expect]]\nnever = "cell_overvoltge"', "Did you mean cell_overvoltage?"),
    ('[[expect]]\nnever = "any_fault"\nwithin_s = 3', "goes with happens"),
    ('[[expect]]\nnever = "any_fault"\nduring = "rests"', "Did you mean rest?"),
    ('[[expect]]\nnever = "any_fault"\nafter = "end of lunch"', "Choose from rest"),
    ('[[expect]]\nnever = "any_fault"\ncells = 3', "every cell has"),
    ('[[expect]]\nat_most = 1\nvalue = "true.cell20_v"', "from 1 to 16"),
    ('[[expect]]\nvalue = "soc"\nat_most = 10', "Divide the percentage by 100"),
]


@pytest.mark.parametrize(("text", "remedy"), MISTAKES)
def test_a_mistake_is_named_with_its_line(text, remedy):
    with pytest.raises(InputError) as refusal:
        read(START + text)
    assert remedy in str(refusal.value)
    assert refusal.value.line == (START + text).count("\n") + 1


@pytest.mark.parametrize(
    ("text", "remedy"),
    [
        ("", "empty"),
        ("version = 1", "Add [[phase]]"),
        ("version = 2\nnovelty = 1", "Upgrade Cellward"),
        ("version = 1\n[phase]\nduration_s = 1", "Begin each one with [[phase]]"),
        (START + '[[expect]]\nvalue = "soc"', "no bound"),
        (START + "[[expect]]", "one of value, always, never, happens"),
        (PACK.path.read_text(), "This is a pack file"),
    ],
)
def test_an_incomplete_file_is_refused(text, remedy):
    with pytest.raises(InputError) as refusal:
        read(text)
    assert remedy in str(refusal.value)
