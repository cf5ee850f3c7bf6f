"""Find and read board files."""

from pathlib import Path

from cellward.boards.board import Board
from cellward.boards.validation import BoardError, validated
from cellward.errors import InputError
from cellward.toml_file import TomlFile, read_toml

FORMAT_VERSION = 1


def board_names() -> list[str]:
    return sorted(path.stem for path in _board_folder().glob("*.toml"))


def load_board(name: str | Path) -> Board:
    """A built-in board by its name, or a user's own by the path of its .toml file."""
    path = Path(name)
    if path.suffix.lower() != ".toml":
        if str(name).lower() not in board_names():
            raise InputError(
                str(name),
                "there is no such board.",
                f"Choose from {', '.join(board_names())}, or give a board file's path.",
            )
        path = _board_folder() / f"{str(name).lower()}.toml"
    file = read_toml(path)
    file.require_content(FORMAT_VERSION, "Start from a copy of boards/pico.toml.")
    try:
        return validated(Board, {"name": path.stem} | file.content, path)
    except BoardError as error:
        raise _at_its_line(file, error) from None


def _at_its_line(file: TomlFile, error: BoardError) -> InputError:
    key = next((key for key in file.lines if key[-1] == error.key), ())
    return file.error(key, error.problem, error.remedy)


def _board_folder() -> Path:
    installed = Path(__file__).parents[1] / "board_files"
    return installed if installed.is_dir() else Path(__file__).parents[3] / "boards"
