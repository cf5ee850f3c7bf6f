"""Our own frames, as `cantools` reads them with our DBC file."""

import random
import re
import subprocess
import sys
from pathlib import Path

import cantools
import pytest
from crccheck.crc import Crc8SaeJ1850

from cellward.building import build
from cellward.building.dbc import dbc_text
from cellward.pack.pack_file import load_pack
from cellward_core.faults import FAULTS
from cellward_core.ranges import NO_READING
from cellward_core.status import Status

DBC = cantools.database.load_string(dbc_text(), "dbc", strict=True)
PACK = Path("pack.toml")
ENDINGS = {"a": ("ma", 1e3), "v": ("mv", 1e3), "c": ("mc", 1e3), "pct": ("ppm", 1e4)}
BANDS = ["below_minus10", "from_minus10", *(f"from_{c}" for c in range(0, 50, 10)), "above_50"]


def decoded(pack, seconds=11):
    values = {}
    for _ in range(10 * seconds):
        for identifier, data in pack.send():
            values |= DBC.decode_message(identifier, data)
    return values


def fill(pack, pick):
    for name, field in Status.fields():
        for word in range(field.words()):
            high = 999_999_999 if name.endswith(("charged_mah", "charged_mwh")) else field.high
            if name in ("remaining_mwh", "available_mwh"):
                high = (2**20 - 1, 2000)[word]
            elif name.endswith(("charged_mah", "charged_mwh")) and word:
                high = 12
            low = 0 if field.low == NO_READING else field.low
            pack.bms.memory[pack.status.base + field.offset + word] = pick(low, high)
    for name in ("cells_usable", "current_usable", "temperatures_usable"):
        setattr(pack.bms.measured, name, pick(0, 1))
    for index, cell in enumerate(pack.bms.cells):
        cell.soc_ppm = pick(0, 1_000_000)
        pack.bms.readings.cell_mv[index] = pick(0, 6000)
    pack.status.soc_valid = 1


