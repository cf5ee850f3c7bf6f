from pathlib import Path

import pytest

from cellward.boards import BoardError, board_names, load_board
from cellward.errors import InputError

PICO = (Path(__file__).parents[2] / "boards" / "pico.toml").read_text()
SETTINGS = {
    "cell_count": 16,
    "temperature_count": 1,
    "charge_overcurrent_ma": 50_000,
    "discharge_overcurrent_ma": 100_000,
    "short_circuit_ma": 300_000,
}


def test_every_built_in_board_loads_and_guards_an_ordinary_pack():
    assert "pico" in board_names()
    for name in board_names():
        load_board(name).check(SETTINGS)
        assert load_board(name).warnings(SETTINGS) == []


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
        ("delay_s = 3", "delay_s = 1", ":25: delay_s = 1"),
        ("max_cells = 16", "max_cells = 17", "max_cells"),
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
        load_board("pico").check(SETTINGS | {key: value})
    assert raised.value.key == key


def test_a_smaller_shunt_allows_more_current():
    board = load_board("pico").with_wiring({"shunt_mohm": 0.25})
    board.check(SETTINGS | board.current_ceilings_ma())
    assert board.current_ceilings_ma()["short_circuit_ma"] == 2_000_000


def test_a_named_thermistor_is_never_left_unread():
    with pytest.raises(BoardError, match="temperature_count"):
        load_board("pico").with_wiring({"thermistor_pins": ["TS1", "HDQ"]}).check(SETTINGS)


def test_a_limit_far_below_the_chips_lowest_level_is_pointed_out():
    (warning,) = load_board("pico").warnings(SETTINGS | {"charge_overcurrent_ma": 1000})
    assert "4 A" in warning
