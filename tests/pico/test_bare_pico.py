"""Stock MicroPython on the emulated Pico, with no chip attached and no file preloaded."""

import json

import pytest

pytestmark = pytest.mark.pico


@pytest.fixture(scope="module")
def pico(uf2):
    from emulated_pico import EmulatedPico

    with EmulatedPico(uf2) as pico:
        pico.wait_until(lambda: pico.now_ms > 200, 1)
        yield pico


def test_the_heap_gauge_agrees_with_the_interpreter(pico, monkeypatch):
    from heap_gauge import HeapGauge

    from cellward.remote.prompt import Prompt

    monkeypatch.setenv("CELLWARD_PATIENCE", "10")
    with Prompt(pico.port) as prompt:
        gauge = HeapGauge(pico)
        free = int(prompt.run("import gc;gc.collect();print(gc.mem_free())"))
        assert gauge.free_bytes() == pytest.approx(free, abs=64)
        prompt.run("kept=bytearray(10000)")
        assert 10_000 <= free - gauge.free_bytes() < 11_000
        assert gauge.allocated_bytes() >= 10_000


def test_the_arm_machine_code_matches_a_golden_trace(pico, cellward, report, tmp_path):
    said = cellward(tmp_path, f"verify --runtime board --port {pico.port} --json")
    (verdict,) = json.loads(said)["runtimes"]
    assert verdict["passed"]
    assert verdict["values"] > 10_000
    assert pico.files() == {}
    report(f"verify: {verdict['steps']} steps, all {verdict['values']:,} values identical")


def test_the_step_for_16_cells_allocates_nothing(pico, cellward, report, tmp_path):
    result = json.loads(cellward(tmp_path, f"bench --runtime board --port {pico.port} --json"))
    assert (result["cells"], result["allocated_bytes"]) == (16, 0)
    assert pico.files() == {}
    report(f"bench: {result['us_per_step']:.0f} us a step of 16 cells, 0 bytes allocated")
