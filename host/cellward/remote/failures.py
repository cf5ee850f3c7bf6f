"""The ways in which a board can let a command down. Each is an InputError with its remedy."""

from cellward.errors import InputError
from cellward.user_units import user_unit


class PortError(InputError):
    """No port, several candidates, a busy port or no permission."""


class WrongFirmwareError(InputError):
    """`kind` is "prompt" (a bare interpreter), "other" (a program), "silent" or "newer"."""

    def __init__(self, port: str, kind: str) -> None:
        super().__init__(port, *WRONG_FIRMWARE[kind])
        self.kind = kind


class BoardLostError(InputError):
    """It answered before, and has stopped."""


class NotGuardingError(InputError):
    """The firmware answers, but its loop could not start."""


class MissingChipError(InputError):
    """The loop runs, but a chip does not answer."""


class SettingRefusedError(InputError):
    """Nothing was changed. `rule` is one of `link.codes.RULES`; `other` goes with "below"."""

    def __init__(self, port: str, name: str, rule: str, limit: int, other: str) -> None:
        super().__init__(port, *_explain(name, rule, limit, other))
        self.name = name
        self.rule = rule
        self.limit = limit
        self.other = other


WRONG_FIRMWARE = {
    "prompt": (
        "The board is at its interpreter's prompt: Cellward is not running on it.",
        "Install it with `cellward deploy`, which also finishes an interrupted update.",
    ),
    "other": (
        "Another program is talking on this port, and Cellward does not answer.",
        "Check that it is the right port; `cellward deploy` replaces a board's program.",
    ),
    "silent": (
        "Nothing answers on this port.",
        "Check that it is the board's port, and reset the board. If Cellward was never installed "
        "on it, run `cellward deploy`.",
    ),
    "newer": (
        "The board's firmware speaks a newer version of the link than this Cellward.",
        "Upgrade Cellward on this computer.",
    ),
}


def _explain(name: str, rule: str, limit: int, other: str) -> tuple[str, str]:
    unit = user_unit(name)
    if rule == "board":
        return f"The board's drivers refuse these settings: {other}.", "Nothing was changed."
    if rule == "built in":
        problem = f"{unit.name} is built into the firmware."
        return problem, "Change it in pack.toml, and run `cellward deploy`."
    bound = str(limit) if unit.choices else unit.quantity(limit)
    if rule == "below":
        upper = user_unit(other).name
        problem = f"{unit.name} must be below {upper}, which would be {bound}."
        return problem, f"Lower it, or raise {upper} in the same command."
    if rule == "zero":
        problem = f"{unit.name} may be at most {bound} in size, a tenth of an overcurrent limit."
        return problem, "Check that no current flowed, and check the shunt's sense wires."
    side, move = ("above", "Lower") if rule.endswith("most") else ("below", "Raise")
    if rule.startswith("rated"):
        remedy = "If the datasheet allows more, enter that under [cell] and deploy again."
        return f"{unit.name} may not be {side} {bound}, the cells' rating.", remedy
    return f"{unit.name} may not be {side} {bound}.", f"{move} it."
