"""The demo's checks must be able to fail. `make demo` runs the whole day."""

import json
from dataclasses import replace

import numpy as np
import pytest

from cellward import demo, runtimes
from cellward.cli.app import main
from cellward.errors import InputError
from cellward.runtimes import unix_port
from cellward.simulation import solar_day


@pytest.fixture(scope="module")
def short_day(tmp_path_factory):
    """Half an hour that holds the same two faults."""
    with pytest.MonkeyPatch.context() as patch:
        rates_c = np.repeat([0.3, -0.5], [1000, 800])
        patch.setattr(solar_day, "demand_c", lambda: rates_c)
        patch.setattr(solar_day, "DAY_S", len(rates_c))
        patch.setattr(solar_day, "FIRST_SOC", 0.95)
        for module in (solar_day, demo):
            patch.setattr(module, "BUS_LOST_S", 1500)
            patch.setattr(module, "BUS_BACK_S", 1600)
        yield demo.run_demo(tmp_path_factory.mktemp("demo"))


def results(checks):
    return [check.passed for check in checks]


def test_each_protection_check_passes_and_can_fail(short_day):
    day, pack = short_day.day, short_day.pack
    assert results(demo.judge_protection(day, pack)) == [True, True, True]
    overcharged = replace(day, cell_v=day.cell_v + 0.04)
    assert results(demo.judge_protection(overcharged, pack)) == [False, True, True]
    late = replace(day, discharge_on=np.roll(day.discharge_on, 1))
    assert results(demo.judge_protection(late, pack)) == [True, False, True]
    alarmed = replace(day, events=[*day.events, {"fault": 4}])
    assert results(demo.judge_protection(alarmed, pack)) == [True, True, False]


def test_a_bound_that_misses_the_truth_fails():
    ones = np.ones(10)
    assert demo.judge_bound(demo.SocTrack(ones, 0.5 * ones, 0.52 * ones, 0.03 * ones)).passed
    assert not demo.judge_bound(demo.SocTrack(ones, 0.5 * ones, 0.54 * ones, 0.03 * ones)).passed


def test_one_bit_of_difference_on_micropython_fails(short_day, missing_tool):
    if short_day.checks[-1].passed is None:
        missing_tool(short_day.checks[-1].detail)
    assert results(short_day.checks[-2:]) == [True, True]
    outputs = short_day.day.outputs.copy()
    outputs[700, short_day.day.output_columns["status.soc_ppm"]] ^= 1
    image = short_day.build.image.read_bytes()
    check = demo.verify_on_micropython(replace(short_day.day, outputs=outputs), image)[1]
    assert check.passed is False
    assert check.detail.startswith("Step 700: status.soc_ppm")


def test_a_missing_micropython_is_not_called_a_pass(short_day, monkeypatch):
    def command():
        raise runtimes.RuntimeUnavailableError("micropython", "It is not installed.", "Install it.")

    monkeypatch.setattr(unix_port, "command", command)
    assert results(demo.verify_on_micropython(short_day.day, b"")) == [None, None]


def test_a_failed_check_is_reported_and_exits_with_1(short_day, tmp_path, monkeypatch, capsys):
    failed = replace(short_day, checks=[demo.Check("A check", False, "Why.")])
    monkeypatch.setattr(demo, "run_demo", lambda out, progress: failed)
    with pytest.raises(SystemExit) as exited:
        main(["demo", "--out", str(tmp_path), "--json"])
    assert exited.value.code == 1
    printed = json.loads(capsys.readouterr().out)
    assert printed["passed"] is False
    assert printed["checks"] == [{"name": "A check", "passed": False, "detail": "Why."}]
    assert {"report", "tier", "soc_rms_error", "soc_worst_error", "soc_bound_coverage"} <= {
        *printed
    }
    assert "1 of 1 checks failed" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_a_users_own_pack_file_is_never_replaced(tmp_path):
    (tmp_path / "pack.toml").write_text("# mine\n")
    with pytest.raises(InputError, match="another folder"):
        demo.run_demo(tmp_path)
    assert (tmp_path / "pack.toml").read_text() == "# mine\n"
