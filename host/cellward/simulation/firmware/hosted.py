"""The firmware's source on this interpreter, with the compiled core."""

import json
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING

from cellward.building.build import data_files
from cellward.building.wiring_file import WIRING_FILE
from cellward.outputs import all_or_nothing
from cellward.remote.stored import FOLDER
from cellward.runtimes import stepper
from cellward.simulation.firmware.stored_soc import stored_pieces
from cellward_device import start

if TYPE_CHECKING:
    from array import array

    from cellward.simulation.tiers.short import ShortTier

# The adapters end a loop that has failed through the watchdog, so that it counts as a crash.
LAST_WATCHDOG_MS = 100


class HostedFirmware:
    """With a `drive`, the board's files are those in that folder at each start."""

    def __init__(self, tier: "ShortTier") -> None:
        self.drive: Path | None = None
        self._tier = tier
        self._core = stepper(tier.runtime)
        self._step_module = ModuleType("cellward_step")
        vars(self._step_module).update(step=self._step, FIXED=())
        self._raised: BaseException | None = None
        tier.controller.files = data_files(tier.pack) | {
            WIRING_FILE: json.dumps(tier.wiring).encode()
        }
        tier.controller.flash.pieces = stored_pieces(tier.pack, tier.scenario.stored_soc)

    @contextmanager
    def installed(self) -> Iterator[None]:
        if self.drive and not (self.drive / start.IMAGE_FILE).exists():
            with all_or_nothing() as outputs:
                for name, content in self._tier.controller.files.items():
                    outputs.write(self.drive / name, content)
        yield

    def run(self, stays_out: bool) -> None:
        """Returns where a board would show its prompt."""
        controller = self._tier.controller
        if self.drive:
            if stays_out:
                (self.drive / start.UPDATE_MARKER).touch()
            controller.files = _files_in(self.drive)
            controller.flash.keep_in(self.drive / FOLDER)
        elif stays_out:
            controller.files[start.UPDATE_MARKER] = b""
        runner = start.boot(controller, self._tier.wiring, self._step_module)
        if runner is None:
            # Without a drive nobody else could.
            controller.files.pop(start.UPDATE_MARKER, None)
            return
        try:
            runner.run()
        except (KeyboardInterrupt, MemoryError) as error:
            if error is not self._raised:
                raise
        controller.start_watchdog(LAST_WATCHDOG_MS)
        controller.sleep_ms(2 * LAST_WATCHDOG_MS)

    def _step(self, memory: "array[int]") -> None:
        tier = self._tier
        if tier.step_error:
            self._raised, tier.step_error = tier.step_error(), None
            raise self._raised
        before = {place: memory[place] for place in tier.commands()}
        for place in before:
            memory[place] = 1
        self._core(memory)
        tier.stepped(memoryview(memory))
        for place, word in before.items():
            memory[place] = word


def _files_in(folder: Path) -> dict[str, bytes]:
    files = {}
    for path in folder.glob("cellward*"):
        # A folder, or a file that is being replaced.
        with suppress(OSError):
            files[path.name] = path.read_bytes()
    return files
