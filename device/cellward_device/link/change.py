"""Put new settings into force: all of them, or none."""

from cellward_core import blueprint
from cellward_core.configure import SettingError, arm, checked_settings
from cellward_core.link import codes
from cellward_core.link.settings import BOARD_OWNED, ZERO_DIVISOR
from cellward_device.link.layout import BUILT_IN

TYPE_CHECKING = False
if TYPE_CHECKING:
    from cellward_device.loop import Loop

# Saving makes the next pass late, and a chip that is programmed anew the one after.
EXCUSED_PASSES = 2


def change_settings(loop: "Loop", changes: "dict[int, int]") -> "tuple[int, tuple[int, ...], str]":
    """`changes` goes by the settings' numbers. Gives the outcome, and for REFUSED why.

    That is the rule, the setting, its limit and the other setting; and the drivers' own words.
    """
    names = blueprint.SETTING_NAMES.split()
    memory = loop.bms.memory
    values = {name: memory[blueprint.FIRST_SETTING + at] for at, name in enumerate(names)}
    before = {at: values[names[at]] for at in changes if changes[at] != values[names[at]]}
    for at in before:
        values[names[at]] = changes[at]
    if before:
        try:
            for at in before:
                if BUILT_IN[at]:
                    raise SettingError(names[at], "built in")
            _check(loop, names, values)
        except SettingError as error:
            other = names.index(error.other or error.name)
            why = (codes.RULES.index(error.rule), names.index(error.name), error.limit, other)
            return codes.REFUSED, why, ""
        loop.excused_passes = EXCUSED_PASSES
        concerns_parts = any(names[at] not in BOARD_OWNED for at in before)
        try:
            _apply(loop, changes, concerns_parts)
        except Exception as error:
            _take_back(loop, before, concerns_parts)
            if not isinstance(error, ValueError):
                raise
            return codes.REFUSED, (codes.RULES.index("board"), min(before), 0, 0), str(error)
        loop.unsaved.update({names[at]: changes[at] for at in before})
    return codes.DONE if loop.save_settings() else codes.NOT_SAVED, (), ""


def _check(loop: "Loop", names: "list[str]", values: "dict[str, int]") -> None:
    ratings = loop.ratings
    for first in range(0, len(ratings), 3):
        name = names[ratings[first]]
        if values[name] < ratings[first + 1]:
            raise SettingError(name, "rated least", ratings[first + 1])
        if values[name] > ratings[first + 2]:
            raise SettingError(name, "rated most", ratings[first + 2])
    checked_settings(values)
    most_ma = min(values["charge_overcurrent_ma"], values["discharge_overcurrent_ma"])
    if abs(values["current_zero_ma"]) > most_ma // ZERO_DIVISOR:
        raise SettingError("current_zero_ma", "zero", most_ma // ZERO_DIVISOR)


def _apply(loop: "Loop", words: "dict[int, int]", concerns_parts: bool) -> None:
    for at in words:
        loop.bms.memory[blueprint.FIRST_SETTING + at] = words[at]
    # A chip may open its switches to be programmed, which would spoil a calibration under load.
    if concerns_parts:
        loop.front_end.start(loop.bms.settings)
        arm(loop.bms)


def _take_back(loop: "Loop", before: "dict[int, int]", concerns_parts: bool) -> None:
    try:
        _apply(loop, before, concerns_parts)
    except Exception:
        # Neither set is whole now. The stored one is.
        loop.front_end.open_switches()
        loop.link.platform.restart(False)
