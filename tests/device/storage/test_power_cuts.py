"""Scenario 17: after a cut at any byte, the next start finds the whole old set or the new one."""

import pytest
from flash import PICO, Flash, LittleFiles, Sector, cuts
from stored_board import Board, Recording, image_of, used_medium

from cellward.remote.stored import MemoryMedium
from cellward_device.storage.copies import Copies
from cellward_device.storage.nvm import Nvm
from cellward_device.storage.pieces import KINDS

SMALL = PICO | {"block_count": 16}
# The quick run takes one cut in so many, and the ends of every operation.
EVERY_BYTE = pytest.param(1, marks=pytest.mark.long)


def change_settings(board):
    assert board.store.save_settings({"cell_overvoltage_mv": 3640, "current_zero_ma": -120})


def latch(board):
    board.scatter(2).set_fault("smoke")
    assert board.run()


def log_warning(board):
    board.bms.status.fault_bits[0] |= 1 << 28
    assert board.settle()


def move_soc(board):
    assert board.set_soc(400_000)


WRITES = {
    change_settings: lambda board: board.values,
    latch: lambda board: board.state(),
    log_warning: lambda board: board.events(),
    move_soc: lambda board: board.bms.readings.stored_soc_ppm,
}


def start(medium):
    return Board(medium, image_of(4))


def assert_old_then_new(write, media):
    """`media` runs from before the write to after it."""
    seen = []
    last = None
    for medium in media:
        # A start sees the medium only through these, so an equal one need not be repeated.
        copies = [vars(Copies(medium, kind)) for kind in range(len(KINDS))]
        if copies == last:
            continue
        last = copies
        board = start(medium)
        assert board.store.trouble == ""
        found = WRITES[write](board)
        if found not in seen[-1:]:
            seen.append(found)
    assert len(seen) == 2


def torn_pieces(before, writes):
    """The medium promises nothing of the piece: it is cut short, or half over the old one."""
    pieces = dict(before)
    for name, data in writes:
        old = pieces.get(name, b"")
        for length in range(0, len(data)):
            yield MemoryMedium(pieces | {name: data[:length]})
            if data[length:] != old[length:]:
                yield MemoryMedium(pieces | {name: data[:length] + old[length:]})
        pieces[name] = data
    yield MemoryMedium(pieces)


@pytest.mark.parametrize("used", [False, True], ids=["first", "later"])
@pytest.mark.parametrize("write", WRITES)
def test_a_cut_on_the_bare_medium(write, used):
    before = used_medium(image_of(4))[0].pieces if used else {}
    medium = Recording(before)
    write(start(medium))
    assert_old_then_new(write, torn_pieces(before, medium.writes))


@pytest.mark.parametrize("stride", [127, EVERY_BYTE])
@pytest.mark.parametrize("write", WRITES)
def test_a_cut_in_every_program_and_erase_of_littlefs(write, stride):
    medium = LittleFiles.blank(SMALL)
    for name, data in used_medium(image_of(4))[0].pieces.items():
        medium.write(name, data)
    # Go on to a write that erases: for small files, one that compacts their directory.
    flash = medium.flash
    for filler in range(40):
        before = bytes(flash.content)
        trial = LittleFiles(Flash(before), SMALL)
        board = start(trial)
        trial.flash.operations = []
        write(board)
        if any(set(before[block << 12 : block + 1 << 12]) != {255} for block in trial.flash.erases):
            break
        medium.write("filler", bytes([filler]) * 600)
    else:
        pytest.fail("nothing was erased")
    torn = cuts(before, trial.flash.operations, stride)
    assert_old_then_new(write, (LittleFiles(Flash(content), SMALL) for content in torn))


def test_a_board_that_was_cut_off_saves_again_and_survives_a_second_cut():
    medium = Recording(used_medium(image_of(4))[0].pieces)
    before = dict(medium.pieces)
    latch(start(medium))
    name, data = medium.writes[0]
    medium = Recording(before | {name: data[:100]})
    before = dict(medium.pieces)
    latch(start(medium))
    assert_old_then_new(latch, torn_pieces(before, medium.writes))


def nvm_in_use():
    sector, drive = Sector(), MemoryMedium()
    board = Board(Nvm(sector, drive))
    board.store.save_settings({"current_gain_ppm": 1_010_000})
    board.scatter(1).set_fault("short_circuit")
    board.set_soc(500_000)
    board.settle()
    before = bytes(sector.flash.content)
    sector.flash.operations = []
    return sector, drive, board, before


def test_a_cut_while_the_nvm_is_appended_to_loses_nothing():
    sector, drive, board, before = nvm_in_use()
    board.set_soc(400_000)
    for content in cuts(before, sector.flash.operations):
        after = Board(Nvm(Sector(content), drive))
        assert after.faults() == ["short_circuit"]
        assert after.bms.readings.stored_soc_ppm in (500_000, 400_000)
        assert after.set_soc(300_000)
        assert Board(after.store.medium).bms.readings.stored_soc_ppm == 300_000
    assert not sector.flash.erases


@pytest.mark.parametrize("stride", [199, pytest.param(23, marks=pytest.mark.long)])
def test_a_cut_while_the_nvm_is_rewritten_is_noticed_and_latches(stride):
    sector, drive, board, before = nvm_in_use()
    board.set_fault("smoke")
    troubles = set()
    for content in cuts(before, sector.flash.operations, stride):
        after = Board(Nvm(Sector(content), drive))
        troubles.add(after.store.trouble)
        assert after.values["current_gain_ppm"] == 1_010_000
        assert after.is_latched()
    assert troubles == {"", "state_lost"}
