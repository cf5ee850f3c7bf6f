"""The runtimes allocate nothing, guard their memory, and cope with the machine that they meet."""

import os
import subprocess
import sys
from array import array

import numpy as np
import pytest

from cellward.errors import InputError
from cellward.runtimes import RuntimeFailedError, RuntimeUnavailableError, interpreters, run
from cellward.runtimes.job import make_job
from cellward.verification.playback import core_from, play
from cellward.verification.trace import golden_folder, read_trace
from cellward_core.record import Record, integer

MICROPYTHONS = ["micropython", "wasm32"]
LOCKED_STEPS = 10_000


class Pair(Record):
    given = integer()
    result = integer()


def square(pair: Pair) -> None:
    pair.result = pair.given * pair.given >> 20


def new_pair():
    return Pair(array("i", [0, 0]))


@pytest.fixture
def available(runtime, missing_tool):
    try:
        run(runtime, new_pair(), [0], [], [1], square)
    except RuntimeUnavailableError as error:
        missing_tool(str(error))


@pytest.mark.usefixtures("available")
@pytest.mark.parametrize("runtime", MICROPYTHONS)
@pytest.mark.long
def test_ten_thousand_steps_run_with_the_heap_locked(runtime):
    trace = read_trace(golden_folder() / "restarts.trace")
    rows = np.arange(LOCKED_STEPS) % trace.steps
    inputs = {name: words[rows] for name, words in trace.inputs.items()}
    locked, compiled = core_from(trace.image), core_from(trace.image)
    outputs = play(runtime, locked, inputs, ["status.soc_ppm"])
    expected = play("fast", compiled, inputs, ["status.soc_ppm"])
    assert len(outputs["status.soc_ppm"]) == LOCKED_STEPS
    np.testing.assert_equal(outputs, expected)
    assert locked.memory == compiled.memory


@pytest.mark.usefixtures("available")
@pytest.mark.parametrize("runtime", ["wasm32"])
def test_a_32nd_bit_allocates_on_wasm32(runtime):
    with pytest.raises(RuntimeFailedError, match="allocated at step 1"):
        run(runtime, new_pair(), [0], [[32767], [32768]], [1], square)


@pytest.mark.usefixtures("available")
@pytest.mark.parametrize("runtime", MICROPYTHONS)
def test_a_step_that_allocates_is_stopped_and_counted(runtime, monkeypatch):
    source = "def step(memory):\n memory[1] = len([memory] * 8)"
    monkeypatch.setattr(interpreters, "_core_source", lambda *_: source)
    with pytest.raises(RuntimeFailedError, match="allocated at step 0"):
        run(runtime, new_pair(), [0], [[1]], [1])
    job = make_job(new_pair(), [0], [[1]] * 100, [])
    _, with_steps, _, without = interpreters.time_rounds(runtime, job, 1)[0]
    assert with_steps >= 100 * 8 * 4
    assert without == 0


@pytest.mark.parametrize(
    ("written", "rows", "read"),
    [([2], [[1]], [1]), ([0], [[1]], [-1]), ([0], [[1, 2]], [1]), ([0], [[1 << 32]], [1])],
)
def test_a_job_that_does_not_fit_the_memory_is_refused(written, rows, read):
    with pytest.raises(ValueError, match=r"must lie|do not match"):
        run("fast", new_pair(), written, rows, read, square)


def test_an_unknown_runtime_lists_the_known_ones():
    with pytest.raises(InputError, match="cpython, fast, checked, micropython, wasm32"):
        run("pypy", new_pair(), [0], [[1]], [1])


def test_wasm32_without_node_says_what_to_install(monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(RuntimeUnavailableError, match=r"Install Node\.js"):
        run("wasm32", new_pair(), [0], [[1]], [1], square)


def start_squaring(cache):
    """A process that prints its result, and how often Numba found its machine code on disk."""
    code = (
        f"import runpy; names = runpy.run_path({__file__!r}); "
        "from cellward.runtimes import compiled, run; square = names['square']; "
        "print(run('fast', names['new_pair'](), [0], [[4096]], [1], square)[0, 0], "
        "len(compiled.load('fast', square).run.stats.cache_hits))"
    )
    environment = os.environ | {"CELLWARD_CACHE": str(cache)}
    environment.pop("NUMBA_CACHE_DIR", None)
    command = [sys.executable, "-c", code]
    return subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True)


def printed(process):
    return process.communicate()[0].split()


@pytest.mark.long
def test_the_cache_survives_a_race_and_damage(tmp_path):
    racers = [start_squaring(tmp_path) for _ in range(2)]
    assert [printed(racer)[0] for racer in racers] == ["16", "16"]
    for file in tmp_path.rglob("*.nb?"):
        file.write_bytes(file.read_bytes()[:40])
    assert printed(start_squaring(tmp_path)) == ["16", "0"]


@pytest.mark.long
def test_a_second_process_reuses_the_machine_code(tmp_path):
    assert printed(start_squaring(tmp_path)) == ["16", "0"]
    assert printed(start_squaring(tmp_path)) == ["16", "1"]


def test_a_cache_that_cannot_be_written_is_done_without(tmp_path, monkeypatch):
    def halve(pair: Pair) -> None:
        pair.result = pair.given // 2

    (tmp_path / "file").write_text("")
    monkeypatch.setenv("CELLWARD_CACHE", str(tmp_path / "file" / "cache"))
    assert run("fast", new_pair(), [0], [[-7]], [1], halve).tolist() == [[-4]]
