"""Copies that are damaged, of a newer version, or whole but senseless."""

import random
import struct

import pytest
from stored_board import Board, image_of, resealed, used_medium

from cellward.errors import InputError
from cellward.remote.stored import MemoryMedium, plan_update, read_stored
from cellward_core.layout import Bms
from cellward_core.ranges import NO_READING
from cellward_core.saving.kept import kept_fields
from cellward_device.events import LEARNING_DROPPED, STATE_LOST
from cellward_device.storage.pieces import StorageError

HARMS = {
    "flipped": lambda piece: piece[:20] + bytes([piece[20] ^ 4]) + piece[21:],
    "halved": lambda piece: piece[: len(piece) // 2],
    "emptied": lambda piece: b"",
    "zeroed": lambda piece: bytes(len(piece)),
    "erased": lambda piece: b"\xff" * len(piece),
}


def harmed(harm, *names):
    medium, board = used_medium()
    for name in names:
        medium.pieces[name] = harm(medium.pieces[name])
    return medium, board


@pytest.mark.parametrize("harm", HARMS.values(), ids=HARMS)
def test_one_damaged_copy_loses_no_setting_and_no_latch(harm):
    for copy in "01":
        medium, old = harmed(harm, "settings" + copy, "state" + copy)
        new = Board(medium)
        assert (new.values["cell_overvoltage_mv"], new.state()) == (3630, old.state())
        # That start has repaired the settings, so now the other copy may fail.
        other = "settings" + "10"[int(copy)]
        medium.pieces[other] = harm(medium.pieces[other])
        assert Board(medium).values == new.values


@pytest.mark.parametrize("harm", HARMS.values(), ids=HARMS)
def test_with_no_valid_settings_the_start_is_refused_until_all_are_replaced(harm):
    medium, old = harmed(harm, "settings0", "settings1")
    assert not old.store.save_settings({"step_ms": 200})
    with pytest.raises(StorageError, match="settings_lost"):
        Board(medium)
    update = plan_update(medium.pieces, image_of(), image_of())
    assert "calibration is lost" in update.lines()[0]
    assert Board(MemoryMedium(medium.pieces | update.writes)).values["cell_overvoltage_mv"] == 3620
    assert old.store.save_settings({"step_ms": 200}, replace=True)
    assert Board(medium).values["step_ms"] == 200


def test_settings_that_cannot_be_read_are_not_taken_for_absent():
    class Unreadable(MemoryMedium):
        def read(self, name):
            raise OSError(5)

    with pytest.raises(StorageError, match="settings_lost"):
        Board(Unreadable())


@pytest.mark.parametrize("harm", HARMS.values(), ids=HARMS)
def test_with_no_valid_state_a_fault_latches_and_is_saved(harm):
    medium, _ = harmed(harm, "state0", "state1")
    board = Board(medium)
    assert (board.store.trouble, board.is_latched()) == ("state_lost", True)
    assert board.events()[-1]["fault"] == STATE_LOST
    assert board.store.flush(board.bms)
    again = Board(medium)
    assert (again.store.trouble, again.is_latched()) == ("", True)


def test_without_its_log_and_soc_a_board_runs_and_keeps_its_latch():
    medium, _ = harmed(HARMS["flipped"], "events0", "events1", "soc0", "soc1")
    board = Board(medium)
    assert (board.events(), board.bms.readings.stored_soc_ppm) == ([], NO_READING)
    assert board.faults() == ["short_circuit", "charge_cold"]


def test_a_newer_version_is_refused_and_never_overwritten():
    def newer(piece):
        return resealed(piece, 3, b"\2")

    with pytest.raises(StorageError, match="settings_newer"):
        Board(harmed(newer, "settings1")[0])
    medium, _ = harmed(newer, "state0")
    before = dict(medium.pieces)
    board = Board(medium)
    assert (board.store.trouble, board.is_latched()) == ("state_newer", True)
    assert not board.store.flush(board.bms)
    assert all(medium.pieces[name] == before[name] for name in ("state0", "state1"))
    with pytest.raises(InputError, match="newer version"):
        plan_update(medium.pieces, image_of(), image_of())


def test_an_index_beyond_this_packs_cells_is_never_restored():
    medium, board = used_medium()
    board.bms.sweep.emptiest = 16
    board.bms.status.open_tap = 17
    board.bms.protection.retries = 5000
    board.store.flush(board.bms)
    after = Board(medium)
    assert (after.bms.sweep.emptiest, after.bms.cells[3].soh_ppm) == (0, 0)
    assert after.events()[-1]["fault"] == LEARNING_DROPPED
    assert (after.bms.status.open_tap, after.bms.protection.retries) == (16, 100)
    assert after.bms.status.cycle_count == board.bms.status.cycle_count


def test_nonsense_under_a_good_checksum_leaves_every_word_in_range():
    pieces = used_medium(image_of(2))[0].pieces
    fields = {name: field for name, _, field in kept_fields(Bms)}
    pick = random.Random(5)
    for _ in range(120):
        kind = pick.choice(["state", "state", "events", "soc", "settings"])
        piece = pieces[kind + "0"]
        word = struct.pack("<i", pick.choice([0, -1, 2**31 - 1, -(2**31), pick.getrandbits(9)]))
        first = 4 * pick.randrange(min(len(piece) // 4 - 1, pick.choice([9, 999])))
        piece = resealed(piece, first, word)
        if pick.random() < 0.2:
            piece = resealed(piece[: pick.randrange(5, len(piece))], 0, b"")
        medium = MemoryMedium(pieces | {kind + "0": piece, kind + "1": piece})
        read_stored(medium.pieces)
        try:
            board = Board(medium, image_of(2))
        except StorageError:
            assert kind == "settings"
            continue
        for name, words in board.state().items():
            assert fields[name].low <= min(words) <= max(words) <= fields[name].high
        assert board.bms.filter.pilot < 2
        board.store.flush(board.bms)
