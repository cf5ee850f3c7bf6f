"""`cellward boards`."""

from cellward.cli.output import JsonFlag, print_json


def command(as_json: JsonFlag = False) -> None:
    """List the built-in boards."""
    from cellward.boards import board_names, load_board

    boards = [load_board(name) for name in board_names()]
    if as_json:
        shown = (
            "name",
            "description",
            "platform",
            "architecture",
            "chip",
            "min_cells",
            "max_cells",
        )
        print_json(
            [
                {name: getattr(board, name) for name in shown}
                | {"fail_safe": board.fail_safe.model_dump()}
                for board in boards
            ]
        )
        return
    for board in boards:
        print(f"{board.name:22}{board.description}; {board.min_cells} to {board.max_cells} cells")
