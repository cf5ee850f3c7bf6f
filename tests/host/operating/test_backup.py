"""Backups, and field scenario 17's older one."""

import json
from pathlib import Path

from cellward.remote.backup import read_backup
from cellward_core.saving import kept

FIRST_VERSION = """backup_version = 1
made = "2026-12-21 10:00 UTC"
firmware = "0.1.0"
board = "pico"
chemistry = "lfp"

[settings]
cell_count = 4
soc_low = 0.25

[calibration]
current_gain = 1.02
"""


def settings(cellward, board):
    return json.loads(cellward(board, "get settings --json"))


def test_a_backup_as_notepad_saves_it_brings_a_new_board_to_the_same_settings(start, cellward):
    old = start()
    cellward(old, "set cell_undervoltage_v=2.75 current_gain=1.012345 current_zero_a=-0.03")
    wanted = settings(cellward, old)
    cellward(old, "get --backup mine.toml")
    path = Path("mine.toml")
    path.write_bytes(path.read_text().replace("\n", "\r\n").encode("utf-16"))
    new = start("maintenance = 1")
    assert "cell_undervoltage_v: 2.7 V -> 2.75 V" in cellward(new, "set --restore mine.toml")
    assert settings(cellward, new) == wanted | {"maintenance": 1}
    assert "not a backup" in cellward(new, "get --backup pack.toml", 2)
    assert "cellward deploy" in cellward(new, "set --restore pack.toml", 2)


def test_an_older_backup_follows_renames_and_lists_every_new_default(start, cellward, monkeypatch):
    board = start()
    cellward(board, "get --backup old.toml")
    path = Path("old.toml")
    text = path.read_text().replace("\nsoc_low = 0.1\n", "\nsoc_warning = 0.22\n")
    text = text.replace("\nretry_count = 3\n", "\n").replace('"bleed"', '"none"')
    path.write_text(text)
    assert "There is no setting soc_warning" in cellward(board, "set --restore old.toml", 2)
    monkeypatch.setattr(kept, "RENAMED", (("soc_warning_ppm", "soc_low_ppm"),))
    restored = json.loads(cellward(board, "set --restore old.toml --json"))
    assert restored["renamed"] == {"soc_warning": "soc_low"}
    assert restored["new_defaults"] == {"retry_count": 3}
    assert [change["name"] for change in restored["need_deploy"]] == ["balancer"]
    assert settings(cellward, board)["soc_low"] == 0.22
    shown = cellward(board, "set --restore old.toml")
    for words in ("soc_warning is now called soc_low", "  retry_count = 3", "NOT RESTORED"):
        assert words in shown


def test_another_packs_or_a_newer_backup_changes_nothing(start, cellward):
    board = start()
    before = settings(cellward, board)
    for old, new, words in (
        ('"lfp"', '"nmc"', "b.toml:5: This backup is for NMC cells"),
        ("count = 4", "count = 8", "b.toml:8: This backup is for 8 cells"),
        ("version = 1", "version = 2", "Upgrade Cellward"),
        ("cell_count = 4\n", "", "cell_count is missing"),
        ("0.25\n", "0.25\ncell_overvoltage_v = 4.2\n", "b.toml:10: cell_overvoltage_v may not"),
    ):
        Path("b.toml").write_text(FIRST_VERSION.replace(old, new))
        assert words in cellward(board, "set --restore b.toml", 2)
    assert settings(cellward, board) == before
    Path("b.toml").write_text(FIRST_VERSION.replace('"pico"', '"pico2"'))
    assert "calibration was left out" in cellward(board, "set --restore b.toml")
    assert settings(cellward, board) == before | {"soc_low": 0.25}


def test_the_first_version_of_the_format_stays_readable(tmp_path):
    (tmp_path / "b.toml").write_text(FIRST_VERSION)
    wanted = {"cell_count": 4, "soc_low_ppm": 250_000, "current_gain_ppm": 1_020_000}
    assert read_backup(tmp_path / "b.toml").settings == wanted
