"""Cellward's host tools. docs/python.md describes the names in `__all__`.

Those names and the `cellward` command are public, and keep working in later releases. Every
submodule is private, as are `cellward_core` and `cellward_device`.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from cellward.errors import InputError

if TYPE_CHECKING:
    from cellward.api.cells import Cell, builtin_cell, fit_cell, load_cell
    from cellward.api.connection import BoardEvent, Connection, connect
    from cellward.api.firmware import Firmware, build_firmware
    from cellward.api.logs import Log, read_log
    from cellward.api.replaying import FaultSpan, ReplayResult, replay_log
    from cellward.api.simulating import Check, SimulationResult, simulate_pack

__version__ = "0.1.0"
__all__ = [
    "BoardEvent",
    "Cell",
    "Check",
    "Connection",
    "FaultSpan",
    "Firmware",
    "InputError",
    "Log",
    "ReplayResult",
    "SimulationResult",
    "__version__",
    "build_firmware",
    "builtin_cell",
    "connect",
    "fit_cell",
    "load_cell",
    "read_log",
    "replay_log",
    "simulate_pack",
]

# Loaded on first use, so that a command pays only for what it needs.
_HOMES = {
    "cells": ("Cell", "builtin_cell", "fit_cell", "load_cell"),
    "connection": ("BoardEvent", "Connection", "connect"),
    "firmware": ("Firmware", "build_firmware"),
    "logs": ("Log", "read_log"),
    "replaying": ("FaultSpan", "ReplayResult", "replay_log"),
    "simulating": ("Check", "SimulationResult", "simulate_pack"),
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        for module, names in _HOMES.items():
            if name in names:
                return getattr(import_module(f"cellward.api.{module}"), name)
        raise AttributeError(f"module 'cellward' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return __all__
