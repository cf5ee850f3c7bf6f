"""How the pack is, and why its limits are what they are, in whole sentences."""

from dataclasses import dataclass

from cellward.remote.snapshot import Limit, Ratings, Setup, Snapshot

CLEARING = " To clear it, end the monitor and run `cellward events --clear`."
CHIP_REMEDY = "Check that the chip is awake and on the cells, and check its wiring."
PLAIN_CAUSES = {
    "rated current": "The rated current: nothing holds it back.",
    "state of charge": "Set by the state of charge: the pack is nearly {end}.",
    "forecast voltage": "Set by the forecast: more would take a cell to its limit within 10 s.",
    "charge stage": "Set by the charge stage: {stage}.",
    "charge method": "Set by the charge method.",
    "rising": "Still rising: a limit comes back gradually.",
    "about to open": "Falling to zero: the switches are about to open.",
}


@dataclass(frozen=True)
class Notice:
    tone: str
    sentence: str
    remedy: str


def fault_notices(now: Snapshot) -> list[Notice]:
    """The gravest first."""
    chip = Notice("bad", f"A chip cannot be used: {now.chip_trouble}.", CHIP_REMEDY)
    return [chip] * bool(now.chip_trouble) + [
        Notice(
            "bad" if fault.level == "disconnect" else "warning",
            fault.sentence,
            fault.remedy + CLEARING * fault.latches,
        )
        for fault in now.faults
    ]


def activity(now: Snapshot, setup: Setup) -> str:
    if now.current_a is None:
        return "current unknown"
    if abs(now.current_a) <= setup.current_offset_a:
        return "at rest"
    return "charging" if now.current_a > 0 else "discharging"


def tone(now: Snapshot) -> str:
    """As in a report's verdict: "good", "warning" or "bad"."""
    if any(notice.tone == "bad" for notice in fault_notices(now)):
        return "bad"
    return "good" if now.state == "connected" and not now.faults else "warning"


def headline(now: Snapshot, setup: Setup) -> str:
    state = (activity(now, setup) if now.state == "connected" else now.state).capitalize()
    count = len(fault_notices(now))
    return f"{state}. {count or 'No'} fault{'' if count == 1 else 's'}."


def sides(now: Snapshot, setup: Setup) -> dict[str, tuple[Limit, Ratings]]:
    """By the words of `Trouble.ways`."""
    return {"charging": (now.charge, setup.charge), "discharging": (now.discharge, setup.discharge)}


def limit_reason(now: Snapshot, setup: Setup, way: str) -> str:
    limit, ratings = sides(now, setup)[way]
    charging = way == "charging"

    def culprits(level: str) -> str:
        found = (one for one in now.faults if one.level == level and way in one.ways)
        return "; ".join(one.headline for one in found)

    if not limit.allowed:
        if stopping := culprits("disconnect"):
            return f"Stopped by a fault: {stopping}."
        return f"The path is open: the pack is {now.state}."
    if limit.cause == "fault" and (slowing := culprits("derating")):
        return f"Slowed by a fault: {slowing}."
    if limit.cause in ("cold", "heat") and (sensors_c := now.read_temperatures_c):
        cold = limit.cause == "cold"
        sensor_c = min(sensors_c) if cold else max(sensors_c)
        trip_c = ratings.cold_c if cold else ratings.hot_c
        return (
            f"Set by {limit.cause}: the {'coldest' if cold else 'hottest'} sensor is at "
            f"{sensor_c:z.1f} °C, and {way} stops at {trip_c:g} °C."
        )
    read = [(cell.voltage_v, cell.number) for cell in now.cells if cell.voltage_v is not None]
    if limit.cause == "cell voltage" and read:
        cell_v, number = max(read) if charging else min(read)
        rank = "highest" if charging else "lowest"
        return f"Set by cell voltage: cell {number} is the {rank}, at {cell_v:.3f} V."
    if limit.cause in PLAIN_CAUSES:
        end = "full" if charging else "empty"
        return PLAIN_CAUSES[limit.cause].format(end=end, stage=now.charge_stage)
    return f"Set by {limit.cause}."
