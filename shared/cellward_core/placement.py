"""Marks that say what form a function takes on a board. They change no result."""

from collections.abc import Callable
from typing import TypeVar

Function = TypeVar("Function", bound=Callable[..., object])


def separate(function: Function) -> Function:
    """Keep one machine-code copy and call it: for large functions with several callers."""
    return function


def cold(function: Function) -> Function:
    """Keep out of line, and as bytecode where RAM is short: this runs too rarely to earn more."""
    return function


def native(function: Function) -> Function:
    """For the firmware: use MicroPython's native emitter, on the processors that have room.

    Bytecode with a frame of over 11 words searches the heap for one at each call, which can take
    a Pico 0.3 ms. The emitter refuses a bare `raise`.
    """
    return function
