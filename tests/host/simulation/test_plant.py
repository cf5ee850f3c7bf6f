import numpy as np
import pytest

from cellward.model.cell_model import builtin_model
from cellward.simulation import kernel
from cellward.simulation.plant import Cells, Plant, pack_soc, unequal_cells
from cellward.simulation.sensors import Errors, Sensors

DRIVES = [
    ("lfp", "a123_26650/drive_dyn50_25C", 2.5776, 25),
    ("lfp", "a123_26650/drive_dyn10_5C", 2.5776, 5),
    ("nmc", "lg_18650hg2/drive_mixed2_25C", 2.7807, 25),
    ("nmc", "lg_18650hg2/drive_mixed2_n10C", 2.7807, -10),
    ("nca", "panasonic_18650pf/drive_cycle2_25C", 2.9973, 25),
    ("nca", "panasonic_18650pf/drive_cycle2_n10C", 2.9973, -10),
]


@pytest.mark.parametrize(("chemistry", "name", "capacity_ah", "ambient_c"), DRIVES)
def test_the_plant_follows_a_measured_cell(reference, chemistry, name, capacity_ah, ambient_c):
    log = np.loadtxt(reference / "data" / "cells" / f"{name}.csv.gz", delimiter=",", skiprows=1)
    time_s, current_a, voltage_v, temperature_c, _ = log.T
    plant = Plant(builtin_model(chemistry), Cells(1, capacity_ah, 1.0), temperature_c[0])
    truth = plant.run(np.diff(time_s, prepend=time_s[0]), current_a, ambient_c)
    error_v = (truth.cell_v[:, 0] - voltage_v)[truth.cell_soc[:, 0] > 0.25]
    rms_mv = 1000 * np.sqrt(np.mean(error_v**2))
    print(f"{name}: {rms_mv:.0f} mV")
    assert rms_mv < 60


@pytest.mark.parametrize(("count", "capacity_ah"), [(1, 0.5), (192, 2000)])
def test_charge_is_conserved_in_every_cell(count, capacity_ah):
    cells = unequal_cells(count, capacity_ah, 0.8, seed=3)
    truth = Plant(builtin_model("nmc"), cells).run(np.full(12, 300), -0.5 * capacity_ah)
    leak = cells.self_discharge_per_month / (30 * 24)
    expected = cells.soc - 0.5 * capacity_ah / cells.capacity_ah - leak
    assert truth.cell_soc[-1] == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("chemistry", ["lfp", "nmc", "nca"])
def test_the_length_of_a_step_hardly_matters(chemistry):
    def voltage_v(steps):
        plant = Plant(builtin_model(chemistry), Cells(1, 3, 0.7), 0)
        return plant.run(np.full(steps, 300 / steps), -3, 0).cell_v[-1, 0]

    assert voltage_v(1) == pytest.approx(voltage_v(30_000), abs=0.002)


def test_resistance_scales_a_cells_voltage_drop():
    plant = Plant(builtin_model("nmc"), Cells(2, 3, 0.5, resistance_scale=[1, 2]))
    rest_v = plant.cell_v.copy()
    plant.step(1, -0.3)
    drop_v = rest_v - plant.cell_v
    assert drop_v[1] == pytest.approx(2 * drop_v[0], rel=0.02)


def test_the_diffusion_modes_add_up_to_a_spheres_steady_state():
    assert 2 / 3 * sum(kernel.MODE_GAINS) == pytest.approx(1 / 15, rel=1e-3)


def test_pack_soc_is_set_by_the_limiting_cells():
    # 20 Ah can come out of the first cell, and 30 Ah can go into the second.
    assert pack_soc(np.array([0.2, 0.4]), np.array([100, 50])) == pytest.approx(0.4)


def test_sensors_err_as_asked_and_repeat_by_seed():
    truth = Plant(builtin_model("lfp"), Cells(8, 10, 0.5)).run(np.ones(4000), 0.0)

    def read(seed):
        errors = Errors(noise=0.004, offset=0.01, resolution=0.002)
        return Sensors(8, 10, seed=seed, cell_errors_v=errors).read(truth).cell_mv

    error_mv = read(1) - 1000 * truth.cell_v
    assert error_mv.std(axis=0) == pytest.approx(4, rel=0.06)
    assert 2 < np.abs(error_mv.mean(axis=0)).max() < 10.3
    assert not (read(1) % 2).any()
    assert (read(1) == read(1)).all()
    assert (read(1) != read(2)).any()
