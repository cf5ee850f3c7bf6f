"""Read MicroPython's heap from outside, so that the firmware is measured exactly as it ships."""

import numpy as np

RAM_START = 0x20000000
BLOCK_BYTES = 16
NO_THRESHOLD = 0xFFFFFFFF


class HeapGauge:
    """Finds `mp_state_mem_t` (py/mpstate.h) in RAM, by the relations between its pointers."""

    def __init__(self, pico):
        self._pico = pico
        self._bytes = np.frombuffer(pico.mcu.sram, np.uint8)
        self._words = np.frombuffer(pico.mcu.sram, np.uint32)
        words = self._words.astype(np.int64)
        table, length, finalisers, pool, end = (words[at : at - 5] for at in range(5))
        fits = (length > 1000) & (end - pool == 4 * BLOCK_BYTES * length)
        (area,) = np.flatnonzero(fits & (finalisers == table + length + 1))
        self._table = slice(table[area] - RAM_START, table[area] + length[area] - RAM_START)
        # `gc_alloc_amount` comes just before `gc_alloc_threshold`, which is all ones.
        self._amount = area + np.flatnonzero(words[area:] == NO_THRESHOLD)[0] - 1

    def free_bytes(self):
        """As `gc.mem_free()`: garbage that is not yet collected does not count as free."""
        with self._pico.lock:
            table = self._bytes[self._table].copy()
        return BLOCK_BYTES * sum(int((table >> shift & 3 == 0).sum()) for shift in (0, 2, 4, 6))

    def allocated_bytes(self):
        """All that was allocated since the last collection, even if it was freed again."""
        return BLOCK_BYTES * int(self._words[self._amount])
