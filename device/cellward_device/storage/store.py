"""Keep what the core asks to have saved, at a rate that flash can bear."""

import struct
from array import array

from cellward_core.checksum import crc32
from cellward_core.faults import FAULT_WORDS
from cellward_core.ranges import FULL_PPM, MAX_STEP_MS
from cellward_core.status import SAVE_ALL
from cellward_core.switching.codes import SHUT_DOWN
from cellward_device.events import CAPACITY, WIDTH, Events
from cellward_device.storage import catalogue, pieces
from cellward_device.storage.pieces import EVENTS, SOC, STATE, write_piece
from cellward_device.unloading import unload

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Mapping

    from cellward_core.layout import Bms
    from cellward_device.interfaces import Medium

# Events gather for a tick, and a failed write is tried again at the next.
TICK_MS = 10_000
# Unless it is urgent, a write of the state or the log uses up a credit.
MOST_CREDITS = 8
UNWANTED = MOST_CREDITS + 1
# Ticks for each new credit, the least change of SOC that is saved, and the events that are.
LEVELLED_PACE = (90, 1000, CAPACITY)
# For a medium with `is_one_sector`.
SECTOR_PACE = (2160, 4500, 8)
# A piece of several blocks may erase some before it finds the medium full.
BLOCK_BYTES = 4000
FULL_TICKS = 60
URGENT_WORDS = len(catalogue.URGENT_PLACES)
CELL_WORDS = catalogue.DIRECTORY[3::4].count(catalogue.EACH_CELL)
STATE_HEAD = struct.pack("<i", catalogue.FIELD_COUNT) + catalogue.DIRECTORY
EVENTS_HEAD = struct.pack("<HH", WIDTH, FAULT_WORDS)
FIXED_WORDS = URGENT_WORDS + sum(end - first for first, end in catalogue.RUNS)
STATE_BYTES = pieces.HEADER_BYTES + 12 + len(STATE_HEAD) + 4 * FIXED_WORDS + pieces.CRC_BYTES
EVENTS_BYTES = pieces.HEADER_BYTES + 4 + 4 * FAULT_WORDS + pieces.CRC_BYTES
RARE_MODULES = tuple(
    "cellward_device.storage." + name for name in ("restoring", "changes", "copies")
)


