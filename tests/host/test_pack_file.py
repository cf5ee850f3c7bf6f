import re
from importlib import resources
from pathlib import Path

import pytest

from cellward.boards.suitability import shortfalls
from cellward.building.pack_template import pack_template
from cellward.errors import InputError
from cellward.model.cell_model import builtin_model
from cellward.pack.defaults import default_settings
from cellward.pack.layout import key_of
from cellward.pack.pack_file import load_pack
from cellward.pack.ratings import default_ratings
from cellward_core.configure import checked_settings
from cellward_core.settings import schema

PACK = """version = 1
[pack]
cell_count = 4
parallel_count = 2
[cell]
chemistry = "lfp"
capacity_ah = 50
[settings]
charge_hot_c = 42.5
[hardware]
board = "pico"
"""


@pytest.fixture
def load(tmp_path):
    def load(text):
        (tmp_path / "pack.toml").write_bytes(text.encode() if isinstance(text, str) else text)
        pack = load_pack(tmp_path / "pack.toml")
        pack.check_board()
        return pack

    return load


def under(table, entry):
    return PACK.replace(f"[{table}]\n", f"[{table}]\n{entry}\n")


def test_user_units_and_parallel_cells_become_the_cores_integers(load):
    pack = load(under("settings", "cell_overvoltage_v = 3.55\nvoltage_delay_s = 0.25"))
    expected = {
        "capacity_mah": 100_000,
        "cell_overvoltage_mv": 3550,
        "voltage_delay_ms": 250,
        "charge_hot_mc": 42_500,
        "charge_hot_release_mc": 37_500,
        "charge_overcurrent_ma": 50_000,
    }
    assert {name: pack.settings[name] for name in expected} == expected
    assert pack.model.capacity_ah == 100


def test_every_setting_has_its_own_name_in_the_file():
    assert len({key_of(name) for name, _ in schema()}) == len(schema())


def test_a_stricter_rating_tightens_the_defaults_and_a_looser_one_is_flagged(load):
    strict = load(under("cell", "max_voltage_v = 3.5\nmin_charge_c = 10\nmax_charge_a = 5"))
    names = ("cell_overvoltage_mv", "charge_cold_mc", "charge_overcurrent_ma")
    assert [strict.settings[name] for name in names] == [3500, 10_000, 10_000]
    loose = load(under("cell", "max_voltage_v = 3.8\nmin_charge_c = -10"))
    assert loose.settings == load(PACK).settings
    assert len(loose.warnings) == 2


@pytest.mark.parametrize(
    "text",
    [
        PACK.replace("\n", "\r\n").encode("utf-16"),
        ("# 25 \xb0C\n" + PACK).encode("cp1252"),
        PACK.upper().encode("utf-8-sig"),
        PACK.replace('"lfp"', "\u201cLiFePO4\u201d").replace(" =", "\xa0="),
        f"```toml\n{PACK}```\n",
    ],
    ids=range(5),
)
def test_any_editors_file_gives_the_same_settings(load, text):
    assert load(text).settings == load(PACK).settings


def test_a_model_is_found_beside_the_file(load, tmp_path):
    (tmp_path / "cells").mkdir()
    model = resources.files("cellward.model") / "builtin" / "nmc.json"
    (tmp_path / "cells" / "mine.json").write_bytes(model.read_bytes())
    pack = load(PACK.replace('chemistry = "lfp"', 'model = "cells/mine.json"'))
    assert (pack.model.chemistry, pack.ratings.max_voltage_v) == ("nmc", 4.25)
    with pytest.raises(InputError, match=r"pack\.toml:7: .* is NMC"):
        load(under("cell", 'model = "cells/mine.json"'))


def test_the_owners_word_on_nmc_or_nca_overrules_the_fits_guess(load, tmp_path):
    def pack(chemistry, guessed, max_voltage_v):
        model = resources.files("cellward.model") / "builtin" / f"{guessed}.json"
        (tmp_path / "mine.json").write_bytes(model.read_bytes())
        cell = f'chemistry = "{chemistry}"\nmodel = "mine.json"\nmax_voltage_v = {max_voltage_v}'
        return load(PACK.replace('chemistry = "lfp"', cell))

    assert pack("nca", "nmc", 4.2).model.chemistry == "nca"
    assert pack("nmc", "nca", 4.35).ratings.max_voltage_v == 4.35
    with pytest.raises(InputError, match=r"4\.3 V that any NCA cell allows"):
        pack("nca", "nmc", 4.35)
    with pytest.raises(InputError, match="is LFP"):
        pack("nca", "lfp", 4.2)


