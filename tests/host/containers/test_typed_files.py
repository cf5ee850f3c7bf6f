"""Pack, scenario, board, model and backup files mean the same from any editor."""

import json
import re
from pathlib import Path

import pytest

from cellward.boards import load_board
from cellward.errors import InputError
from cellward.model.cell_model import builtin_model, load_cell_model
from cellward.pack.pack_file import load_pack
from cellward.remote.backup import read_backup
from cellward.simulation.scenario.reader import load_trial
from cellward.toml_file import parse_toml

PACK = """# 25 °C
version = 1
[pack]
cell_count = 4
[cell]
chemistry = "lfp"
capacity_ah = 105.5
min_discharge_c = -15
[settings]
cell_overvoltage_v = 3.625
[hardware]
board = "pico"
shunt_mohm = 0.5
"""
SCENARIO = """version = 1
[[phase]]
name = "Held"
duration_min = 1.5
load = { current_a = 2.5, obeys = false }
[[expect]]
name = "It empties"
during = "held"
happens = "soc <= 0.25"
"""
BACKUP = """backup_version = 1
chemistry = "lfp"
[settings]
cell_count = 4
cell_overvoltage_v = 3.625
"""
BOARD = (Path(__file__).parents[3] / "boards" / "pico-bq76940.toml").read_text()


def quoted(opening, closing):
    return lambda text: re.sub(r'"([^"\n]*)"', rf"{opening}\1{closing}", text)


def full_width(word):
    return "".join(chr(ord(letter) + 0xFEE0) for letter in word[0])


KEYWORDS = r"lfp|micropython|\bheld"
SAVED = {
    "as_written": str,
    "notepad_unicode": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "bom": lambda text: text.encode("utf-8-sig"),
    "word_on_windows": lambda text: quoted("\u201c", "\u201d")(text).encode("cp1252"),
    "old_mac": lambda t: quoted("\u201c", "\u201d")(t).replace("\n", "\r").encode("mac-roman"),
    "german_quotes": quoted("\u201e", "\u201c"),
    "guillemets": quoted("\xab", "\xbb"),
    "no_break_spaces": lambda text: text.replace(" ", "\xa0"),
    "signs": lambda text: text.replace("= -", "= \u2212").replace("<=", "\u2264"),
    "code_fence": lambda text: f"```toml\n{text}```\n",
    "capitals": lambda t: re.sub(rf"(?m)^\w+ =|false|{KEYWORDS}", lambda w: w[0].upper(), t),
    "full_width": lambda text: re.sub(KEYWORDS, full_width, text),
    "decimal_commas": lambda text: re.sub(r"(= \d+)\.(\d)", r"\1,\2", text),
    "bare_points": lambda text: text.replace("= 0.", "= ."),
    "numbers_as_text": lambda text: re.sub(r"(?m)= (-?[\d.]+)$", r'= "\1"', text),
}


@pytest.fixture
def saved(tmp_path):
    def save(content, name="file.toml"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return save


@pytest.mark.parametrize("save", SAVED.values(), ids=SAVED)
def test_toml_files_mean_the_same_however_they_were_typed(saved, save):
    pack = load_pack(saved(save(PACK)))
    assert (pack.settings["capacity_mah"], pack.settings["cell_overvoltage_mv"]) == (105_500, 3625)
    assert (pack.ratings.min_discharge_c, pack.board.wiring.shunt_mohm) == (-15, 0.5)

    scenario = load_trial(saved(save(SCENARIO)), pack).scenario
    (phase,), (expectation,) = scenario.phase, scenario.expect
    assert (phase.duration_s, phase.load.current_a, phase.load.obeys) == (90, 2.5, False)
    assert expectation.during == "Held"
    assert [(one.sign, one.value) for one in expectation.happens] == [("<=", 0.25)]

    backup = read_backup(saved(save(BACKUP)))
    assert backup.chemistry == "lfp"
    assert backup.settings == {"cell_count": 4, "cell_overvoltage_mv": 3625}

    board = load_board(saved(save(BOARD)))
    assert (board.platform, board.wiring) == ("micropython", load_board("pico-bq76940").wiring)


@pytest.mark.parametrize("other", ["limit_a = 1,200", "limit_a = 1.200", "soc = [0,5]"])
def test_decimal_commas_are_refused_where_a_number_could_be_another(other):
    with pytest.raises(InputError, match=r"p\.toml:1: .*decimal point"):
        parse_toml(Path("p.toml"), f"shunt_mohm = 0,5\n{other}\n")


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        (r"cells\new.json", "cells/new.json"),
        (r"C:\Users\cell.json", "C:/Users/cell.json"),
        (r"cells\\new.json", r"cells\new.json"),
        (r"caf\u00e9.json", "café.json"),
        ("Jo\u2019s \u2013 cell.json", "Jo\u2019s \u2013 cell.json"),
    ],
)
@pytest.mark.parametrize("rest", ["", "on = True"])
def test_a_path_keeps_its_meaning(written, meant, rest):
    assert parse_toml(Path("p.toml"), f'model = "{written}"\n{rest}').content["model"] == meant


MODEL = builtin_model("lfp").model_copy(update={"name": "Cell", "credit": "", "notes": []})
MODEL_SAVED = {
    **{name: SAVED[name] for name in ("notepad_unicode", "word_on_windows", "no_break_spaces")},
    "code_fence": SAVED["code_fence"],
    "comment": lambda text: "// from the van\n" + text,
    "trailing_comma": lambda text: text.removesuffix("}\n") + ",}",
    "capitals": lambda text: text.replace('"lfp"', '"LFP "'),
    "version_with_point": lambda text: text.replace('"version": 1', '"version": 1.0'),
}


@pytest.mark.parametrize("save", MODEL_SAVED.values(), ids=MODEL_SAVED)
def test_a_cell_model_means_the_same_however_it_was_saved(saved, save):
    assert load_cell_model(saved(save(json.dumps(MODEL.model_dump()) + "\n"), "cell.json")) == MODEL
