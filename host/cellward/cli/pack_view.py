"""The live terminal view of a pack. On a small screen the cells are drawn ever more tightly."""

from collections.abc import Iterator, Sequence
from textwrap import wrap

from rich.text import Text

from cellward.remote import pack_words
from cellward.remote.snapshot import Cell, Snapshot
from cellward.remote.watching import Sighting

LABEL_WIDTH = 12
BAR_WIDTH = 20
LEVEL_STYLES = {"warning": "yellow", "derating": "bold yellow", "disconnect": "bold red"}
BALANCING_MARKS = {"": " ", "bleeding": "-", "giving": "-", "taking": "+"}
BALANCING_STYLE = "bold reverse cyan"
ALARM_STYLE = "bold bright_white on red"
# For a screen too small for figures: a digit for each cell, from the lowest to the highest.
GRADES = "0123456789"


def sighting_view(
    latest: Sighting, interval_s: float, footer: str, width: int, height: int
) -> Text:
    identity, now = latest.identity, latest.snapshot
    title = f"Cellward on {identity.board or 'a board'} at {latest.port}"
    alarm = ""
    if latest.is_stale(interval_s):
        alarm = latest.problem or "The board is slow to answer."
        alarm += f" These figures are {pack_words.duration(latest.age_s)} old; retrying."
    head = [_heading(title, None if alarm else now, width)]
    head += [Text(line.ljust(width), ALARM_STYLE) for line in wrap(alarm, width)]
    foot = [Text(line, "dim") for part in footer.splitlines() for line in wrap(part, width)]
    body = _body(now, width, height - len(head) - len(foot))
    if alarm:
        # Old figures must not pass for live ones.
        body = [Text(line.plain, "dim") for line in body]
    lines = [*head, *body, *foot]
    for line in lines:
        line.truncate(width, overflow="ellipsis")
    return Text("\n").join(lines)


def _heading(title: str, now: Snapshot | None, width: int) -> Text:
    state, colour = "NO LIVE DATA", "red"
    if now:
        state = now.state.upper()
        if not any(trouble.level == "disconnect" for trouble in now.faults):
            colour = "green" if now.state == "connected" and not now.faults else "yellow"
    line = Text(title, "bold")
    line.truncate(max(width - len(state) - 3, 1), overflow="ellipsis", pad=True)
    return Text.assemble(line, " ", (f" {state} ", f"bold reverse {colour}"))


def _body(now: Snapshot, width: int, height: int) -> list[Text]:
    rows = dict(pack_words.summary(now))
    top = [_labelled("SOC", Text.assemble(_bar(now), " ", (rows.pop("SOC"), "bold")))]
    cells_line, temperature_line = rows.pop("Cells"), rows.pop("Temperature")
    rows["Voltage"] += f"; health {rows.pop('Health')}"
    top += [_labelled(label, Text(line)) for label, line in rows.items()]
    top.append(_labelled("Temperature", Text(temperature_line)))
    sensors, heading = _sensors(now.temperatures_c, width), _labelled("Cells", Text(cells_line))
    forms = [
        [*top, *shown, heading, *cells]
        for cells in _cell_forms(now.cells, width)
        for shown in (sensors, [])
    ]
    # What to do about a fault matters more than each sensor's or cell's own figure.
    count = min(len(now.faults), height)
    while count > 1 and len(_faults(now, width, count)) + len(forms[-1]) > height:
        count -= 1
    faults = _faults(now, width, count)
    fitting = next((form for form in forms if len(faults) + len(form) <= height), forms[-1])
    return [*faults, *fitting][: max(height, 0)]


def _labelled(label: str, line: Text) -> Text:
    return Text.assemble((label.ljust(LABEL_WIDTH), "cyan"), line)


