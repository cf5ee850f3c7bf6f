"""The golden traces cover what they claim, every runtime matches them, and `verify` can fail."""

import json
import shutil
from dataclasses import replace

import numpy as np
import pytest

from cellward.cli.app import main
from cellward.errors import InputError
from cellward.runtimes import RUNTIMES, RuntimeUnavailableError
from cellward.runtimes.words import input_names, output_names
from cellward.verification import trace as trace_module
from cellward.verification.scenarios import SCENARIOS
from cellward.verification.trace import Trace, encode_trace, golden_traces, read_trace
from cellward.verification.verify import verify
from cellward_core import ranges
from cellward_core.faults import FAULTS, FAULTS_PER_WORD
from cellward_core.image import decode
from cellward_core.record import LARGEST, SMALLEST


@pytest.fixture(scope="module")
def traces():
    return {trace.name: trace for trace in golden_traces()}


@pytest.mark.parametrize("runtime", RUNTIMES)
def test_every_runtime_matches_bit_for_bit(runtime, missing_tool):
    try:
        verdict = verify(runtime)
    except RuntimeUnavailableError as error:
        missing_tool(str(error))
    assert verdict.mismatches == []
    assert verdict.traces == len(SCENARIOS)


def test_traces_hold_every_input_and_output(traces):
    assert set(traces) == {scenario.__name__ for scenario in SCENARIOS}
    for trace in traces.values():
        assert list(trace.inputs) == input_names()
        assert list(trace.outputs) == output_names()


@pytest.mark.parametrize("number", range(len(FAULTS)), ids=[fault.name for fault in FAULTS])
def test_each_fault_trips_in_a_trace(number, traces):
    word, bit = divmod(number, FAULTS_PER_WORD)
    bits = [trace.outputs["status.fault_bits"][:, word] >> bit & 1 for trace in traces.values()]
    assert any(1 in np.diff(active) for active in bits)


def test_traces_reach_the_extremes_of_size(traces):
    small, large = traces["smallest_pack"], traces["largest_pack"]
    sizes = [
        (s["cell_count"], s["capacity_mah"]) for s, _ in map(decode, (small.image, large.image))
    ]
    assert sizes == [(1, 500), (192, 2_000_000)]
    for trace, most_ma in ((small, 25_000), (large, 5_000_000)):
        current_ma = trace.inputs["readings.current_ma"]
        assert min(current_ma.max(), -current_ma.min()) > 0.99 * most_ma
    assert {10, ranges.MAX_STEP_MS} <= set(
        traces["uneven_steps"].inputs["readings.elapsed_ms"].flat
    )
    assert sum(len(encode_trace(trace)) for trace in traces.values()) < 600_000


def altered(trace, *changes):
    outputs = {name: words.copy() for name, words in trace.outputs.items()}
    for name, step, word in changes:
        outputs[name][step, word] += 1
    return replace(trace, outputs=outputs)


def cellward(capsys, *arguments):
    with pytest.raises(SystemExit) as stopped:
        main(list(arguments))
    return stopped.value.code, *capsys.readouterr()


def test_verify_names_the_first_step_and_field_and_exits_1(traces, tmp_path, monkeypatch, capsys):
    wrong = altered(traces["nmc_ride"], ("status.pack_mv", 90, 0), ("cells.soc_ppm", 41, 2))
    (tmp_path / "nmc_ride.trace").write_bytes(encode_trace(wrong))
    monkeypatch.setattr(trace_module, "golden_folder", lambda: tmp_path)
    status, said, _ = cellward(capsys, "verify", "--runtime", "fast")
    assert status == 1
    assert "nmc_ride: step 41: cells[2].soc_ppm is" in said
    status, said, _ = cellward(capsys, "verify", "--runtime", "fast", "--json")
    (mismatch,) = json.loads(said)["runtimes"][0]["mismatches"]
    assert (status, mismatch["step"], mismatch["expected"] - mismatch["actual"]) == (1, 41, 1)


def test_verify_says_which_runtime_it_could_not_run(tmp_path, monkeypatch, capsys):
    shutil.copy(trace_module.golden_folder() / "smallest_pack.trace", tmp_path)
    monkeypatch.setattr(trace_module, "golden_folder", lambda: tmp_path)
    monkeypatch.setenv("PATH", str(tmp_path))
    status, said, _ = cellward(capsys, "verify", "--json")
    assert status == 0
    assert "node" in json.loads(said)["unavailable"]["wasm32"]
    status, _, complaint = cellward(capsys, "verify", "--runtime", "wasm32")
    assert (status, "node" in complaint) == (2, True)


def test_a_trace_of_another_core_is_a_mismatch(traces):
    trace = traces["smallest_pack"]
    renamed = replace(trace, outputs={"status.gone": trace.outputs["status.soc_ppm"]})
    verdict = verify("fast", [renamed, replace(trace, image=trace.image[:-1])])
    assert [mismatch.field for mismatch in verdict.mismatches] == ["status.gone", None]


def test_the_format_keeps_the_widest_swings(tmp_path):
    words = np.array([[SMALLEST, 0], [LARGEST, -1], [SMALLEST, 1]], np.int32)
    path = tmp_path / "swing.trace"
    path.write_bytes(encode_trace(Trace("swing", "", b"\n\0", {"a": words}, {"b": words[:, :1]})))
    trace = read_trace(path)
    assert trace.image == b"\n\0"
    np.testing.assert_equal([trace.inputs, trace.outputs], [{"a": words}, {"b": words[:, :1]}])


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda data: b"", "not a Cellward trace"),
        (lambda data: data[:4] + b"\x02\x00" + data[6:], "Upgrade"),
        (lambda data: data[:-9], "damaged"),
        (lambda data: data[:500] + bytes([data[500] ^ 1]) + data[501:], "damaged"),
    ],
)
def test_a_damaged_or_newer_trace_is_refused(damage, message, traces, tmp_path):
    path = tmp_path / "bad.trace"
    path.write_bytes(damage(encode_trace(traces["smallest_pack"])))
    with pytest.raises(InputError, match=message):
        read_trace(path)


def test_no_traces_is_no_pass(tmp_path):
    with pytest.raises(InputError, match="no golden traces"):
        golden_traces(tmp_path)