def meant_by(pack, name):
    """What a signal of this name should hold, worked out without the table of frames."""
    status = pack.status
    stem, _, ending = name.rpartition("_")
    faults = [fault.name for fault in FAULTS]
    if name in faults:
        return status.fault_bits[faults.index(name) // 30] >> faults.index(name) % 30 & 1
    if name.startswith("cell") and name[4].isdigit():
        index = int(name[4:].partition("_")[0]) - 1
        soc_pct = pack.bms.cells[index].soc_ppm / 1e4
        return pack.bms.readings.cell_mv[index] / 1e3 if ending == "v" else soc_pct
    if name.startswith("time_"):
        return status.band_min[BANDS.index(name[5:-5])]
    if ending == "w":
        limit_cw = status.limit_cw[4 if stem == "charge_limit" else 1]
        return min(limit_cw, getattr(status, stem + "_ma") // 100 * (status.pack_mv // 100)) / 100
    if ending in ("ah", "wh"):
        low, high = getattr(status, f"{stem}_m{ending}")
        return (low + high * (10**9 if "charged" in stem else 2**20)) / 1e3
    if ending in ENDINGS:
        return getattr(status, f"{stem}_{ENDINGS[ending][0]}") / ENDINGS[ending][1]
    return getattr(pack.bms.measured if ending == "usable" else status, name) + (ending == "cell")


@pytest.mark.parametrize(
    ("cell_count", "pick"), [(2, min), (192, max), *((16, random.Random(n).randint) for n in "abc")]
)
def test_every_signal_decodes_to_the_status(talker, cell_count, pick):
    pack = talker("cellward", cell_count)
    fill(pack, pick)
    values = {}
    for _ in range(10 * max(11, cell_count // 2 + 1)):
        for identifier, data in pack.send():
            values |= DBC.decode_message(identifier, data, decode_choices=False)
    signals = {s.name: s for m in DBC.messages if m.name != "Command" for s in m.signals}
    assert len(signals) - len(values) == 2 * (192 - cell_count)
    assert {fault.name for fault in FAULTS} <= values.keys()
    for name in values.keys() - {"alive", "crc", "cell_pair"}:
        signal = signals[name]
        meant = meant_by(pack, name)
        if name.endswith(("charged_wh", "limit_w", "cycle_count")):
            meant = min(meant, signal.maximum)
        assert abs(values[name] - meant) < 0.9999 * signal.scale, name
        if "limit" in name and name != "discharge_limit_v":
            assert values[name] <= meant + 1e-6, name


def test_what_is_not_known_is_sent_as_no_value(talker):
    pack = talker("cellward", 3)
    pack.bms.readings.cell_mv[0] = 3300
    values = decoded(pack)
    assert values["cell1_v"] == pytest.approx(3.3)
    unknown = ("soc_pct", "soh_pct", "remaining_wh", "cell2_v", "cell1_soc_pct", "cell4_v")
    assert {str(values[name]) for name in (*unknown, "positive_insulation_ohm")} == {"no value"}


def test_no_power_is_offered_without_current(talker):
    pack = talker("cellward").set(pack_mv=50_000, charge_limit_ma=10_000)
    pack.status.limit_cw[1] = pack.status.limit_cw[4] = 300_000
    values = decoded(pack, 2)
    assert (values["discharge_limit_w"], values["charge_limit_w"]) == (0, 500)


def crc_of(identifier, data):
    return Crc8SaeJ1850.calc(bytes([identifier & 0xFF]) + data[:7])


def test_safety_frames_count_up_and_carry_a_crc(talker):
    pack = talker("cellward")
    fill(pack, random.Random(1).randint)
    sent = [frame for _ in range(200) for frame in pack.send()]
    for name in ("Limits", "Pack", "Power", "Faults1", "Faults2", "Faults3"):
        message = DBC.get_message_by_name(name)
        frames = [data for identifier, data in sent if identifier == message.frame_id]
        assert len(frames) > 16
        for count, data in enumerate(frames):
            values = message.decode(data)
            assert (values["alive"], values["crc"]) == (count % 16, crc_of(message.frame_id, data))


def command(disconnect, alive):
    values = {"disconnect": disconnect, "alive": alive, "crc": 0}
    values["crc"] = crc_of(0x110, DBC.encode_message("Command", values))
    return DBC.encode_message("Command", values)


def test_a_damaged_short_or_repeated_command_is_ignored(talker):
    pack = talker("cellward")
    assert pack.hear(0x110, command(0, 5)).can_age_ms == 0
    good = int.from_bytes(command(1, 6), "big")
    flipped = [(good ^ 1 << bit).to_bytes(8, "big") for bit in range(64)]
    for count, data in enumerate([*flipped, command(1, 5), command(1, 6)[:7]], 1):
        readings = pack.hear(0x110, data)
        assert (readings.can_age_ms, readings.disconnect) == (100 * count, 0)


def test_the_vehicle_opens_the_pack_until_it_says_otherwise(talker):
    pack = talker("cellward")

    def allowed_after(data):
        pack.hear(0x110, data)
        for _ in range(100):
            pack.step()
        return decoded(pack, 1)["discharge_allowed"]

    assert [allowed_after(command(want, n)) for n, want in enumerate((0, 1, 0))] == [1, 0, 1]
    pack.bms.readings.disconnect = 1
    assert allowed_after(command(0, 9)) == 0


def test_the_shipped_dbc_file_is_current():
    shipped = Path(__file__).parents[3] / "docs" / "cellward.dbc"
    assert shipped.read_text() == dbc_text(), "python -m cellward.building.dbc > docs/cellward.dbc"


@pytest.mark.parametrize("protocol", ["cellward", "victron"])
def test_a_build_for_a_vehicle_holds_the_dbc_file(tmp_path, monkeypatch, protocol):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(build, "firmware_files", lambda *_: {})
    subprocess.run([sys.executable, "-m", "cellward", "init"], input=b"", check=True)
    text = re.sub(r"(?m)^[# ]*can_protocol = .*", f'can_protocol = "{protocol}"', PACK.read_text())
    PACK.write_text(text)
    build.build(load_pack(PACK), Path("out"))
    written = [path.read_text() for path in Path("out").glob("*.dbc")]
    assert written == ([dbc_text()] if protocol == "cellward" else [])
