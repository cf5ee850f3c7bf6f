"""Which of a board's pins a pack's settings call for. The rest are left alone."""

from collections.abc import Mapping

from cellward.boards.wiring import CAN_PINS, Wiring
from cellward_core.switching import codes

# Each of these settings needs the pins beside it.
FITTED = {
    "fet_precharge": ("precharge_pin", "bus_voltage_pin"),
    "fan": ("fan_pin",),
    "fan_feedback": ("fan_feedback_pin",),
    "heater": ("heater_pin",),
    "ambient_sensor": ("ambient_pin",),
    "smoke_input": ("smoke_pin",),
    "gas_input": ("gas_pin",),
    "crash_input": ("crash_pin",),
    "interlock_input": ("interlock_pin",),
}
CONTACTOR_PINS = ("precharge_pin", "main_pin", "main_feedback_pin", "bus_voltage_pin")
SWITCH_PINS = {
    codes.FETS: ("charge_pin", "discharge_pin"),
    codes.CONTACTOR: CONTACTOR_PINS,
    codes.CONTACTOR_PAIR: (*CONTACTOR_PINS, "negative_pin", "negative_feedback_pin"),
}
FET_FEEDBACK_PINS = ("charge_feedback_pin", "discharge_feedback_pin")


def gpio_needs(wiring: Wiring, settings: Mapping[str, int]) -> dict[str, str]:
    """By wiring entry, the setting that calls for it."""
    needs = {pin: name for name, pins in FITTED.items() if settings[name] for pin in pins}
    if not wiring.monitor.has_shunt:
        needs |= dict.fromkeys(SWITCH_PINS[settings["switch_kind"]], "switch_kind")
        if settings["fet_feedback"] and settings["switch_kind"] == codes.FETS:
            needs |= dict.fromkeys(FET_FEEDBACK_PINS, "fet_feedback")
    if wiring.charger_pin is not None:
        needs["charger_pin"] = "charger_pin"
    return needs


def used_pins(wiring: Wiring, settings: Mapping[str, int]) -> dict[str, int | str]:
    """By wiring entry, every pin that this pack uses and the board has."""
    entries = [*wiring.bus_pins, *gpio_needs(wiring, settings)]
    if wiring.monitor.family == "bq769x0":
        entries += ["boot_pin", "alive_pin"]
    if settings["can_protocol"]:
        entries += CAN_PINS[wiring.can]
    return {entry: pin for entry in entries if (pin := getattr(wiring, entry)) is not None}
