"""Split the step's source into modules that a board can compile one at a time.

A board holds a whole module's parse tree while it compiles, and the step's would not fit.
"""

import re

PACKAGE = "cellward_step"
MOST_CHARACTERS = 8000


def step_pieces(source: str) -> dict[str, str]:
    """Sources by path. Each function in `source` comes after those that it calls."""
    heading, *functions, step = re.split(r"(?m)^(?=def )", source)
    pieces: list[str] = []
    for function in functions:
        if pieces and len(pieces[-1]) + len(function) <= MOST_CHARACTERS:
            pieces[-1] += function
        else:
            pieces.append(function)
    homes = {
        name: number
        for number, piece in enumerate(pieces)
        for name in re.findall(r"(?m)^def (\w+)", piece)
    }

    def imports(text: str, own: int) -> str:
        called = sorted(set(re.findall(r"\b(_\w+)\(", text)))
        return "".join(
            f"from {PACKAGE}.piece{homes[name]} import {name}\n"
            for name in called
            if homes.get(name, own) != own
        )

    files = {
        f"{PACKAGE}/piece{number}.py": heading + imports(piece, number) + piece
        for number, piece in enumerate(pieces)
    }
    # Parsing ends before a module's imports run, so only one tree is ever held.
    return files | {f"{PACKAGE}/__init__.py": heading + imports(step, -1) + step}
