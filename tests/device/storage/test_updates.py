"""Scenario 17: what is stored outlasts a new image, and firmware with another layout."""

import json
import os
import shutil
import struct
import subprocess
import sys
import zlib
from pathlib import Path

import pytest
from stored_board import Board, decoded, image_of, resealed, used_medium

import cellward_core
from cellward.remote.stored import PIECES, MemoryMedium, plan_update, read_stored
from cellward_core.faults import FAULTS
from cellward_core.image import encode
from cellward_core.ranges import NO_READING
from cellward_core.saving.kept import renamed
from cellward_device.events import LEARNING_DROPPED
from cellward_device.storage import catalogue, pieces

SAMPLES = Path(__file__).with_name("samples")
EDITS = [
    ("", "cell_overvoltage_mv", "cell_trip_mv"),
    ("", "current_gain_ppm", "shunt_gain_ppm"),
    ("", "cycle_count", "cycles"),
    ("settings.py", "    step_ms = ", '    added_ms = setting(1, 99, 7, "New")\n    step_ms = '),
    ("estimation/state.py", "class Cell(Record):", "class Cell(Record):\n    added = integer()"),
    ("estimation/state.py", "    marked28 = ", "    # "),
    (
        "saving/kept.py",
        '...]" = (',
        '...]" = (("cell_overvoltage_mv", "cell_trip_mv"), ("current_gain_ppm", "shunt_gain_ppm"),'
        ' ("status.cycle_count", "status.cycles"),',
    ),
]
AFTER_THE_UPDATE = """
import json, sys
from stored_board import Board, decoded, encode
from cellward.remote.stored import MemoryMedium, plan_update
from cellward_core.saving.kept import renamed
job = json.load(sys.stdin)
old_image = bytes.fromhex(job["image"])
medium = MemoryMedium({name: bytes.fromhex(one) for name, one in job["pieces"].items()})
values, tables = decoded(old_image)
image = encode(renamed(values), tables)
update = plan_update(medium.pieces, old_image, image)
medium.pieces.update(update.writes)
board = Board(medium, image)
board.store.save_settings(renamed(job["backup"]))
print(json.dumps({
    "lines": update.lines(), "values": board.values, "added": board.bms.settings.added_ms,
    "state": board.state(), "events": board.events(), "restored": Board(medium, image).values,
    "soc": board.bms.readings.stored_soc_ppm,
}))
"""


