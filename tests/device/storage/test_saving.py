"""What is saved, when, and what happens on a medium that refuses (scenarios 12 and 20)."""

import os

import pytest
from flash import PICO, LittleFiles, Sector
from stored_board import Board, Failing, Recording, image_of, used_medium

from cellward.remote.stored import MemoryMedium, read_stored
from cellward_core.faults import number_of
from cellward_core.status import SAVE_ALL
from cellward_core.switching.codes import SHUT_DOWN
from cellward_device.events import CAPACITY
from cellward_device.storage.files import Files
from cellward_device.storage.nvm import Nvm


@pytest.mark.parametrize("cell_count", [1, 16, 192])
def test_every_kept_word_and_no_other_comes_back_from_a_folder(tmp_path, cell_count):
    image = image_of(cell_count)
    board = Board(Files(str(tmp_path / "stored")), image).scatter(3)
    expected = board.bms.memory[:]
    board.bms.window.elapsed_ms = board.bms.status.switches = 1
    assert board.store.flush(board.bms)
    assert Board(Files(str(tmp_path / "stored")), image).bms.memory == expected


def test_a_computer_syncs_the_file_and_its_folder(tmp_path, monkeypatch):
    synced = []
    monkeypatch.setattr(os, "fsync", lambda handle: synced.append(os.fstat(handle)))
    Files(str(tmp_path / "stored")).write("piece", b"abc")
    paths = [tmp_path / "stored" / "piece", tmp_path / "stored", tmp_path]
    assert [one.st_ino for one in synced] == [path.stat().st_ino for path in paths]
    assert synced[0].st_size == 3


def test_a_trip_is_saved_in_its_own_pass_and_no_pass_writes_twice():
    medium = Recording(used_medium()[0].pieces)
    board = Board(medium)
    board.bms.status.soc_valid = 1
    board.set_fault("smoke")
    assert "smoke" in Board(MemoryMedium(dict(medium.pieces))).faults()
    for count in (1, 2, 3, 3):
        assert len(medium.writes) == count
        board.run()
    assert [name[:-1] for name, _ in medium.writes] == ["state", "state", "events"]


def test_a_start_alone_writes_nothing_and_logs_no_restored_fault_again():
    medium = Recording(used_medium()[0].pieces)
    board = Board(medium)
    board.run(SAVE_ALL)
    board.settle()
    assert (medium.writes, len(board.events())) == ([], 2)
    board.set_fault("charge_cold", 0)
    board.settle()
    logged = [(e["serial"], e["start"], e["active"]) for e in read_stored(medium.pieces).events]
    assert logged == [(1, 1, 1), (2, 1, 1), (3, 2, 0)]


def test_a_trip_whose_event_was_cut_off_is_logged_at_the_next_start():
    medium, board = used_medium()
    board.set_fault("smoke")
    after = Board(medium)
    after.run()
    assert [event["fault"] for event in after.events()[2:]] == [number_of("smoke")]


def test_a_warning_that_has_ended_does_not_come_back():
    medium, board = used_medium()
    board.set_fault("soc_low")
    board.store.flush(board.bms)
    assert "soc_low" in Board(medium).faults()
    board.bms.status.fault_bits[0] ^= 1 << number_of("soc_low")
    board.settle()
    assert "soc_low" not in Board(medium).faults()


def test_the_log_wraps_and_keeps_its_order_through_a_reset():
    medium, board = used_medium()
    for number in range(CAPACITY + 5):
        board.set_fault("soc_low", 1 - number % 2)
    board.store.flush(board.bms)
    assert Board(medium).events() == board.events()
    assert [event["serial"] for event in board.events()] == list(range(8, CAPACITY + 8))


