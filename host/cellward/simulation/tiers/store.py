"""The board's storage, in memory."""

from cellward_core.layout import Bms
from cellward_core.ranges import NO_READING
from cellward_core.saving.kept import kept_words
from cellward_core.status import SAVE_ALL


class MemoryStore:
    """The long tier's stand-in for flash. It holds only what the core asked to have saved."""

    def __init__(self, soc_ppm: int = NO_READING) -> None:
        self.failing = False
        self.soc_saves = self.full_saves = 0
        self._soc_ppm = soc_ppm
        self._places: list[int] = []
        self._memory: list[int] = []

    def load(self, bms: Bms) -> None:
        for place in self._places:
            bms.memory[place] = self._memory[place]
        bms.readings.stored_soc_ppm = self._soc_ppm

    def save(self, bms: Bms, extent: int) -> bool:
        if self.failing:
            return False
        self._soc_ppm = bms.status.soc_to_save_ppm
        if extent == SAVE_ALL:
            self._places = self._places or [at for ats in kept_words(bms).values() for at in ats]
            self._memory = bms.memory.tolist()
            self.full_saves += 1
        else:
            self.soc_saves += 1
        return True
