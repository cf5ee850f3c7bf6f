"""An injection that could show nothing is refused, with its line."""

from pathlib import Path

import pytest

from cellward.errors import InputError
from cellward.pack.pack_file import interpret
from cellward.simulation.scenario.reader import parse_trial
from cellward.toml_file import parse_toml

PACK = 'version = 1\n[pack]\ncell_count = 12\n[cell]\nchemistry = "nmc"\ncapacity_ah = 15\n'
CONTACTOR = 'switch_kind = "contactor"'


def read(kind, entries="", settings="", board="pico", tier="long"):
    pack = interpret(parse_toml(Path("pack.toml"), f'{PACK}[hardware]\nboard = "{board}"'))
    text = f'version = 1\n[[phase]]\nduration_s = 1\n[[inject]]\nkind = "{kind}"\n{entries}\n'
    return parse_trial(Path("s.toml"), f"{text}[settings]\n{settings}", pack, tier)


@pytest.mark.parametrize("tier", ["long", "short"])
@pytest.mark.parametrize(
    ("kind", "entries", "settings", "said"),
    [
        ("smoke", "", "smoke_input = true", "smoke_input = true"),
        ("gas", "", "gas_input = true", "gas_input = true"),
        ("crash", "", "crash_input = true", "crash_input = true"),
        ("interlock_open", "", "interlock_input = true", "interlock_input = true"),
        ("fan_stuck", "", "fan = true", "no fan"),
        ("heater_stuck", "", "heater = true", "no heater"),
        ("can_silent", "", 'can_protocol = "victron"', "can_protocol"),
        ("charger_fault", "", 'can_protocol = "elcon"', "elcon"),
        (
            "insulation",
            'pole = "positive"\nresistance_ohm = 100',
            'insulation_method = "passive"',
            "no insulation monitor",
        ),
        ("sensor_lost", 'sensor = "insulation"', 'insulation_method = "passive"', "monitor"),
        ("sensor_lost", 'sensor = "ambient"', "ambient_sensor = true", "ambient_sensor"),
        ("sensor_stuck", 'sensor = "pack"', "pack_mismatch_v = 1", "pack_mismatch_v"),
        ("sensor_lost", 'sensor = "bus"', CONTACTOR, "sensor on its bus"),
        ("switch_welded", 'switch = "main"', CONTACTOR, "Choose from charge, discharge."),
        ("switch_stuck_open", 'switch = "precharge"', "fet_precharge = true", "no precharge"),
    ],
)
def test_a_part_must_be_fitted_before_it_can_fail(kind, entries, settings, said, tier):
    with pytest.raises(InputError, match=f"s.toml:5: .*{said}"):
        read(kind, entries, tier=tier)
    assert read(kind, entries, settings).scenario.inject[0].kind == kind


@pytest.mark.parametrize(
    ("kind", "entries", "board", "said"),
    [
        ("bad_checksum", "", "pico", "crc = true"),
        ("data_line_hung", "", "pico-bq76952-spi", "Only I2C can hang"),
        ("clear_write_fails", "", "pico-ltc6813", "on pins"),
        ("sensor_lost", 'sensor = "switches"', "pico", 'tier = "long"'),
        ("wires_swapped", "tap = 12", "pico", "the lower of the two"),
    ],
)
def test_a_board_must_have_what_is_to_fail(kind, entries, board, said):
    with pytest.raises(InputError, match=f"s.toml:5: .*{said}"):
        read(kind, entries, board=board, tier="short")
