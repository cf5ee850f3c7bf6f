"""Work on this machine's cores.

The standard library's pools either give up all work when one process dies or wait for it for
ever. Here each process has a pipe of its own, so the log that it held is known and is run again.
"""

import multiprocessing
import os
import signal
from collections import deque
from collections.abc import Callable, Generator, Sequence
from contextlib import suppress
from multiprocessing.connection import Connection, wait
from typing import Generic

from cellward.fleet.task import Failure, Result, Source, Task, out_of_memory

# Names such as /dev/stdin mean something else in another process.
PRIVATE_FOLDERS = ("/dev/", "/proc/")


def on_cores(
    task: Task[Result], sources: Sequence[Source], workers: int, tell: Callable[[str], None]
) -> Generator[tuple[int, Result | Failure], None, None]:
    waiting: deque[Source] = deque()
    for source in sources:
        is_private = os.path.abspath(source.path).startswith(PRIVATE_FOLDERS)
        sent = source.with_content() if is_private and source.content is None else source
        if isinstance(sent, Failure):
            yield source.number, sent
        else:
            waiting.append(sent)
    lost = yield from _round(task, waiting, workers)
    for source in lost:
        tell(f"The process that had {source.path} ended early, so that log is run again.")
    # Alone, since the usual cause is too little memory for several.
    for source in (yield from _round(task, deque(lost), 1)):
        yield source.number, out_of_memory(source, "Twice, the process that had this log died.")


def _round(
    task: Task[Result], waiting: deque[Source], workers: int
) -> Generator[tuple[int, Result | Failure], None, list[Source]]:
    """Returns the logs whose process died."""
    lost, started = [], []
    idle: list[_Worker[Result]] = []
    busy: dict[object, tuple[_Worker[Result], Source]] = {}
    try:
        while waiting or busy:
            while len(idle) < min(len(waiting), workers - len(busy)):
                started.append(_Worker(task))
                idle.append(started[-1])
            while waiting and idle:
                worker, source = idle.pop(), waiting.popleft()
                busy[worker.pipe] = worker, source
                # A process that has died is found out when its answer is read.
                with suppress(OSError):
                    worker.give(source)
            for pipe in wait([worker.pipe for worker, _ in busy.values()]):
                worker, source = busy.pop(pipe)
                try:
                    outcome = worker.pipe.recv()
                except (EOFError, OSError):
                    worker.end()
                    lost.append(source)
                    continue
                if isinstance(outcome, Exception):
                    raise outcome
                idle.append(worker)
                yield source.number, outcome
    finally:
        for worker in started:
            worker.end()
    return lost


class _Worker(Generic[Result]):
    def __init__(self, task: Task[Result]) -> None:
        # A fork would copy the locks of this process's threads.
        context = multiprocessing.get_context("spawn")
        self.pipe, other_end = context.Pipe()
        self._process = context.Process(target=_serve, args=(other_end,), daemon=True)
        self._process.start()
        other_end.close()
        self._unsent: Task[Result] | None = task

    def give(self, source: Source) -> None:
        # Sending waits for the process to be up, so it is put off until all have been started.
        if self._unsent:
            self.pipe.send(self._unsent)
            self._unsent = None
        self.pipe.send(source)

    def end(self) -> None:
        self._process.terminate()
        self._process.join()
        self.pipe.close()


def _serve(pipe: Connection) -> None:
    # Ctrl-C is for the command, which then ends its workers.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    with suppress(EOFError, ConnectionError):
        task = pipe.recv()
        while True:
            source = pipe.recv()
            try:
                pipe.send(task.attempt(source))
            except Exception as error:
                pipe.send(error)