def test_a_wrong_guess_of_nmc_or_nca_changes_no_default_rating():
    assert default_ratings("nmc", 3) == default_ratings("nca", 3)


@pytest.mark.parametrize(
    ("table", "entry", "message"),
    [
        ("settings", "cell_overvoltage_v = 4.25", "4.25 is above the 3.65 V maximum of this LFP"),
        ("settings", "cell_undervoltage_v = 2", "below the 2.5 V minimum"),
        ("settings", "charge_cold_c = -5", "below the 0 C minimum"),
        ("settings", "charge_overcurrent_a = 51", "50 A maximum of 2 of these cells in parallel"),
        ("settings", "cell_overvoltage_release_v = 3.64", "not below cell_overvoltage_v = 3.62"),
        ("settings", "short_circuit_a = 50", "not above discharge_overcurrent_a = 100"),
        ("settings", "short_circuit_a = 900", "shunt"),
        ("settings", "voltage_delay_s = 1000", "above 10 s"),
        ("settings", "cell_overvoltag_v = 3.6", "Did you mean cell_overvoltage_v?"),
        ("settings", "cell_overvoltage_mv = 3600", "Did you mean cell_overvoltage_v, in V?"),
        ("settings", "charge_overcurrent_a = 1,200", "decimal point"),
        ("settings", "cell_overvoltage_v = 3.6 V", "number alone"),
        ("settings", "cell_overvoltage_v = nan", "cannot be used"),
        ("settings", "cell_overvoltage_v = 1e308", "cannot be used"),
        ("settings", "stale_s = true", "must be a number"),
        ("cell", "cell_overvoltage_v = 3.6", "belongs under [settings]"),
        ("cell", "max_voltage_v = 4.2", "that any LFP cell allows"),
        ("cell", "max_charge_c = 113", "degrees C, not F"),
        ("cell", "max_charge_a = 25000", "is 500C for a 50 Ah cell"),
        ("settings", "pack_overvoltage_v = 3.65", "not above the 12 V of 4 cells"),
        ("settings", "pack_overvoltage_v = 13.6\ncharge_target_v = 3.5", "the 14 V of 4 cells"),
        ("settings", "pack_undervoltage_v = 24", "not below the 13.8 V of 4 cells"),
        ("settings", "pack_undervoltage_v = 13.6", "no charge would bring the loads back"),
        ("settings", "discharge_margin_v = 1", "would offer no current"),
        ("settings", "current_offset_a = 50", "in A, not mA"),
        ("settings", "deep_discharge_v = 1.2", "Give 1.5 V or more"),
        ("settings", "cell_undervoltage_v = 3.1", "release_v follows cell_undervoltage_v"),
        ("cell", "max_discharge_a = -50", "without a sign"),
        ("cell", "max_charge_a = 0.001", "the least that Cellward"),
        ("cell", "resistance_mohm = 0.0005", "in milliohms"),
        ("cell", 'model = "absent.json"', "There is no file"),
        ("pack", "temperature_count = 1.5", "whole number"),
        ("pack", "temperature_count = 9", "thermistor_pins"),
        ("hardware", "shunt_ohm = 1", "Did you mean shunt_mohm?"),
        ("hardware", "shunt_mohm = 0", "shunt_mohm = 0"),
    ],
)
def test_a_bad_entry_is_refused_at_its_line(load, table, entry, message):
    text = under(table, entry)
    with pytest.raises(InputError, match=re.escape(message)) as caught:
        load(text)
    assert caught.value.line == text.split("\n").index(entry.split("\n")[0]) + 1


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("version = 1", "version = 2\nnovel = 1", ":1: This file is version 2"),
        ("version = 1", "", "version is missing"),
        ("[settings]", "[setings]", ":8: There is no setings"),
        ("cell_count = 4", "", ":2: cell_count is missing"),
        ("cell_count = 4", "cell_count = 20", ":3: "),
        ("= 50", "= 3000", ":7: capacity_ah = 3000, times 2 in parallel, is outside"),
        ('"pico"', '"pcio"', ':11: There is no board called "pcio". Did you mean "pico"?'),
        (PACK, "", "empty"),
    ],
)
def test_a_bad_file_is_refused(load, old, new, message):
    with pytest.raises(InputError, match=re.escape(message)):
        load(PACK.replace(old, new))


