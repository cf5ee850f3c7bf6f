"""How a setting is declared. `settings.py` gathers them."""

from cellward_core.ranges import MAX_CURRENT_MA
from cellward_core.record import Word

NO_YES = ("false", "true")


class Setting(Word):
    """The unit ends the name. A default of None means that only the pack's owner can say."""

    # The words that users write for 0, 1 and so on.
    choices: "tuple[str, ...]" = ()
    # Whether 0 turns its feature off, and so frees it from the rules on order.
    optional = False

    def __init__(self, low: int, high: int, default: "int | None", meaning: str) -> None:
        super().__init__(low, high, 0, None)
        self.default = default
        self.meaning = meaning


def setting(low: int, high: int, default: "int | None", meaning: str) -> int:
    return Setting(low, high, default, meaning)  # type: ignore[return-value]


def optional(high: int, default: int, meaning: str) -> int:
    declared = Setting(0, high, default, meaning)
    declared.optional = True
    return declared  # type: ignore[return-value]


def choice(choices: "tuple[str, ...]", default: int, meaning: str) -> int:
    declared = Setting(0, len(choices) - 1, default, meaning)
    declared.choices = choices
    return declared  # type: ignore[return-value]


def flag(default: int, meaning: str) -> int:
    return choice(NO_YES, default, meaning)


def voltage(meaning: str) -> int:
    """Of one cell."""
    return setting(1500, 4500, None, meaning)


def current(meaning: str) -> int:
    return setting(10, MAX_CURRENT_MA, None, meaning)


def temperature(default_mc: int, meaning: str) -> int:
    return setting(-40_000, 85_000, default_mc, meaning)
