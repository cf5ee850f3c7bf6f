"""`cellward deploy`, as a user runs it."""

import fcntl
import json
import os
from dataclasses import replace
from functools import cache
from pathlib import Path

import pytest
from stand_in import PICO

from cellward.boards import load_board
from cellward.errors import InputError
from cellward.pack.pack_file import load_pack
from cellward.remote.client import BoardClient, connect
from cellward.remote.deploy import deployment
from cellward.remote.deploy.drives import find_drive
from cellward.remote.deploy.routes import route_to
from cellward.simulation.virtual_board import VirtualBoard

INIT = "init --chemistry lfp --cells 4 --capacity-ah 20"
BOOT_OUT = "Adafruit CircuitPython {} on 2025-01-01; Adafruit Feather RP2040 CAN with rp2040\n"
BUILT = deployment._built


@cache
def built_from(text):
    return BUILT(load_pack(Path("pack.toml")))


@pytest.fixture(autouse=True)
def pack_file(cellward, monkeypatch):
    """Each pack is built once."""
    cellward(INIT)
    monkeypatch.setattr(deployment, "_built", lambda _: built_from(Path("pack.toml").read_text()))


@pytest.fixture
def firmware(pack_file):
    """Makes virtual boards. The first compiles for longer than any board takes to restart."""
    pack = load_pack(Path("pack.toml"))
    with VirtualBoard(pack, speed=100) as first:
        first.wait(1)
    return lambda folder: VirtualBoard(pack, drive=folder, speed=4)


@pytest.fixture
def as_a_pico(monkeypatch):
    """The virtual board behind the stand-in would say that it runs on CPython."""
    identity = BoardClient.identity
    claims = {"interpreter": "micropython", "architecture": "armv6m"}
    monkeypatch.setattr(BoardClient, "identity", lambda client: replace(identity(client), **claims))


def closes(virtual):
    virtual.wait(3)
    return any(truth.switches for truth in virtual.history())


@pytest.mark.usefixtures("as_a_pico")
def test_from_a_bare_board_to_a_guarded_pack_and_through_an_update(cellward, stand_in, firmware):
    board = stand_in(claims=PICO, make_firmware=firmware)
    said = cellward(f"deploy --port {board.port}")
    assert "MicroPython 1.25.0" in said
    assert "run `cellward check`" in said
    assert not closes(board.firmware)

    with connect(board.port) as client:
        client.write_settings({"cell_offset_mv": 7, "charge_hot_mc": 43_000, "maintenance": 0})
    assert closes(board.firmware)
    board.received.clear()
    for command in ("verify", "bench"):
        assert "guarding a pack" in cellward(f"{command} --runtime board --port {board.port}", 2)
    assert min(board.received) >= ord(" ")

    (board.folder / "cellward_device/loop.mpy").write_bytes(b"damaged")
    report = json.loads(cellward(f"deploy --port {board.port} --json"))
    assert report["copied"] == ["cellward_device/loop.mpy"]
    assert report["stored"]["replaced"] == {"charge_hot_c": {"old": 43, "new": 45}}
    assert report["stored"]["learning_kept"]
    assert report["running"]
    with connect(board.port) as client:
        settings = client.settings()
    assert (settings["cell_offset_mv"], settings["charge_hot_mc"]) == (7, 45_000)
    assert closes(board.firmware)

    (board.folder / "main.py").write_text("import mine")
    assert "started again" in cellward(f"deploy --port {board.port}", 2)
    with connect(board.port) as client:
        assert client.identity().guarding


@pytest.mark.long
@pytest.mark.usefixtures("as_a_pico")
def test_a_missing_chip_is_named_and_the_board_can_be_borrowed_meanwhile(
    cellward, stand_in, firmware, monkeypatch
):
    def without_its_chip(folder):
        virtual = firmware(folder)
        virtual.tier.controller.i2c_bus.devices = ()
        return virtual

    board = stand_in(claims=PICO, make_firmware=without_its_chip)
    assert "cannot use a chip" in cellward(f"deploy --port {board.port}", 1)
    board.claims = None
    assert "identical" in cellward(f"verify --port {board.port}")
    # The stand-in builds a whole simulated pack as it restarts.
    monkeypatch.setenv("CELLWARD_PATIENCE", "10")
    with connect(board.port) as client:
        assert client.identity().maintenance


@pytest.mark.parametrize(
    ("claims", "said"),
    [
        (("circuitpython", (9, 2, 1), 774), "runs CircuitPython, and this needs MicroPython"),
        (("micropython", (1, 22, 2), 4614), "1.22.2 is too old"),
        (("micropython", (2, 0, 0), 4103), "format 7.0"),
        (("micropython", (1, 25, 0), 774), "loads none of the machine code"),
        (("micropython", (1, 25, 0), 12038), "processor is rv32imc, but the pico board has armv6m"),
    ],
)
def test_the_wrong_firmware_is_named_before_anything_is_written(cellward, stand_in, claims, said):
    board = stand_in(claims=claims)
    assert said in cellward(f"deploy --port {board.port}", 2)
    assert board.files() == {}