class Store:
    """Call `load_settings`, then `load`, then `save` in every pass."""

    def __init__(self, medium: "Medium") -> None:
        self.medium = medium
        self.events = Events()
        # "state_lost" or "state_newer", if this start found it so.
        self.trouble = ""
        # What the medium holds. `urgent` is the faults and counts, or is about to be written.
        self.urgent = array("i", bytes(4 * URGENT_WORDS))
        self.sequences = [0, 0, 0]
        self.saved_soc_ppm = -FULL_PPM
        self.logged_serial = 0
        self.marked = False
        self.identity = self._stamp = b""
        self._one_sector = hasattr(medium, "is_one_sector")
        self._pace = SECTOR_PACE if self._one_sector else LEVELLED_PACE
        # A bit for each kind: to be written, last write failed, and not to be tried just yet.
        self._due = self._failed = self._held = 0
        self._tick_ms = self._ticks = self._retry_tick = self._mirrors = 0
        # Less than all, so that a start alone writes nothing.
        self._credits = self._log_credits = MOST_CREDITS - 1
        # With this many credits, the state is written.
        self._wanted = UNWANTED

    def load_settings(self, deployed: "Mapping[str, int]", image: bytes) -> "dict[str, int]":
        """The image's settings with the board's changes, unchecked. Raises StorageError."""
        from cellward_device.storage.changes import load_changes

        self._stamp = bytes(image[-pieces.CRC_BYTES :])
        values = dict(deployed)
        values.update(load_changes(self.medium, self._stamp))
        unload(RARE_MODULES)
        return values

    def save_settings(self, changes: "Mapping[str, int]", replace: bool = False) -> bool:
        """Add to the stored changes, or replace them all. False if the old set stands."""
        from cellward_device.storage.changes import save_changes

        saved = save_changes(self.medium, self._stamp, changes, replace)
        unload(RARE_MODULES)
        return saved

    def load(self, bms: "Bms") -> None:
        """Put back the kept fields, the event log and `readings.stored_soc_ppm`."""
        from cellward_device.storage.restoring import restore

        restore(self, bms)
        unload(RARE_MODULES)
        if bms.diagnosis.crashes > 1:
            self._credits = self._log_credits = 0

    def save(self, bms: "Bms", extent: int) -> bool:
        """Write one piece at most. `extent` is `status.save_due`. False while any has failed."""
        self._tick_ms += min(bms.readings.elapsed_ms, MAX_STEP_MS)
        while self._tick_ms >= TICK_MS:
            self._tick()
        if extent:
            if extent == SAVE_ALL:
                self._compare(bms)
                if bms.status.connection == SHUT_DOWN:
                    return self.flush(bms)
            self._offer_soc(bms, self._pace[1])
        if self._credits >= self._wanted:
            self._credits = max(self._credits - 1, 0)
            self._take_state(bms)
        if self._due:
            for kind in range(pieces.SETTINGS):
                if (self._due & ~self._held) >> kind & 1:
                    self._write(bms, kind)
                    break
        return not self._failed

    def flush(self, bms: "Bms") -> bool:
        """Write everything now, before a restart or a shutdown."""
        self._take_state(bms)
        self._offer_soc(bms, 1)
        self._offer_log()
        for kind in range(pieces.SETTINGS):
            self._held = 0
            while (self._due & ~self._held) >> kind & 1:
                self._write(bms, kind)
        return not self._failed

    def _tick(self) -> None:
        self._tick_ms -= TICK_MS
        self._ticks += 1
        if self._ticks >= self._retry_tick:
            self._held = 0
        if self._ticks % self._pace[0] == 0:
            self._credits = min(self._credits + 1, MOST_CREDITS)
            self._log_credits = min(self._log_credits + 1, MOST_CREDITS)
        if self._log_credits:
            self._log_credits -= self._offer_log()

    def _compare(self, bms: "Bms") -> None:
        """A new fault or a higher count is written at once. Their ends can wait for a credit.

        Meanwhile the medium holds the worse of both, so a fault that chatters needs no write.
        """
        self._wanted = min(self._wanted, MOST_CREDITS)
        for word in range(URGENT_WORDS):
            now = bms.memory[catalogue.URGENT_PLACES[word]]
            held = self.urgent[word]
            mask = catalogue.GRAVE_BITS[word] if word < FAULT_WORDS else -1
            if (now ^ held) & mask:
                self._wanted = 0 if bms.readings.clear_latches else min(self._wanted, 1)
                worse = now | held if word < FAULT_WORDS else max(now, held)
                if (worse ^ held) & mask:
                    self.urgent[word] = worse
                    self._due |= 1 << STATE
                    self._held &= ~(1 << STATE)
                    # To both copies, so that damage to one cannot lose a latch.
                    self._mirrors = 0 if self._one_sector else 1
                    self._offer_log()

    def _take_state(self, bms: "Bms") -> None:
        for word in range(URGENT_WORDS):
            self.urgent[word] = bms.memory[catalogue.URGENT_PLACES[word]]
        self._wanted = UNWANTED
        self._due |= 1 << STATE

    def _offer_soc(self, bms: "Bms", least_ppm: int) -> None:
        moved_ppm = abs(bms.cells[bms.filter.pilot].soc_ppm - self.saved_soc_ppm)
        if bms.status.soc_valid and moved_ppm >= least_ppm:
            self._due |= 1 << SOC

    def _offer_log(self) -> int:
        """1 if that makes it due."""
        if self._due >> EVENTS & 1 or self.events.serial == self.logged_serial:
            return 0
        self._due |= 1 << EVENTS
        return 1

    def _write(self, bms: "Bms", kind: int) -> None:
        bit = 1 << kind
        soc_ppm = bms.cells[bms.filter.pilot].soc_ppm
        piece = None
        try:
            if kind == SOC:
                piece = bytearray(pieces.HEADER_BYTES)
                piece.extend(crc32(self.identity) + struct.pack("<ii", soc_ppm, bms.filter.pilot))
            else:
                piece = self._state_piece(bms) if kind == STATE else self._log_piece()
            latest = self.sequences[kind]
            self.sequences[kind] = write_piece(self.medium, kind, latest, self.events.start, piece)
            if kind == STATE and not self.marked:
                self.medium.write("state" + pieces.MARK, b"1")
                self.marked = True
        except (OSError, MemoryError) as error:
            self._failed |= bit
            self._held |= bit
            # A sector is rewritten before the drive can refuse the mark.
            if self._one_sector and not self.marked and kind == STATE:
                self._retry_tick = self._ticks + self._pace[0]
            elif piece and len(piece) > BLOCK_BYTES and error.args[:1] == (pieces.NO_SPACE,):
                self._retry_tick = self._ticks + FULL_TICKS
            return
        self._failed &= ~bit
        self._due &= ~bit
        if kind == SOC:
            self.saved_soc_ppm = soc_ppm
        elif kind == EVENTS:
            self.logged_serial = self.events.serial
        elif self._mirrors:
            self._mirrors = 0
            self._due |= bit

    def _state_piece(self, bms: "Bms") -> bytearray:
        piece = _room(STATE_BYTES + 4 * CELL_WORDS * bms.settings.cell_count)
        piece.extend(self.identity)
        piece.extend(STATE_HEAD)
        piece.extend(memoryview(self.urgent))
        words = memoryview(bms.memory)
        for first, end in catalogue.RUNS:
            piece.extend(words[first:end])
        end = catalogue.FIRST_CELL + CELL_WORDS * bms.settings.cell_count
        piece.extend(words[catalogue.FIRST_CELL : end])
        return piece

    def _log_piece(self) -> bytearray:
        events = self.events
        count = min(events.count, self._pace[2])
        piece = _room(EVENTS_BYTES + 4 * WIDTH * count)
        piece.extend(EVENTS_HEAD)
        piece.extend(memoryview(events.logged_bits))
        words = memoryview(events.words)
        first = events.place(events.serial - count + 1)
        end = first + WIDTH * count
        piece.extend(words[first:end])
        piece.extend(words[: max(end - WIDTH * CAPACITY, 0)])
        return piece


def _room(size: int) -> bytearray:
    """An empty header. MicroPython keeps the rest of the space, so the piece grows in place."""
    piece = bytearray(size)
    piece[pieces.HEADER_BYTES :] = b""
    return piece
