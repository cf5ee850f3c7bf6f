"""Refuse an injection whose target the pack or its board lacks: the run would prove nothing."""

from cellward.errors import InputError
from cellward.pack.pack_file import Pack
from cellward.pack.switches import fitted_switches
from cellward.simulation.scenario.injection import KINDS, Injection
from cellward.simulation.scenario.values import Refusal
from cellward_core.can.codes import ELCON

# The part, and the entry under [settings] that fits it.
PARTS = {
    "smoke_input": ("smoke detector", "smoke_input = true"),
    "gas_input": ("gas detector", "gas_input = true"),
    "crash_input": ("crash signal", "crash_input = true"),
    "interlock_input": ("interlock loop", "interlock_input = true"),
    "fan": ("fan", "fan = true"),
    "heater": ("heater", "heater = true"),
    "can_protocol": ("CAN link", "can_protocol"),
    "insulation_method": ("insulation monitor", "insulation_method"),
    "ambient_sensor": ("ambient sensor", "ambient_sensor = true"),
    "pack_mismatch_mv": ("sensor for its whole voltage", "pack_mismatch_v"),
}
SETTING_OF_KIND = {
    "smoke": "smoke_input",
    "gas": "gas_input",
    "crash": "crash_input",
    "interlock_open": "interlock_input",
    "fan_stuck": "fan",
    "heater_stuck": "heater",
    "can_silent": "can_protocol",
    "insulation": "insulation_method",
}
SETTING_OF_SENSOR = {
    "ambient": "ambient_sensor",
    "insulation": "insulation_method",
    "pack": "pack_mismatch_mv",
}
REMOVE = "Remove this injection."


def require_targets(injections: list[Injection], pack: Pack, tier: str) -> None:
    """For injections that come from no file. Raises InputError."""
    for injection in injections:
        try:
            check_target(injection, pack, tier)
        except Refusal as refusal:
            raise InputError(pack.path, refusal.problem, refusal.remedy) from None


def check_target(injection: Injection, pack: Pack, tier: str) -> None:
    """Raises Refusal."""
    if injection.kind not in KINDS:
        problem = f'There is no kind of injection called "{injection.kind}".'
        raise Refusal(problem, "docs/scenarios.md lists them.")
    _check_the_pack(injection, pack)
    if tier == "short":
        _check_the_board(injection, pack)


def _check_the_pack(injection: Injection, pack: Pack) -> None:
    kind, settings, switches = injection.kind, pack.settings, fitted_switches(pack.settings)

    def lacks(part: str, entry: str) -> Refusal:
        problem = f"This pack has no {part}, so {kind} would show nothing."
        return Refusal(problem, f"Add {entry} under [settings], or remove this injection.")

    setting = SETTING_OF_KIND.get(kind) or SETTING_OF_SENSOR.get(str(injection.sensor))
    if setting and not settings[setting]:
        raise lacks(*PARTS[setting])
    if kind == "charger_fault" and settings["can_protocol"] != ELCON:
        raise lacks("CAN charger", 'can_protocol = "elcon"')
    if injection.sensor == "bus" and "precharge" not in switches:
        raise lacks("sensor on its bus", "fet_precharge = true or a contactor's switch_kind")
    if injection.switch and injection.switch not in switches:
        problem = f"This pack has no {injection.switch} switch."
        raise Refusal(problem, f"Choose from {', '.join(switches)}.")
    if kind == "wires_swapped" and injection.tap == settings["cell_count"]:
        problem = f"Tap {injection.tap} is the last, and has no next to change places with."
        raise Refusal(problem, "Give the lower of the two taps.")


def _check_the_board(injection: Injection, pack: Pack) -> None:
    kind, wiring, settings = injection.kind, pack.board.wiring, pack.settings
    if injection.sensor == "switches" and not (settings["switch_kind"] or settings["fet_feedback"]):
        problem = "No wire reports the state of this board's switches."
        raise Refusal(problem, 'Use tier = "long" for this scenario.')
    if kind == "bad_checksum" and wiring.bus == "i2c" and not wiring.crc:
        problem = "This monitor chip sends no checksum that could be bad."
        raise Refusal(problem, "Add crc = true under [hardware] in the pack file.")
    if kind == "data_line_hung" and not wiring.has_i2c:
        raise Refusal("Only I2C can hang, and this board uses none.", REMOVE)
    if kind == "clear_write_fails" and not wiring.monitor.has_shunt:
        raise Refusal("This board's switches are on pins, so no write closes them.", REMOVE)
