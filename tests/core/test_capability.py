"""Limits, energy and function against published oracles, the float model and the plant."""

from pathlib import Path

import numpy as np
import pytest

from cellward.model.cell_model import CellModel, builtin_model
from cellward.model.equations import Load, respond
from cellward.model.tables import compile_tables
from cellward.pack.pack_file import load_pack
from cellward.replay.cell_settings import settings_for_cell
from cellward.replay.folder import replay_to_folder
from cellward.runtimes import stepper
from cellward.simulation.plant import Cells, Plant
from cellward_core.capability import codes
from cellward_core.capability.forecast import JOB_COUNT, forecast
from cellward_core.capability.function import function_ppm
from cellward_core.configure import configure
from cellward_core.ranges import NO_READING

DISCHARGE, CHARGE = slice(0, 3), slice(3, 6)
# Jiang and Zhang 2015, 3.5: a manganese cell.
LMO_SOC = np.r_[np.linspace(0, 0.986, 20), 1]
LMO_V = [3.3, 3.695, 3.775, 3.812, 3.849, 3.877, 3.904, 3.925, 3.946, 3.967, 3.988]
LMO_V += [4.003, 4.018, 4.036, 4.057, 4.07, 4.083, 4.096, 4.121, 4.167, 4.21]


def thevenin(capacity_ah, soc, ocv_v, ohmic_ohm, branch_ohm=1e-9, time_constant_s=20):
    def table(value):
        return [[value] * 2] * 2

    def branch(ohm):
        return {
            "time_constant_s": time_constant_s,
            "resistance_ohm": table(ohm),
            "knee_a": [1e9] * 2,
            "lag_soc_per_a": [1e-12] * 2,
        }

    return CellModel(
        name="Thevenin", chemistry="nmc", capacity_ah=capacity_ah, soc=list(soc),
        ocv_v=list(ocv_v), table_soc=[0, 1], table_temperature_c=[-30, 60],
        ohmic_ohm=table(ohmic_ohm), branches=[branch(branch_ohm), *[branch(1e-9)] * 4],
        hysteresis_v=table(1e-6), hysteresis_width_soc=0.1, rest_error_v=table(0.002),
        load_error_share=table(1e-4), capacity_scatter=0, capacity_error=0.01,
    )  # fmt: skip


class Board:
    """The checked core, so that every test here also looks for overflow."""

    def __init__(self, model, count=1, **settings):
        self.bms = configure(
            settings_for_cell(model, count) | settings, compile_tables(model).words
        )
        self.status = self.bms.status

    def step(self, current_a, cell_v, temperature_c=25, step_s=1):
        readings = self.bms.readings
        readings.elapsed_ms = round(1000 * step_s)
        readings.current_ma = round(1000 * current_a)
        readings.temperature_mc[0] = round(1000 * temperature_c)
        for index, volts in enumerate(np.broadcast_to(cell_v, self.bms.settings.cell_count)):
            readings.cell_mv[index] = NO_READING if np.isnan(volts) else round(1000 * volts)
        stepper("checked")(self.bms.memory)

    def drive(self, plant, currents_a, temperature_c=25, step_s=1):
        for current_a in currents_a:
            plant.step(step_s, current_a, temperature_c)
            self.step(current_a, plant.cell_v, np.mean(plant.temperature_c), step_s)

    def renew(self):
        """Forecast afresh from a state that the test has set, with resistance taken as known."""
        self.status.resistance_bound_ppm = 0
        self.bms.capability.current = 0
        forecast(self.bms)

    @property
    def limits_a(self):
        return np.array(self.status.limit_ma) / 1000

    @property
    def reserve(self):
        return self.bms.capability.reserve8 / 256

    def wh(self, name):
        low, high = getattr(self.status, f"{name}_mwh")
        return (low + (high << codes.LOW_WORD_BITS)) / 1000


