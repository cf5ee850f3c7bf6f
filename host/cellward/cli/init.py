"""`cellward init`."""

import os
import shlex
import sys
from pathlib import Path
from typing import Annotated, TypeVar, cast

import typer

from cellward.cli.output import JsonFlag, note, print_json
from cellward.errors import InputError
from cellward.outputs import write_atomically

Answer = TypeVar("Answer", str, int, float)

# A 12 V house battery for LFP, and a 36 V bicycle's for the others.
USUAL_PACKS = {"lfp": (4, 100.0), "nmc": (10, 10.0), "nca": (10, 10.0)}


def command(
    board: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="One of `cellward boards`, or a board file's path."),
    ] = None,
    chemistry: Annotated[
        str | None, typer.Option(metavar="lfp|nmc|nca", help="The cells' chemistry.")
    ] = None,
    cells: Annotated[int | None, typer.Option(metavar="N", min=1, help="Cells in series.")] = None,
    parallel: Annotated[
        int | None, typer.Option(metavar="N", min=1, help="Cells in parallel.")
    ] = None,
    capacity_ah: Annotated[
        float | None, typer.Option(metavar="Q", help="Capacity of one cell.")
    ] = None,
    out: Annotated[Path, typer.Option(metavar="FILE", help="The file to write.")] = Path(
        "pack.toml"
    ),
    force: Annotated[bool, typer.Option("--force", help="Replace an existing file.")] = False,
    as_json: JsonFlag = False,
) -> None:
    """Write a commented pack.toml.

    On a terminal it asks for what the flags leave open; elsewhere it takes defaults.
    """
    from cellward.boards import board_names, load_board
    from cellward.building.pack_template import pack_template
    from cellward.model.cell_model import Chemistry
    from cellward.pack.layout import DEFAULT_BOARD, chemistry_name

    asking = is_interactive() and not as_json

    def settle(given: Answer | None, question: str, default: Answer) -> Answer:
        if given is not None:
            return given
        return cast(Answer, typer.prompt(question, default, err=True)) if asking else default

    if out.is_dir():
        out /= "pack.toml"
    if out.exists() and not (force or (asking and typer.confirm(f"Replace {out}?", err=True))):
        raise InputError(out, "It exists already.", "Add --force to replace it, or change --out.")

    board = settle(board, f"Board ({', '.join(board_names())})", DEFAULT_BOARD)
    chosen = load_board(board)
    if board.lower().endswith(".toml"):
        board = Path(os.path.relpath(board, out.parent)).as_posix()
    chemistry = str(chemistry_name(settle(chemistry, "Chemistry (lfp, nmc, nca)", "lfp")))
    if chemistry not in USUAL_PACKS:
        problem = f"There is no built-in chemistry {chemistry!r}."
        raise InputError("--chemistry", problem, "Choose lfp, nmc or nca.")
    usual_cells, usual_ah = USUAL_PACKS[chemistry]
    usual_cells = min(max(usual_cells, chosen.min_cells), chosen.max_cells)
    cells = settle(cells, "Cells in series", usual_cells)
    parallel = settle(parallel, "Cells in parallel", 1)
    capacity_ah = settle(capacity_ah, "Capacity of one cell in Ah", usual_ah)
    try:
        text = pack_template(cast(Chemistry, chemistry), cells, capacity_ah, board, parallel)
    except InputError as error:
        raise InputError("cellward init", error.problem, error.remedy) from error
    write_atomically(out, text)

    if as_json:
        size = {"cell_count": cells, "parallel_count": parallel, "capacity_ah": capacity_ah}
        print_json({"path": out, "board": chosen.name, "chemistry": chemistry, **size})
        return
    size_text = f"{cells}s{parallel}p of {capacity_ah:g} Ah {chemistry.upper()} cells"
    print(f"Wrote {out}: {size_text}, on the {chosen.name} board.")
    note(
        "Enter the datasheet's ratings and check the shunt in it. "
        f"Then try it with `cellward simulate {shlex.quote(str(out))}`."
    )


def is_interactive() -> bool:
    return all(stream is not None and stream.isatty() for stream in (sys.stdin, sys.stderr))
