"""Which interpreter a board has, and whether it can load a build's files."""

from dataclasses import dataclass

from cellward.errors import InputError
from cellward.remote.prompt import Prompt
from cellward.remote.records import architecture_of

NAMES = {"micropython": "MicroPython", "circuitpython": "CircuitPython", "cpython": "Python"}
SOURCES = {"micropython": "micropython.org/download", "circuitpython": "circuitpython.org"}
# The format that mpy-cross writes, and the first MicroPython that loads machine code in it.
MPY_FORMAT = (6, 3)
OLDEST_MICROPYTHON = (1, 23)
# Each of these also runs the code of those before it.
THUMB = ("armv6m", "armv7m", "armv7em", "armv7emsp", "armv7emdp")


class WrongInterpreterError(InputError):
    """The board could not run what we would put on it."""


@dataclass(frozen=True)
class Interpreter:
    name: str
    version: tuple[int, ...]
    # `sys.implementation._mpy`: the format and the architecture of the files that it loads.
    mpy: int

    @property
    def architecture(self) -> str:
        return architecture_of(self.mpy)

    def __str__(self) -> str:
        return f"{NAMES.get(self.name, self.name)} {'.'.join(map(str, self.version))}"


def read_interpreter(prompt: Prompt) -> Interpreter:
    prompt.run("from sys import implementation as i")
    return Interpreter(*prompt.value("(i.name, tuple(i.version)[:3], getattr(i, '_mpy', 0))"))


def require_name(port: str, found: str, wanted: str) -> None:
    if found != wanted:
        problem = f"The board runs {NAMES.get(found, found)}, and this needs {NAMES[wanted]}."
        remedy = f"Check the port, or install {NAMES[wanted]} from {SOURCES[wanted]}."
        raise WrongInterpreterError(port, problem, remedy)


def require_machine_code(port: str, interpreter: Interpreter) -> None:
    """Raise unless it is a MicroPython that loads what our mpy-cross compiles."""
    require_name(port, interpreter.name, "micropython")
    found = (interpreter.mpy & 255, interpreter.mpy >> 8 & 3)
    if interpreter.version < OLDEST_MICROPYTHON:
        oldest = ".".join(map(str, OLDEST_MICROPYTHON))
        remedy = f"Install {oldest} or later from {SOURCES['micropython']}."
        raise WrongInterpreterError(port, f"{interpreter} is too old.", remedy)
    if interpreter.architecture in ("", "other"):
        problem = f"This build of {interpreter} loads none of the machine code that we can make."
        remedy = f"Install the latest stock firmware from {SOURCES['micropython']}."
        raise WrongInterpreterError(port, problem, remedy)
    if found != MPY_FORMAT:
        problem = "{} loads .mpy files of format {}.{}, and this Cellward writes {}.{}."
        remedy = "Upgrade Cellward, or install an earlier MicroPython."
        raise WrongInterpreterError(port, problem.format(interpreter, *found, *MPY_FORMAT), remedy)


def require_architecture(port: str, found: str, wanted: str, board: str) -> None:
    if found != wanted and not (found in THUMB and wanted in THUMB[: THUMB.index(found)]):
        problem = f"The board's processor is {found}, but the {board} board has {wanted}."
        remedy = "Check the port, or name the right board in pack.toml (`cellward boards`)."
        raise WrongInterpreterError(port, problem, remedy)
