"""The step that closes: the switches, and the current's sign."""

from collections.abc import Mapping

from cellward.errors import InputError
from cellward.remote.calibrating import mean_current
from cellward.remote.checking.guide import Guide, WiringError
from cellward.remote.client import BoardClient
from cellward.remote.snapshot import Snapshot
from cellward.remote.snapshot_reading import last_snapshot, snapshots

SIGNS = {"load": -1, "charger": 1}
WAYS = {"load": "discharging", "charger": "charging"}
# Times `current_offset_ma`: more than this is no error of the sensor's.
CLEAR_OFFSETS = 3
# One look may catch the inrush into a charger's capacitors, which has a load's sign.
LOOKS_TO_FAIL = 2
LOOKS_TO_PASS = 4
CURRENT_WAIT_S = 20
# The board opens by itself this long after our last word.
LEASE_STEPS = 5
LEAST_LEASE_MS = 2000
ISOLATE = "Isolate the pack by hand. Check the switches, their wiring and their drive."


def check_paths(client: BoardClient, settings: Mapping[str, int], guide: Guide) -> str:
    least_a = 2 * CLEAR_OFFSETS * settings["current_offset_ma"] / 1000
    guide.say(f"This takes a small load, such as a lamp, or a charger: {least_a:.2g} A or more.")
    first = guide.choose("Which will you connect?", tuple(SIGNS))
    found = _try_path(client, settings, guide, first)
    (second,) = set(SIGNS) - {first}
    if guide.agrees(f"Disconnect the {first}. Will you try the other way too, with a {second}?"):
        return f"{found} {_try_path(client, settings, guide, second)}"
    return f"{found} {WAYS[second].capitalize()} was not tried."


def _try_path(client: BoardClient, settings: Mapping[str, int], guide: Guide, kind: str) -> str:
    clear_a = CLEAR_OFFSETS * settings["current_offset_ma"] / 1000
    guide.ask(f"Connect the {kind} to the pack's terminals, turn it on, and press Enter.")
    _require_open(client, clear_a, "before anything was closed")
    if kind == "load" and not guide.agrees("Has the load stayed off?"):
        raise WiringError("The load runs past the switches and the shunt.", ISOLATE)
    _require_no_fault(last_snapshot(client), kind)
    answer = guide.ask("Type close to close the switches for a moment; anything else stops here.")
    if answer.strip().lower() != "close":
        raise KeyboardInterrupt
    try:
        current_a = _closed_current_a(client, settings, kind, clear_a)
    finally:
        client.trial(0)
        await_open(client, settings)
    if current_a * SIGNS[kind] < 0:
        problem = f"The {kind} reads {current_a:+.2f} A, but charging must be positive."
        raise WiringError(problem, "The switches are open again. Swap the shunt's two sense wires.")
    _require_open(client, clear_a, "after the switches were opened")
    guide.say(f"The {kind} read {current_a:+.2f} A, and the switches are open again.")
    return f"The {kind} read {current_a:+.2f} A while closed, and nothing while open."


def _closed_current_a(
    client: BoardClient, settings: Mapping[str, int], kind: str, clear_a: float
) -> float:
    lease_ms = max(LEASE_STEPS * settings["step_ms"], LEAST_LEASE_MS)
    wait_s = CURRENT_WAIT_S + settings["precharge_timeout_ms"] / 1000
    run: list[float] = []
    has_closed = False
    for now in snapshots(client, wait_s):
        current_a = now.current_a or 0
        conducts = (now.charge if kind == "charger" else now.discharge).allowed
        has_closed |= conducts
        if not conducts or abs(current_a) < clear_a:
            run = []
        else:
            run = [*run, current_a] if run and run[-1] * current_a > 0 else [current_a]
        if len(run) >= (LOOKS_TO_PASS if current_a * SIGNS[kind] > 0 else LOOKS_TO_FAIL):
            return current_a
        _require_no_fault(now, kind)
        client.trial(lease_ms)
    if not has_closed:
        raise WiringError("The switches did not close.", "See `cellward events` for the reason.")
    remedy = (
        f"If the {kind} ran, check the shunt's sense wires and shunt_mohm, or use a larger {kind}. "
        "If it did not, check the switches and the fuse."
    )
    raise WiringError(f"With the switches closed, less than {clear_a:.2g} A flowed.", remedy)


def _require_no_fault(now: Snapshot, kind: str) -> None:
    for fault in now.faults:
        if fault.level == "disconnect" and WAYS[kind] in fault.ways:
            clearing = " `cellward events --clear` clears it." if fault.latches else ""
            raise WiringError(fault.sentence, fault.remedy + clearing)


def _require_open(client: BoardClient, clear_a: float, when: str) -> None:
    mean_a = mean_current(client).mean_a
    if abs(mean_a) >= clear_a:
        raise WiringError(f"{abs(mean_a):.2f} A flows {when}.", ISOLATE)


def confirm_maintenance(client: BoardClient) -> None:
    """Someone may be about to put a spanner on the terminals. Raises InputError."""
    try:
        await_open(client, client.settings())
    except WiringError as error:
        problem = f"It is in maintenance. {error.problem}"
        raise InputError(client.port, problem, error.remedy) from error


def await_open(client: BoardClient, settings: Mapping[str, int]) -> None:
    wait_s = (settings["ramp_down_ms"] + settings["switch_settle_ms"]) / 1000 + 2
    for now in snapshots(client, wait_s):
        closed = [one.name for one in now.switches if one.closed or one.reported_closed]
        if not closed:
            return
    raise WiringError(f"These switches have not opened: {', '.join(closed)}.", ISOLATE)
