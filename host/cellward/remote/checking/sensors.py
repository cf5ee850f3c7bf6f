"""The steps that need no switch: cells, thermistors and the current's zero."""

import statistics
from collections.abc import Iterable, Mapping

from cellward.remote.calibrating import mean_current
from cellward.remote.checking.guide import Guide, WiringError
from cellward.remote.client import BoardClient
from cellward.remote.snapshot import Snapshot
from cellward.remote.snapshot_reading import last_snapshot, snapshots

# Beyond the trips, a cell may be merely full or empty; beyond this, more likely a wire is wrong.
OVERVOLTAGE_MARGIN_V = 0.15
# A cheap meter's error, and the chip's.
METER_SHARE = 0.015
METER_STEP_V = 0.05
AMBIENT_RANGE_C = (-30, 60)
MOST_SPREAD_C = 10
WARMING_C = 1.0
WARMING_S = 60
WIRES = "Unplug the sense connector, and measure from pin to pin: each must be one cell higher."
THERMISTORS = "Check the thermistor, its wires, and thermistor_pins under [hardware] in pack.toml."


def check_cells(client: BoardClient, settings: Mapping[str, int], guide: Guide) -> str:
    count = settings["cell_count"]
    counted = guide.number("How many cells, or parallel groups, do you count in series?")
    if counted != count:
        remedy = "Correct cell_count in pack.toml, and run `cellward deploy`."
        raise WiringError(f"You count {counted:g} cells, and the board expects {count}.", remedy)
    now = last_snapshot(client)
    read_v = {cell.number: cell.voltage_v for cell in now.cells if cell.voltage_v is not None}
    for first in range(0, count, 8):
        row = [f"{read_v[n]:.3f}" if n in read_v else " none" for n in range(1, count + 1)]
        guide.say(f"Cells from {first + 1:3}: {'  '.join(row[first : first + 8])} V")
    _require_plausible(now, read_v, settings)
    # Asked before the sum is shown, so that the meter is really read.
    meter_v = guide.number(
        "Put a meter across all the cells, before the switches. How many volts?",
        "V",
    )
    sum_v = last_snapshot(client).pack_v or sum(read_v.values())
    if abs(meter_v - sum_v) > METER_SHARE * sum_v + METER_STEP_V:
        remedy = "Measure again. Check that the sense wires reach both ends of the pack."
        cells = (meter_v - sum_v) / (sum_v / count)
        if round(cells) and abs(cells - round(cells)) < 0.25 and abs(cells) < count:
            more = "more" if cells > 0 else "less"
            plural = "s" if abs(round(cells)) > 1 else ""
            remedy = (
                f"That is {abs(round(cells))} cell{plural} {more} than the board sees. {remedy}"
            )
        problem = f"The cells add up to {sum_v:.2f} V, and your meter reads {meter_v:g} V."
        raise WiringError(problem, remedy)
    return f"{count} cells add up to {sum_v:.2f} V; the meter reads {meter_v:g} V."


def _require_plausible(
    now: Snapshot, read_v: dict[int, float], settings: Mapping[str, int]
) -> None:
    if unread := [cell.number for cell in now.cells if cell.voltage_v is None]:
        raise WiringError(f"There is no reading of {_named('cell', unread)}.", WIRES)
    low_v = settings["deep_discharge_mv"] / 1000
    high_v = settings["cell_overvoltage_mv"] / 1000 + OVERVOLTAGE_MARGIN_V
    if odd := [number for number, voltage_v in read_v.items() if not low_v <= voltage_v <= high_v]:
        problem = (
            f"No sound cell reads outside {low_v:g} to {high_v:.2f} V, as {_named('cell', odd)}"
        )
        problem += " do." if len(odd) > 1 else " does."
        raise WiringError(problem, _likely_cause(odd, read_v, low_v))
    for fault in now.faults:
        if fault.name == "open_sense_wire":
            raise WiringError(fault.sentence, f"{fault.remedy} That is `cellward events --clear`.")
    middle_v = statistics.median(read_v.values())
    # The widest that the owner would be warned of in service, or the default.
    apart_v = (settings["voltage_spread_mv"] or 300) / 1000
    if odd := [
        number for number, voltage_v in read_v.items() if abs(voltage_v - middle_v) > apart_v
    ]:
        problem = f"The others are near {middle_v:.3f} V, unlike {_named('cell', odd)}."
        remedy = "Measure there. If the meter agrees, balance the cells; if not, mend the wire."
        raise WiringError(problem, remedy)


