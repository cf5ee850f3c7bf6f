from pathlib import Path

import pytest

from cellward.cli import reference as commands
from cellward.reports import reference

DOCS = Path(__file__).parents[3] / "docs"


@pytest.mark.parametrize("name", ["settings.md", "faults.md", "wiring.md"])
def test_the_reference_pages_are_current(name):
    committed = (DOCS / name).read_text()
    assert committed == reference.pages()[name], "run: python -m cellward.reports.reference"


def test_the_page_of_commands_is_current():
    committed = (DOCS / "commands.md").read_text()
    assert committed == commands.page(), "run: python -m cellward.cli.reference"