def test_an_update_with_an_added_and_a_renamed_setting_and_then_the_older_backup(tmp_path):
    core = tmp_path / "cellward_core"
    shutil.copytree(Path(cellward_core.__file__).parent, core, ignore=lambda *_: ["__pycache__"])
    for path, old, new in EDITS:
        for file in [core / path] if path else core.rglob("*.py"):
            file.write_text(file.read_text().replace(old, new))
    image = image_of(cell_undervoltage_mv=2650)
    medium, before = used_medium(image)
    job = {
        "image": image.hex(),
        "pieces": {name: piece.hex() for name, piece in medium.pieces.items()},
        "backup": Board(medium, image).values,
    }
    paths = os.pathsep.join([str(tmp_path), *sys.path])
    done = subprocess.run(
        [sys.executable, "-c", AFTER_THE_UPDATE],
        input=json.dumps(job),
        env=os.environ | {"PYTHONPATH": paths},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    after = json.loads(done.stdout)
    names = ("cell_undervoltage_mv", "shunt_gain_ppm", "cell_trip_mv")
    assert [after["values"][name] for name in names] == [2650, 1_012_000, 3620]
    assert [after["restored"][name] for name in names] == [2650, 1_012_000, 3630]
    assert {
        "New setting: added_s = 0.007",
        "New state, starting at 0: cells.added",
        "Kept from the board: shunt_gain = 1.012",
        "Replaced by pack.toml: cell_trip_v = 3.62 (it was set to 3.63 on the board)",
    } <= set(after["lines"])
    assert not any("New setting: cell_trip" in line for line in after["lines"])
    state = before.state() | {"cells.added": [0] * 16}
    state["status.cycles"] = state.pop("status.cycle_count")
    del state["pack.marked28"]
    assert (after["state"], after["events"]) == (state, before.events())
    assert (after["added"], after["soc"]) == (7, 830_000)


def test_an_image_copied_by_hand_also_wins_and_the_old_one_revives_nothing():
    medium, _ = used_medium()
    for image in (image_of(step_ms=200), image_of()):
        values = Board(medium, image).values
        assert (values["cell_overvoltage_mv"], values["current_gain_ppm"]) == (3620, 1_012_000)


def test_deploying_the_same_image_again_replaces_changes_but_not_maintenance():
    medium, board = used_medium()
    board.store.save_settings({"maintenance": 1})
    for maintenance, expected in ((None, 1), (False, 0)):
        writes = plan_update(medium.pieces, image_of(), image_of(), maintenance).writes
        values = Board(MemoryMedium(medium.pieces | writes)).values
        assert (values["cell_overvoltage_mv"], values["maintenance"]) == (3620, expected)
    assert set(medium.pieces) == set(PIECES)


def test_a_first_deploy_can_start_in_maintenance_and_a_later_one_does_not_lift_it():
    assert plan_update({}, None, image_of()).writes == {}
    values, tables = decoded(image_of())
    held = encode(values | {"maintenance": 1}, tables)
    for update in (plan_update({}, b"CWIM", image_of(), True), plan_update({}, held, image_of())):
        assert Board(MemoryMedium(update.writes)).values["maintenance"] == 1


@pytest.mark.parametrize("other", [(15, 280, "lfp"), (16, 100, "lfp"), (16, 280, "nmc")])
def test_other_cells_drop_what_was_learned_but_no_latch_and_no_total(other):
    medium, before = used_medium()
    assert plan_update(medium.pieces, image_of(), image_of(*other)).learning_kept is False
    after = Board(medium, image_of(*other))
    assert after.faults() == ["short_circuit", "charge_cold"]
    state = after.state()
    for name in ("status.charged_mah", "status.running_min", "protection.retries"):
        assert state[name] == before.state()[name] != [0]
    for name in ("cells.soh_ppm", "filter.covariance26", "balancing.leaks.age_s"):
        assert not any(state[name])
    assert after.bms.readings.stored_soc_ppm == NO_READING
    assert after.events()[-1]["fault"] == LEARNING_DROPPED


def test_an_image_of_the_same_cells_with_another_model_drops_it_too():
    values, tables = decoded(image_of())
    image = encode(values, tables | {"curve_error_v16": [tables["curve_error_v16"][0] + 1]})
    assert not any(Board(used_medium()[0], image).state()["cells.soh_ppm"])


def test_a_fault_that_this_firmware_does_not_know_is_passed_over():
    medium, board = used_medium()
    board.bms.status.fault_bits[-1] |= 1 << 29
    board.store.flush(board.bms)
    assert len(FAULTS) % 30
    assert Board(medium).bms.status.fault_bits[-1] == 0


def test_two_names_with_one_key_stop_the_build():
    owners = {}
    names = (f"status.word{number * 7919 % 1_000_003}_mv" for number in range(1_000_000))
    name = next(one for one in names if owners.setdefault(catalogue.key_of(one), one) != one)
    with pytest.raises(ValueError, match="share a key"):
        catalogue.check_keys([owners[catalogue.key_of(name)], name])


@pytest.mark.parametrize("version", range(1, pieces.VERSION + 1))
def test_the_sample_of_every_version_is_still_read(version):
    """A kept field that is renamed without a row in RENAMED fails here."""
    sample = json.loads((SAMPLES / f"version{version}.json").read_text())
    stored = read_stored({name: bytes.fromhex(one) for name, one in sample["pieces"].items()})
    assert (stored.changes, stored.troubles) == (renamed(sample["changes"]), ())
    assert (stored.state, stored.events) == (renamed(sample["state"]), sample["events"])
    # Its model is today's only by chance, so give the state and the SOC today's identity.
    medium = MemoryMedium({name: bytes.fromhex(one) for name, one in sample["pieces"].items()})
    identity = Board(MemoryMedium(), image_of(2)).store.identity
    for name, tag in (("state", identity), ("soc", struct.pack("<I", zlib.crc32(identity)))):
        for copy in "01":
            medium.pieces[name + copy] = resealed(medium.pieces[name + copy], 12, tag)
    board = Board(medium, image_of(2))
    assert board.faults() == ["short_circuit", "charge_cold"]
    assert board.bms.readings.stored_soc_ppm == 830_000
    assert {name: board.state()[name] for name in stored.state} == stored.state