def test_too_little_space_is_found_before_anything_is_written(cellward, stand_in):
    board = stand_in(claims=PICO)
    board.free_blocks = 50
    assert "and 200 KiB is free" in cellward(f"deploy --port {board.port}", 2)
    assert board.files() == {}


def test_another_program_is_interrupted_only_when_told(cellward, stand_in, monkeypatch):
    monkeypatch.setenv("CELLWARD_PATIENCE", "0.03")
    board = stand_in(claims=PICO)
    board.is_busy = True
    assert "--force" in cellward(f"deploy --port {board.port}", 2)
    assert board.is_busy
    board.cut_at = 0
    cellward(f"deploy --port {board.port} --force", 2)
    assert not board.is_busy


def test_no_board_a_missing_port_and_a_busy_one_are_told_apart(cellward, monkeypatch):
    monkeypatch.setattr("serial.tools.list_ports.comports", list)
    assert "No board was found" in cellward("deploy", 2)
    assert "no such port" in cellward("deploy --port ./ttyACM9", 2)
    ends = os.openpty()
    fcntl.flock(ends[1], fcntl.LOCK_EX)
    assert "port is busy" in cellward(f"deploy --port {os.ttyname(ends[1])}", 2)
    for end in ends:
        os.close(end)


def test_the_virtual_board_is_updated_through_its_folder(cellward, tmp_path, firmware):
    with firmware(tmp_path / "drive") as virtual:
        assert "--drive" in cellward(f"deploy --port {virtual.port}", 2)
        assert "It runs" in cellward(f"deploy --port {virtual.port} --drive drive")
        (tmp_path / "other").mkdir()
        assert "not the files of" in cellward(f"deploy --port {virtual.port} --drive other", 2)
        assert [restart.cause for restart in virtual.restarts].count("update") == 1


@pytest.mark.long
def test_a_linux_board_gets_a_folder_and_is_told_how_to_start(cellward, tmp_path):
    Path("pack.toml").unlink()
    cellward(f"{INIT} --board raspberry-pi")
    assert "needs a folder" in cellward("deploy", 2)
    assert "not running yet" in cellward("deploy --drive firmware")
    assert (tmp_path / "firmware/cellward_device/on_blinka.py").is_file()


def test_a_linux_firmware_that_runs_but_is_silent_is_left_alone(tmp_path, monkeypatch):
    monkeypatch.setenv("CELLWARD_PATIENCE", "0.01")
    board, ends, folder = load_board("raspberry-pi"), os.openpty(), os.open(tmp_path, os.O_RDONLY)
    (tmp_path / "cellward.port").symlink_to(os.ttyname(ends[1]))
    assert not route_to(board, None, tmp_path, force=False).starts_by_itself
    fcntl.flock(folder, fcntl.LOCK_EX)
    with pytest.raises(InputError, match="runs, but does not answer"):
        route_to(board, None, tmp_path, force=False)
    (tmp_path / "cellward.update").touch()
    assert route_to(board, None, tmp_path, force=False).starts_by_itself
    for descriptor in (*ends, folder):
        os.close(descriptor)


def test_only_a_recent_circuitpython_drive_is_taken(cellward, tmp_path):
    Path("pack.toml").unlink()
    cellward(f"{INIT} --board feather-rp2040-can")
    drive = tmp_path / "media/someone/CIRCUITPY"
    drive.mkdir(parents=True)
    with pytest.raises(InputError, match="No CIRCUITPY drive"):
        find_drive(tmp_path)
    (drive / "boot_out.txt").write_text(BOOT_OUT.format("8.2.10"))
    assert find_drive(tmp_path) == drive
    with pytest.raises(InputError, match=r"8\.2\.10 is too old"):
        route_to(load_pack(Path("pack.toml")).board, None, drive, force=False)


@pytest.mark.long
def test_circuitpython_is_updated_through_its_drive(cellward, tmp_path):
    """A folder stands in for the drive, and a virtual board for the board."""
    Path("pack.toml").unlink()
    cellward(f"{INIT} --board feather-rp2040-can")
    drive = tmp_path / "CIRCUITPY"
    with VirtualBoard(load_pack(Path("pack.toml")), drive=drive, speed=4) as virtual:
        (drive / "boot_out.txt").write_text(BOOT_OUT.format("9.2.9"))
        (drive / "code.py").write_text('print("Hello World!")\n')
        assert "It runs" in cellward(f"deploy --port {virtual.port} --drive {drive}")
    assert b"on_circuitpython" in (drive / "code.py").read_bytes()
    assert not list(drive.glob("*.bak"))
