import json
from pathlib import Path

import pytest

from cellward.boards import BoardError, board_names, load_board
from cellward.boards.currents import ceilings_ma
from cellward.boards.needs import FITTED
from cellward.boards.suitability import check_fit, shortfalls
from cellward.building.wiring_file import device_wiring
from cellward.cli.app import main
from cellward.errors import InputError
from cellward.pack.defaults import default_settings
from cellward_core.switching import codes
from cellward_device.wiring import Wiring as DeviceWiring

PICO = (Path(__file__).parents[2] / "boards" / "pico.toml").read_text()
SETTINGS = default_settings("lfp", 15, 50)
LTC = load_board("pico-ltc6813")


def cellward(capsys, *arguments):
    with pytest.raises(SystemExit) as ended:
        main(list(map(str, arguments)))
    said = capsys.readouterr()
    assert not ended.value.code, said.err
    return said


def test_the_boards_are_listed_by_name(capsys):
    listed = {
        board["name"]: board for board in json.loads(cellward(capsys, "boards", "--json").out)
    }
    families = ("", "-bq76952-spi", "-bq76940", "-ltc6813")
    others = {"libre-solar-bms-c1", "feather-rp2040-can", "raspberry-pi", "pico-bq76920"}
    assert (
        set(listed) == {f"{pico}{end}" for pico in ("pico", "pico2") for end in families} | others
    )
    assert (listed["pico2-ltc6813"]["max_cells"], listed["pico"]["max_cells"]) == (192, 16)
    assert "libre-solar-bms-c1 " in cellward(capsys, "boards").out


@pytest.mark.parametrize("name", board_names())
def test_what_init_writes_builds_for_every_board(capsys, tmp_path, name):
    cellward(capsys, "init", "--board", name, "--out", tmp_path)
    said = cellward(capsys, "build", tmp_path / "pack.toml", "--out", tmp_path / "out")
    board = load_board(name)
    assert f"within about {board.fail_safe.delay_s} s" in said.out
    assert ("independent protector" in said.err) == ("ltc" in name)
    ending = ".py" if board.platform == "blinka" else ".mpy"
    wiring = json.loads((tmp_path / "out/cellward_board.json").read_text())
    for module in ("cellward_step", f"cellward_device.on_{board.platform}", *wiring["parts"]):
        assert (tmp_path / "out" / (module.replace(".", "/") + ending)).is_file()
    assert set(wiring) <= set(DeviceWiring.__annotations__)


@pytest.mark.parametrize("name", board_names())
def test_the_pins_set_aside_for_options_can_all_be_used_at_once(name):
    board = load_board(name)
    wiring = board.wiring
    options = {
        key: int(all(getattr(wiring, pin) is not None for pin in pins))
        for key, pins in FITTED.items()
    }
    options |= {"can_protocol": int(wiring.can != "none")}
    if not wiring.monitor.has_shunt:
        options["switch_kind"] = codes.CONTACTOR_PAIR
    options["cell_count"] = min(15, board.max_cells)
    board = board.with_wiring({"bus_voltage_full_v": 66.0})
    check_fit(board, SETTINGS | options)
    assert ("fan_pin" in device_wiring(board, SETTINGS | options)) == bool(options["fan"])
    assert "fan_pin" not in device_wiring(board, SETTINGS)


@pytest.mark.parametrize(
    ("board", "change", "said"),
    [
        ("pico", {"switch_kind": 1}, "two plain FETs"),
        ("pico", {"fet_precharge": 1}, "two plain FETs"),
        ("pico", {"pack_mismatch_mv": 500}, "INA228"),
        ("pico-ltc6813", {"insulation_method": 1}, "no board has a driver"),
        ("pico-ltc6813", {"balancer": 2}, "no board has a driver"),
        ("pico-ltc6813", {"switch_kind": 1}, "needs bus_voltage_full_v"),
        ("pico-ltc6813", {"cell_count": 6}, "7 to 192"),
        ("pico-bq76940", {"balance_neighbours": 1}, "destroy"),
        ("pico-bq76940", {"cell_count": 16}, "9 to 15"),
        ("libre-solar-bms-c1", {"can_protocol": 1}, "no CAN controller"),
        ("libre-solar-bms-c1", {"smoke_input": 1}, "needs smoke_pin"),
    ],
)
def test_what_a_board_cannot_do_is_refused_and_never_ignored(board, change, said):
    with pytest.raises(BoardError, match=said):
        check_fit(load_board(board), SETTINGS | change)


@pytest.mark.parametrize(
    ("wiring", "said"),
    [
        ({"fan_pin": 17}, "cs_pin and fan_pin are the same"),
        ({"ambient_pin": 22}, "analog"),
        ({"fan_pin": "D5"}, "GPIO number"),
        ({"can_sck_pin": 22}, "can_spi_bus 1"),
    ],
)
def test_a_pin_that_cannot_work_is_refused_once_it_is_used(wiring, said):
    board = LTC.with_wiring(wiring)
    check_fit(board, SETTINGS)
    with pytest.raises(BoardError, match=said):
        check_fit(board, SETTINGS | {"fan": 1, "ambient_sensor": 1, "can_protocol": 1})


