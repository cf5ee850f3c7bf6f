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
from cellward.reports.plots import POINTS_PER_PLOT, Band, Line, Plot, plotly_figure

__all__ = [
    "Band",
    "Block",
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

POINTS_PER_PAGE = 240_000
LONG_CELL_CHARACTERS = 40


@dataclass(frozen=True)
class Verdict:
    tone: Literal["good", "warning", "bad"]
    headline: str
    detail: str = ""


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


Block = Figures | Heading | Text | Notes | Table | Plot


def render_page(title: str, verdict: Verdict, blocks: Sequence[Block]) -> str:
    plots = sum(isinstance(block, Plot) for block in blocks)
    points = min(POINTS_PER_PLOT, POINTS_PER_PAGE // max(plots, 1))
    body = "\n".join(_render(block, points) for block in blocks)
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
<footer>Cellward {__version__}.{" Drag to zoom a plot; double-click to reset." if plots else ""}
</footer>
</main>
{_scripts() if plots else ""}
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
        case Notes():
            items = "".join(f"<li>{escape(note)}</li>" for note in block.notes)
            return _card(block.title, f"<ul>{items}</ul>") if items else ""
        case Table():
            return _card(block.title, _table(block), block.caption) if block.rows else ""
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


def _table(table: Table) -> str:
    head = "".join(f"<th>{escape(column)}</th>" for column in table.columns)
    rows = "".join(f"<tr>{''.join(_cell(str(cell)) for cell in row)}</tr>" for row in table.rows)
    return f'<div class="scroll"><table><tr>{head}</tr>{rows}</table></div>'


def _cell(text: str) -> str:
    style = ' class="long"' if len(text) > LONG_CELL_CHARACTERS else ""
    return f"<td{style}>{escape(text)}</td>"


def _plot(plot: Plot, points: int) -> str:
    figure = json.dumps(plotly_figure(plot, points), separators=(",", ":")).replace("<", "\\u003c")
    return (
        f'<div class="plot" data-group="{escape(plot.zoom_group)}"></div>'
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
