"""Scenario 5: ten years of a full cycle a day, against 100,000 erases of any one block."""

import pytest
from flash import ESP32, PICO, LittleFiles, Sector
from stored_board import Board

from cellward.board.stored import MemoryMedium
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


def erases_on(kind, days, chatter=False):
    """In all and of the worst block, for each day."""
    if kind == "nvm":
        sector = Sector()
        flash, medium = sector.flash, Nvm(sector, MemoryMedium())
    else:
        medium = LittleFiles.blank({"pico": PICO, "esp32": ESP32}[kind])
        medium.write("firmware", bytes(FIRMWARE_BYTES))
        flash = medium.flash
    board = Board(medium)
    # The first day spends the credits that a start is given.
    live(board, 1, chatter)
    flash.erases.clear()
    live(board, days, chatter)
    return flash.erases.total() / days, max(flash.erases.values()) / days


@pytest.mark.parametrize("kind", ["pico", pytest.param("esp32", marks=pytest.mark.long), "nvm"])
def test_no_block_wears_out_in_ten_years(kind):
    # As if littlefs never moved on from the blocks that it used most in these few days.
    _, worst = erases_on(kind, 3)
    assert 0 < worst * DAYS < ENDURANCE


@pytest.mark.long
@pytest.mark.parametrize("kind", ["pico", "nvm"])
def test_nor_with_a_fault_that_chatters_for_all_that_time(kind):
    _, worst = erases_on(kind, 4, chatter=True)
    assert 0 < worst * DAYS < ENDURANCE
