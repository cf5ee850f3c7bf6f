"""Reading and commanding a running loop, with the link's part of plugging in a computer."""

import json
import random
import zlib
from gzip import compress

import pytest

from cellward import __version__
from cellward.building.nameplate import layout_file
from cellward.errors import InputError
from cellward.remote import client as client_module
from cellward.remote.channel import Channel
from cellward.remote.failures import MissingChipError, NotGuardingError
from cellward.remote.frames import FrameFinder, encode
from cellward.remote.history import read_history
from cellward.remote.layout import own_layout, read_layout
from cellward_core.faults import number_of
from cellward_core.link import codes
from cellward_core.settings import schema
from cellward_device.link.layout import LAYOUT_TEXT

CLOSED = 3


@pytest.fixture(autouse=True)
def no_waiting(monkeypatch):
    monkeypatch.setattr(client_module.time, "sleep", lambda _: None)


def test_the_board_says_what_it_is(board):
    identity = board.client.identity()
    assert (identity.firmware, identity.board, identity.chip) == (__version__, "pico", "bq76952")
    assert (identity.guarding, identity.maintenance, identity.free_bytes) == (True, False, 70_000)
    board.client.require_chip()
    board.chip.trouble = "no answer at 0x08"
    with pytest.raises(MissingChipError, match="no answer at 0x08"):
        board.client.require_chip()


@pytest.mark.parametrize("count", [16, 192])
def test_every_cell_is_read(make_board, count):
    board = make_board(cell_count=count)
    board.run(200)
    live = board.client.live()
    assert live.readings.arrays["cell_mv"] == tuple(range(3300, 3300 + count))
    assert live.readings.arrays["temperature_mc"] == (25_000, 25_000)
    assert (live.status["current_ma"], live.status["highest_cell"]) == (50_000, count - 1)
    for number, cell in enumerate(board.loop.bms.cells):
        cell.resistance_ppm = 1000 + number
    board.loop._step = lambda _: None
    results = board.client.cells()
    assert [cell.resistance_ppm for cell in results] == list(range(1000, 1000 + count))
    assert [cell.soc_ppm for cell in results] == [cell.soc_ppm for cell in board.loop.bms.cells]


def test_a_request_has_room_for_every_setting(board):
    assert 2 * len(schema()) <= codes.MOST_BODY_WORDS
    assert board.client.write_settings(board.client.settings())


def test_reading_and_control_bytes_never_disturb_protection(board):
    for _ in range(100):
        board.write(b"\x03\x04#1\x03\x042.")
        assert board.client.status()["switches"] == CLOSED
    board.chip.cell_mv[4] = 3700
    began_ms = board.time_ms
    while board.client.status()["charge_allowed"]:
        assert board.time_ms - began_ms <= 1100
    assert (board.longest_unfed_ms, board.loop.bms.status.overrun_count) == (100, 0)


def test_a_computer_that_stops_reading_holds_nothing_up(board):
    board.serial.room = 0
    board.write(encode(codes.REQUEST_MARK, [1, 1, codes.READ, 0, 200, 1, 1]))
    board.run(5)
    board.serial.room = 32
    assert board.client.status()["switches"] == CLOSED
    assert board.longest_unfed_ms == 100


def test_any_sound_frame_is_answered_and_breaks_nothing(board):
    rng = random.Random(18)
    odd = [0, 0, 1, 1, 2, 5, 100, 250, 3000, -1, -(1 << 30), (1 << 30) - 1]
    outcomes = set()
    for number in range(700):
        order = rng.choice([-1, 0, 1, 2, 2, 2, 3, 4, 4, 5, 6, 7, 9])
        body = rng.choices(odd, k=rng.choice([0, 1, 2, 2, 4, 4, 8, 28]))
        board.write(encode(codes.REQUEST_MARK, [rng.choice([1] * 9 + [2]), number, order, *body]))
        board.run(1)
        (reply,) = FrameFinder().feed(bytes(board.serial.outbox))
        board.serial.outbox.clear()
        assert reply[:2] == [1, number]
        outcomes.add(reply[2])
    assert outcomes == {codes.DONE, codes.REFUSED, codes.MALFORMED, codes.OTHER_VERSION}
    assert board.longest_unfed_ms <= 1000


@pytest.mark.parametrize("error", [KeyboardInterrupt, MemoryError])
def test_whatever_ends_the_loop_opens_the_switches(board, error):
    def step(_):
        raise error

    assert board.chip.switches == CLOSED
    board.loop._step = step
    with pytest.raises(error):
        board.loop.run()
    assert board.chip.switches == 0


def test_a_latch_clears_once_however_often_the_request_is_repeated(board):
    board.chip.caught_bits = 1 << number_of("short_circuit")
    board.run(3)
    assert board.client.live().faults == ("short_circuit",)
    board.run(100)
    assert board.client.clear_latches() == ()
    request = encode(codes.REQUEST_MARK, [1, board.loop.link.last_cleared, codes.CLEAR])
    board.chip.caught_bits = 1 << number_of("short_circuit")
    board.run(100)
    board.write(request)
    board.run(3)
    assert board.client.live().faults == ("short_circuit",)