@pytest.mark.parametrize("capacity_ah", [0.5, 3, 280, 2000])
@pytest.mark.parametrize("chemistry", ["lfp", "nmc", "nca"])
def test_the_template_is_valid_and_its_comments_show_the_true_defaults(
    load, chemistry, capacity_ah
):
    checked_settings(default_settings(chemistry, 192, capacity_ah))
    for board in ("pico", "feather-rp2040-can"):
        text = pack_template(chemistry, 4, capacity_ah, board)
        uncommented = re.sub(r"(?m)^# (\w+ = )", r"\1", text)
        assert "\ncell_overvoltage_v = " in uncommented
        assert load(uncommented).settings == load(text).settings


@pytest.mark.parametrize(
    ("shunt_mohm", "discharge_a", "offset_ma"),
    [
        (1, 20, 20),  # the least default
        (0.1, 20, 80),  # 7.6 uV is 76 mA, read in units of 10 mA
        (0.5, 200, 100),  # the chip's 400 A level needs units of 100 mA
    ],
)
def test_the_default_offset_is_no_finer_than_the_board_resolves(
    load, shunt_mohm, discharge_a, offset_ma
):
    text = under("cell", f"max_discharge_a = {discharge_a / 2}").replace("= 50", "= 10")
    text += f"shunt_mohm = {shunt_mohm}\n"
    assert load(text).settings["current_offset_ma"] == offset_ma
    pack = load(text.replace("[settings]", "[settings]\ncurrent_offset_a = 0.001"))
    assert pack.settings["current_offset_ma"] == 1
    assert "current_offset_a" in shortfalls(pack.board, pack.settings)[-1]


def test_the_tail_current_clears_an_offset_that_the_board_has_raised(load):
    text = under("cell", "max_discharge_a = 10").replace("= 50", "= 1") + "shunt_mohm = 0.1\n"
    settings = load(text).settings
    # A twentieth of these 2 Ah would be 100 mA, where the sensor may read 80 mA at rest.
    assert (settings["current_offset_ma"], settings["charge_tail_ma"]) == (80, 160)


def test_an_entry_below_a_table_of_several_lines_keeps_its_line(load):
    text = PACK + 'thermistor_table = [\n  [0, 27280],\n  [50, 4160],\n]\nshunt_mohm = "thin"\n'
    with pytest.raises(InputError, match="shunt_mohm") as refusal:
        load(text)
    assert refusal.value.line == text.count("\n")


def test_the_template_gives_each_chip_of_an_own_board_a_sensor(load, tmp_path):
    board = tmp_path / "mine.toml"
    board.write_text((Path(__file__).parents[2] / "boards" / "pico-ltc6813.toml").read_text())
    # Two chips of 18 inputs.
    assert load(pack_template("nmc", 24, 15, str(board))).settings["temperature_count"] == 2


def test_a_likely_slip_that_could_be_meant_is_warned_of(load):
    def warnings(text):
        pack = load(text)
        return " ".join((*pack.warnings, *shortfalls(pack.board, pack.settings)))

    assert warnings(PACK) == ""
    assert "If that is mAh" in warnings(PACK.replace("= 50", "= 850"))
    assert "of an LFP cell" in warnings(under("cell", "max_voltage_v = 3.65").replace("lfp", "nmc"))
    for diode_a in (0, 50):
        assert "FET's diode" in warnings(under("settings", f"body_diode_a = {diode_a}"))


def test_a_module_without_a_thermistor_is_warned_of(load):
    text = pack_template("nmc", 48, 15, "pico-ltc6813")

    def warnings(sensors):
        pack = load(text.replace("temperature_count = 3", f"temperature_count = {sensors}"))
        return " ".join(shortfalls(pack.board, pack.settings))

    assert "2 of the 3 modules can overheat unseen" in warnings(1)
    assert "overheat" not in warnings(3)


def test_an_lfp_curve_under_another_name_does_not_get_its_limits(load, tmp_path):
    text = PACK.replace('chemistry = "lfp"', 'model = "cell.json"\nmax_voltage_v = 3.9')
    model = builtin_model("lfp")
    (tmp_path / "cell.json").write_text(model.as_json())
    load(text.replace("[settings]", "[settings]\ncell_overvoltage_v = 3.9"))
    (tmp_path / "cell.json").write_text(model.model_copy(update={"chemistry": "nmc"}).as_json())
    with pytest.raises(InputError, match=r"pack.toml:6: This model is full at 3\.\d+ V"):
        load(text.replace("max_voltage_v = 3.9", ""))