def test_chatter_is_saved_at_a_bounded_rate_and_never_leaves_a_trip_unsaved():
    medium = Recording()
    board = Board(medium, image_of(2))
    for number in range(3600):
        name = ("charge_cold", "cell_overvoltage")[number // 2 % 2]
        board.set_fault(name, 1 - number % 2)
        if number % 74 == 0:
            assert name in Board(MemoryMedium(dict(medium.pieces)), image_of(2)).faults()
        board.run(0, 900)
    assert len(medium.writes) < 80
    # With no credit left, a latch, a count and a command to clear all still go through at once.
    board.set_fault("smoke")
    board.bms.protection.retries = 2
    board.run(SAVE_ALL)
    after = Board(medium, image_of(2))
    assert (after.is_latched(), after.bms.protection.retries) == (True, 2)
    board.bms.readings.clear_latches = 1
    board.set_fault("smoke", 0)
    assert Board(medium, image_of(2)).faults() == []


def test_the_end_of_a_fault_that_had_to_wait_is_saved_within_a_quarter_hour():
    board = Board(MemoryMedium())
    for number in range(20):
        board.set_fault("charge_cold", 1 - number % 2)
    board.settle()
    assert Board(board.store.medium).faults() == ["charge_cold"]
    board.run(0, 900_000)
    assert Board(board.store.medium).faults() == []


def test_a_shutdown_saves_everything_in_its_last_pass():
    medium, board = used_medium()
    board.scatter(4).bms.status.connection = SHUT_DOWN
    assert board.set_fault("cell_undervoltage")
    after = Board(medium)
    assert (after.state(), after.events()) == (board.state(), board.events())
    assert after.bms.readings.stored_soc_ppm == board.bms.cells[board.bms.filter.pilot].soc_ppm


def test_a_soc_saved_under_another_pilot_is_carried_over_to_the_stored_one():
    board = Board(MemoryMedium())
    board.bms.cells[0].soc_ppm, board.bms.cells[5].soc_ppm = 500_000, 600_000
    board.store.flush(board.bms)
    board.bms.filter.pilot = 5
    board.set_soc(580_000)
    assert Board(board.store.medium).bms.readings.stored_soc_ppm == 480_000


@pytest.mark.parametrize("errno", [30, 28])
def test_a_refusing_medium_gives_one_warning_and_saving_resumes(errno):
    medium = Failing(used_medium()[0].pieces)
    board = Board(medium)
    medium.errno = errno
    answers = [board.set_fault("cell_overvoltage")]
    answers += [board.set_soc(800_000 - 50 * second, 1000) for second in range(3600)]
    assert not any(answers)
    assert medium.tries <= 3 * 361
    assert board.events()[-1]["fault"] == number_of("cell_overvoltage")
    assert not board.store.save_settings({"cell_overvoltage_mv": 3640})
    meanwhile = Board(MemoryMedium(dict(medium.pieces)))
    assert (meanwhile.values["cell_overvoltage_mv"], meanwhile.is_latched()) == (3630, True)
    medium.errno = 0
    assert board.settle()
    after = Board(medium)
    assert ("cell_overvoltage" in after.faults(), after.events()) == (True, board.events())


def test_a_littlefs_that_is_really_full_keeps_what_it_had_and_recovers():
    medium = LittleFiles.blank(PICO | {"block_count": 12})
    board = Board(medium)
    board.set_fault("short_circuit")
    assert board.settle()
    with pytest.raises(OSError, match="28"):
        list(map(medium.write, "abcdefghijkl", [bytes(4000)] * 12))
    assert not board.set_fault("smoke")
    assert Board(medium).faults() == ["short_circuit"]
    medium.system.remove("stored/a")
    assert board.settle()
    assert Board(medium).faults() == ["short_circuit", "smoke"]


def test_the_nvm_spares_leading_bytes_and_refuses_what_does_not_fit():
    sector = Sector(b"mine" + bytes(4092))
    board = Board(Nvm(sector, MemoryMedium(), first=4)).scatter(1)
    assert board.store.flush(board.bms)
    assert Board(Nvm(sector, MemoryMedium(), first=4)).state() == board.state()
    assert sector[:4] == b"mine"
    assert not Board(Nvm(Sector(), MemoryMedium()), image_of(48)).set_fault("smoke")
