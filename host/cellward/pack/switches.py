"""The pack's switches, by the names that users see."""

from collections.abc import Mapping

from cellward_core.switching import codes

SWITCH_BITS = {
    "charge": codes.CHARGE_FET,
    "discharge": codes.DISCHARGE_FET,
    "precharge": codes.PRECHARGE,
    "main": codes.MAIN,
    "negative": codes.NEGATIVE,
}


def fitted_switches(settings: Mapping[str, int]) -> list[str]:
    if settings["switch_kind"] == codes.FETS:
        return ["charge", "discharge"] + ["precharge"] * settings["fet_precharge"]
    return ["precharge", "main"] + ["negative"] * (settings["switch_kind"] == codes.CONTACTOR_PAIR)


def switch_names(bits: int) -> tuple[str, ...]:
    return tuple(name for name, bit in SWITCH_BITS.items() if bits & bit)
