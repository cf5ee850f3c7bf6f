"""Give the heap back the code that a regular pass does not need."""

import sys


def unload(modules: "tuple[str, ...]") -> None:
    """Only on a board: a computer has room, and other users of these modules."""
    if sys.implementation.name != "cpython":
        for name in modules:
            if sys.modules.pop(name, None):
                package, _, leaf = name.rpartition(".")
                delattr(sys.modules[package], leaf)
