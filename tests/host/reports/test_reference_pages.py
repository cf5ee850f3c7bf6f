from pathlib import Path

import pytest

from cellward.reports import reference


@pytest.mark.parametrize("name", ["settings.md", "faults.md", "wiring.md"])
def test_the_reference_pages_are_current(name):
    committed = (Path(__file__).parents[3] / "docs" / name).read_text()
    assert committed == reference.pages()[name], "run: python -m cellward.reports.reference"
