"""A MicroPython board's files, through its prompt."""

from base64 import b64decode, b64encode
from collections.abc import Iterable
from pathlib import Path

from cellward import runtimes
from cellward.errors import InputError
from cellward.remote.prompt import BoardCodeError, Prompt

GUEST = Path(runtimes.__file__).parent / "guest" / "files.py"
# Small enough for the input buffer and the heap of any board that can run Cellward.
CHUNK_BYTES = 1536
HASHES_AT_ONCE = 16
# A file is written under this name, and renamed once it is whole.
PARTIAL = "cellward.part"


def full_error(place: str) -> InputError:
    return InputError(place, "The board's storage is full.", "Remove files from it, and try again.")


def read_only_error(place: str) -> InputError:
    remedy = "Check whether its boot.py mounts it read-only, and reset the board."
    return InputError(place, "The board's storage cannot be written to.", remedy)


class PromptFiles:
    """See `deploy.files.Files`."""

    def __init__(self, prompt: Prompt) -> None:
        self.place = prompt.name
        self._prompt = prompt
        prompt.run(GUEST.read_text(encoding="utf-8"))

    def space(self) -> tuple[int, int]:
        sizes = self._prompt.value("os.statvfs('.')")
        return sizes[1] * sizes[4], sizes[1]

    def survey(self, paths: Iterable[str]) -> dict[str, tuple[int, str]]:
        wanted = sorted(paths)
        found: dict[str, tuple[int, str]] = {}
        for first in range(0, len(wanted), HASHES_AT_ONCE):
            found |= self._prompt.value(f"survey({wanted[first : first + HASHES_AT_ONCE]!r})")
        return found

    def read(self, path: str) -> bytes:
        return b"".join(map(b64decode, self._prompt.run(f"show({path!r})").split()))

    def write(self, path: str, content: bytes) -> None:
        starts = range(0, max(len(content), 1), CHUNK_BYTES)
        pieces = (b64encode(content[first : first + CHUNK_BYTES]) for first in starts)
        commands = [f"f.write(a2b_base64({piece!r}))" for piece in pieces]
        commands[0] = f"f=open({PARTIAL!r},'wb');{commands[0]}"
        commands[-1] += f";f.close();move({PARTIAL!r},{path!r})"
        for command in commands:
            self._change(command)

    def move(self, path: str, new_path: str) -> None:
        self._change(f"move({path!r},{new_path!r})")

    def remove(self, path: str) -> None:
        self._change(f"remove({path!r})")

    def _change(self, code: str) -> None:
        try:
            self._prompt.run(code)
        except BoardCodeError as error:
            words = set(error.raised.replace("]", "").split())
            if words & {"28", "ENOSPC"}:
                raise full_error(self.place) from error
            if words & {"30", "EROFS", "EACCES"}:
                raise read_only_error(self.place) from error
            raise
