"""Check the numbers that users give as flags."""

import math

from cellward.errors import InputError


def require_positive(**flags: float | None) -> None:
    """Each keyword is a flag's name."""
    for name, value in flags.items():
        if value is not None and not 0 < value < math.inf:
            flag = "--" + name.replace("_", "-")
            raise InputError(flag, f"{value:g} cannot be used.", "Give a number above 0.")


def require_within(flag: str, value: float | None, low: float, high: float, what: str) -> None:
    if value is not None and not low <= value <= high:
        remedy = f"Give {what} from {low:g} to {high:g}."
        raise InputError(flag, f"{value:g} cannot be used.", remedy)
