"""The firmware behind a loopback port, as a user's commands meet it."""

import signal
import socket
import subprocess
import sys
import time

import pytest

from cellward.errors import InputError
from cellward.remote.client import connect
from cellward.simulation.virtual_board import VirtualBoard
from cellward_core.image import decode, encode
from cellward_core.switching.codes import CHARGE_FET, DISCHARGE_FET

CLOSED = CHARGE_FET | DISCHARGE_FET


@pytest.fixture
def pack(describe):
    return describe(hardware='board = "pico"')[0]


@pytest.fixture
def board(pack):
    with VirtualBoard(pack, speed=20) as running:
        running.wait(2)
        yield running


def address(board):
    host, port = board.port.removeprefix("socket://").split(":")
    return host, int(port)


def test_a_client_reads_the_load_and_the_faults_that_the_pack_is_given(board):
    board.set_current(-5)
    board.wait(1)
    with connect(board.port) as client:
        assert client.status()["current_ma"] == pytest.approx(-5000, rel=0.02)
        board.inject("shunt_reversed")
        board.wait(1)
        assert client.status()["current_ma"] == pytest.approx(5000, rel=0.02)
        assert board.truth().current_a == pytest.approx(-5)
        board.mend()
        board.inject("wires_swapped", tap=1)
        board.wait(3)
        assert client.live().readings.arrays["cell_mv"][1] < 100
        assert board.truth().switches == 0


def test_it_takes_one_client_at_a_time_and_outlives_them(board):
    assert address(board)[0] == "127.0.0.1"
    with connect(board.port) as client:
        with socket.create_connection(address(board), timeout=30) as second:
            assert second.recv(1) == b""
        assert client.identity().guarding
    with socket.create_connection(address(board)) as rude:
        rude.sendall(bytes(range(256)))
    board.wait(2)
    board.unplug()
    with pytest.raises(InputError):
        connect(board.port)
    board.plug_in()
    with connect(board.port) as client:
        assert client.identity().guarding
    assert (board.restarts, board.truth().switches) == ([], CLOSED)


def test_it_never_runs_faster_than_asked(pack):
    with VirtualBoard(pack, speed=4) as board:
        began_s, first = time.monotonic(), board.truth()
        board.wait(4)
        # It may make up half a second that it had lost.
        assert (board.truth().time_s - first.time_s) / 4 < time.monotonic() - began_s + 0.6


@pytest.mark.parametrize(("kind", "said"), [("smoke", "no smoke detector"), ("smok", "no kind")])
def test_an_injection_that_could_show_nothing_is_refused(board, kind, said):
    with pytest.raises(InputError, match=said):
        board.inject(kind)


def test_a_port_in_use_is_refused(board, pack):
    with pytest.raises(InputError, match="is in use"):
        VirtualBoard(pack, port=address(board)[1])


def test_the_last_phase_goes_on(describe):
    with VirtualBoard(*describe(seconds=1, load={"current_a": 2}), speed=1000) as board:
        board.wait(10)
        assert board.truth().current_a == pytest.approx(-2)


def test_an_image_on_its_drive_takes_over_after_an_update(pack, tmp_path):
    drive = tmp_path / "drive"
    with VirtualBoard(pack, speed=20, drive=drive) as board:
        board.wait(2)
        with connect(board.port) as client:
            assert client.write_settings({"current_zero_ma": 7})
            client.leave_for_update()
        board.wait(5)
        assert board.truth().switches == 0
        settings, tables = decode((drive / "cellward.img").read_bytes())
        (drive / "cellward.img").write_bytes(encode(settings | {"stale_ms": 1900}, tables))
        (drive / "cellward.update").unlink()
        with socket.create_connection(address(board)) as console:
            console.sendall(b"\x04")
            board.wait(3)
        with connect(board.port) as client:
            assert (client.settings()["stale_ms"], client.settings()["current_zero_ma"]) == (
                1900,
                7,
            )


@pytest.mark.long
def test_the_command_serves_until_ctrl_c(pack):
    command = [sys.executable, "-m", "cellward", "simulate", pack.path, "--serve", "0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            server.stdout.readline()
            with connect(server.stdout.readline().split("--port ")[1].strip()) as client:
                assert client.identity().board == "pico"
            server.send_signal(signal.SIGINT)
            assert server.wait(30) == 0
        finally:
            server.kill()
