"""The built firmware on MicroPython's unix port, from main.py, with its files on littlefs.

The stand-ins in `runtimes/guest/board.py` pass each call of `machine` and `time` to this module.
"""

import os
import platform
import struct
import subprocess
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO

from cellward import runtimes
from cellward.building.build import data_files
from cellward.building.firmware import firmware_files
from cellward.errors import InputError
from cellward.pack.pack_file import Pack
from cellward.remote.stored import FOLDER
from cellward.runtimes import RuntimeFailedError, RuntimeUnavailableError, unix_port
from cellward.simulation.firmware.machine import Machine
from cellward.simulation.firmware.stored_soc import stored_pieces

if TYPE_CHECKING:
    from cellward.simulation.tiers.short import ShortTier

GUEST = Path(runtimes.__file__).parent / "guest" / "board.py"
# The name of a call, two arguments and the length of its data.
REQUEST = struct.Struct("<12siii")
# What to raise, whether to lock the heap, a value, the ticks and the length of its data.
REPLY = struct.Struct("<BBiii")
RAISES = (type(None), OSError, KeyboardInterrupt, MemoryError)
CONSOLE_BYTES = 4000


def require_interpreter() -> None:
    if platform.machine() != "x86_64" or unix_port.viper_form() != "viper64":
        problem = "mpy-cross has no machine code for this computer's MicroPython."
        raise RuntimeUnavailableError("micropython", problem, "Leave out --runtime.")


def built_files(pack: Pack) -> dict[str, bytes]:
    board = pack.board.model_copy(update={"architecture": "x64"})
    return data_files(pack) | firmware_files(board, pack.settings)


class BuiltFirmware:
    """Each start is a new process. Only the image of the flash outlasts it."""

    def __init__(self, tier: "ShortTier") -> None:
        if tier.pack.board.platform != "micropython":
            problem = f"The {tier.pack.board.name} board does not run MicroPython."
            raise InputError(tier.pack.path, problem, "Leave out --runtime.")
        require_interpreter()
        self.machine = Machine(tier)
        # The end of what the firmware has printed.
        self.console = b""
        self._tier = tier
        self._incoming: dict[str, bytes | None] = dict(built_files(tier.pack))
        pieces = stored_pieces(tier.pack, tier.scenario.stored_soc)
        self.copy({f"{FOLDER}/{name}": piece for name, piece in pieces.items()})

    def copy(self, files: Mapping[str, bytes | None]) -> None:
        """Write these, or remove those that are None, before the next start."""
        self._incoming |= files

    @contextmanager
    def installed(self) -> Iterator[None]:
        with tempfile.TemporaryDirectory(prefix="cellward-") as folder:
            self._folder = Path(folder)
            self.flash_image = self._folder / "flash"
            yield

    def run(self, stays_out: bool) -> None:
        """Returns where a board would show its prompt."""
        self._hand_over_files()
        self.machine.begin()
        with ExitStack() as stack:
            (from_guest, to_host), (from_host, to_guest) = os.pipe(), os.pipe()
            requests = stack.enter_context(open(from_guest, "rb"))
            replies = stack.enter_context(open(to_guest, "wb", buffering=0))
            arguments = (from_host, to_host, self._tier.controller.tick_period)
            process = subprocess.Popen(
                [*unix_port.command(), "-X", "heapsize=4M", GUEST, *map(str, arguments)],
                cwd=self._folder,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                bufsize=0,
                pass_fds=(from_host, to_host),
                # Ctrl-C at the terminal is not for the board.
                start_new_session=True,
            )
            stack.enter_context(process)
            stack.callback(process.kill)
            os.close(from_host)
            os.close(to_host)
            self._serve(process, requests, replies)

    def _hand_over_files(self) -> None:
        lines = []
        for number, (name, content) in enumerate(self._incoming.items()):
            lines.append(f"{'-' if content is None else number} {name}\n")
            (self._folder / str(number)).write_bytes(content or b"")
        (self._folder / "incoming").write_text("".join(lines))
        self._incoming = {}

    def _serve(
        self, process: "subprocess.Popen[bytes]", requests: BinaryIO, replies: BinaryIO
    ) -> None:
        assert process.stdin
        assert process.stdout
        machine, controller = self.machine, self._tier.controller
        serial_in, serial_out = process.stdin.fileno(), process.stdout.fileno()
        os.set_blocking(serial_in, False)
        os.set_blocking(serial_out, False)
        while header := requests.read(REQUEST.size):
            padded, first, second, length = REQUEST.unpack(header)
            name, data = padded.rstrip(b"\0").decode(), requests.read(length)
            if name in ("sleep_ms", "prompt"):
                self._take_output(serial_out)
            if name == "prompt":
                return
            if name.startswith("+"):
                getattr(machine, name[1:])(first, second, data)
                continue
            raised: BaseException | None = None
            try:
                answer = getattr(machine, name)(first, second, data) or 0
            except OSError as error:
                raised, answer = error, error.args[0]
                machine.expect_allocation()
            if isinstance(answer, BaseException):
                raised, answer = answer, 0
            if name == "sleep_ms" and (received := controller.port.received):
                with suppress(BlockingIOError):
                    del received[: os.write(serial_in, received)]
            value, data = (0, answer) if isinstance(answer, bytes) else (answer, b"")
            kind = next(at for at, one in enumerate(RAISES) if isinstance(raised, one))
            reply = (kind, machine.locks_the_heap, value, controller.ticks_ms(), len(data))
            replies.write(REPLY.pack(*reply) + data)
        status = process.wait()
        self._take_output(serial_out)
        said = self.console.decode(errors="replace").strip()[-600:]
        raise RuntimeFailedError(f"micropython stopped with status {status}: {said}")

    def _take_output(self, serial_out: int) -> None:
        with suppress(BlockingIOError):
            if output := os.read(serial_out, 1 << 16):
                self._tier.controller.port.write(memoryview(output))
                self.console = (self.console + output)[-CONSOLE_BYTES:]
                self.machine.expect_allocation()
