"""Put stored words back, whichever firmware wrote them. Loaded only at a start."""

import struct

from cellward_core import blueprint
from cellward_core.checksum import crc32
from cellward_core.faults import FAULT_WORDS, FAULTS_PER_WORD
from cellward_core.ranges import FULL_PPM, MAX_CELLS, NO_READING
from cellward_core.record import LARGEST, SMALLEST
from cellward_device.events import CAPACITY, LEARNING_DROPPED, SERIAL_PLACE, STATE_LOST, WIDTH
from cellward_device.storage import catalogue, pieces
from cellward_device.storage.copies import Copies

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

    from cellward_core.layout import Bms
    from cellward_device.events import Events
    from cellward_device.storage.store import Store

    # By key: the first byte, the length, and the bytes from one word to the next.
    Entries = dict[bytes, tuple[int, int, int]]

IDENTITY_BYTES = 12


def restore(store: "Store", bms: "Bms") -> None:
    store.identity = identity_of(bms)
    state, log, soc = [Copies(store.medium, kind) for kind in range(pieces.SETTINGS)]
    store.sequences = [state.sequence, log.sequence, soc.sequence]
    store.marked = state.marked
    store.trouble = state.trouble
    events = store.events
    events.start = max(state.start, log.start, soc.start) + 1
    learning_kept = True
    if state.payload:
        try:
            learning_kept = restore_state(bms, state.payload)
        except ValueError:
            store.trouble = "state" + pieces.LOST
    logged = restore_events(events, log.payload)
    store.logged_serial = events.serial
    for word in range(FAULT_WORDS):
        # The log is the later word on warnings, whose end does not save the state.
        wanted = catalogue.GRAVE_BITS[word] | events.logged_bits[word] if logged else LARGEST
        bms.status.fault_bits[word] &= wanted & catalogue.KNOWN_BITS[word]
    for word, place in enumerate(catalogue.URGENT_PLACES):
        store.urgent[word] = bms.memory[place]
    _restore_soc(store, bms, soc.payload)
    if store.trouble:
        # It may have held a latch.
        word, bit = divmod(catalogue.LOST_FAULT, FAULTS_PER_WORD)
        bms.status.fault_bits[word] |= 1 << bit
        events.add(0, STATE_LOST, 1, bms.status)
    elif not learning_kept:
        events.add(0, LEARNING_DROPPED, 1, bms.status)


def identity_of(bms: "Bms") -> bytes:
    """The cell count, the capacity, and a checksum of the model."""
    model = crc32(memoryview(bms.memory)[catalogue.FIRST_TABLE : catalogue.TABLES_END])
    return struct.pack("<ii", bms.settings.cell_count, bms.settings.capacity_mah) + model


def entries_of(payload: bytes) -> "Entries":
    """Under today's keys. Raises ValueError if the directory does not match the words."""
    directory = IDENTITY_BYTES + 4
    if len(payload) < directory:
        raise ValueError
    cell_count = _word(payload, 0)
    first = directory + 4 * _word(payload, IDENTITY_BYTES)
    if not (directory <= first <= len(payload) and 0 < cell_count <= MAX_CELLS):
        raise ValueError
    rows = range(directory, first, 4)
    cell_bytes = 4 * sum([payload[row + 3] == catalogue.EACH_CELL for row in rows])
    first_of_cell = len(payload) - cell_count * cell_bytes
    end = first_of_cell
    entries = {}
    for row in rows:
        key = payload[row : row + catalogue.KEY_BYTES]
        for old, new in catalogue.RENAMED_KEYS:
            key = new if key == old else key
        length = payload[row + 3]
        if length == catalogue.EACH_CELL:
            entries[key] = (first_of_cell, cell_count, cell_bytes)
            first_of_cell += 4
        else:
            entries[key] = (first, length, 4)
            first += 4 * length
    if first != end:
        raise ValueError
    return entries


def restore_state(bms: "Bms", payload: bytes) -> bool:
    """False if what was learned is left out. Raises ValueError, having changed nothing."""
    entries = entries_of(payload)
    sound = payload[:IDENTITY_BYTES] == identity_of(bms)
    # The learned words depend on each other, so one bad one spoils them all.
    for _, _, fits in _words(bms, payload, entries, 1) if sound else ():
        sound = sound and fits
    for learned in range(2 if sound else 1):
        for place, value, _ in _words(bms, payload, entries, learned):
            bms.memory[place] = value
    return sound


def _words(
    bms: "Bms", payload: bytes, entries: "Entries", learned: int
) -> "Iterator[tuple[int, int, bool]]":
    """Each stored word's place, the nearest value in its range, and whether it fitted as it was."""
    cell_count = bms.settings.cell_count
    for row in range(0, 4 * catalogue.FIELD_COUNT, 4):
        place, low, high, is_learned = catalogue.ROWS[row : row + catalogue.ROW_WIDTH]
        entry = entries.get(catalogue.DIRECTORY[row : row + catalogue.KEY_BYTES])
        if entry is None or is_learned != learned:
            continue
        first, stored_length, step = entry
        length, stride = catalogue.DIRECTORY[row + 3], 1
        if length == catalogue.EACH_CELL:
            length, stride = cell_count, blueprint.CELL_STRIDE
        # An index of a cell or a tap. Memory ends with this pack's last cell.
        if MAX_CELLS - 1 <= high <= MAX_CELLS:
            high -= MAX_CELLS - cell_count
        for at in range(min(length, stored_length)):
            value = _word(payload, first + at * step)
            nearest = min(max(value, low), high)
            yield place + at * stride, nearest, nearest == value and length == stored_length


def restore_events(events: "Events", payload: bytes) -> bool:
    """False if there is no usable log."""
    if len(payload) < 4:
        return False
    width, fault_words = struct.unpack_from("<HH", payload, 0)
    first = 4 + 4 * fault_words
    if width <= SERIAL_PLACE or first > len(payload) or (len(payload) - first) % (4 * width):
        return False
    for word in range(min(fault_words, FAULT_WORDS)):
        events.logged_bits[word] = _word(payload, 4 + 4 * word) & catalogue.KNOWN_BITS[word]
    for row in range(first, len(payload), 4 * width):
        serial = _word(payload, row + 4 * SERIAL_PLACE)
        if not 0 < serial < LARGEST // 2:
            continue
        events.count = min(events.count + 1, CAPACITY) if serial == events.serial + 1 else 1
        events.serial = serial
        for at in range(WIDTH):
            value = _word(payload, row + 4 * at) if at < width else NO_READING
            events.words[events.place(serial) + at] = min(max(value, SMALLEST), LARGEST)
    return True


def _restore_soc(store: "Store", bms: "Bms", payload: bytes) -> None:
    if len(payload) != 12 or payload[:4] != crc32(store.identity):
        return
    soc_ppm, pilot = struct.unpack_from("<ii", payload, 4)
    if 0 <= soc_ppm <= FULL_PPM and 0 <= pilot < bms.settings.cell_count:
        store.saved_soc_ppm = soc_ppm
        # The pilot may have changed since the state was saved.
        soc_ppm += bms.cells[bms.filter.pilot].soc_ppm - bms.cells[pilot].soc_ppm
        bms.readings.stored_soc_ppm = min(max(soc_ppm, 0), FULL_PPM)


def _word(payload: bytes, first: int) -> int:
    word: int = struct.unpack_from("<i", payload, first)[0]
    return word
