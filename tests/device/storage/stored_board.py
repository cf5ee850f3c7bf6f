"""A board that is only its memory and its store, and media that fail."""

import random
import zlib
from functools import cache

from cellward.model.cell_model import builtin_model
from cellward.model.tables import compile_tables
from cellward.pack.defaults import default_settings
from cellward.remote.stored import MemoryMedium
from cellward_core.configure import configure
from cellward_core.faults import BOTH, FAULTS_PER_WORD, active_faults, number_of
from cellward_core.image import decode, encode
from cellward_core.layout import Bms
from cellward_core.ranges import MAX_CELLS
from cellward_core.saving.kept import kept_fields, kept_words
from cellward_core.status import SAVE_ALL, SAVE_SOC
from cellward_device.storage.store import Store


@cache
def image_of(cell_count=16, capacity_ah=280, chemistry="lfp", **given):
    tables = compile_tables(builtin_model(chemistry).scaled(capacity_ah)).words
    return encode(default_settings(chemistry, cell_count, capacity_ah, **given), tables)


decoded = cache(decode)


class Board:
    """Made anew for each start."""

    def __init__(self, medium, image=None):
        image = image or image_of()
        deployed, tables = decoded(image)
        self.store = Store(medium)
        self.values = self.store.load_settings(deployed, image)
        self.bms = configure(self.values, tables)
        self.store.load(self.bms)
        self.uptime_ms = 0

    def run(self, extent=0, elapsed_ms=100):
        """The end of one pass of the loop."""
        self.uptime_ms += elapsed_ms
        self.bms.readings.elapsed_ms = elapsed_ms
        self.store.events.note_changes(self.uptime_ms // 1000, self.bms.status)
        return self.store.save(self.bms, extent)

    def settle(self):
        return [self.run(0, elapsed_ms) for elapsed_ms in (10_000, 100, 100, 100)][-1]

    def set_fault(self, name, active=1):
        word, bit = divmod(number_of(name), FAULTS_PER_WORD)
        bits = self.bms.status.fault_bits
        bits[word] = bits[word] & ~(1 << bit) | active << bit
        return self.run(SAVE_ALL)

    def set_soc(self, soc_ppm, elapsed_ms=100):
        self.bms.status.soc_valid = 1
        self.bms.cells[self.bms.filter.pilot].soc_ppm = soc_ppm
        return self.run(SAVE_SOC, elapsed_ms)

    def faults(self):
        return [fault.name for fault in active_faults(self.bms.status.fault_bits)]

    def is_latched(self):
        """Open in both directions, until a command."""
        active = active_faults(self.bms.status.fault_bits)
        return any(fault.latches and fault.blocks == BOTH for fault in active)

    def events(self):
        return self.store.events.oldest_first()

    def state(self):
        memory = self.bms.memory
        return {name: [memory[at] for at in ats] for name, ats in kept_words(self.bms).items()}

    def scatter(self, seed):
        """Give every kept field but the faults some value of its range."""
        pick = random.Random(seed).randint
        fields = {name: field for name, _, field in kept_fields(Bms)}
        for name, places in kept_words(self.bms).items():
            low, high = fields[name].low, fields[name].high
            high = len(self.bms.cells) - 1 if high in (MAX_CELLS - 1, MAX_CELLS) else high
            for place in places if name not in ("status.fault_bits", "diagnosis.crashes") else ():
                self.bms.memory[place] = pick(low, high)
        return self


def used_medium(image=None):
    """With settings, a latch, a SOC and a log, each in both copies."""
    medium = MemoryMedium()
    board = Board(medium, image).scatter(1)
    board.store.save_settings({"cell_overvoltage_mv": 3630, "current_gain_ppm": 1_012_000})
    for name, soc_ppm in (("charge_cold", 820_000), ("short_circuit", 830_000)):
        board.set_soc(soc_ppm)
        board.set_fault(name)
        board.settle()
    return medium, board


class Failing(MemoryMedium):
    """Refuses every write with `errno`, unless that is 0. A full medium loses the piece."""

    errno = tries = 0

    def write(self, name, data):
        self.tries += 1
        if self.errno == 28:
            super().write(name, b"")
        if self.errno:
            raise OSError(self.errno, "refused")
        super().write(name, data)


class Recording(MemoryMedium):
    def __init__(self, pieces=()):
        super().__init__(dict(pieces))
        self.writes = []

    def write(self, name, data):
        super().write(name, data)
        self.writes.append((name, bytes(data)))


def resealed(piece, first, data):
    """With these bytes put in, under a good checksum."""
    body = piece[:first] + data + piece[first + len(data) : -4]
    return body + zlib.crc32(body).to_bytes(4, "little")
