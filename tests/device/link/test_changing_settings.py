"""Settings and calibration, over the serial port and over CAN."""

import struct
from binascii import crc_hqx
from fractions import Fraction

import pytest

from cellward.errors import InputError
from cellward.remote.failures import SettingRefusedError
from cellward_core.link import codes
from cellward_core.ranges import NO_READING
from cellward_core.settings import schema
from cellward_device.can.node import CanNode


def passes_to_trip(board, cell_mv):
    board.chip.cell_mv[4] = cell_mv
    for passes in range(1, 30):
        board.run(1)
        if not board.loop.bms.status.charge_allowed:
            return passes
    return None


def test_a_new_limit_guards_at_once_and_after_a_reset(board):
    assert passes_to_trip(board, 3620) is None
    assert board.client.write_settings({"cell_overvoltage_mv": 3610, "voltage_delay_ms": 500})
    assert passes_to_trip(board, 3620) <= 5
    board.boot()
    assert board.chip.overvoltage_mv == board.client.settings()["cell_overvoltage_mv"] == 3610


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"cell_overvoltage_mv": 3651}, "may not be above 3.65 V, the cells' rating"),
        ({"charge_cold_mc": -1}, "may not be below 0 C, the cells' rating"),
        ({"step_ms": 9}, "step_s may not be below 0.01 s"),
        ({"step_ms": 10**30}, "step_s may not be above 1 s"),
        ({"cell_undervoltage_mv": 2900}, "must be below cell_undervoltage_release_v"),
        ({"cell_count": 15}, "cell_count is built into"),
        ({"capacity_mah": 100_000}, "capacity_ah is built into"),
        ({"can_settings": 1}, "cellward deploy"),
        ({"current_gain_ppm": 0}, "may not be below 0.9"),
        ({"current_zero_ma": -20_001}, "at most 20 A"),
        ({"cell_offset_mv": -21}, "may not be below -0.02 V"),
        ({"cell_overvoltage_mv": 3590}, "drivers refuse these settings: too low"),
    ],
)
def test_a_refused_change_leaves_everything_as_it_was(board, change, message):
    board.chip.refusal = ValueError("too low")
    before = board.client.settings()
    with pytest.raises(SettingRefusedError, match=message):
        board.client.write_settings({"voltage_delay_ms": 100, **change})
    assert (board.client.settings(), board.chip.overvoltage_mv) == (before, 3650)
    assert passes_to_trip(board, 3700) == 10
    board.boot()
    assert board.client.settings() == before


def test_running_out_of_memory_in_a_change_takes_it_back(board):
    board.chip.refusal = MemoryError()
    with pytest.raises(InputError, match="short of memory"):
        board.client.write_settings({"cell_overvoltage_mv": 3590})
    assert board.client.settings()["cell_overvoltage_mv"] == board.chip.overvoltage_mv == 3650


@pytest.mark.parametrize("errno", [30, 28])
def test_an_unsaved_setting_is_told_guards_and_is_saved_later(board, errno):
    board.medium.errno = errno
    assert board.client.write_settings({"cell_overvoltage_mv": 3610}) is False
    assert board.client.write_settings({"cell_overvoltage_mv": 3610}) is False
    assert passes_to_trip(board, 3620) == 10
    board.run(1000)
    names = [event.fault for event in board.client.events() if event.words["active"]]
    assert (names.count("storage_failed"), names.count("cell_overvoltage")) == (1, 1)
    board.medium.errno = 0
    board.run(1000)
    assert "storage_failed" not in board.client.live().faults
    board.boot()
    assert board.chip.overvoltage_mv == 3610


def test_calibration_corrects_once_spares_the_chip_and_outlasts_a_deploy(board):
    calibration = {"current_gain_ppm": 1_020_000, "current_zero_ma": 500, "cell_offset_mv": -7}
    assert board.client.write_settings(calibration)
    assert board.chip.starts == 1
    board.deploy(voltage_delay_ms=700)
    assert calibration.items() <= board.client.settings().items()
    board.chip.is_stale = True
    board.run(3)
    status = board.client.status()
    assert (status["current_ma"], status["lowest_mv"]) == (50_490, 3293)


