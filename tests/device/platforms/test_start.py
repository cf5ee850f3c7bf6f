"""The one start-up, on a platform that has only pins and files."""

import json
import sys
from types import SimpleNamespace

import pytest

from cellward.remote.stored import MemoryMedium
from cellward_core.layout import place_of
from cellward_device import start
from cellward_device.link.standby import Standby
from cellward_device.loop import Loop

WIRING = {"parts": ["cellward_device.pins"], "charge_pin": 20, "low_pins": [16], "high_pins": [18]}


class Bare:
    def __init__(self, files):
        self.files, self.levels, self.levels_at_reads = files, {}, []
        self.serial, self.medium = None, MemoryMedium({})
        self.has_crashed = self.ticks_ms = lambda: 0

    def output(self, pin, level):
        self.levels[pin] = level
        return SimpleNamespace(value=lambda new: self.levels.update({pin: new}))

    def read_file(self, name):
        self.levels_at_reads.append(dict(self.levels))
        if name not in self.files:
            raise OSError(2)
        return self.files[name]


@pytest.fixture
def steps(monkeypatch):
    steps = []
    module = SimpleNamespace(step=steps.append, FIXED=(place_of("settings.switch_kind"), 0))
    monkeypatch.setitem(sys.modules, "cellward_step", module)
    return steps


@pytest.mark.parametrize("step_last", [False, True])
@pytest.mark.parametrize(
    ("image", "runs"),
    [({}, Loop), ({"switch_kind": 1}, Standby), (b"rubbish", Standby), (None, Standby)],
)
def test_the_switches_are_open_before_anything_can_fail(make_image, steps, image, runs, step_last):
    image = make_image(**image) if isinstance(image, dict) else image
    platform = Bare({"cellward.img": image} if image else {})
    assert type(start.boot(platform, WIRING, step_last=step_last)) is runs
    assert platform.levels_at_reads[0] == platform.levels == {20: 0, 16: 0, 18: 1}
    assert steps == []


@pytest.mark.parametrize("parts", [[], ["cellward_device.half_copied"]])
def test_an_update_gets_the_prompt_whatever_is_missing(parts):
    platform = Bare({"cellward.update": b""})
    assert start.boot(platform, WIRING | {"parts": WIRING["parts"] + parts}) is None
    assert platform.levels[20] == 0


def test_newer_wiring_is_refused(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "cellward_board.json").write_text(json.dumps({"version": 2}))
    with pytest.raises(ValueError, match="newer than this firmware"):
        start.read_wiring()
