"""How the simulation goes to Numba, and how its records are declared."""

import hashlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Annotated, Any, TypeVar, cast, get_args, get_origin, get_type_hints

import numpy as np
from numba import njit

from cellward_core import ranges
from cellward_core.balancing import codes as balancing_codes
from cellward_core.can import codes as can_codes
from cellward_core.switching import codes as switching_codes

Function = TypeVar("Function", bound=Callable[..., Any])
Kind = TypeVar("Kind")
# Nothing here allocates, and without reference counts it compiles and runs much faster.
OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}


def inner(function: Function) -> Function:
    """For compiled callers only."""
    options: dict[str, Any] = OPTIONS | {"no_cpython_wrapper": True}
    return cast(Function, njit(**options)(function))


def entry(function: Function) -> Function:
    """For Python to call. Its machine code is kept between runs."""
    # Numba looks only at the function's own file, and would keep stale copies of what it calls.
    function.__qualname__ += "_" + _fingerprint()
    return cast(Function, njit(cache=True, **OPTIONS)(function))


def uncompiled(function: Function) -> Function:
    """An `inner` function as Python can call it."""
    return cast(Function, cast(Any, function).py_func)


@cache
def _fingerprint() -> str:
    folder = Path(__file__).parent
    files = [folder / "kernel.py", *folder.glob("world/*.py"), *folder.glob("stepping/*.py")]
    modules = (ranges, balancing_codes, can_codes, switching_codes)
    files += [Path(str(module.__file__)) for module in modules]
    return fingerprint(*sorted(files))


@cache
def fingerprint(*files: Path) -> str:
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()[:12]


class _Record(np.void):  # type: ignore[misc]
    """Fields as attributes, as with `np.record`, which is many times slower."""

    def __getattr__(self, name: str) -> Any:
        try:
            return self[name]
        except ValueError:
            raise AttributeError(name) from None

    def __setattr__(self, name: str, value: Any) -> None:
        self[name] = value


def zeroed(kind: type[Kind]) -> Kind:
    """A NumPy record with the fields that the class declares. Compiled code takes its address."""
    return cast(Kind, np.zeros(1, _layout(kind))[0])


def _layout(kind: Any) -> np.dtype[Any]:
    """An array is declared as `Annotated[its type, the type of a member, *its shape]`."""
    if kind in (int, float):
        return np.dtype(np.int64 if kind is int else np.float64)
    if get_origin(kind) is Annotated:
        _, member, *shape = get_args(kind)
        return np.dtype((_layout(member), tuple(shape)))
    hints = get_type_hints(kind, include_extras=True)
    return np.dtype((_Record, [(name, _layout(hint)) for name, hint in hints.items()]))
