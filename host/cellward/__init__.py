"""Cellward's host tools.

The `cellward` command and the names in `__all__` are public. Every submodule is private and may
change in any release.
"""

__version__ = "0.1.0"
__all__ = ["__version__"]
