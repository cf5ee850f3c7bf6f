"""Heavy libraries are optional, and a missing one is named with the way to get it."""

from importlib import import_module
from types import ModuleType

from cellward.errors import InputError


def require(module: str, extra: str, needed_by: object) -> ModuleType:
    try:
        return import_module(module)
    except ImportError as error:
        raise InputError(
            str(needed_by),
            f"This needs the package {module.partition('.')[0]}, which is not installed.",
            f"Run `pip install '.[{extra}]'` in Cellward's folder.",
        ) from error
