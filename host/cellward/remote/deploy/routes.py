"""The ways to a board's files, each with its way of stopping and starting the firmware."""

import json
import os
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from cellward.boards import Board
from cellward.building.wiring_file import WIRING_FILE
from cellward.errors import InputError
from cellward.remote import interpreter
from cellward.remote.client import connect
from cellward.remote.deploy.drives import circuitpython_of, find_drive
from cellward.remote.deploy.files import Files, FolderFiles
from cellward.remote.failures import PortError
from cellward.remote.ports import find_port, open_port
from cellward.remote.presence import Presence, look
from cellward.remote.prompt import CTRL_C, CTRL_D, Prompt, await_prompt, is_at_prompt, restart_polls
from cellward.remote.prompt_files import PromptFiles
from cellward.remote.records import Identity
from cellward_device.start import UPDATE_MARKER

# The firmware on a Linux board keeps its port under this name, in its folder.
BLINKA_PORT = "cellward.port"


class Route(ABC):
    """Making one looks at the board and may refuse it, but disturbs nothing."""

    def __init__(self, board: Board, port: str | None) -> None:
        self.board = board
        self.port = port
        self.name = ""
        self.presence = Presence()
        self.interpreter = ""

    def stop(self) -> bool:
        """Have a running Cellward open its switches and stay out. False if it could not save."""
        if self.presence.identity is None:
            return True
        with connect(self.name) as client:
            return client.leave_for_update()

    @abstractmethod
    @contextmanager
    def files(self) -> Iterator[Files]: ...

    def check(self) -> None:  # noqa: B027
        """What can be checked only while `files` is open."""

    def restart(self) -> None:  # noqa: B027
        """While `files` is open, once the marker is gone."""

    def link_ports(self) -> list[str]:
        """Where the firmware may answer after its restart."""
        with suppress(PortError):
            return [find_port(self.port)]
        return []

    @property
    def starts_by_itself(self) -> bool:
        return True


class ByPrompt(Route):
    """MicroPython."""

    def __init__(self, board: Board, port: str | None, force: bool) -> None:
        super().__init__(board, port)
        self.name = find_port(port)
        self.presence = look(self.name)
        if identity := self.presence.identity:
            if identity.interpreter == "cpython" and self.name.startswith("socket://"):
                remedy = "Start it with --drive DIR, and give the same --drive here."
                raise InputError(self.name, "A virtual board has no prompt.", remedy)
            interpreter.require_name(self.name, identity.interpreter, "micropython")
            self._require_architecture(identity.architecture)
        elif not (self.presence.at_prompt or force):
            problem = "Neither Cellward nor a prompt answers: another program runs here, or none."
            remedy = (
                "Check the port, and that the board has MicroPython. Add --force to stop its "
                "program with Ctrl-C, if that guards no pack."
            )
            raise InputError(self.name, problem, remedy)

    @contextmanager
    def files(self) -> Iterator[Files]:
        if self.presence.identity:
            self.name = await_prompt(self.port)
        with Prompt(self.name) as self._prompt:
            self._found = interpreter.read_interpreter(self._prompt)
            self.interpreter = str(self._found)
            interpreter.require_name(self.name, self._found.name, "micropython")
            yield PromptFiles(self._prompt)

    def check(self) -> None:
        interpreter.require_machine_code(self.name, self._found)
        self._require_architecture(self._found.architecture)

    def restart(self) -> None:
        self._prompt.reset()

    def _require_architecture(self, found: str) -> None:
        wanted = str(self.board.architecture)
        interpreter.require_architecture(self.name, found, wanted, self.board.name)


