"""Field scenarios 17, 18 and 20 on the built firmware, with the real client on its serial port."""

import socket
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise

import pytest
from littlefs import LittleFS, UserContext

from cellward.building.build import data_files
from cellward.remote.client import connect
from cellward.remote.stored import FOLDER, plan_update, read_stored
from cellward_core.switching.codes import CHARGE_FET, DISCHARGE_FET

pytestmark = pytest.mark.long

CLOSED = CHARGE_FET | DISCHARGE_FET
# How long the client keeps the heap unlocked depends on this computer.
ANY_SHARE = 1e-9
RESTING = "version = 1\nstored_soc = 0.5\n[[phase]]\nduration_s = 1\n"
# Cell 4 is far enough ahead to be bled, and has room for over a minute at 50 A.
CHARGING = """version = 1
[cells]
voltage_v = 3.38
[cell.4]
voltage_v = 3.43
[[phase]]
duration_s = 1
"""
OLD = {"cell_high_mv": 3580, "current_gain_ppm": 1_020_000, "current_zero_ma": 40}
NEW = {"cell_high_mv": 3590, "current_gain_ppm": 990_000, "current_zero_ma": -30}


@pytest.fixture(autouse=True)
def patient(monkeypatch):
    """A busy computer may run the simulation more slowly than real time."""
    monkeypatch.setenv("CELLWARD_PATIENCE", "10")


def wait_until(board, condition, most_s=10):
    for _ in range(5 * most_s):
        if condition(board.truth()):
            return
        board.wait(0.2)
    pytest.fail(f"not within {most_s} s: {board.truth()} {board.tier.firmware.console}")


def is_closed(truth):
    return truth.switches == CLOSED


def is_balancing(truth):
    # Before that a BQ769x0 bleeds to test its wires.
    return truth.is_bleeding and truth.time_s > 4


def send(board, data):
    host, port = board.port.removeprefix("socket://").split(":")
    with socket.create_connection((host, int(port))) as console:
        console.sendall(data)
        board.wait(0.5)
    board.wait(0.2)


def in_force(board):
    with connect(board.port) as client:
        settings = client.settings()
    return {name: settings[name] for name in OLD}