def _likely_cause(odd: list[int], read_v: dict[int, float], low_v: float) -> str:
    if len(odd) == len(read_v) > 3:
        return f"Check the chemistry in pack.toml. {WIRES}"
    for number in odd:
        # The cell between two swapped wires reads backwards, and those beside it double.
        beside = [other for other in (number - 1, number + 1) if other in read_v]
        if (
            read_v[number] < low_v
            and beside
            and all(o in odd and read_v[o] > low_v for o in beside)
        ):
            return f"The two sense wires of cell {number} may be swapped. {WIRES}"
    return f"A sense wire there may be open or misplaced. {WIRES}"


def check_thermistors(client: BoardClient, settings: Mapping[str, int], guide: Guide) -> str:
    read_c = _temperatures(last_snapshot(client))
    guide.say(", ".join(f"sensor {number}: {value:.1f} C" for number, value in read_c.items()))
    low_c, high_c = AMBIENT_RANGE_C
    if odd := [number for number, value in read_c.items() if not low_c <= value <= high_c]:
        problem = f"A pack at rest is from {low_c} to {high_c} C, unlike {_named('sensor', odd)}."
        raise WiringError(problem, THERMISTORS)
    if (spread_c := max(read_c.values()) - min(read_c.values())) > MOST_SPREAD_C:
        remedy = f"Let a sensor that you have warmed cool down. {THERMISTORS}"
        raise WiringError(f"The sensors are {spread_c:.1f} C apart.", remedy)
    mean_c = statistics.fmean(read_c.values())
    if not guide.agrees(f"Is it about {mean_c:.0f} C where the cells are, within 5 C?"):
        remedy = "Give the kind of your thermistors under [hardware] in pack.toml, and deploy."
        raise WiringError("The temperature that the board reads is not the pack's.", remedy)
    for number in read_c:
        _follow_warming(client, guide, number)
    return f"{_named('Sensor', read_c)} read {mean_c:.0f} C, and answered to warmth."


def _follow_warming(client: BoardClient, guide: Guide, number: int) -> None:
    before_c = _temperatures(last_snapshot(client))
    guide.ask(f"Warm sensor {number}, as between two fingers, and press Enter.")
    for now in snapshots(client, WARMING_S):
        # Those that have had their turn may still be rising.
        rises_c = {n: c - before_c[n] for n, c in _temperatures(now).items() if n >= number}
        warmest = max(rises_c, key=rises_c.__getitem__)
        if rises_c[warmest] < WARMING_C:
            continue
        if warmest != number:
            remedy = "Swap their wires, or their order in thermistor_pins."
            raise WiringError(f"Sensor {warmest} warmed, not sensor {number}.", remedy)
        guide.say(f"Sensor {number} has risen by {rises_c[number]:.1f} C. Let go of it.")
        return
    problem = f"Sensor {number} did not rise by {WARMING_C:g} C in {WARMING_S} s."
    raise WiringError(problem, f"Use something warmer if the pack is warm. {THERMISTORS}")


def _temperatures(now: Snapshot) -> dict[int, float]:
    by_number = dict(enumerate(now.temperatures_c, 1))
    if dead := [number for number, value in by_number.items() if value is None]:
        problem = f"There is no reading of {_named('sensor', dead)}: a wire is open or shorted."
        raise WiringError(problem, THERMISTORS)
    return {number: value for number, value in by_number.items() if value is not None}


def check_zero(client: BoardClient, settings: Mapping[str, int], guide: Guide) -> str:
    guide.ask("Disconnect every load and charger, and press Enter.")
    mean_a, allowed_a = mean_current(client).mean_a, settings["current_offset_ma"] / 1000
    reading = f"With nothing connected the board reads {mean_a:+z.3f} A"
    if abs(mean_a) > allowed_a:
        remedy = (
            "Check the shunt's sense wires, and that nothing draws current past the switches. "
            "If all is well, run `cellward set --zero-current`, then `cellward events --clear`."
        )
        raise WiringError(f"{reading}, more than the {allowed_a:g} A allowed.", remedy)
    return f"{reading}."


def _named(kind: str, numbers: Iterable[int]) -> str:
    *most, last = map(str, numbers)
    if len(most) > 8:
        return f"{kind}s {', '.join(most[:8])} and {len(most) - 7} more"
    return f"{kind}s {', '.join(most)} and {last}" if most else f"{kind} {last}"
