"""The real loop, core, store and client, joined in one thread by a scripted board."""

from functools import cache
from pathlib import Path

import pytest

from cellward.model.tables import compile_tables
from cellward.pack.pack_file import load_pack
from cellward.pack.ratings import rating_tables
from cellward.remote.channel import Channel
from cellward.remote.client import BoardClient
from cellward.runtimes import stepper
from cellward_core.image import encode
from cellward_device.front_end import FrontEnd
from cellward_device.link.standby import Standby
from cellward_device.loop import Loop
from cellward_device.part import Part
from cellward_device.storage.store import Store

PACK_L = Path(__file__).parents[3] / "scenarios" / "packs" / "l.toml"


@cache
def pack_l():
    pack = load_pack(PACK_L)
    # Without the derating levels, a trip can be moved by itself.
    settings = pack.settings | {"cell_high_mv": 0, "cell_low_mv": 0}
    return settings, {**compile_tables(pack.model).words, **rating_tables(pack.ratings)}


class Reset(BaseException):
    pass


class Chip(Part):
    def __init__(self):
        self.current_ma = 50_000
        self.cell_mv = [3300 + cell for cell in range(192)]
        self.switches = self.starts = self.caught_bits = 0
        self.refusal = None
        self.is_stale = False

    def open_switches(self):
        self.switches = 0

    def start(self, settings):
        self.starts += 1
        self.overvoltage_mv = settings.cell_overvoltage_mv
        if self.refusal and self.overvoltage_mv < 3600:
            raise self.refusal

    def read(self, readings):
        readings.caught_bits, self.caught_bits = self.caught_bits, 0
        if not self.is_stale:
            readings.current_ma = self.current_ma if self.switches & 1 else 0
            for cell, mv in enumerate(self.cell_mv):
                readings.cell_mv[cell] = mv
            readings.temperature_mc[0] = readings.temperature_mc[1] = 25_000

    def act(self, status):
        self.switches = status.switches


class Flash(dict):
    errno = 0

    def read(self, name):
        return self.get(name, b"")

    def write(self, name, data):
        if self.errno:
            raise OSError(self.errno)
        self[name] = bytes(data)


class Serial:
    def __init__(self):
        self.inbox = bytearray()
        self.outbox = bytearray()
        self.room = 1000

    def read_into(self, into):
        count = min(len(into), len(self.inbox))
        into[:count] = self.inbox[:count]
        del self.inbox[:count]
        return count

    def write(self, data):
        self.outbox += data[: self.room]
        return min(len(data), self.room)


class Board:
    """The platform on one side, and on the other the host's port, whose reading runs the loop."""

    def __init__(self, **changed):
        self.serial, self.medium, self.chip = Serial(), Flash(), Chip()
        self.files = {"cellward_board.json": b'{"board": "pico", "chip": "bq76952"}'}
        self.time_ms = self.longest_unfed_ms = self.fed_ms = self.replies_to_lose = 0
        self.restarts = []
        self.deploy(**changed)
        self.client = BoardClient(Channel(self, "board"))

    def deploy(self, **changed):
        settings, tables = pack_l()
        self.image = encode(settings | changed, tables)
        self.boot()

    def boot(self):
        front_end = FrontEnd(self, {"parts": []})
        front_end.parts.append(self.chip)
        try:
            self.loop = Loop(self.image, stepper("checked"), front_end, self, Store(self.medium))
        except ValueError as error:
            self.loop = Standby(self, front_end, error)
        self.run(5)

    def run(self, passes):
        try:
            for _ in range(passes):
                self.loop.run_once()
        except Reset:
            self.loop = None

    def ticks_ms(self):
        return self.time_ms

    def ticks_diff(self, later, earlier):
        return later - earlier

    def sleep_ms(self, duration_ms):
        self.time_ms += duration_ms

    def start_watchdog(self, timeout_ms):
        pass

    def feed_watchdog(self):
        self.longest_unfed_ms = max(self.longest_unfed_ms, self.time_ms - self.fed_ms)
        self.fed_ms = self.time_ms

    def has_crashed(self):
        return 0

    def free_bytes(self):
        return 70_000

    def restart(self, stay_out):
        self.restarts.append((stay_out, self.chip.switches))
        raise Reset

    def read_file(self, name):
        if name not in self.files:
            raise OSError(2)
        return self.files[name]

    @property
    def in_waiting(self):
        return len(self.serial.outbox)

    def write(self, data):
        self.serial.inbox += data

    def read(self, size):
        if not self.serial.outbox and self.loop:
            self.run(1)
        if self.serial.outbox and self.replies_to_lose:
            self.replies_to_lose -= 1
            self.serial.outbox.clear()
        data = bytes(self.serial.outbox[:size])
        del self.serial.outbox[:size]
        return data


@pytest.fixture
def make_board():
    return Board


@pytest.fixture
def board():
    return Board()


@pytest.fixture
def serial():
    return Serial()