def stored_files(board):
    """Through another build of littlefs than the interpreter's."""
    image = board.call(board.tier.firmware.flash_image.read_bytes)
    context = UserContext(buffer=bytearray(image))
    files = LittleFS(context, block_size=4096, block_count=len(image) // 4096, mount=False)
    files.mount()
    pieces = {}
    for name in files.listdir(FOLDER):
        with files.open(f"{FOLDER}/{name}", "rb") as file:
            pieces[name] = file.read()
    return pieces


def restart(board, files=None):
    board.call(lambda: board.tier.firmware.copy(files or {}))
    board.inject("restart")
    board.wait(3)


def write_until_cut(board, settings, cut_after_bytes):
    """Gives the bytes that reached the flash."""
    flash = board.tier.controller.flash
    with connect(board.port) as client, ThreadPoolExecutor(1) as pool:
        client.settings()
        written, restarts = flash.written_bytes, len(board.restarts)
        flash.cut_after_bytes = cut_after_bytes
        writing = pool.submit(client.write_settings, settings)
        while not writing.done() and len(board.restarts) == restarts:
            board.wait(0.1)
        assert cut_after_bytes is not None or writing.result()
        client.close()
    return flash.written_bytes - written


def test_17_a_power_cut_leaves_the_whole_old_set_or_the_whole_new(field):
    with field.serve(RESTING) as board:
        wait_until(board, is_closed)
        write_until_cut(board, NEW, None)
        length = write_until_cut(board, OLD, None)
        held, found = OLD, []
        for share in (0, 0.3, 0.7, 0.999):
            other = NEW if held == OLD else OLD
            write_until_cut(board, other, int(share * length))
            wait_until(board, is_closed)
            held = in_force(board)
            assert held in (OLD, NEW)
            found.append(held == other)
            stored = read_stored(stored_files(board))
            assert (stored.changes, stored.troubles) == (held, ())
        assert [one.cause for one in board.restarts] == ["restart"] * 4
        assert set(found) == {False, True}

        damaged = {
            f"{FOLDER}/{name}": piece[:-1] + bytes([piece[-1] ^ 1])
            for name, piece in stored_files(board).items()
            if name in ("settings0", "settings1")
        }
        restart(board, damaged)
        with connect(board.port) as client:
            identity = client.identity()
        assert not identity.guarding
        assert "settings" in identity.reason
        assert board.truth().switches == 0


def test_18_a_computer_never_stops_protection(field):
    with field.serve(CHARGING) as board:
        wait_until(board, is_balancing)
        board.set_current(50)
        first = len(board.history())
        with connect(board.port) as client:
            for _ in range(100):
                assert client.status()["discharge_allowed"]
            # The words of this request hold the bytes 0x03 and 0x04.
            assert client.write_settings({"current_zero_ma": 0x0304})
            assert client.write_settings({"current_zero_ma": 0})
        for data in (b"\x03", b"\x04", b"\x03\x03\x01\x04"):
            send(board, data)
        steps = board.history()[first:]
        assert all(step.switches == CLOSED for step in steps)
        assert max(later.time_s - step.time_s for step, later in pairwise(steps)) < 0.2
        assert board.restarts == []
        field.check_the_heap(board.tier, ANY_SHARE)


@pytest.mark.parametrize("kind", ["keyboard_interrupt", "out_of_memory"])
def test_18_an_error_in_a_step_opens_the_paths_at_once(field, kind):
    with field.serve(CHARGING) as board:
        wait_until(board, is_balancing)
        board.inject(kind)
        board.wait(3)
        wait_until(board, is_closed)
        (reset,) = board.restarts
        assert reset.cause == "watchdog"
        # The loop ends 0.1 s before its reset, and the next start waits 3 s.
        steps = [step for step in board.history() if 0 <= step.time_s - reset.off_s <= 3]
        assert steps
        assert not any(step.switches for step in steps)
        assert reset.off_s - board.tier.timeline.injections[-1].start_s < 0.25
        # A BQ769x0 ends its cycle of 0.25 s first. Each row tells of the 0.1 s before it.
        ended_s = reset.off_s + (0.25 if field.board == "pico-bq76940" else 0.05)
        assert not any(step.is_bleeding for step in steps if step.time_s > ended_s)


def test_18_an_update_of_a_minute_is_safe_and_17_keeps_the_calibration(field):
    with field.serve(RESTING) as board:
        board.set_current(50)
        wait_until(board, is_closed)
        with connect(board.port) as client:
            assert client.write_settings(OLD)
            assert client.leave_for_update()
        first = len(board.history())
        board.wait(60)
        assert not any(step.switches or step.is_bleeding for step in board.history()[first:])
        assert len(board.restarts) == 1

        old_image = data_files(board.tier.pack)["cellward.img"]
        files = data_files(field.pack(settings="stale_s = 1.9"))
        update = plan_update(stored_files(board), old_image, files["cellward.img"])
        assert update.learning_kept
        files |= {f"{FOLDER}/{name}": piece for name, piece in update.writes.items()}
        board.call(lambda: board.tier.firmware.copy(files | {"cellward.update": None}))
        send(board, b"\x04")
        wait_until(board, is_closed)
        with connect(board.port) as client:
            settings = client.settings()
            assert not client.identity().crashed
        assert (settings["stale_ms"], settings["current_gain_ppm"]) == (1900, 1_020_000)
        assert [one.cause for one in board.restarts] == ["restart", "restart"]


@pytest.mark.parametrize("kind", ["storage_fails", "storage_full"])
def test_20_storage_that_fails_is_reported_and_then_caught_up_with(field, kind):
    with field.serve(RESTING) as board, connect(board.port) as client:
        wait_until(board, is_closed)
        board.inject(kind)
        seen = len(client.events())
        assert not client.write_settings(OLD)
        board.inject("sensor_reads", sensor="cell", number=3, voltage_v=3.66, duration_s=2)
        board.wait(3)
        raised = [event.fault for event in client.events()[seen:] if event.words["active"]]
        assert (raised.count("storage_failed"), raised.count("cell_overvoltage")) == (1, 1)

        board.mend()
        assert client.write_settings(NEW)
        board.wait(11)
        stored = read_stored(stored_files(board))
        assert stored.changes == NEW
        assert len(stored.events) >= seen + len(raised)
        assert board.restarts == []
        field.check_the_heap(board.tier, ANY_SHARE)
