"""Work on a Dask cluster.

A log's bytes travel inside its task. So workers need none of the client's files, and the scheduler
can run a dead worker's tasks again, which it could not do with scattered data.
"""

import logging
import pickle
import threading
import time
import warnings
from collections import deque
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import CancelledError
from contextlib import suppress
from types import ModuleType
from typing import Any

from cellward import __version__
from cellward.errors import InputError
from cellward.extras import require
from cellward.fleet.cores import on_cores
from cellward.fleet.task import Failure, Result, Source, Task, out_of_memory

CONNECT_S = 10
# Long enough for a worker to be restarted.
WITHOUT_WORKERS_S = 60
LOOK_EVERY_S = 1
# Enough to keep the workers busy, without the scheduler holding the whole fleet's bytes.
SENT_PER_WORKER = 2
INSTALL = f"Install Cellward {__version__} for the scheduler and each worker."
# The jobs share compiled code and warning filters, and would gain little from threads.
_ONE_AT_A_TIME = threading.Lock()


def on_cluster(
    task: Task[Result],
    sources: Sequence[Source],
    address: str,
    cores: int,
    tell: Callable[[str], None],
) -> Generator[tuple[int, Result | Failure], None, None]:
    """If the whole cluster goes away, this machine's `cores` finish the work."""
    distributed = require("distributed", "cluster", "--scheduler")
    # It logs a traceback for a lost scheduler, which is told here in a sentence.
    logging.getLogger("distributed.client").setLevel(logging.CRITICAL)
    try:
        if not address.strip():
            raise ValueError("the address is empty")
        client = distributed.Client(address, timeout=CONNECT_S)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        remedy = "Give the address that `dask scheduler` prints, as in tcp://HOST:8786."
        problem = f"No scheduler answers: {str(error).rstrip('.')}."
        raise InputError(f"--scheduler {address}", problem, remedy) from error
    try:
        left = yield from _until_deserted(distributed, client, task, deque(sources), tell)
    finally:
        with suppress(OSError):
            client.close(timeout=CONNECT_S)
    if left:
        tell(f"The cluster is gone or has no workers, so {len(left):,} of the logs are run here.")
        yield from on_cores(task, left, cores, tell)


def _until_deserted(
    distributed: ModuleType,
    client: Any,
    task: Task[Result],
    waiting: deque[Source],
    tell: Callable[[str], None],
) -> Generator[tuple[int, Result | Failure], None, list[Source]]:
    """Returns the logs that the cluster did not do."""
    sent: dict[Any, Source] = {}
    packed_task = pickle.dumps(task)
    manned_s, warned = time.monotonic(), False
    while (waiting or sent) and time.monotonic() - manned_s < WITHOUT_WORKERS_S:
        if client.status != "running":
            break
        try:
            workers = len(client.nthreads())
        except (OSError, RuntimeError, CancelledError):
            break
        if workers:
            manned_s = time.monotonic()
        elif not warned:
            warned = True
            tell(f"The cluster has no workers. Waiting up to {WITHOUT_WORKERS_S} s for one.")
        while waiting and len(sent) < SENT_PER_WORKER * max(workers, 1):
            source = waiting.popleft()
            if isinstance(loaded := source.with_content(), Failure):
                yield source.number, loaded
                continue
            try:
                with warnings.catch_warnings():
                    warnings.filterwarnings("ignore", "Sending large graph")
                    parts = __version__, packed_task, pickle.dumps(loaded)
                    sent[client.submit(_work, *parts, pure=False)] = loaded
            except (OSError, RuntimeError):
                return [loaded, *sent.values(), *waiting]
        if sent:
            with suppress(TimeoutError, CancelledError):
                distributed.wait(list(sent), LOOK_EVERY_S, "FIRST_COMPLETED")
        for future in [future for future in sent if future.done()]:
            source = sent[future]
            try:
                outcome = pickle.loads(future.result(LOOK_EVERY_S + CONNECT_S))
            except TimeoutError:
                # Its worker died before the result was fetched, and it is being run again.
                continue
            except distributed.KilledWorker:
                outcome = out_of_memory(source, "Each worker that had this log died.")
            except (CancelledError, ConnectionError, distributed.comm.CommClosedError):
                return [*sent.values(), *waiting]
            except Exception as error:
                reason = str(error).strip().partition("\n")[0].rstrip(".")
                problem = f"The cluster cannot run Cellward: {reason}."
                raise InputError("--scheduler", problem, INSTALL) from error
            if isinstance(outcome, Exception):
                raise outcome
            del sent[future]
            yield source.number, outcome
    return [*sent.values(), *waiting]


def _work(version: str, packed_task: bytes, packed_source: bytes) -> bytes:
    """On a worker. It is all bytes, so that nothing is unpacked before the versions agree."""
    try:
        if version != __version__:
            problem = f"A worker has Cellward {__version__}, and this machine {version}."
            raise InputError("--scheduler", problem, "Install the same version everywhere.")
        with _ONE_AT_A_TIME:
            return pickle.dumps(pickle.loads(packed_task).attempt(pickle.loads(packed_source)))
    except Exception as error:
        return pickle.dumps(error)
