"""Write files whole, or not at all."""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from cellward.errors import InputError
from cellward.files import explain_os_error


class Outputs:
    """Files that wait under hidden names until all of them are complete."""

    def __init__(self) -> None:
        self._drafts: dict[Path, Path] = {}
        self._new_folders: list[Path] = []

    def write(self, path: Path, data: bytes | str | Iterable[bytes]) -> None:
        if isinstance(data, str):
            data = data.encode("utf-8", "replace")
        try:
            # Writing through a link keeps the link.
            target = Path(os.path.realpath(path))
            if target.exists() and not target.is_file():
                problem = "A folder or device has this name."
                raise InputError(path, problem, "Choose another name for the output.")
            self._make_folder(target.parent)
            draft = self._drafts.setdefault(target, _hidden_beside(target))
            with draft.open("wb") as file:
                file.writelines([data] if isinstance(data, bytes) else data)
                file.flush()
                os.fsync(file.fileno())
        except OSError as error:
            raise explain_os_error(error, path) from error

    def _make_folder(self, folder: Path) -> None:
        for step in (*reversed(folder.parents), folder):
            if not step.exists():
                step.mkdir(exist_ok=True)
                self._new_folders.append(step)

    def publish(self) -> None:
        """Put every file in place; if one cannot be, put back those that were there."""
        replaced: dict[Path, Path | None] = {}
        try:
            for place, (target, draft) in enumerate(self._drafts.items(), 1):
                # The last file needs no way back, so a single one is replaced in one step.
                if place < len(self._drafts):
                    old = target.replace(_hidden_beside(target)) if target.exists() else None
                    replaced[target] = old
                draft.replace(target)
        except BaseException as error:
            for path, old in replaced.items():
                if old:
                    old.replace(path)
                else:
                    path.unlink(missing_ok=True)
            if isinstance(error, OSError):
                raise explain_os_error(error, target) from error
            raise
        for old in filter(None, replaced.values()):
            old.unlink()

    def discard(self) -> None:
        for draft in self._drafts.values():
            with suppress(OSError):
                draft.unlink()
        for folder in reversed(self._new_folders):
            with suppress(OSError):
                folder.rmdir()


def _hidden_beside(path: Path) -> Path:
    return path.with_name(f".cellward-{os.urandom(6).hex()}.tmp")


@contextmanager
def all_or_nothing() -> Iterator[Outputs]:
    """Write several files, making their folders. After any error, nothing has changed."""
    outputs = Outputs()
    try:
        yield outputs
        outputs.publish()
    except BaseException:
        outputs.discard()
        raise


def write_atomically(path: Path, data: bytes | str) -> None:
    with all_or_nothing() as outputs:
        outputs.write(path, data)
