"""The range checks of the checked form."""

from dataclasses import dataclass, field

from cellward.lowering.ir import Value, Where, Within
from cellward_core.record import LARGEST, SMALLEST


class RangeError(ArithmeticError):
    """The core computed something that a board would get wrong."""


@dataclass
class Checks:
    """Wraps values in checks, or leaves them alone where the form has none."""

    enabled: bool
    # One message for each check, with {} for the value.
    sites: list[str] = field(default_factory=list)

    def within(self, value: Value, low: int, high: Value, where: Where, problem: str) -> Value:
        known = isinstance(value, int) and isinstance(high, int) and low <= value <= high
        if known or not self.enabled:
            return value
        self.sites.append(f"{where}: {problem}")
        return Within(value, low, high, len(self.sites) - 1)

    def small(self, value: Value, where: Where) -> Value:
        return self.within(value, SMALLEST, LARGEST, where, "the result {} leaves 31 bits")
