"""The whole firmware on the field scenarios' packs, with each family of monitor chip."""

import re
from dataclasses import dataclass
from pathlib import Path

import pytest

from cellward.pack.pack_file import load_pack
from cellward.runtimes import RuntimeUnavailableError
from cellward.simulation.firmware.built import require_interpreter
from cellward.simulation.scenario.outcome import judge_run
from cellward.simulation.scenario.reader import parse_trial
from cellward.simulation.scenario.suite import shipped, shipped_folder
from cellward.simulation.tiers.short import ShortTier
from cellward.simulation.virtual_board import VirtualBoard

# What must change in the shipped packs for each board.
FAMILIES = {
    "pico": {},
    "pico-bq76952-spi": {},
    # It takes 15 cells at most.
    "pico-bq76940": {"cell_count = 16": "cell_count = 15"},
    "pico-ltc6813": {"crc = true": ""},
}


@dataclass
class Field:
    """The built firmware of one board, under MicroPython."""

    board: str
    folder: Path

    def pack(self, name="l", settings=""):
        text = (shipped_folder() / "packs" / f"{name}.toml").read_text()
        changes = FAMILIES[self.board] | {'"pico"': f'"{self.board}"'}
        for old, new in (changes | {"[hardware]": f"{settings}\n[hardware]"}).items():
            text = text.replace(old, new)
        (self.folder / "pack.toml").write_text(text)
        return load_pack(self.folder / "pack.toml")

    def trial(self, text, settings=""):
        named = re.search(r"packs/(\w)\.toml", text)
        pack = self.pack(named[1] if named else "l", settings)
        return parse_trial(self.folder / "scenario.toml", text, pack, "short")

    def shipped(self, name, changes=None, without=()):
        """A shipped scenario's text, with passages replaced and named expectations left out."""
        (path,) = shipped(name)
        text = path.read_text()
        for old, new in (changes or {}).items():
            assert old in text, old
            text = text.replace(old, new)
        for title in without:
            text, count = re.subn(rf'\[\[expect]]\nname = "{title}"\n(.+\n)+', "", text)
            assert count == 1, title
        return text

    def run(self, text, locked_share=0.5, restarts=0):
        """Every expectation must hold, with the heap locked in at least this share of passes."""
        trial = self.trial(text)
        tier = ShortTier(trial.pack, trial.scenario, runtime="micropython")
        run = tier.run()
        self.check_the_heap(tier, locked_share)
        assert len(run.restarts) == restarts, run.restarts
        outcome = judge_run(trial, run)
        assert [(one.name, one.measured) for one in outcome.findings if not one.passed] == []
        assert outcome.notes == []
        return run

    def check_the_heap(self, tier, locked_share):
        machine = tier.firmware.machine
        assert b"heap is locked" not in tier.firmware.console, tier.firmware.console.decode()
        assert machine.locked_passes >= locked_share * machine.passes > 0

    def serve(self, text, settings=""):
        trial = self.trial(text, settings)
        return VirtualBoard(trial.pack, trial.scenario, speed=50, runtime="micropython")


@pytest.fixture
def micropython(missing_tool):
    try:
        require_interpreter()
    except RuntimeUnavailableError as error:
        missing_tool(str(error))


@pytest.fixture
def field_for(micropython, tmp_path):
    return lambda board: Field(board, tmp_path)


@pytest.fixture(params=FAMILIES)
def field(request, field_for):
    return field_for(request.param)
