import io
import sys
from types import SimpleNamespace

import numpy as np
import pytest

from cellward.cli import output
from cellward.model.cell_model import builtin_model
from cellward.progress import in_parts, part
from cellward.replay.folder import replay_to_folder
from cellward.verification.trace import golden_traces
from cellward.verification.verify import verify


class Told(list):
    def __call__(self, share, doing=""):
        self.append((share, doing))

    @property
    def shares(self):
        return [share for share, _ in self]


class Terminal(io.StringIO):
    def isatty(self):
        return True


def test_parts_are_weighed_by_size():
    told = Told()
    for _, step in in_parts(part(told, 0.2, 1), "ab", [3, 1]):
        step(0.5)
    assert told.shares == pytest.approx([0.5, 0.8, 0.9, 1])


@pytest.mark.parametrize(("length_s", "lines"), [(2, 0), (10, 3), (3600, 10)])
def test_a_log_file_gets_a_few_plain_lines(monkeypatch, capsys, length_s, lines):
    clock = SimpleNamespace(monotonic=lambda: share * length_s)
    monkeypatch.setattr(output, "time", clock)
    share = 0
    with output.working("Fitting") as progress:
        for share in np.linspace(0, 1, 1001):
            progress(share)
    printed, told = capsys.readouterr()
    assert printed == ""
    assert [line[3:] for line in told.splitlines()] == [" %  Fitting"] * lines


def test_a_terminal_gets_a_bar_and_a_pipe_still_gets_the_result(monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setenv("COLUMNS", "100")
    monkeypatch.setattr(sys, "stderr", terminal := Terminal())
    monkeypatch.setattr(sys, "stdout", pipe := io.StringIO())
    with output.working("Starting") as progress:
        progress(0.2, "Reading [/b].csv")
        progress(0.4)
        output.note("A note on [/b].csv")
        print("The result")
    for shown in ("Reading [/b].csv", "━", "40%", "A note on [/b].csv"):
        assert shown in terminal.getvalue()
    assert pipe.getvalue() == "The result\n"


def test_replay_counts_up_through_its_logs(tmp_path):
    paths = [tmp_path / "long.csv", tmp_path / "short.csv"]
    for path, rows in zip(paths, (900, 100), strict=True):
        lines = (f"{1000 + second},0,3.7\n" for second in range(rows))
        path.write_text("time_s,current_a,voltage_v\n" + "".join(lines))
    told = Told()
    replay_to_folder(paths, builtin_model("nmc"), tmp_path / "out", progress=told)
    assert np.diff(told.shares).min() > -1e-9
    assert (told.shares[0], told.shares[-1]) == (0, 1)
    assert (pytest.approx(0.9, abs=0.02), "Reading short.csv") in told


def test_verify_names_each_trace_and_ends_at_1():
    traces, told = golden_traces()[:2], Told()
    verify("fast", traces, told)
    assert [doing for _, doing in told if doing] == [f"Running {t.name} on fast" for t in traces]
    assert told.shares[-1] == 1