def test_a_lost_reply_is_asked_for_again(board):
    board.client._channel.patience_s = 0.1
    board.client.identity()
    board.replies_to_lose = 1
    assert board.client.write_settings({"voltage_delay_ms": 500})
    assert (board.chip.starts, board.client.settings()["voltage_delay_ms"]) == (2, 500)


def test_events_come_oldest_first_over_several_replies(board):
    for turn in range(40):
        board.chip.cell_mv[4] = 3301 if turn % 2 else 3000 - turn
        board.loop.bms.status.correction_count += 1
        board.run(1)
    events = board.client.events()
    serials = [event.words["serial"] for event in events]
    assert serials == list(range(serials[-1] - 31, serials[-1] + 1))
    assert (events[-2].fault, events[-2].words["lowest_mv"]) == ("soc_corrected", 2962)
    assert board.client.events(after=serials[-2]) == events[-1:]


@pytest.mark.parametrize(
    ("note", "words"),
    [(-1, "corrected the SOC"), (-2, "had saved was lost"), (-3, "had learned did not suit")],
)
def test_a_note_in_the_log_is_not_shown_as_a_fault(board, note, words):
    board.loop.events.add(0, note, 1, board.loop.bms.status)
    entry = read_history(board.client).events[-1]
    assert (entry.kind, entry.remedy) == ("note", "")
    assert words in entry.text


@pytest.mark.parametrize("written", ["0,5", "0", "inf"])
def test_a_patience_that_is_no_positive_number_is_refused(board, monkeypatch, written):
    monkeypatch.setenv("CELLWARD_PATIENCE", written)
    with pytest.raises(InputError, match="CELLWARD_PATIENCE"):
        Channel(board, "board")


def test_maintenance_ramps_down_outlasts_a_reset_and_a_trial_ends_by_itself(board):
    assert board.client.set_maintenance(True)
    assert board.client.status()["switches"] == CLOSED
    board.run(board.loop.bms.settings.ramp_down_ms // 100 + 2)
    board.boot()
    assert (board.chip.switches, board.client.identity().maintenance) == (0, True)
    board.client.trial(2000)
    board.run(15)
    assert board.chip.switches == CLOSED
    board.run(8)
    assert board.chip.switches == 0
    board.client.trial(30_000)
    board.run(5)
    board.client.trial(0)
    board.run(1)
    assert board.chip.switches == 0
    board.client.set_maintenance(False)
    board.client.trial(1)
    assert {board.run(1) or board.chip.switches for _ in range(3)} == {CLOSED}


@pytest.mark.parametrize("stay_out", [False, True])
def test_a_restart_comes_only_with_the_switches_open_and_the_state_saved(board, stay_out):
    board.run(50)
    began_ms = board.time_ms
    ramp_ms = board.loop.bms.settings.ramp_down_ms
    assert board.client.restart(stay_out)
    assert board.restarts == [(stay_out, 0)]
    assert ramp_ms <= board.time_ms - began_ms < ramp_ms + 1000
    board.chip.current_ma = 0
    board.boot()
    assert board.client.live().lifetime["running_ms"] >= 5000 + ramp_ms
    assert board.chip.switches == CLOSED


def test_without_valid_settings_the_board_stays_open_and_says_why(board):
    board.client.write_settings({"cell_overvoltage_mv": 3600})
    for name, data in board.medium.items():
        board.medium[name] = data[::-1]
    board.boot()
    board.run(100)
    assert (board.chip.switches, board.client.identity().guarding) == (0, False)
    assert board.longest_unfed_ms <= 100
    with pytest.raises(NotGuardingError, match="stored settings is damaged"):
        board.client.status()
    assert board.client.leave_for_update()
    assert board.restarts == [(True, 0)]


def test_a_damaged_image_is_named_as_the_reason(board):
    board.image = board.image[:-1]
    board.boot()
    assert board.client.identity().reason == "the image is damaged"


def test_other_firmware_is_read_by_its_own_layout(board, monkeypatch):
    entries = json.loads(LAYOUT_TEXT)
    status = entries["records"]["status"]
    status["current_ma"], status["pack_mv"] = status["pack_mv"], status["current_ma"]
    text = json.dumps(entries).encode()
    monkeypatch.setattr("cellward_device.link.orders.LAYOUT_ID", zlib.crc32(text) >> 2)
    board.files.update([layout_file()])
    with pytest.raises(InputError, match="belongs to other firmware"):
        board.client.status()
    board.files[codes.LAYOUT_FILE] = compress(text)
    assert board.client.status()["pack_mv"] == 50_000


def test_the_builds_layout_file_is_this_firmwares_and_a_newer_one_is_refused():
    layout_id, layout = own_layout()
    assert read_layout(layout_file()[1], layout_id, "port") == layout
    with pytest.raises(InputError, match="newer"):
        read_layout(compress(b'{"version":2}'), zlib.crc32(b'{"version":2}') >> 2, "port")
