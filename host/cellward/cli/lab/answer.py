"""How every lab command answers: text or JSON, and a report with plots."""

import sys
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from cellward.cli.output import note, print_json
from cellward.outputs import all_or_nothing

if TYPE_CHECKING:
    from cellward.reports.lab.findings import Findings
    from cellward.reports.page import Block

MOST_ROWS = 40
OutFolder = Annotated[
    Path | None, typer.Option("--out", metavar="DIR", help="Write report.html there, with plots.")
]


def answer(
    result: object,
    findings: "Findings",
    out: Path | None,
    as_json: bool,
    files: Mapping[str, str] | None = None,
) -> None:
    """`result` is the record behind `--json`. `files` are written beside the report, by name."""
    from cellward.lab.document import as_document
    from cellward.reports.page import render_page

    written = {}
    if out:
        page = render_page(findings.title, findings.verdict, findings.blocks)
        written = {
            out / name: text for name, text in {**(files or {}), "report.html": page}.items()
        }
        with all_or_nothing() as outputs:
            for path, text in written.items():
                outputs.write(path, text)
    if as_json:
        print_json(as_document(result))
    else:
        print(f"{findings.verdict.headline.rstrip('.')}. {findings.verdict.detail}".rstrip())
        for block in findings.blocks:
            if lines := list(_lines(block)):
                print("", *map(_printable, lines), sep="\n", flush=True)
    if written:
        note(f"Wrote {', '.join(map(str, written))}")
    elif not as_json:
        note("\nFor the plots, add --out DIR.")


def _printable(line: str) -> str:
    """Output that Windows sends to a file has no omega."""
    if "Ω".encode(sys.stdout.encoding or "utf-8", "ignore"):
        return line
    return line.replace("Ω", "ohm")


def _lines(block: "Block") -> Iterator[str]:
    from cellward.reports import page

    match block:
        case page.Text():
            yield block.text
        case page.Figures():
            yield from _aligned([(one.label, one.value, one.remark) for one in block.figures])
        case page.Notes() if block.notes:
            yield block.title
            yield from (f"  {line}" for line in block.notes)
        case page.Checks() if block.checks:
            yield block.title
            yield from _aligned(
                [(page.RESULTS[c.passed].text, c.name, c.found, c.expected) for c in block.checks]
            )
        case page.Table() if block.rows and not block.folded:
            rows = [
                [cell.text if isinstance(cell, page.Badge) else str(cell) for cell in row]
                for row in block.rows[:MOST_ROWS]
            ]
            yield block.title
            yield from _aligned([block.columns, *rows])
            if len(block.rows) > MOST_ROWS:
                yield f"  and {len(block.rows) - MOST_ROWS:,} more: add --json or --out"
            if block.caption:
                yield f"  {block.caption}"


def _aligned(rows: Sequence[Sequence[str]]) -> Iterator[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ("  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
