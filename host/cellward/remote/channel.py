"""Requests and their replies over an open port, with retries."""

import math
import os
import random
import time
from collections.abc import Sequence
from contextlib import suppress
from typing import Protocol

from cellward.errors import InputError
from cellward.remote.failures import BoardLostError, WrongFirmwareError
from cellward.remote.frames import FrameFinder, encode
from cellward_core.link import codes

TRIES = 3
# A board listens once in each pass, which lasts a second at most.
PATIENCE_S = 1.5
# A late board sends a long reply slowly. Still, a try ends after this many times the patience.
LONGEST_TRY = 10
NUMBERS = 1 << 19
PROMPTS = (b">>> ", b"raw REPL", b"Press any key to enter the REPL")


def slowness() -> float:
    """Multiplies every time-out: an emulated board runs many times slower than a real one."""
    written = os.environ.get("CELLWARD_PATIENCE") or "1"
    with suppress(ValueError):
        if 0 < float(written) < math.inf:
            return float(written)
    problem = f'"{written}" is not a positive number.'
    raise InputError("CELLWARD_PATIENCE", problem, "Give one such as 40, or unset it.")


class Port(Protocol):
    """As pyserial's, with a short timeout for reading. Any method may raise OSError."""

    rts: bool

    @property
    def in_waiting(self) -> int: ...

    def read(self, size: int, /) -> bytes: ...

    def write(self, data: bytes, /) -> int | None: ...

    def close(self) -> None: ...


class Channel:
    def __init__(self, port: Port, name: str, patience_s: float = PATIENCE_S) -> None:
        self.port = port
        self.name = name
        self.slowness = slowness()
        self.patience_s = patience_s * self.slowness
        self._finder = FrameFinder()
        # At random, so that a late reply to an earlier command is not taken for ours.
        self._number = random.SystemRandom().randrange(NUMBERS)
        self._heard = b""
        self._has_answered = False

    def ask(self, order: int, *words: int) -> tuple[int, list[int]]:
        """The outcome and the words of the reply. Every order is safe to send twice."""
        self._number = (self._number + 1) % NUMBERS
        request = encode(codes.REQUEST_MARK, [codes.VERSION, self._number, order, *words])
        self._heard = b""
        try:
            for _ in range(TRIES):
                self.port.write(request)
                if reply := self._await_reply(request):
                    return self._accept(reply)
                if request in self._heard:
                    break
        except OSError as error:
            problem = "The board has gone from this port."
            remedy = "Check its cable and its supply, and run the command again."
            if self.name.startswith("socket://") and not self._has_answered:
                problem = "The port is busy: a virtual board takes one client at a time."
                remedy = "Close the program that has it, such as `cellward monitor`."
            raise BoardLostError(self.name, problem, remedy) from error
        if request in self._heard or any(prompt in self._heard for prompt in PROMPTS):
            raise WrongFirmwareError(self.name, "prompt")
        if self._has_answered:
            problem = "The board has stopped answering."
            remedy = "Check its cable, close other programs that use the port, and try again."
            raise BoardLostError(self.name, problem, remedy)
        raise WrongFirmwareError(self.name, "other" if self._heard.strip() else "silent")

    def _await_reply(self, request: bytes) -> list[int]:
        began = time.monotonic()
        deadline = began + self.patience_s
        while True:
            data = self.port.read(max(self.port.in_waiting, 1))
            while data and self.port.in_waiting and len(data) < 4096:
                data += self.port.read(self.port.in_waiting)
            self._heard = (self._heard + data)[-8192:]
            for reply in self._finder.feed(data):
                if reply[1] == self._number:
                    return reply
            if data and self._has_answered:
                latest = began + LONGEST_TRY * self.patience_s
                deadline = min(time.monotonic() + self.patience_s, latest)
            # Only an interpreter's prompt echoes.
            if time.monotonic() > deadline or request in self._heard:
                return []

    def _accept(self, reply: Sequence[int]) -> tuple[int, list[int]]:
        version, _, outcome, *words = reply
        if version > codes.VERSION:
            raise WrongFirmwareError(self.name, "newer")
        self._has_answered = True
        return outcome, words
