"""The `board` runtime: the core as machine code on a MicroPython board, driven from its prompt."""

from base64 import b64decode, b64encode
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np

from cellward.building.firmware import compile_module, form_for, step_source
from cellward.errors import InputError
from cellward.remote.client import connect
from cellward.remote.interpreter import read_interpreter, require_machine_code, require_name
from cellward.remote.ports import find_port
from cellward.remote.presence import look
from cellward.remote.prompt import BoardCodeError, Prompt, await_prompt
from cellward.remote.prompt_files import CHUNK_BYTES, PARTIAL, PromptFiles
from cellward.runtimes import RuntimeFailedError, RuntimeUnavailableError
from cellward.runtimes.job import Job, Words
from cellward_core.layout import Bms
from cellward_core.settings import schema
from cellward_device.start import UPDATE_MARKER

GUEST = Path(__file__).parent / "guest" / "stepping.py"
# Machine code can only be loaded from a file. This one goes as soon as it is loaded.
MODULE = "cellward_trial"
CHUNK_WORDS = CHUNK_BYTES // 4


class DoesNotFitError(RuntimeUnavailableError):
    """The step and its memory need more RAM than the board has."""


@contextmanager
def borrow(port: str | None) -> Iterator["BoardRuntime"]:
    """Refuses a board that may be guarding a pack. A Cellward with its switches held open is
    stopped meanwhile, and then started again.
    """
    name = find_port(port)
    presence = look(name)
    if identity := presence.identity:
        if identity.guarding and not identity.maintenance:
            problem = "This board is guarding a pack, which would have to stop."
            remedy = "Use a spare board, or first open the pack with `cellward set maintenance=on`."
            raise InputError(name, problem, remedy)
        require_name(name, identity.interpreter, "micropython")
        with connect(name) as client:
            client.leave_for_update()
        name = await_prompt(port)
    elif not presence.at_prompt:
        problem = "Neither a prompt nor Cellward answers, and what runs there may guard a pack."
        remedy = "Check the port. If the board's program may be stopped, stop it with Ctrl-C."
        raise InputError(name, problem, remedy)
    with Prompt(name) as prompt:
        try:
            yield BoardRuntime(prompt)
        finally:
            if identity:
                prompt.clear()
                PromptFiles(prompt).remove(UPDATE_MARKER)
                prompt.reset()


class BoardRuntime:
    def __init__(self, prompt: Prompt) -> None:
        self.interpreter = read_interpreter(prompt)
        require_machine_code(prompt.name, self.interpreter)
        self._prompt = prompt
        self._loaded_source = ""

    def run(self, job: Job) -> Words:
        """Leaves `job.memory` as it was."""
        with self._started(job):
            self._send("wanted", job.output_offsets)
            lines = [
                line
                for rows in _batches(job)
                for line in self._prompt.run(f"s.record(written,wanted,{rows!r})").split()
            ]
        outputs = np.frombuffer(b"".join(map(b64decode, lines)), "<i4")
        return outputs.reshape(len(job.inputs), len(job.output_offsets))

    def measure(self, job: Job) -> tuple[int, int]:
        """The microseconds that all the steps took, and the bytes that they allocated."""
        with self._started(job):
            figures = [self._prompt.value(f"s.measure(written,{rows!r})") for rows in _batches(job)]
        return sum(us for us, _ in figures), sum(size for _, size in figures)

    @contextmanager
    def _started(self, job: Job) -> Iterator[None]:
        memory = np.frombuffer(job.memory, np.int32)
        try:
            self._load_step(Bms(job.memory))
            self._prompt.run(f"s=written=wanted=None;gc.collect();s=Stepper(step,{len(memory)})")
            for first in range(0, len(memory), CHUNK_WORDS):
                self._prompt.run(f"s.load({first},{_text(memory[first:][:CHUNK_WORDS])!r})")
            self._send("written", job.input_offsets)
            yield
        except BoardCodeError as error:
            self._loaded_source = ""
            if not error.raised.startswith("MemoryError"):
                raise RuntimeFailedError(f"the board stopped: {error.raised}") from error
            problem = f"The step and its {memory.nbytes:,} bytes do not fit in this board's RAM."
            remedy = "Choose a smaller pack or trace, or a larger board."
            raise DoesNotFitError(self._prompt.name, problem, remedy) from error

    def _load_step(self, bms: Bms) -> None:
        """As a build would make it for this pack, so that it is the deployed code that runs."""
        architecture = self.interpreter.architecture
        settings = {name: getattr(bms.settings, name) for name, _ in schema()}
        source = step_source(form_for(architecture), settings)
        if source == self._loaded_source:
            return
        module = compile_module(f"{MODULE}.py", source, architecture)
        self._prompt.clear()
        try:
            files = PromptFiles(self._prompt)
            files.write(f"{MODULE}.mpy", module)
            self._prompt.run(f"import gc;gc.collect();from {MODULE} import step")
            files.remove(f"{MODULE}.mpy")
        except BaseException:
            with suppress(InputError):
                self._prompt.clear()
                for path in (PARTIAL, f"{MODULE}.mpy"):
                    PromptFiles(self._prompt).remove(path)
            raise
        self._prompt.run(GUEST.read_text(encoding="utf-8"))
        self._loaded_source = source

    def _send(self, name: str, words: Words) -> None:
        self._prompt.run(f"{name}=array('i')")
        for first in range(0, len(words), CHUNK_WORDS):
            self._prompt.run(f"{name}.extend(words({_text(words[first:][:CHUNK_WORDS])!r}))")


def _batches(job: Job) -> list[bytes]:
    rows = max(CHUNK_WORDS // len(job.input_offsets), 1)
    return [_text(job.inputs[first:][:rows]) for first in range(0, len(job.inputs), rows)]


def _text(words: Words) -> bytes:
    return b64encode(words.astype("<i4").tobytes())