def _bar(now: Snapshot) -> Text:
    """Solid as far as the SOC is sure, and shaded over its bound."""
    soc, bound = now.soc or 0, now.soc_bound or 0
    sure = round(BAR_WIDTH * max(soc - bound, 0))
    maybe = round(BAR_WIDTH * min(soc + bound, 1)) - sure
    filled = Text("#" * sure + "=" * maybe, "green" if soc > 0.2 else "yellow")
    return Text.assemble("[", filled, ("." * (BAR_WIDTH - sure - maybe), "dim"), "]")


def _faults(now: Snapshot, width: int, count: int) -> list[Text]:
    lines = [Text(f"! Chip: {now.chip_trouble}.", "bold red")] if now.chip_trouble else []
    for trouble in now.faults[:count]:
        style = LEVEL_STYLES[trouble.level]
        lines += [Text(line, style) for line in wrap(f"! {trouble.sentence}", width)]
        lines += [Text(f"  {line}") for line in wrap(trouble.remedy, max(width - 2, 1))]
    if more := len(now.faults) - count:
        lines.append(Text(f"! and {more} more: see `cellward get`.", "yellow"))
    return lines


def _sensors(temperatures_c: Sequence[float | None], width: int) -> list[Text]:
    if len(temperatures_c) == 1:
        return []
    entries = [
        Text.assemble(
            (f"{number:4} ", "dim"),
            (" none", ALARM_STYLE) if value is None else f"{value:z5.1f}",
        )
        for number, value in enumerate(temperatures_c, 1)
    ]
    return _grid(entries, width // len(entries[0]))


def _cell_forms(cells: Sequence[Cell], width: int) -> Iterator[list[Text]]:
    read_v = [cell.voltage_v for cell in cells if cell.voltage_v is not None] or [0]
    low_v, high_v = min(read_v), max(read_v)
    marks = {cell.balancing: BALANCING_MARKS[cell.balancing] for cell in cells if cell.balancing}
    key = "".join(f"; {mark} {word}" for word, mark in sorted(marks.items()))

    def styled(cell: Cell, figure: str, missing: str) -> Text:
        if cell.voltage_v is None:
            return Text(missing, ALARM_STYLE)
        extreme = "bold" if cell.voltage_v in (low_v, high_v) and low_v < high_v else ""
        return Text(figure, BALANCING_STYLE if cell.balancing else extreme)

    def roomy(cell: Cell) -> Text:
        figure = f"{cell.voltage_v or 0:.3f} V{BALANCING_MARKS[cell.balancing]}"
        soc = " " * 7 if cell.soc is None else f"{100 * cell.soc:5.1f} %"
        return Text.assemble((f"{cell.number:4} ", "dim"), styled(cell, figure, "  none  "), soc)

    def tight(cell: Cell) -> Text:
        figure = f"{1000 * (cell.voltage_v or 0):4.0f}{BALANCING_MARKS[cell.balancing]}"
        return styled(cell, figure, "none ")

    def graded(cell: Cell) -> Text:
        grade = round(9 * ((cell.voltage_v or low_v) - low_v) / (high_v - low_v or 1))
        return styled(cell, GRADES[grade] + BALANCING_MARKS[cell.balancing], "? ")

    def keyed(legend: str) -> list[Text]:
        return [Text(" " * LABEL_WIDTH + legend, "dim")] if legend else []

    yield [*_grid([roomy(cell) for cell in cells], width // 20), *keyed(key[2:])]
    yield [*_strips([tight(cell) for cell in cells], width, 4), *keyed("mV" + key)]
    legend = "0 is the lowest cell and 9 the highest" + key
    yield [*_strips([graded(cell) for cell in cells], width, 8), *keyed(legend)]


def _grid(entries: Sequence[Text], across: int) -> list[Text]:
    across = max(across, 1)
    return [Text().join(entries[at : at + across]) for at in range(0, len(entries), across)]


def _strips(entries: Sequence[Text], width: int, multiple: int) -> list[Text]:
    """Rows that each begin with their first cell's number."""
    across = max((width - 5) // len(entries[0]) // multiple * multiple, 1)
    return [
        Text.assemble((f"{place * across + 1:4} ", "dim"), row)
        for place, row in enumerate(_grid(entries, across))
    ]
