"""Scenario 5: ten years of a full cycle a day, against 100,000 erases of any one block."""

import pytest
from flash import ESP32, PICO, LittleFiles, Sector
from stored_board import Board, Recording

from cellward.remote.stored import MemoryMedium
from cellward_core.faults import number_of
from cellward_core.saving.schedule import schedule_save
from cellward_device.storage.nvm import Nvm

ENDURANCE = 100_000
DAYS = 3653
STEP_MS = 20_000
STEPS = 86_400_000 // STEP_MS
FIRMWARE_BYTES = 300_000


def live(board, days, chatter):
    """The core's own schedule. Each day has a trip and three warnings, or a trip every 40 s."""
    bms = board.bms
    bms.status.soc_valid = 1
    bms.measured.elapsed_ms = STEP_MS
    for step in range(days * STEPS):
        phase = step % STEPS
        bms.cells[0].soc_ppm = abs(2_000_000 * phase // STEPS - 1_000_000)
        tripped = step % 2 if chatter else 100 < phase < 200
        warned = 1000 < phase < 4000 and phase % 1000 < 100
        bms.status.fault_bits[0] = tripped << number_of("charge_cold")
        bms.status.fault_bits[0] |= warned << number_of("soc_low")
        schedule_save(bms)
        assert board.run(bms.status.save_due, STEP_MS)


def on_littlefs(geometry, days, chatter=False):
    """Erases a day, in all and of the worst block, as one day's writes are repeated."""
    day = Recording()
    live(Board(day), 1, chatter)
    medium = LittleFiles.blank(geometry)
    medium.write("firmware", bytes(FIRMWARE_BYTES))
    erases = medium.flash.erases
    erases.clear()
    for name, data in day.writes * days:
        medium.write(name, data)
    return erases.total() / days, max(erases.values()) / days


def on_nvm(days, chatter=False):
    sector = Sector()
    board = Board(Nvm(sector, MemoryMedium()))
    # The first day spends the credits that a start is given.
    live(board, 1, chatter)
    sector.flash.erases.clear()
    live(board, days, chatter)
    return sector.flash.erases.total() / days


CHATTER = [False, pytest.param(True, marks=pytest.mark.long)]


@pytest.mark.parametrize("chatter", CHATTER)
@pytest.mark.parametrize("geometry", [PICO, ESP32], ids=["pico", "esp32"])
def test_no_block_of_littlefs_wears_out_in_ten_years(geometry, chatter):
    # As if littlefs never moved on from the blocks that it used most in these few days.
    _, worst = on_littlefs(geometry, 6, chatter)
    assert 0 < worst * DAYS < ENDURANCE


@pytest.mark.parametrize("chatter", CHATTER)
def test_the_nvm_does_not_wear_out_in_ten_years(chatter):
    assert 0 < on_nvm(2, chatter) * DAYS < ENDURANCE
