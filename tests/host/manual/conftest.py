"""A reader who types what a page shows, in an empty folder."""

import io
import json
import re
import shlex
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import pytest
from stand_in import StandIn

from cellward.cli.app import main

ROOT = Path(__file__).parents[3]
BLOCK = re.compile(r"^```(sh|toml)\n(.*?)^```", re.MULTILINE | re.DOTALL)
BOARD_COMMANDS = ("deploy", "check", "get", "set", "monitor", "events")


def without(words, flag):
    at = words.index(flag) if flag in words else len(words)
    return words[:at] + words[at + 2 :]


class Reader:
    """Every command for a board goes to a simulated one on a free port, never to USB."""

    def __init__(self, capsys, running):
        self._capsys, self._running = capsys, running
        self._port = None
        # What each line printed, and what makes each file that the page takes its reader to have.
        self.said = {}
        self.own_files = {}

    def follow(self, page):
        """A TOML block is saved under the name in its first line."""
        for kind, text in BLOCK.findall((ROOT / page).read_text()):
            if kind == "toml":
                Path(text.partition("\n")[0].removeprefix("# ")).write_text(text)
                continue
            for line in text.splitlines():
                program, *words = shlex.split(line, comments=True)
                for name in self.own_files.keys() & words:
                    self.own_files[name](Path(name))
                if program == "cellward":
                    self.said[" ".join(words)] = self._type(words)
                elif program == "cmp":
                    assert Path(words[0]).read_bytes() == Path(words[1]).read_bytes()
                else:
                    assert program in ("make", "pip"), f"{line} would go untested"

    def _type(self, words):
        if "--serve" in words:
            return self._serve(without(words, "--serve"))
        if words[:3] == ["verify", "--runtime", "board"]:
            with StandIn(Path("bare").resolve()) as bare:
                return self.run([*words, "--port", bare.port])
        if words[0] == "monitor":
            words = [*words, "--duration-s", "1", *(["--web-port", "0"] * ("--web" in words))]
        if words[0] == "deploy" and "--drive" not in words:
            words = [*words, "--drive", "board"]
        if words[0] in BOARD_COMMANDS:
            if self._port is None:
                self._serve(["simulate", "pack.toml", "--drive", "board"])
            words = [*without(words, "--port"), "--port", self._port]
        # Nobody is there to answer the check's first question. tests/host/operating walks it all.
        return self.run(words, 1 if words[0] == "check" else 0)

    def run(self, words, status=0):
        with pytest.raises(SystemExit) as stopped:
            main(words)
        printed = self._capsys.readouterr()
        assert stopped.value.code == status, f"{words}: {printed.out}{printed.err}"
        return printed.out + printed.err

    def _serve(self, words):
        command = [sys.executable, "-m", "cellward", *words, "--serve", "0", "--json"]
        board = self._running.enter_context(
            subprocess.Popen(command, stdout=subprocess.PIPE, text=True)
        )
        self._running.callback(board.terminate)
        said = "".join(iter(lambda: board.stdout.readline().removesuffix("}\n"), "")) + "}"
        self._port = json.loads(said)["port"]
        return said


@pytest.fixture
def reader(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "stdin", io.StringIO())
    with ExitStack() as running:
        yield Reader(capsys, running)
