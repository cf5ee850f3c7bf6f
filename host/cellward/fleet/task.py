"""One log on its way to a job, and what comes back."""

from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Generic, TypeVar

from cellward.errors import InputError
from cellward.files import MAX_FILE_BYTES, check_size, explain_os_error
from cellward.logs.log import Log
from cellward.logs.options import LogOptions
from cellward.logs.read import read_log
from cellward.progress import Progress, unwatched

Result = TypeVar("Result")


@dataclass(frozen=True)
class Failure:
    log: Path
    error: str  # names the file, the problem and the remedy


@dataclass(frozen=True)
class Source:
    number: int  # its place among the logs
    path: Path
    is_away: bool = False  # in another process, so the job's result must be fit to pickle
    content: bytes | None = None  # for a process that cannot open the path

    def read(self, options: LogOptions, progress: Progress, unfitted: Collection[int] = ()) -> Log:
        with self._on_disk() as path:
            return replace(read_log(path, unfitted, options, progress), path=self.path)

    def with_content(self) -> "Source | Failure":
        try:
            check_size(self.path, self.path.stat().st_size)
            with self.path.open("rb") as file:
                content = file.read() if self.path.is_file() else file.read(MAX_FILE_BYTES + 1)
        except OSError as error:
            return Failure(self.path, str(explain_os_error(error, self.path)))
        except InputError as error:
            return Failure(self.path, str(error))
        return replace(self, content=content)

    @contextmanager
    def _on_disk(self) -> Iterator[Path]:
        if self.content is None:
            yield self.path
            return
        with TemporaryDirectory(prefix="cellward-") as folder:
            copy = Path(folder, "log")
            copy.write_bytes(self.content)
            try:
                yield copy
            except InputError as error:
                place = str(error.source).replace(str(copy), str(self.path))
                raise InputError(place, error.problem, error.remedy, error.line) from error


Job = Callable[[Source, Progress], Result]


@dataclass(frozen=True)
class Task(Generic[Result]):
    job: Job[Result]
    fatal: tuple[type[Exception], ...]

    def attempt(self, source: Source, progress: Progress = unwatched) -> Result | Failure:
        try:
            return self.job(source, progress)
        except self.fatal:
            raise
        except InputError as error:
            named = str(error.source).startswith(str(source.path))
            return Failure(source.path, str(error) if named else f"{source.path}: {error}")
        except OSError as error:
            return Failure(source.path, str(explain_os_error(error, source.path)))
        except MemoryError:
            return out_of_memory(source, "There is too little memory for this log.")
        except Exception as error:
            problem = f"Cellward failed on this log, with {type(error).__name__}: {error}."
            return Failure(source.path, f"{source.path}: {problem} Run it alone for the details.")


def out_of_memory(source: Source, problem: str) -> Failure:
    remedy = "Split it, or use a machine with more memory."
    return Failure(source.path, str(InputError(source.path, problem, remedy)))
