import gzip
import json
import shutil

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from cellward.cli.app import main
from cellward.logs.mapping import load_mapping
from cellward.logs.read import import_log, read_log


def test_every_export_imports_to_its_published_figures(reference, tmp_path, capsys):
    folder = reference / "data" / "exports"
    figures = json.loads((folder / "expected.json").read_text())
    assert len(figures) == 26
    for name, expected in figures.items():
        nameless, out = tmp_path / "export", tmp_path / "log.csv"
        shutil.copyfile(folder / name, nameless)
        with pytest.raises(SystemExit, match="0"):
            main(["import", str(nameless), "--out", str(out), "--json"])
        assert json.loads(capsys.readouterr().out)["rows"] == expected["rows"], name
        assert out.read_text().startswith("time_s,current_a,voltage_v"), name
        time_s, current_a, voltage_v = np.loadtxt(
            out, delimiter=",", skiprows=1, usecols=range(3)
        ).T
        assert len(time_s) == expected["rows"], name
        assert time_s[-1] - time_s[0] == pytest.approx(expected["duration_s"], abs=0.01), name
        wanted_v = [expected[f"{which}_voltage_v"] for which in ("first", "min", "max")]
        found_v = [voltage_v[0], voltage_v.min(), voltage_v.max()]
        assert_allclose(found_v, wanted_v, atol=1e-4, err_msg=name)
        found_ah = [np.trapezoid((way * current_a).clip(0), time_s) / 3600 for way in (1, -1)]
        wanted_ah = [expected["charged_ah"], expected["discharged_ah"]]
        assert_allclose(found_ah, wanted_ah, rtol=1e-3, atol=1e-9, err_msg=name)


def test_counters_are_totalled_over_their_resets(reference):
    folder = reference / "data" / "exports"
    figures = json.loads((folder / "expected.json").read_text())
    for name in ("arbin_lfp_fastcharge.csv", "pec_c25.csv", "biologic_btlab.txt"):
        ah = read_log(folder / name).ah
        net_ah = figures[name]["counter_charged_ah"] - figures[name]["counter_discharged_ah"]
        assert ah[-1] - ah[0] == pytest.approx(net_ah, rel=5e-3), name


def test_an_outline_gives_each_record_its_cycle(reference):
    cycle = read_log(reference / "data" / "exports" / "neware_layered.csv").cycle
    # The second cycle's row is line 424, under three headers, a cycle row and four step rows.
    assert cycle[[0, 414, 415]].tolist() == [1, 1, 2]


def test_an_ageing_series_keeps_its_cycles(reference):
    log = read_log(reference / "data" / "ageing" / "timeseries" / "calce_CS2_35.csv.gz")
    assert np.unique(log.cycle)[:3].tolist() == [1, 11, 21]


def test_a_thermal_event_survives_the_reading(reference):
    log = read_log(reference / "data" / "packs" / "ev_car4_thermal_event.csv.gz")
    hottest_c = np.fmax.reduce(log.temperature_c, axis=1)
    assert (log.cell_v.shape[1], log.temperature_c.shape[1]) == (88, 32)
    assert hottest_c[:14900].max() <= 41
    assert (hottest_c[14900], np.nanmax(hottest_c)) == (101, 125)
    assert log.cell_v[14900, [32, 41]].tolist() == [1.995, 3.133]
    assert ((log.cell_v[14900] == 5).sum(), np.isnan(log.cell_v[14900]).sum()) == (3, 8)
    assert np.isnan(log.cell_v[-1]).sum() == 52


def test_a_mapping_reads_a_car_under_other_titles(reference, tmp_path):
    original = reference / "data" / "packs" / "ev_car3_two_low_cells.csv.gz"
    with gzip.open(original, "rt") as file:
        header, rows = file.readline(), "".join(file.readlines(500_000))
    (tmp_path / "car.csv").write_text(header.replace("BMS", "x").replace("tbox", "x") + rows)
    (tmp_path / "car.toml").write_text(
        'version = 1\npositive = "discharge"\ntime = "xTime"\n'
        '[current]\ncolumn = "xBatteryCurrent"\nunit = "A"\n'
        '[cells]\ncolumn = ["xCellVoltageM", "V_*"]\n'
        '[temperature]\ncolumn = ["xProbeTempM", "T_*"]\noffset = -40\ninvalid = [255]\n'
    )
    mapped = import_log(tmp_path / "car.csv", load_mapping(tmp_path / "car.toml")).log
    known = import_log(original).log
    assert (mapped.current_a[0], mapped.cell_v[0, 2], mapped.temperature_c[0, -1]) == (
        58.7,
        3.893,
        25,
    )
    for name in ("time_s", "current_a", "cell_v", "temperature_c"):
        assert_array_equal(getattr(mapped, name), getattr(known, name)[: len(mapped.time_s)])
