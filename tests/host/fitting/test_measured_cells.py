"""Fits to measured cells, judged by their manifests and by drives that were left out."""

import numpy as np
import pytest

from cellward.fitting import priors
from cellward.fitting.fit import fit
from cellward.logs.read import read_log
from cellward.model.equations import Load, respond
from cellward.model.history import hysteresis, low_pass

DRIVES = {"lfp": "drive_dyn50_25C", "nmc": "drive_mixed1_25C", "nca": "drive_cycle1_25C"}
KINDS = {"ocv": "slow test", "hppc": "pulse test", "drive": "drive cycle", "charge": "charge"}


def held_out_error_mv(model, log):
    """Of a drive that starts full."""
    soc, rate_c = 1 + log.ah / model.capacity_ah, log.current_a / model.capacity_ah
    filtered_c = [low_pass(log.time_s, rate_c, tau_s, 0.0) for tau_s in priors.TIME_CONSTANTS_S]
    sides = hysteresis(soc, model.hysteresis_width_soc, 1.0)
    load = Load(soc, log.temperature_c[:, 0], rate_c, np.column_stack(filtered_c), sides)
    misfit_v = respond(model.gains(), load).voltage_v - log.cell_v[:, 0]
    return 1000 * np.sqrt(np.mean(misfit_v[soc > 0.15] ** 2))


def test_one_slow_test_and_one_drive_predict_another_drive(measured):
    cell = measured("nmc")
    model = fit([cell.log("ocv_25C"), cell.log("drive_mixed1_25C")]).model
    assert model.capacity_ah == pytest.approx(cell.capacity_ah, rel=0.005)
    assert held_out_error_mv(model, cell.log("drive_mixed2_25C")) < 12


@pytest.mark.parametrize(("chemistry", "within"), [("lfp", 0.05), ("nmc", 0.015), ("nca", 0.03)])
def test_logs_that_open_part_charged_and_under_load_are_placed(measured, chemistry, within):
    cell = measured(chemistry)
    logs = [cell.from_soc("ocv_25C", 0.9), cell.from_soc(DRIVES[chemistry], 0.8)]
    found = [one.placed.load.soc[0] for one in fit(logs, cell.capacity_ah).episodes]
    assert found == pytest.approx([0.8, 0.9], abs=within)


def test_cold_lfp_that_opens_full_under_load_is_full(measured):
    cell = measured("lfp")
    (drive,) = fit([cell.from_soc("drive_dyn20_n15C", 1.0)], cell.capacity_ah).episodes
    assert drive.placed.load.soc[0] == 1


@pytest.mark.parametrize("chemistry", ["nmc", "nca"])
def test_a_nearly_empty_oxide_is_not_taken_for_lfp(measured, chemistry):
    cell = measured(chemistry)
    result = fit([cell.from_soc(DRIVES[chemistry], 0.3)], cell.capacity_ah)
    assert result.model.chemistry != "lfp"
    assert result.episodes[0].placed.load.soc[0] == pytest.approx(0.3, abs=0.05)


def test_one_charge_of_lfp_shows_chemistry_and_capacity(measured):
    cell = measured("lfp")
    model = fit([cell.log("charge_cccv_1c_25C")]).model
    assert model.chemistry == "lfp"
    assert model.capacity_ah == pytest.approx(cell.capacity_ah, rel=0.03)


def test_a_pack_of_another_oxide_shows_its_capacity(reference):
    model = fit([read_log(reference / "data/packs/leaf_6s2p_1c_discharge.csv")]).model
    assert model.capacity_ah == pytest.approx(55.3, rel=0.01)


@pytest.mark.long
def test_a_whole_life_is_warned_of(reference):
    log = read_log(reference / "data/ageing/timeseries/nasa_B0005.csv.gz")
    assert "as it ages" in fit([log]).warnings[0]


@pytest.mark.long
@pytest.mark.parametrize(
    ("chemistry", "left_out"),
    [("lfp", "drive_dyn10_5C"), ("nmc", "drive_mixed2_0C"), ("nca", "drive_cycle2_10C")],
)
def test_a_whole_cell_agrees_with_its_manifest(measured, chemistry, left_out):
    cell = measured(chemistry)
    result = fit([cell.log(name) for name in cell.files if name != left_out])
    assert result.model.chemistry == chemistry
    assert result.model.capacity_ah == pytest.approx(cell.capacity_ah, rel=0.005)
    assert not result.warnings
    for one in result.episodes:
        file = cell.files[one.placed.episode.name]
        assert one.placed.kind == KINDS[file["kind"]], file["file"]
        assert one.placed.load.soc[0] == pytest.approx(file["soc0"], abs=0.02), file["file"]
    assert held_out_error_mv(result.model, cell.log(left_out)) < 25
