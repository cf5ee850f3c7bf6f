"""Board files: what a board is, how it is wired, and which packs it can guard."""

from cellward.boards.board import Board
from cellward.boards.files import board_names, load_board
from cellward.boards.validation import BoardError
from cellward.boards.wiring import Wiring

__all__ = ["Board", "BoardError", "Wiring", "board_names", "load_board"]
