"""The interpreter's prompt: find it without interrupting anything, and run code at it."""

import ast
import io
import time
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout, suppress
from typing import Any, Self

from cellward.errors import InputError
from cellward.remote.channel import PATIENCE_S, slowness
from cellward.remote.failures import BoardLostError, PortError
from cellward.remote.ports import find_port, open_port

CTRL_B, CTRL_C, CTRL_D = b"\x02", b"\x03", b"\x04"
# Ctrl-B leaves the raw prompt, where a killed command may have left the board.
KNOCK = CTRL_B + b"\r"
PROMPT_ENDS = (b"\n>>> ", b"\n... ")
# As multiples of the link's patience: for a command at the prompt, and for a reset.
COMMAND_TIME = 10
RESET_TIME = 20
# The pause lets the acknowledgement leave.
RESET = "import machine,time;time.sleep_ms(100);machine.reset()"


class BoardCodeError(InputError):
    """Code at the prompt raised. `raised` is the last line of its traceback."""

    def __init__(self, port: str, traceback: str) -> None:
        self.raised = traceback.strip().splitlines()[-1]
        problem = f"The board's interpreter reported {self.raised}."
        super().__init__(port, problem, "Reset the board, and run the command again.")


def _patience_s() -> float:
    return PATIENCE_S * slowness()


def is_at_prompt(name: str) -> bool:
    """Sends no Ctrl-C, and nothing that a running Cellward would act on."""
    heard = b""
    with open_port(name) as port, suppress(OSError):
        port.write(KNOCK)
        deadline = time.monotonic() + _patience_s()
        while time.monotonic() < deadline and not heard.endswith(PROMPT_ENDS):
            heard = heard[-8:] + port.read(max(port.in_waiting, 1))
    return heard.endswith(PROMPT_ENDS)


def await_prompt(port: str | None) -> str:
    """The port's name once a board that is restarting shows its prompt. The name may change."""
    for _ in restart_polls():
        with suppress(PortError):
            if is_at_prompt(name := find_port(port)):
                return name
    problem = "The board opened its switches and restarted, but has not come back."
    raise BoardLostError(port or "--port", problem, "Check its port, and run the command again.")


def restart_polls() -> Iterator[None]:
    """Yields again and again, for as long as a restart may take."""
    deadline = time.monotonic() + RESET_TIME * _patience_s()
    while time.monotonic() < deadline:
        yield
        time.sleep(min(_patience_s(), PATIENCE_S) / 10)


class Prompt:
    """MicroPython's raw prompt, through mpremote. Opening it sends Ctrl-C."""

    def __init__(self, name: str) -> None:
        from mpremote.transport_serial import SerialTransport

        self.name = name
        self._timeout_s = COMMAND_TIME * _patience_s()
        with self._explaining():
            self._transport = SerialTransport(name)
        self._transport.serial.timeout = self._transport.serial.write_timeout = self._timeout_s
        # A board that is cut off in raw-paste mode answers to Ctrl-C alone, so the next command
        # could not tell it from one that is busy guarding a pack.
        self._transport.use_raw_paste = False
        try:
            self.clear()
        except BaseException:
            self.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def clear(self) -> None:
        """Empty the interpreter's memory with a soft reset, which does not run main.py."""
        with self._explaining():
            self._transport.enter_raw_repl(timeout_overall=self._timeout_s)

    def run(self, code: str) -> str:
        """What it printed."""
        with self._explaining():
            printed, traceback = self._transport.exec_raw(code, timeout=self._timeout_s)
        if traceback:
            raise BoardCodeError(self.name, traceback.decode(errors="replace"))
        return str(printed.decode(errors="replace"))

    def value(self, expression: str) -> Any:
        return ast.literal_eval(self.run(f"print(repr({expression}))").strip())

    def reset(self) -> None:
        """Restart the board, whose port then vanishes for a moment."""
        with self._explaining():
            self._transport.exec_raw_no_follow(RESET)
        self._transport.in_raw_repl = False
        self.close()

    def close(self) -> None:
        with suppress(OSError):
            if self._transport.in_raw_repl:
                self._transport.exit_raw_repl()
        with suppress(OSError):
            self._transport.serial.close()

    @contextmanager
    def _explaining(self) -> Iterator[None]:
        from mpremote.transport import TransportError

        try:
            # mpremote prints what it did not expect.
            with redirect_stdout(io.StringIO()):
                yield
        except (TransportError, OSError) as error:
            problem = "MicroPython's prompt does not answer on this port."
            remedy = (
                "Check the cable, and run the command again. A new board first needs MicroPython, "
                "from micropython.org/download."
            )
            raise BoardLostError(self.name, problem, remedy) from error
