"""The model of the MCP2515 alone, against bytes from outside."""

import json

import pytest

from cellward.simulation.chips.mcp2515 import Mcp2515Model


def say(chip, text):
    return chip.transfer(bytes.fromhex(text))


def running(accept_all=True):
    chip = Mcp2515Model(16_000_000, 500_000)
    say(chip, "02 28 83 E5 40")
    if accept_all:
        say(chip, "02 60 64")
        say(chip, "02 0F 00")
    return chip


@pytest.fixture(scope="module")
def vectors(reference):
    entries = json.loads((reference / "hardware" / "vectors.json").read_text())
    return [entry for entry in entries if entry["chip"] == "mcp2515"]


def test_every_outside_vector_holds(vectors):
    assert len(vectors) >= 11
    for vector in vectors:
        raw, meaning = bytes.fromhex(vector["bytes"]), vector["meaning"]
        if vector["what"] == "CNF3 CNF2 CNF1":
            chip = Mcp2515Model(vector["given"]["MHz"] * 1_000_000)
            say(chip, "02 28" + vector["bytes"])
            assert chip.bit_rate == 1000 * meaning["kbit"]
            assert 100 * chip.sample_share == meaning["sample_pct"]
        elif vector["what"] == "BIT MODIFY mask, data":
            chip = Mcp2515Model()
            say(chip, "02 2B" + vector["given"]["before"])
            say(chip, "05 2B" + vector["bytes"])
            assert say(chip, "03 2B 00")[2:] == bytes.fromhex(meaning["after"])
        else:
            chip = running()
            remote = meaning.get("remote", False)
            data = bytes(raw[4]) if remote else bytes.fromhex(meaning.get("data", ""))
            frame = int(meaning["id"], 16), meaning["ext"], data
            assert chip.deliver(*frame, remote=remote)
            assert chip.transfer(b"\x90" + bytes(len(raw)))[1:] == raw
            if not remote:
                chip.transfer(b"\x40" + raw)
                say(chip, "81")
                chip.advance()
                assert chip.sent == [frame]


def test_a_reset_gives_the_sheets_values_at_every_mirror():
    chip = running()
    say(chip, "C0")
    assert say(chip, "03 0E 00 00")[2:] == say(chip, "03 7E 00 00")[2:] == b"\x80\x87"
    assert say(chip, "03 28 00 00 00")[2:] == bytes(3)


def test_timing_and_filters_are_out_of_reach_while_it_runs():
    chip = running(accept_all=False)
    say(chip, "02 20 FF E0 00 00")
    say(chip, "02 0F 00")
    say(chip, "02 28 00 00 00")
    assert say(chip, "03 28 00 00 00")[2:] == bytes.fromhex("83 E5 40")
    assert say(chip, "03 20 00 00")[2:] == bytes(2)


def test_the_highest_buffer_goes_first():
    chip = running()
    for load, data in (("40", "01"), ("42", "02"), ("44", "03")):
        say(chip, load + "24 60 00 00 01" + data)
    say(chip, "87")
    assert say(chip, "A0 00")[1] == 0x54
    chip.advance()
    assert [data for _, _, data in chip.sent] == [b"\x03", b"\x02", b"\x01"]
    assert say(chip, "A0 00")[1] == 0xA8


def test_a_third_frame_is_lost_and_flagged():
    chip = running()
    assert [chip.deliver(0x123, False, b"") for _ in range(3)] == [True, True, False]
    assert say(chip, "03 2D 00")[2] == 0x80


def test_a_masks_last_bytes_meet_the_data_of_a_short_frame():
    chip = running(accept_all=False)
    say(chip, "02 00 24 60 DE AD")
    say(chip, "02 20 FF E0 FF FF FF E3 FF FF")
    say(chip, "02 0F 00")
    assert not chip.deliver(0x123, False, b"\xde\xae")
    assert chip.deliver(0x123, False, b"\xde\xad")


def test_a_change_of_mode_waits_for_a_frame_that_nobody_takes():
    chip = running()
    chip.acknowledged = False
    say(chip, "81")
    chip.advance()
    assert say(chip, "03 1C 00")[2] == 128
    say(chip, "02 0F 80")
    assert chip.mode == 0x00
    say(chip, "05 30 08 00")
    assert chip.mode == 0x80