class FloatCell:
    """The float model, stepped like a plant."""

    def __init__(self, model, soc, temperature_c=25.0):
        self.gains, self.capacity_ah = model.gains(), model.capacity_ah
        self.soc, self.temperature_c, self.side = soc, temperature_c, -0.3
        self.filtered_c = np.zeros(5)
        self.step(0, 0)

    def _after(self, seconds, current_a):
        rate_c = current_a / self.capacity_ah
        left = np.exp(-seconds / self.gains.time_constants_s)
        moved = rate_c * seconds / 3600
        side = np.clip(self.side + 2 * moved / self.gains.hysteresis_width_soc, -1, 1)
        return self.soc + moved, rate_c + (self.filtered_c - rate_c) * left, side

    def voltage_after(self, seconds, current_a):
        soc, filtered_c, side = self._after(seconds, current_a)
        row = (soc, self.temperature_c, current_a / self.capacity_ah, filtered_c, side)
        return respond(self.gains, Load(*(np.array([value]) for value in row))).voltage_v[0]

    def step(self, seconds, current_a, _=None):
        self.cell_v = self.voltage_after(seconds, current_a)
        self.soc, self.filtered_c, self.side = self._after(seconds, current_a)


def jolts(count, size_a):
    """Steps both ways, from which resistance can be learned."""
    return np.resize(np.repeat([-size_a, 0, size_a, 0], 10), count)


def test_the_limits_match_the_oracle_of_the_thevenin_cell():
    """Xiong 2020, 5.3.2, half full with -20 mV of polarisation."""
    # Ten times the capacity and the slope give the same cell, far below the core's highest knee.
    model = thevenin(271.3, [0, 0.45, 0.55, 1], [3, 3.4, 4.1, 4.5], 0.0021, 0.0023, 52.44)
    board, cell = Board(model), FloatCell(model, 0.5)
    current_a = -0.02 / 0.0023 / -np.expm1(-30 / 52.44)
    cell.soc -= current_a * 30 / 3600 / 271.3
    cell.step(0, 0)
    board.drive(cell, [0] * 40, step_s=100)
    board.drive(cell, [current_a] * 30)
    board.renew()
    # The oracle keeps no reserve.
    for direction, limit_v in zip(board.bms.capability.directions, (3.0, 4.2), strict=True):
        widened_v = cell.cell_v + (limit_v - cell.cell_v) / (1 - board.reserve)
        direction.limit_v16 = round(widened_v * 2**16)
    board.renew()
    assert board.limits_a == pytest.approx(
        [339.61, 285.29, 222.70, 218.37, 181.46, 139.07], rel=0.01
    )


@pytest.mark.parametrize(
    ("seconds", "discharge_a", "charge_a"),
    [(1, 339.61, 218.37), (10, 285.29, 181.46), (30, 222.70, 139.07)],
)
def test_the_oracles_currents_take_the_float_model_to_its_limits(seconds, discharge_a, charge_a):
    cell = FloatCell(thevenin(27.13, [0, 1], [3.4, 4.1], 0.0021, 0.0023, 52.44), 0.5)
    cell.filtered_c[:] = -0.02 / 0.0023 / 27.13
    ends_v = [cell.voltage_after(seconds, current_a) for current_a in (-discharge_a, charge_a)]
    assert ends_v == pytest.approx([3.0, 4.2], abs=5e-5)


def test_state_of_energy_follows_the_published_table():
    model = thevenin(100, LMO_SOC, LMO_V, 0.001)
    published = [0, 4.6, 9.5, 14.5, 19.5, 24.5, 29.6, 34.8, 39.9, 45.1, 50.3, 55.6, 60.8, 66.1]
    published += [71.4, 76.7, 82.1, 87.4, 92.8, 98.3, 100]
    for volts in LMO_V[1::3]:
        board = Board(model, cell_overvoltage_mv=4300)
        board.step(0, volts)
        expected = np.interp(board.status.soc_ppm / 1e6, LMO_SOC, published)
        assert board.status.energy_ppm / 1e4 == pytest.approx(expected, abs=0.3)


def test_a_full_cell_holds_the_corrected_mean_voltage_and_a_load_leaves_the_published_part():
    """Jiang and Zhang 2015, 3.5 and 3.6. The book prints 3.957 V, which overweights the top."""
    model = thevenin(100, LMO_SOC, LMO_V, 0.002)
    board, cell = Board(model, cell_overvoltage_mv=4300), FloatCell(model, 1)
    board.step(0, 4.21)
    board.renew()
    assert board.wh("remaining") == pytest.approx(394.85, abs=0.4)
    board.drive(cell, [-100] * 180, step_s=10)
    # 0.2 V of drop leaves the whole curve within reach.
    socs = np.linspace(0, cell.soc, 500)
    held_wh = 100 * np.trapezoid(np.interp(socs, LMO_SOC, LMO_V), socs)
    assert board.wh("available") == pytest.approx(held_wh - 100 * cell.soc * 0.2, rel=0.01)


