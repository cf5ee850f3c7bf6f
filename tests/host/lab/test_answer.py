import io
import json
from dataclasses import dataclass, field

import numpy as np
import pytest

from cellward.cli.lab.answer import answer
from cellward.errors import InputError
from cellward.extras import require
from cellward.lab.document import PLOT_ONLY
from cellward.reports.lab.findings import Findings
from cellward.reports.page import Badge, Line, Plot, Table, Verdict


@dataclass
class Result:
    error_v: float
    capacities_ah: np.ndarray
    curve_v: np.ndarray = field(metadata=PLOT_ONLY)


RESULT = Result(np.float64("nan"), np.array([1.5, np.inf]), np.zeros(3))
FINDINGS = Findings(
    "Cells",
    Verdict("good", "All is well"),
    [
        Table("Ranking", ["Cell", "State"], [["a long name", Badge("bad", "weak")]]),
        Table("Folded", ["Cell"], [["unseen"]], folded=True),
        Plot("Curve", "s", "V", [Line("cell", [0, 1], [3, 4])]),
    ],
)


def test_json_has_null_for_no_number_and_leaves_out_curves(capsys):
    answer(RESULT, FINDINGS, None, True)
    assert json.loads(capsys.readouterr().out) == {"error_v": None, "capacities_ah": [1.5, None]}


def test_the_terminal_gets_the_verdict_and_tables_and_the_folder_the_rest(capsys, tmp_path):
    answer(RESULT, FINDINGS, tmp_path / "new", False, {"plan.toml": "stages = 3\n"})
    assert capsys.readouterr().out == (
        "All is well.\n\nRanking\n  Cell         State\n  a long name  weak\n"
    )
    assert (tmp_path / "new" / "plan.toml").read_text() == "stages = 3\n"
    assert "unseen" in (tmp_path / "new" / "report.html").read_text()


def test_ohms_are_spelled_out_where_the_output_has_no_omega(monkeypatch):
    monkeypatch.setattr("sys.stdout", output := io.TextIOWrapper(io.BytesIO(), "cp1252"))
    findings = Findings("Cells", FINDINGS.verdict, [Table("Arcs", ["Size"], [["14 mΩ"]])])
    answer(RESULT, findings, None, False)
    assert b"14 mohm" in output.buffer.getvalue()


def test_a_missing_library_is_named_with_its_extra():
    with pytest.raises(InputError, match=r"--method lstm: .* no_such_library.*\.\[lstm\]"):
        require("no_such_library.layers", "lstm", "--method lstm")
