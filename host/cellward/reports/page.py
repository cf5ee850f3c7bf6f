"""The one design of every report: a single offline HTML file with the verdict first.

    html = render_page("Replay", Verdict("good", "No fault"), [Figures([...]), Plot(...)])

All text is escaped here, so callers pass names from users' files as they are.
"""

import base64
import gzip
import json
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from html import escape
from importlib import resources
from typing import Literal

from cellward import __version__
from cellward.reports.plotly_figure import plotly_figure
from cellward.reports.plots import POINTS_PER_PLOT, Band, Line, Plot

__all__ = [
    "Badge",
    "Band",
    "Block",
    "Check",
    "Checks",
    "Figure",
    "Figures",
    "Heading",
    "Line",
    "Notes",
    "Plot",
    "Table",
    "Text",
    "Verdict",
    "render_page",
]

MOST_BYTES = 4_900_000
POINTS_PER_PAGE = 150_000
FEWEST_POINTS_PER_PLOT = 100
MOST_ROWS = 1000
MOST_NOTES = 200
MOST_UNSCROLLED_ROWS = 32
MOST_PHONE_COLUMNS = 4
LONG_CELL_CHARACTERS = 40
PLOT_HELP = (
    ' <span class="mouse">Drag across a plot to zoom, and double-click to reset.</span>'
    '<span class="touch">To zoom, tap the magnifier above a plot and drag.</span>'
)

Tone = Literal["good", "warning", "bad"]


@dataclass(frozen=True)
class Verdict:
    tone: Tone
    headline: str
    detail: str = ""


@dataclass(frozen=True)
class Badge:
    """A coloured word, for a table's cell."""

    tone: Tone
    text: str


@dataclass(frozen=True)
class Check:
    name: str
    passed: bool | None  # None if it was not run
    found: str
    expected: str = ""


@dataclass(frozen=True)
class Checks:
    """Those that failed come first. Left out when there are none."""

    title: str
    checks: Sequence[Check]


@dataclass(frozen=True)
class Figure:
    label: str
    value: str
    remark: str = ""


@dataclass(frozen=True)
class Figures:
    figures: Sequence[Figure]


@dataclass(frozen=True)
class Heading:
    text: str


@dataclass(frozen=True)
class Text:
    text: str


@dataclass(frozen=True)
class Notes:
    """Left out when there are none."""

    title: str
    notes: Sequence[str]


@dataclass(frozen=True)
class Table:
    """Left out when it has no rows."""

    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[object]]
    caption: str = ""
    folded: bool = False  # until its title is clicked


RESULTS = {
    False: Badge("bad", "FAILED"),
    None: Badge("warning", "not run"),
    True: Badge("good", "passed"),
}
Block = Checks | Figures | Heading | Text | Notes | Table | Plot


