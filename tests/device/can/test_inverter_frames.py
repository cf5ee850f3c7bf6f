"""What the vectors do not show: flags, quirks and the ends of ranges."""

import struct

import pytest

from cellward_core.faults import DISCONNECT, FAULTS

INVERTERS = ("pylontech", "sma", "victron")
CLEAR = "aaaaaa02"


@pytest.mark.parametrize(
    ("fault", "pylontech", "victron"),
    [
        ("cell_overvoltage", "02000000", "a6aaaa02" + CLEAR),
        ("cell_undervoltage", "04000000", "9aaaaa02" + CLEAR),
        ("discharge_hot", "08000000", "6aaaaa02" + CLEAR),
        ("discharge_cold", "10000000", "aaa9aa02" + CLEAR),
        ("charge_hot", "08000000", "aaa6aa02" + CLEAR),
        ("charge_cold", "10000000", "aa9aaa02" + CLEAR),
        ("discharge_overcurrent", "80000000", "aa6aaa02" + CLEAR),
        ("charge_overcurrent", "00010000", "aaaaa902" + CLEAR),
        ("switch_welded", "00080000", "aaaaa602" + CLEAR),
        ("short_circuit", "80000000", "aaaa9a02" + CLEAR),
        ("reset_loop", "00080000", "aaaa6a02" + CLEAR),
        ("smoke", "00080000", "a9aa6a02" + CLEAR),
        ("cell_voltage_high", "00000200", CLEAR + "a6aaaa02"),
        ("charge_current_high", "00000001", CLEAR + "aaaaa902"),
        ("bus_errors", "00000008", CLEAR + "aaaa6a02"),
        ("voltage_spread", "00000000", CLEAR + "aaaaaa01"),
    ],
)
def test_a_fault_sets_its_flag_and_no_other(talker, fault, pylontech, victron):
    assert talker("pylontech").raise_fault(fault).frames()[0x359][:4].hex() == pylontech
    assert talker("victron").raise_fault(fault).frames()[0x35A].hex() == victron


def test_every_fault_that_disconnects_and_no_other_is_a_protection(talker):
    for fault in FAULTS:
        flags = talker("pylontech").raise_fault(fault.name).frames(1)[0x359]
        assert any(flags[:2]) == (fault.level == DISCONNECT), fault.name


def test_sma_is_left_running_to_end_a_one_way_fault(talker):
    assert talker("sma").raise_fault("cell_undervoltage").frames()[0x35A].hex() == (
        CLEAR + "9aaaaa02"
    )
    assert talker("sma").raise_fault("deep_discharge").frames()[0x35A].hex() == "9aaaaa02" + CLEAR


@pytest.mark.parametrize("protocol", INVERTERS)
def test_no_voltage_limit_is_sent_as_a_sane_voltage_and_no_current(talker, protocol):
    frames = talker(protocol, charge_target_mv=3450).set(charge_limit_ma=50_000).frames()
    assert struct.unpack("<Hh", frames[0x351][:4]) == (552, 0)


def test_no_soc_or_voltage_is_made_up(talker):
    for protocol in ("pylontech", "victron"):
        assert not {0x355, 0x356, 0x373} & talker(protocol).frames().keys()
    frames = talker("sma").frames()
    assert frames[0x355] == b"\xff" * 8
    assert frames[0x356] == b"\x00\x80" * 3


def test_sma_gets_readings_and_a_fine_soc_once_there_are_some(talker):
    pack = talker("sma").set(soc_valid=1, shown_soc_ppm=602_000, soh_ppm=1_040_000)
    pack.set(pack_mv=53_100, current_ma=-700, coldest_mc=-6000, hottest_mc=-4000)
    pack.bms.measured.cells_usable = pack.bms.measured.temperatures_usable = 1
    frames = pack.frames()
    assert struct.unpack("<4H", frames[0x355]) == (60, 100, 6020, 0xFFFF)
    assert struct.unpack("<3h", frames[0x356]) == (5310, -0x8000, -50)
    assert frames.keys() == {0x351, 0x355, 0x356, 0x35A, 0x35E, 0x35F}


@pytest.mark.parametrize(
    ("protocol", "limits", "sent"),
    [
        ("sma", (70_000, 5_000_000, 5_000_000, 52_000), (630, 12_000, 12_000, 480)),
        ("sma", (28_000, 50_000, 60_000, 22_000), (410, 0, 600, 410)),
        ("victron", (55_299, 199, 99, 44_001), (552, 1, 0, 441)),
        ("pylontech", (1_152_000, 5_000_000, 5_000_000, 0), (11_520, 32_767, 32_767, 0)),
    ],
)
def test_limits_stay_in_range_and_on_the_safe_side(talker, protocol, limits, sent):
    names = ("charge_limit_mv", "charge_limit_ma", "discharge_limit_ma", "discharge_limit_mv")
    frames = talker(protocol).set(**dict(zip(names, limits, strict=True))).frames()
    assert struct.unpack("<HhhH", frames[0x351]) == sent


def test_measurements_saturate_and_the_options_work(talker):
    huge = {"pack_mv": 700_000, "current_ma": -5_000_000}
    assert talker("pylontech").set(**huge).frames()[0x356] == struct.pack("<3h", 32767, -32767, 0)
    frames = talker("pylontech", can_coarse_voltage=1, can_padded=1).set(**huge).frames()
    assert frames[0x356] == struct.pack("<4h", 7000, -32767, 0, 0)
    assert {len(data) for data in frames.values()} == {8}


def test_pylontech_asks_for_a_charge_only_while_it_can_take_one(talker):
    pack = talker("pylontech").set(charge_urgent=1, full_charge_wanted=1, charge_limit_mv=55_000)
    assert pack.frames()[0x35C] == b"\0\0"
    assert pack.set(charge_limit_ma=5000).frames()[0x35C] == b"\x98\0"


def test_victron_gets_modules_names_and_totals(talker):
    pack = talker("victron", temperature_count=3)
    pack.set(pack_mv=53_000, discharge_allowed=1, lowest_cell=11, coldest_mc=9000, hottest_mc=9500)
    for sensor, value in enumerate((9200, 9500, 9000)):
        pack.bms.readings.temperature_mc[sensor] = value
    pack.status.charged_mwh[0], pack.status.charged_mwh[1] = 345_699_999, 12
    pack.status.discharged_mwh[1] = 2**30 - 1
    frames = pack.frames()
    assert struct.unpack("<4H", frames[0x372]) == (1, 1, 0, 0)
    assert b"".join(frames[0x374 + n] for n in range(4)) == b"Cell 012Cell 001Temp 003Temp 002"
    assert struct.unpack("<2I", frames[0x378]) == (123_456, 10**9)
    assert frames[0x379][:2] == frames[0x35F][4:6] == struct.pack("<H", 100)