def test_a_packs_power_is_the_weakest_cells_current_at_the_sum_of_all_voltages():
    """Jiang and Zhang 2015, 4.4: between that of n weakest cells and the sum of every cell's."""
    model, ocv_v = thevenin(1000, [0, 1], [3.4, 4.1], 0.005), np.array([3.55, 3.75, 3.95])
    board = Board(model, 3)
    for _ in range(40):
        board.step(0, ocv_v, step_s=10)
    board.renew()
    limit_v = board.bms.settings.cell_undervoltage_mv / 1000
    alone_a = (ocv_v - limit_v) * (1 - board.reserve) / 0.005
    alone_w, power_w = alone_a * (ocv_v - 0.005 * alone_a), board.status.limit_cw[1] / 100
    assert power_w == pytest.approx(alone_a[0] * (ocv_v - 0.005 * alone_a[0]).sum(), rel=0.015)
    assert 3 * alone_w[0] < power_w < alone_w.sum()


def test_the_capacities_of_the_published_pack_are_learned_between_its_two_rests():
    """Jiang and Zhang 2015, 3.3.1.2: 278.4 Ah over each cell's swing, for cells rated 360 Ah."""
    top = np.array([99.6, 99.9, 99.6, 99.7, 100, 99.4, 99.6, 100]) / 100
    bottom = np.array([18.6, 18.6, 18.6, 18.9, 18.9, 18.9, 19.0, 19.3]) / 100
    model = thevenin(360, LMO_SOC, LMO_V, 0.0005).model_copy(update={"capacity_error": 0.05})
    board = Board(model, 8, cell_overvoltage_mv=4300, current_offset_ma=100)
    currents_a = np.repeat([0, -139.2, 0], [30, 240, 30])
    for current_a, share in zip(currents_a, currents_a.cumsum() / currents_a.sum(), strict=True):
        rest_v = np.interp(top + share * (bottom - top), LMO_SOC, LMO_V)
        board.step(current_a, rest_v + 0.0005 * current_a, step_s=30)
    learned_ah = [360 * cell.soh_ppm / 1e6 for cell in board.bms.cells]
    computed_ah = [343.7, 342.4, 343.7, 344.6, 343.3, 345.8, 345.4, 345.0]
    # The core weighs one swing against the rating, so it stays a little nearer to that.
    assert learned_ah == pytest.approx(computed_ah, abs=1.3)


def test_an_unequal_pack_holds_the_published_energy():
    board = Board(thevenin(100, LMO_SOC, LMO_V, 0.001), 2)
    board.step(0, np.interp([0.75, 0.5], LMO_SOC, LMO_V))
    bms = board.bms
    for cell, capacity, soc in zip(bms.cells, (1, 0.9), (0.75, 0.5), strict=True):
        cell.capacity14, cell.lead28 = (
            round(capacity * 2**14),
            round(soc * 2**28) - bms.filter.soc28,
        )
    bms.pack.held28, bms.pack.room28 = round(0.45 * 2**28), round(0.25 * 2**28)
    board.renew()
    assert board.wh("remaining") == pytest.approx(351.9, abs=0.4)
    assert board.status.energy_ppm / 1e4 == pytest.approx(63.4, abs=0.1)


def test_state_of_function_matches_its_oracle_and_is_negative_when_the_demand_is_unmet():
    assert function_ppm(60_000, 40_000, 90_000) == pytest.approx(400_000, abs=500)
    assert function_ppm(39_999, 40_000, 90_000) < 0
    assert function_ppm(50_000, 95_000, 90_000) == -1_000_000


def test_a_new_full_pack_has_its_whole_function_and_a_cold_half_empty_one_does_not():
    model = builtin_model("nmc").scaled(3)
    for soc, temperature_c, least, most in [(1, 25, 0.9, 1), (0.3, -15, -1, -0.01)]:
        board = Board(model, 4, power_demand_mw=120_000)
        board.step(0, FloatCell(model, soc, temperature_c).cell_v, temperature_c)
        board.renew()
        assert least <= board.status.function_ppm / 1e6 <= most