class ByFolder(Route):
    """A board whose files are a folder of this computer."""

    def __init__(self, board: Board, port: str | None, folder: Path) -> None:
        super().__init__(board, port)
        self.folder = folder
        self._files = FolderFiles(folder)

    def look_at(self, name: str) -> None:
        self.name = name
        self.presence = look(name)
        if identity := self.presence.identity:
            self._require_its_folder(identity)

    @contextmanager
    def files(self) -> Iterator[Files]:
        if self.presence.identity:
            # The firmware writes the marker as it leaves, and a drive is gone until the reset ends.
            for _ in restart_polls():
                if os.path.exists(self.folder / UPDATE_MARKER) and os.access(self.folder, os.W_OK):
                    break
        yield self._files

    def _require_its_folder(self, identity: Identity) -> None:
        try:
            build = json.loads(self._files.read(WIRING_FILE)).get("build", "")
        except (ValueError, AttributeError):
            build = ""
        if build != identity.build:
            problem = f"These are not the files of the board on {self.name}."
            raise InputError(self.folder, problem, "Give --drive and --port of the same board.")


class Virtual(ByFolder):
    def __init__(self, board: Board, port: str | None, folder: Path) -> None:
        super().__init__(board, port, folder)
        self.interpreter = "a virtual board"
        self.look_at(find_port(port))

    def restart(self) -> None:
        with open_port(self.name) as port:
            port.write(CTRL_D)


class CircuitPython(ByFolder):
    """It restarts when the marker goes. The link is a second port, which only the firmware has."""

    def __init__(self, board: Board, port: str | None, drive: Path | None) -> None:
        super().__init__(board, port, drive or find_drive())
        self.interpreter = circuitpython_of(self.folder)
        self.look_at(find_port(port))
        self._serial_number = _usb_serial_numbers().get(_device(self.name))

    def restart(self) -> None:
        """Any byte on its console opens the prompt, and there it no longer restarts by itself."""
        for name in self.link_ports():
            with suppress(PortError, OSError):
                if is_at_prompt(name):
                    with open_port(name) as port:
                        port.write(CTRL_C + CTRL_D)

    def link_ports(self) -> list[str]:
        numbers = _usb_serial_numbers()
        ours = [name for name in numbers if numbers[name] == self._serial_number]
        return sorted(ours, reverse=True) if self._serial_number else [self.name]


def _device(name: str) -> str:
    return os.path.realpath(name) if os.path.islink(name) else name


def _usb_serial_numbers() -> dict[str, str]:
    from serial.tools.list_ports import comports

    return {one.device: one.serial_number for one in comports() if one.serial_number}


class Blinka(ByFolder):
    """A firmware that waits at the marker starts when that goes; otherwise the user starts it."""

    def __init__(self, board: Board, port: str | None, folder: Path | None) -> None:
        if folder is None:
            remedy = "Run this on the board, and name one, such as --drive ~/cellward."
            raise InputError("--drive", f"The {board.name} board needs a folder.", remedy)
        super().__init__(board, port or str(folder / BLINKA_PORT), folder)
        self.interpreter = "Python with Blinka"
        self._is_running = _is_locked(folder)
        if self._is_running:
            self.look_at(find_port(self.port))
            if not (self.presence.identity or (folder / UPDATE_MARKER).exists()):
                problem = "The firmware in this folder runs, but does not answer."
                raise InputError(folder, problem, "Stop it, and deploy again.")

    @contextmanager
    def files(self) -> Iterator[Files]:
        self.folder.mkdir(parents=True, exist_ok=True)
        with super().files() as files:
            yield files

    @property
    def starts_by_itself(self) -> bool:
        return self._is_running


def _is_locked(folder: Path) -> bool:
    """The firmware holds a lock on its folder for as long as its process lasts."""
    if os.name != "posix" or not folder.is_dir():
        return False
    import fcntl

    descriptor = os.open(folder, os.O_RDONLY)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except BlockingIOError:
        return True
    finally:
        os.close(descriptor)
    return False


def route_to(board: Board, port: str | None, drive: Path | None, force: bool) -> Route:
    if drive and port and find_port(port).startswith("socket://"):
        return Virtual(board, port, drive)
    if board.platform == "circuitpython":
        return CircuitPython(board, port, drive)
    if board.platform == "blinka":
        return Blinka(board, port, drive)
    if drive:
        problem = f"The {board.name} board takes its files through its port."
        raise InputError("--drive", problem, "Leave it out, unless --port is a virtual board.")
    return ByPrompt(board, port, force)