@pytest.mark.parametrize("gain_ppm", [900_000, 999_999, 1_100_000])
def test_the_corrected_current_is_rounded_and_a_missing_one_stays_missing(make_board, gain_ppm):
    # The image's zero is beyond a tenth of the 200 A limit.
    board = make_board(current_gain_ppm=gain_ppm, current_zero_ma=-90_000, cell_offset_mv=20)
    readings = board.loop.bms.readings
    board.chip.cell_mv[0] = NO_READING
    for raw_ma in (-5_000_000, -123_457, -20_001, 0, 999, 5_000_000, NO_READING, (1 << 30) - 1):
        board.chip.current_ma = raw_ma
        board.loop.front_end.read(readings)
        exact = Fraction((raw_ma + 20_000) * gain_ppm, 10**6) if abs(raw_ma) < 10**7 else raw_ma
        assert abs(readings.current_ma - exact) <= 0.501
        assert list(readings.cell_mv[:2]) == [NO_READING, 3321]


class CanBus:
    def __init__(self, board):
        self.board, self.inbox, self.replies = board, [], []
        board.loop.join_can(CanNode(self, board.loop.bms))

    def send(self, identifier, extended, data, length):
        if identifier == 0x6C1:
            self.replies.append(struct.unpack("<BBHi", data))
        return True

    def receive(self, frame):
        if not self.inbox:
            return False
        frame.identifier, frame.data[:] = self.inbox.pop(0)
        frame.length = 8
        return True

    def ask(self, order, token, name, value=0):
        self.inbox.append((0x6C0, struct.pack("<BBHi", order, token, key(name), value)))
        self.board.run(1)
        return self.replies.pop() if self.replies else None


def key(name):
    return crc_hqx(name.encode(), 0xFFFF)


def test_settings_over_can_are_off_by_default(make_board):
    bus = CanBus(make_board(can_protocol=1))
    assert bus.ask(3, 1, "voltage_delay_ms", 5) is None
    assert bus.board.loop.bms.settings.voltage_delay_ms == 1000


def test_settings_over_can_are_checked_and_change_together(make_board):
    assert len({key(name) for name, _ in schema()}) == len(schema())
    bus = CanBus(make_board(can_protocol=1, can_settings=1))
    trip, release = "cell_undervoltage_mv", "cell_undervoltage_release_mv"
    assert bus.ask(1, 1, trip) == (codes.DONE, 1, key(trip), 2500)
    assert bus.ask(3, 2, trip, 2400) == (19, 2, key(trip), 2500)
    assert bus.ask(3, 3, trip, 2950) == (18, 3, key(trip), 2900)
    assert bus.ask(3, 4, trip, -(1 << 31))[0] == 19
    assert bus.ask(3, 5, "maintenance", 1)[0] == bus.ask(1, 6, "nothing")[0] == codes.MALFORMED
    assert bus.ask(2, 7, "step_ms", 500)[0] == bus.ask(2, 8, trip, 2950)[0] == codes.DONE
    assert bus.board.loop.bms.settings.cell_undervoltage_mv == 2500
    assert bus.ask(3, 8, release, 3000)[0] == bus.ask(3, 8, release, 3000)[0] == codes.DONE
    bus.board.boot()
    settings = bus.board.client.settings()
    assert (settings[trip], settings[release], settings["step_ms"]) == (2950, 3000, 100)


def test_neither_the_vehicle_nor_the_link_ends_the_others_hold(make_board):
    from cellward_device.can.frame import Frame
    from cellward_device.can.vehicle import checksum

    board = make_board(can_protocol=5)
    board.chip.current_ma = 0
    bus = CanBus(board)

    def vehicle(count, disconnect):
        frame = Frame()
        frame.identifier, frame.data[0], frame.data[6] = 0x110, disconnect, count << 4
        frame.data[7] = checksum(frame)
        bus.inbox.append((0x110, frame.data))
        return switches_in_ten_passes()

    def switches_in_ten_passes():
        return {board.run(1) or board.chip.switches for _ in range(10)}

    assert vehicle(1, 1) == {0}
    board.client.set_maintenance(True)
    assert vehicle(2, 0) == vehicle(3, 1) == {0}
    board.client.set_maintenance(False)
    assert switches_in_ten_passes() == {0}
    assert vehicle(4, 0) == {3}