@pytest.mark.parametrize("chemistry", ["lfp", "nmc", "nca"])
@pytest.mark.parametrize(("soc", "temperature_c"), [(0.85, 25), (0.15, 25), (0.5, -10)])
def test_holding_a_limit_takes_the_float_model_to_the_voltage_limit(chemistry, soc, temperature_c):
    model = builtin_model(chemistry).scaled(10)
    board, cell = Board(model), FloatCell(model, soc, temperature_c)
    board.bms.readings.stored_soc_ppm = round(1e6 * soc)
    board.drive(cell, [0] * 40, temperature_c, 100)
    board.drive(cell, [*jolts(200, 5), *[-3] * 20], temperature_c)
    board.renew()
    settings = board.bms.settings
    for number, limit_a in enumerate(board.limits_a):
        sign, limit_mv = ((-1, settings.cell_undervoltage_mv), (1, settings.cell_overvoltage_mv))[
            number // 3
        ]
        end_v = cell.voltage_after(codes.HORIZONS_S[number % 3], sign * limit_a)
        used = (end_v - cell.cell_v) / (limit_mv / 1000 - cell.cell_v)
        assert used < 1.01
        if board.bms.capability.limits[number].cause == codes.VOLTAGE:
            assert used == pytest.approx(1 - board.reserve, abs=0.06)
            assert board.status.limit_cw[number] / 100 <= 1.02 * limit_a * end_v
            assert board.status.limit_cw[number] / 100 >= 0.85 * limit_a * end_v


@pytest.mark.parametrize(
    "odd", [{}, {"resistance_scale": [1, 1, 1.8, 1]}, {"soc": [0.6, 0.6, 0.15, 0.6]}]
)
@pytest.mark.parametrize("horizon", range(3))
def test_holding_a_limit_takes_the_worst_cell_of_the_plant_near_the_voltage_limit(odd, horizon):
    model = builtin_model("nmc").scaled(3)
    plant = Plant(model, Cells(**{"count": 4, "capacity_ah": 3, "soc": 0.4} | odd))
    board = Board(model, 4)
    board.drive(plant, [0] * 5 + [*jolts(1200, 6)])
    before_v = plant.cell_v.copy()
    held = plant.run(1, np.full(codes.HORIZONS_S[horizon], -board.limits_a[horizon]))
    used = (before_v - held.cell_v[-1]) / (before_v - 2.9)
    # The plant warms under these currents, and its resistance rises less near empty.
    assert (0.5 if "soc" in odd else 0.7) < used[2] == used.max() < 1
    assert board.status.limit_cause[codes.DISCHARGING] == codes.VOLTAGE


def test_after_a_heavy_load_the_first_instant_sets_the_limit():
    model = thevenin(10, [0, 1], [3.4, 4.0], 0.005, 0.02, 5)
    board, cell = Board(model), FloatCell(model, 0.6)
    board.drive(cell, [0] * 5 + [-32] * 25)
    board.bms.capability.directions[codes.DISCHARGING].limit_v16 = 3 * 2**16
    board.renew()
    assert cell.cell_v < 2.97
    for limit_a in board.limits_a[DISCHARGE]:
        assert cell.voltage_after(0, -limit_a) == pytest.approx(3, abs=0.005)


def test_each_limit_names_its_cause():
    model = builtin_model("nmc").scaled(10)
    board = Board(
        model, discharge_overcurrent_ma=10_000, charge_cold_mc=0, charge_cold_release_mc=5000
    )
    board.step(0, 3.7)
    assert list(board.status.limit_cause) == [codes.CURRENT, codes.VOLTAGE]
    assert board.limits_a[DISCHARGE] == pytest.approx(9.5, abs=0.01)
    for _ in range(3):
        board.step(0, 3.7, -5)
    assert board.status.limit_cause[codes.CHARGING] == codes.BLOCKED
    assert not board.limits_a[CHARGE].any()
    assert board.limits_a[DISCHARGE].all()

    board = Board(thevenin(10, [0, 1], [3.4, 4.0], 0.001))
    board.step(0, 3.406)
    assert board.status.limit_cause[codes.DISCHARGING] == codes.CHARGE_LEFT
    assert board.limits_a[1:3] == pytest.approx(
        board.status.soc_ppm / 1e5 * 3600 / np.r_[10, 30], 0.02
    )


def test_a_lost_reading_zeroes_the_limits_at_once_and_all_return_with_it():
    board = Board(builtin_model("nmc").scaled(10), 2)
    board.step(0, 3.7)
    before_a = board.limits_a
    board.step(0, [3.7, np.nan], step_s=0.1)
    assert not board.limits_a.any()
    assert not any(board.status.limit_cw)
    assert list(board.status.limit_cause) == [codes.UNKNOWN] * 2
    board.step(0, 3.7)
    assert board.limits_a == pytest.approx(before_a, rel=0.03)


