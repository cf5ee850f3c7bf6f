"""A snapshot's figures as short pieces of text, the same in every command."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from cellward.remote.history import Entry
    from cellward.remote.snapshot import Limit, Snapshot

NO_READING = "no reading"
# A wider bound reads better as a range.
ROUGH_BOUND = 0.2
LIMIT_CAUSES = {
    "rising": "still rising",
    "about to open": "about to open",
    "path open": "path open",
    "fault": "set by a fault",
}


def quantity(value: float | None, style: str, symbol: str) -> str:
    return NO_READING if value is None else f"{value:z{style}} {symbol}"


def duration(seconds: float) -> str:
    minutes, second = divmod(round(seconds), 60)
    hours, minute = divmod(minutes, 60)
    days, hour = divmod(hours, 24)
    parts = [(days, "d"), (hour, "h"), (minute, "min"), (second, "s")]
    first = next((place for place, (count, _) in enumerate(parts) if count), 3)
    return " ".join(f"{n} {unit}" for n, unit in parts[first : first + 2] if n) or "0 s"


def share(value: float | None, bound: float | None, unknown: str = "not yet known") -> str:
    if value is None or bound is None:
        return unknown
    if bound > ROUGH_BOUND:
        ends = f"{100 * max(value - bound, 0):.0f} to {100 * min(value + bound, max(value, 1)):.0f}"
        return f"about {100 * value:.0f} % ({ends})"
    return f"{100 * value:.1f} % +/- {100 * bound:.1f}"


def flow(now: "Snapshot") -> str:
    if now.current_a is None:
        return NO_READING
    text = f"{now.current_a:+z.2f} A"
    if now.power_w is not None:
        text += f", {now.power_w:+z,.0f} W"
    return "; ".join(filter(None, (text, time_left(now))))


def time_left(now: "Snapshot") -> str:
    if now.time_to_full_s is not None:
        return f"full in {duration(now.time_to_full_s)}"
    if now.time_to_empty_s is not None:
        return f"empty in {duration(now.time_to_empty_s)}"
    return ""


def limit(one: "Limit", towards: str) -> str:
    if not one.allowed:
        return "not allowed: path open"
    cause = LIMIT_CAUSES.get(one.cause, f"set by {one.cause}")
    return f"{one.current_a:.1f} A, {towards} {one.voltage_v:.2f} V; {cause}"


def switch_words(now: "Snapshot") -> list[str]:
    words = []
    for switch in now.switches:
        word = f"{switch.name} {'closed' if switch.closed else 'open'}"
        if switch.reported_closed not in (None, switch.closed):
            word += f" (reports {'closed' if switch.reported_closed else 'open'})"
        words.append(word)
    words += [f"{name} on" for name, on in (("fan", now.fan_on), ("heater", now.heater_on)) if on]
    return words


def cell_range(now: "Snapshot") -> str:
    read = [(cell.voltage_v, cell.number) for cell in now.cells if cell.voltage_v is not None]
    if not read:
        return NO_READING
    (low_v, low), (high_v, high) = min(read), max(read)
    text = f"{low_v:.3f} V (cell {low}) to {high_v:.3f} V (cell {high})"
    text += f", {1000 * (high_v - low_v):.0f} mV apart"
    return text + _unread(len(now.cells) - len(read))


def temperature_range(now: "Snapshot") -> str:
    read = now.read_temperatures_c
    if not read:
        return NO_READING
    ends = dict.fromkeys(f"{value:z.1f}" for value in (min(read), max(read)))
    return f"{' to '.join(ends)} C" + _unread(len(now.temperatures_c) - len(read))


def _unread(count: int) -> str:
    return f"; {count} unread" if count else ""


def pack_at_event(entry: "Entry") -> list[str]:
    closed = f"{', '.join(entry.closed_switches)} closed" if entry.closed_switches else "all open"
    if not entry.highest_v:
        return [f"No cell had been read yet; {closed}"]
    soc = "not known" if entry.soc is None else f"{100 * entry.soc:.1f} %"
    return [
        f"SOC {soc}, {entry.current_a:+z.2f} A, {entry.pack_v:.2f} V; {closed}",
        f"{entry.lowest_v:.3f} V (cell {entry.lowest_cell}) to {entry.highest_v:.3f} V "
        f"(cell {entry.highest_cell}); {entry.coldest_c:z.1f} to {entry.hottest_c:z.1f} C",
    ]


def summary(now: "Snapshot") -> list[tuple[str, str]]:
    """Labels and their lines."""
    soc = share(now.soc, now.soc_bound)
    if now.available_wh is not None:
        soc += f"; {now.available_wh:,.0f} Wh available"
    voltage = quantity(now.pack_v, ".2f", "V")
    if now.bus_v is not None:
        voltage += f"; bus {now.bus_v:.2f} V"
    stage = f" ({now.charge_stage})" if now.charge.allowed else ""
    return [
        ("SOC", soc),
        ("Health", share(now.soh, now.soh_bound, "not yet learned")),
        ("Current", flow(now)),
        ("Voltage", voltage),
        ("Charge", limit(now.charge, "up to") + stage),
        ("Discharge", limit(now.discharge, "down to")),
        ("Switches", ", ".join(switch_words(now))),
        ("Cells", cell_range(now)),
        ("Temperature", temperature_range(now)),
    ]


def one_line(now: "Snapshot") -> str:
    read_v = now.read_cells_v
    cells = f"{min(read_v):.3f} to {max(read_v):.3f} V" if read_v else NO_READING
    parts = [
        now.state,
        f"SOC {share(now.soc, now.soc_bound)}",
        f"current {quantity(now.current_a, '.2f', 'A')}",
        f"pack {quantity(now.pack_v, '.2f', 'V')}",
        f"cells {cells}",
        f"temperature {temperature_range(now)}",
        f"limits +{now.charge.current_a:.1f} -{now.discharge.current_a:.1f} A",
    ]
    if now.faults:
        parts.append(f"faults {' '.join(trouble.name for trouble in now.faults)}")
    return ", ".join(parts)
