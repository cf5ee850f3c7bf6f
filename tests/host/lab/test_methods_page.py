"""docs/methods.md must follow the code that it maps."""

import re
from pathlib import Path

from cellward.cli.lab import app

ROOT = Path(__file__).parents[3]
PAGE = (ROOT / "docs" / "methods.md").read_text(encoding="utf-8")
FOLDERS = {"lab": ROOT / "host" / "cellward" / "lab", "core": ROOT / "shared" / "cellward_core"}


def test_every_module_that_it_names_exists():
    named = re.findall(r"`(lab|core)/([\w/]+\.py)`", PAGE)
    assert {folder for folder, _ in named} == set(FOLDERS)
    assert [path for folder, path in named if not (FOLDERS[folder] / path).is_file()] == []


def test_it_lists_every_command_of_the_lab_with_its_page():
    listed = re.findall(r"^\| \[`(\w+)`\]\(lab/\1\.md\)", PAGE, re.MULTILINE)
    assert sorted(listed) == sorted(command.name for command in app.registered_commands)
    assert [name for name in listed if not (ROOT / "docs" / "lab" / f"{name}.md").is_file()] == []