def test_a_sagging_cell_lowers_every_limit_in_the_same_step():
    board = Board(builtin_model("nmc").scaled(10), 16)
    for _ in range(JOB_COUNT):
        board.step(0, 3.7)
    before_a = board.limits_a
    board.step(0, [3.7] * 15 + [3.1])
    assert (board.limits_a[DISCHARGE] < 0.4 * before_a[DISCHARGE]).all()


@pytest.mark.parametrize(("rate_c", "temperature_c"), [(0.2, 25), (2, 25), (1, -15)])
def test_available_energy_and_time_are_what_the_load_then_gets(rate_c, temperature_c):
    model = builtin_model("nmc").scaled(10)
    board, cell = Board(model), FloatCell(model, 0.8, temperature_c)
    board.drive(cell, [0] * 100, temperature_c, 100)
    board.drive(cell, [-10 * rate_c] * 120, temperature_c, 5)
    volts = []
    while cell.cell_v > 2.9:
        cell.step(10 / rate_c, -10 * rate_c)
        volts.append(cell.cell_v)
    assert board.wh("available") == pytest.approx(sum(volts) * 100 / 3600, rel=0.03)
    assert board.status.time_to_empty_s == pytest.approx(len(volts) * 10 / rate_c, rel=0.04)
    assert board.status.time_to_full_s == NO_READING


def test_time_to_full_allows_for_the_taper():
    model = thevenin(10, [0, 1], [3.4, 4.2], 0.01)
    board, cell = Board(model), FloatCell(model, 0.3)
    board.drive(cell, [0] + [10] * 30, step_s=5)
    # 1C until the curve is 0.1 V short of full, then a decay of 450 s down to C/20.
    expected_s = (0.875 - cell.soc) * 3600 + 450 * np.log(20)
    assert board.status.time_to_full_s == pytest.approx(expected_s, rel=0.04)
    assert board.status.time_to_empty_s == NO_READING


@pytest.mark.parametrize(("capacity_ah", "count"), [(0.5, 1), (2000, 192)])
def test_the_smallest_and_largest_packs_scale_from_a_middling_one(capacity_ah, count):
    def per_cell_and_ah(capacity_ah, count):
        rated_ma = round(2400 * capacity_ah)
        model = builtin_model("nmc").scaled(capacity_ah)
        board = Board(
            model, count, discharge_overcurrent_ma=rated_ma, charge_overcurrent_ma=rated_ma
        )
        board.step(0, 4.0)
        energies = [board.wh("remaining"), board.wh("available")]
        return np.r_[board.limits_a * count, np.divide(board.status.limit_cw, 100), energies] / (
            capacity_ah * count
        )

    expected = per_cell_and_ah(50, 4)
    assert expected.min() > 0.5
    assert per_cell_and_ah(capacity_ah, count) == pytest.approx(expected, rel=0.01)


def test_a_pack_file_replays_at_a_tests_own_cut_offs(tmp_path):
    """The recipe in the manual, as it stands there."""
    manual = (Path(__file__).parents[2] / "docs" / "energy-and-power.md").read_text()
    (tmp_path / "pack.toml").write_text(manual.split("```toml")[1].split("```")[0])
    (tmp_path / "cell.json").write_text(builtin_model("nca").as_json())
    (tmp_path / "log.csv").write_text(
        "time_s,current_a,voltage_v,temperature_c\n"
        + "".join(f"{n},-1,3.7,-5\n" for n in range(30))
    )
    rows = {}
    for name, subject in (
        ("pack", load_pack(tmp_path / "pack.toml")),
        ("cell", builtin_model("nca")),
    ):
        replay_to_folder([tmp_path / "log.csv"], subject, tmp_path / name, None, "checked")
        rows[name] = np.genfromtxt(tmp_path / name / "log.csv", delimiter=",", names=True)[-1]
        assert (
            rows[name]["discharge_limited_by"] == rows[name]["charge_limited_by"] == codes.VOLTAGE
        )
        assert 3 < rows[name]["energy_available_wh"] < rows[name]["energy_remaining_wh"] < 9
        assert np.isnan(rows[name]["time_to_full_s"])
    assert rows["pack"]["discharge_current_10s_a"] > 1.2 * rows["cell"]["discharge_current_10s_a"]
