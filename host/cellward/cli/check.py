"""`cellward check`."""

import sys
from dataclasses import asdict
from typing import TYPE_CHECKING

import typer

from cellward.cli.board_options import PortOption, ended_like_ctrl_c
from cellward.cli.output import JsonFlag, note, print_json

if TYPE_CHECKING:
    from cellward.remote.checking.walk import Verdict


def command(port: PortOption = None, as_json: JsonFlag = False) -> None:
    """Check a pack's wiring before it first connects.

    It holds the board in maintenance, and walks you through cells, thermistors, current and
    switches. Have a voltmeter at hand, and a small load or charger.
    """
    from cellward.remote.checking.guide import Guide
    from cellward.remote.checking.walk import walk
    from cellward.remote.client import connect

    with ended_like_ctrl_c(), connect(port) as client:
        verdict = walk(client, Guide(note, _ask))
    if as_json:
        print_json(asdict(verdict))
    else:
        print("\n" + "\n".join(_conclusion(verdict)))
    if verdict.outcome != "passed" or not verdict.saved:
        raise typer.Exit(1)


def _ask(question: str) -> str:
    print(question, end=" ", file=sys.stderr, flush=True)
    answer = input()
    if not sys.stdin.isatty():
        note(answer)
    return answer


def _conclusion(verdict: "Verdict") -> list[str]:
    where = f" at the {verdict.step}" if verdict.step else ""
    lines = {
        "passed": ["The wiring check has passed."],
        "failed": [f"The wiring check FAILED{where}. {verdict.problem}", verdict.remedy],
        "stopped": [f"The wiring check was stopped{where}."],
    }[verdict.outcome]
    if verdict.outcome != "passed":
        state = "stays in maintenance" if verdict.maintenance else "is as it was"
        return [*lines, f"The board {state}. To go on, run `cellward check` again."]
    if verdict.maintenance:
        return [*lines, "The board stays in maintenance until `cellward set maintenance=off`."]
    if not verdict.saved:
        return [*lines, "The pack connects, but that was NOT SAVED: a reset opens it again."]
    return [*lines, "The pack may now connect. Watch it with `cellward monitor`."]