def test_a_chain_shares_its_cells_evenly_unless_told_otherwise():
    assert LTC.module_cells(37) == [13, 12, 12]
    assert LTC.with_wiring({"chip": "ltc6811"}).module_cells(192) == [12] * 16
    assert LTC.with_wiring({"module_cells": [18, 7]}).module_cells(25) == [18, 7]
    with pytest.raises(BoardError, match="25 of module_cells"):
        check_fit(LTC.with_wiring({"module_cells": [18, 7]}), SETTINGS)


def test_high_voltage_and_a_missing_fail_safe_are_pointed_out():
    assert "isolation" in shortfalls(LTC, SETTINGS | {"cell_count": 17})[-1]
    assert "isolation" not in " ".join(shortfalls(LTC, SETTINGS | {"cell_count": 16}))
    bare = LTC.model_copy(update={"fail_safe": LTC.fail_safe.model_copy(update={"route": "none"})})
    assert "NOTHING" in " ".join(shortfalls(bare, SETTINGS))


def test_a_users_own_file_loads_however_it_was_saved(tmp_path):
    path = tmp_path / "mine.toml"
    path.write_bytes(
        PICO.replace("crc = false", "crc = true").replace("\n", "\r\n").encode("utf-16")
    )
    board = load_board(str(path))
    assert (board.name, board.wiring.crc) == ("mine", True)


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("version = 1", "version = 2", "Upgrade"),
        ("version = 1", "version 1", ":1: This is not valid TOML"),
        ("delay_s = 3", "", "delay_s is missing"),
        ("delay_s = 3", "delay_s = 1", r":\d+: delay_s = 1"),
        ('"bq76952"', '"bq76940"', "thermistor_pins has HDQ"),
        ("route =", "rout =", "Did you mean route"),
    ],
)
def test_a_bad_board_file_is_explained(tmp_path, old, new, said):
    path = tmp_path / "mine.toml"
    path.write_text(PICO.replace(old, new))
    with pytest.raises(InputError, match=f"mine.toml.*{said}"):
        load_board(path)


def test_an_unknown_board_lists_the_known():
    with pytest.raises(InputError, match="pico"):
        load_board("picco")


@pytest.mark.parametrize(
    ("overrides", "said"),
    [
        ({"shunt_ohm": 0.001}, "Did you mean shunt_mohm"),
        ({"shunt_mohm": 0.001}, "shunt_mohm = 0.001"),
        ({"shunt_mohm": float("nan")}, "shunt_mohm"),
        ({"crc": "no"}, "crc"),
        ({"thermistor_pins": ["TS2"]}, "TS2"),
        ({"thermistor_pins": ["TS1", "TS1"]}, "twice"),
        ({"sda_pin": 6}, "i2c_bus"),
        ({"chip": "bq76920"}, "made for its family"),
        ({"chip": "bq7"}, "bq76952"),
        ({"bus": "spi"}, "sck_pin is missing"),
        ({"thermistor_beta": 3950}, "only a Semitec"),
        ({"module_cells": [8, 8]}, "forms none"),
    ],
)
def test_bad_wiring_is_explained(overrides, said):
    with pytest.raises(BoardError, match=said):
        load_board("pico").with_wiring(overrides)


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("cell_count", 2),
        ("cell_count", 17),
        ("temperature_count", 6),
        ("charge_overcurrent_ma", 125_000),
        ("charge_overcurrent_ma", 50),
        ("discharge_overcurrent_ma", 200_000),
        ("short_circuit_ma", 501_000),
    ],
)
def test_a_pack_that_the_chip_cannot_guard_is_refused(key, value):
    with pytest.raises(BoardError) as raised:
        check_fit(load_board("pico"), SETTINGS | {key: value})
    assert raised.value.key == key


def test_a_smaller_shunt_allows_more_current():
    board = load_board("pico").with_wiring({"shunt_mohm": 0.25})
    check_fit(board, SETTINGS | ceilings_ma(board.wiring))
    assert ceilings_ma(board.wiring)["short_circuit_ma"] == 2_000_000


def test_a_named_thermistor_is_never_left_unread():
    with pytest.raises(BoardError, match="temperature_count"):
        check_fit(load_board("pico").with_wiring({"thermistor_pins": ["TS1", "HDQ"]}), SETTINGS)


def test_a_limit_far_below_the_chips_lowest_level_is_pointed_out():
    (warning,) = shortfalls(load_board("pico"), SETTINGS | {"charge_overcurrent_ma": 1000})
    assert "4 A" in warning
