"""Marks that tell the lowering pass not to inline a function. They change no result."""

from collections.abc import Callable
from typing import TypeVar

Function = TypeVar("Function", bound=Callable[..., object])


def separate(function: Function) -> Function:
    """Keep one machine-code copy and call it: for large functions with several callers."""
    return function


def cold(function: Function) -> Function:
    """Leave as bytecode: machine code lives in RAM, and this runs too rarely to earn it."""
    return function