def render_page(title: str, verdict: Verdict, blocks: Sequence[Block]) -> str:
    plots = sum(isinstance(block, Plot) for block in blocks)
    points = min(POINTS_PER_PLOT, POINTS_PER_PAGE // max(plots, 1))
    while True:
        body = "\n".join(_render(block, points) for block in blocks)
        # A file's name need not be valid Unicode.
        encoded = _document(title, verdict, body, plots > 0).encode(errors="replace")
        if len(encoded) <= MOST_BYTES or points <= FEWEST_POINTS_PER_PLOT:
            return encoded.decode()
        points = 2 * points // 3


def _document(title: str, verdict: Verdict, body: str, has_plots: bool) -> str:
    return f"""<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{escape(title)}</title>
<style>{_asset("page.css")}</style>
</head>
<body>
<main>
<h1>{escape(title)}</h1>
<section class="verdict {verdict.tone}">
<strong>{escape(verdict.headline)}</strong>{_paragraph(verdict.detail)}
</section>
{body}
<footer>Cellward {__version__}.{PLOT_HELP if has_plots else ""}</footer>
</main>
{_scripts() if has_plots else ""}
</body>
</html>
"""


def _render(block: Block, points: int) -> str:
    match block:
        case Heading():
            return f"<h2>{escape(block.text)}</h2>"
        case Text():
            return _paragraph(block.text)
        case Figures():
            return f'<dl class="figures">{"".join(map(_figure, block.figures))}</dl>'
        case Checks():
            ordered = sorted(block.checks, key=lambda check: list(RESULTS).index(check.passed))
            items = "".join(map(_check, ordered[:MOST_ROWS]))
            cut = _cut(ordered, MOST_ROWS)
            return _card(block.title, f'<ul class="checks">{items}</ul>', cut) if items else ""
        case Notes():
            items = "".join(f"<li>{escape(note)}</li>" for note in block.notes[:MOST_NOTES])
            cut = _cut(block.notes, MOST_NOTES)
            return _card(block.title, f"<ul>{items}</ul>", cut) if items else ""
        case Table():
            return _table(block) if block.rows else ""
        case Plot():
            return _card(block.title, _plot(block, points), block.caption)


def _paragraph(text: str, style: str = "") -> str:
    return f'<p class="{style}">{escape(text)}</p>' if text else ""


def _card(title: str, content: str, caption: str = "") -> str:
    heading = f"<h3>{escape(title)}</h3>" if title else ""
    return f'<section class="card">{heading}{content}{_paragraph(caption, "small")}</section>'


def _figure(figure: Figure) -> str:
    return (
        f'<div><dt>{escape(figure.label)}</dt><dd class="value">{escape(figure.value)}</dd>'
        f'<dd class="small">{escape(figure.remark)}</dd></div>'
    )


def _cut(entries: Sequence[object], most: int) -> str:
    return f"The first {most:,} of {len(entries):,}. " if len(entries) > most else ""


def _badge(badge: Badge) -> str:
    return f'<span class="badge {badge.tone}">{escape(badge.text)}</span>'


def _check(check: Check) -> str:
    expected = _paragraph(check.expected and f"Expected: {check.expected}", "small")
    text = f"<b>{escape(check.name)}</b>{_paragraph(check.found)}{expected}"
    return f"<li>{_badge(RESULTS[check.passed])}<div>{text}</div></li>"


def _table(table: Table) -> str:
    head = "".join(f"<th>{escape(column)}</th>" for column in table.columns)
    rows = "".join(
        f"<tr>{''.join(map(_cell, table.columns, row))}</tr>" for row in table.rows[:MOST_ROWS]
    )
    # On a phone a wide table becomes a list, in which each value bears its column's name.
    style = ' class="wide"' if len(table.columns) > MOST_PHONE_COLUMNS else ""
    grid = f"<table{style}><thead><tr>{head}</tr></thead><tbody>{rows}</tbody></table>"
    content = f'<div class="scroll" tabindex="0">{grid}</div>'
    if len(table.rows) > MOST_UNSCROLLED_ROWS:
        # Many systems hide scrollbars, and the table would seem to end.
        content = f'<div class="scroll long" tabindex="0">{grid}</div>'
        content += _paragraph("Scroll the table for more rows.", "small")
    caption = _cut(table.rows, MOST_ROWS) + table.caption
    if not table.folded:
        return _card(table.title, content, caption)
    summary = f"<summary>{escape(table.title)}</summary>"
    return f'<details class="card">{summary}{content}{_paragraph(caption, "small")}</details>'


def _cell(column: str, cell: object) -> str:
    if isinstance(cell, Badge):
        return f"<td>{_badge(cell)}</td>"
    style = ' class="long"' if len(str(cell)) > LONG_CELL_CHARACTERS else ""
    return f'<td{style} data-column="{escape(column)}">{escape(str(cell))}</td>'


def _plot(plot: Plot, points: int) -> str:
    figure = json.dumps(plotly_figure(plot, points), separators=(",", ":")).replace("<", "\\u003c")
    size = " tall" if plot.strip or plot.equal_scales else " low" if plot.y_ticks else ""
    return (
        f'<div class="plot{size}" data-group="{escape(plot.zoom_group)}"></div>'
        f'<script type="application/json">{figure}</script>'
    )


def _asset(name: str) -> str:
    return (resources.files("cellward.reports") / name).read_text(encoding="utf-8")


@cache
def _scripts() -> str:
    library = resources.files("plotly") / "package_data" / "plotly.min.js"
    packed = gzip.compress(library.read_bytes(), compresslevel=4, mtime=0)
    return (
        f'<script id="plotly" type="text/plain">{base64.b64encode(packed).decode()}</script>\n'
        f"<script>{_asset('page.js')}</script>"
    )
