"""Read pack.toml into checked settings, a cell model and a board."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from cellward.boards import Board, BoardError, board_names, currents, load_board
from cellward.boards.suitability import check_fit
from cellward.errors import InputError
from cellward.model.cell_model import (
    ALIKE_CHEMISTRIES,
    CellModel,
    Chemistry,
    builtin_model,
    load_cell_model,
)
from cellward.model.tables import compile_tables
from cellward.pack import limits
from cellward.pack.defaults import complete_settings
from cellward.pack.given import given_settings
from cellward.pack.layout import HardwareTable, Layout, read_layout
from cellward.pack.ratings import Ratings
from cellward.toml_file import TomlFile, closest, read_toml
from cellward.typed_text import keyword
from cellward_core.configure import SettingError, checked_settings
from cellward_core.ranges import MAX_CAPACITY_MAH, MIN_CAPACITY_MAH
from cellward_core.settings import schema

# Resistance times capacity, from the strongest power cells to worn energy cells.
CREDIBLE_OHM_AH = (0.002, 2.0)


@dataclass(frozen=True)
class Pack:
    """The model and the ratings are those of one parallel group."""

    file: TomlFile
    settings: dict[str, int]  # all of them, in the core's units
    model: CellModel
    ratings: Ratings
    parallel_count: int
    board: Board
    warnings: tuple[str, ...]
    unfitted_temperatures: tuple[int, ...] = ()

    @property
    def path(self) -> Path:
        return self.file.path

    def check_board(self) -> None:
        """Refuse a pack that its board cannot guard. Replay has no need of that."""
        with _at_its_line(self.file):
            check_fit(self.board, self.settings, self.path)


def load_pack(path: Path | str) -> Pack:
    """Raises InputError, naming the line."""
    return interpret(read_toml(Path(path)))


def interpret(file: TomlFile) -> Pack:
    layout = read_layout(file)
    parallel_count = layout.pack.parallel_count
    model = _group_model(file, layout)
    board = _board(file, layout.hardware or HardwareTable())
    cell_ah = model.capacity_ah / parallel_count
    ratings = limits.group_ratings(file, layout.cell, model.chemistry, cell_ah, parallel_count)

    given = layout.pack.model_dump(include={"cell_count", "temperature_count"}, exclude_none=True)
    given |= given_settings(file, layout.settings)
    given["capacity_mah"] = round(1000 * model.capacity_ah)
    if "thermistor_pins" in board.overridden:
        sensors = len(board.wiring.thermistor_pins) * len(board.module_cells(given["cell_count"]))
        given.setdefault("temperature_count", sensors)
    elif board.wiring.monitor.chains:
        # A module without a sensor would go unguarded.
        given.setdefault("temperature_count", len(board.module_cells(given["cell_count"])))
    given = {**board.wiring.monitor.settings, **given}
    ceilings = currents.ceilings_ma(board.wiring) if layout.hardware else {}
    settings = _completed(file, given, model.chemistry, ratings, ceilings, parallel_count)
    resolution_ma = currents.resolution_ma(board.wiring, settings)
    if "current_offset_ma" not in given and resolution_ma > settings["current_offset_ma"]:
        # The chip's resolution rests on the limits, and other defaults rest on the offset.
        given["current_offset_ma"] = resolution_ma
        settings = _completed(file, given, model.chemistry, ratings, ceilings, parallel_count)
    limits.check_against_model(file, settings, model)
    try:
        compile_tables(model)
    except InputError as error:
        key = ("cell", "resistance_mohm" if layout.cell.resistance_mohm else "model")
        raise file.error(key, error.problem, error.remedy) from error
    warnings = tuple(limits.rating_warnings(ratings, model.chemistry, cell_ah))
    unfitted = tuple(sorted(set(layout.pack.unfitted_temperatures)))
    return Pack(file, settings, model, ratings, parallel_count, board, warnings, unfitted)


def _completed(
    file: TomlFile,
    given: Mapping[str, int],
    chemistry: Chemistry,
    ratings: Ratings,
    ceilings: Mapping[str, int],
    parallel_count: int,
) -> dict[str, int]:
    settings = complete_settings(chemistry, ratings, given, ceilings)
    limits.check_ratings(file, settings, ratings, chemistry, parallel_count)
    limits.check_conflicts(file, settings)
    try:
        return checked_settings(settings)
    except SettingError as error:
        raise limits.explain_setting_error(file, error, settings) from error


def _cell_model(file: TomlFile, layout: Layout) -> CellModel:
    cell = layout.cell
    if cell.model is None:
        if cell.chemistry is None:
            remedy = 'Add chemistry = "lfp", "nmc" or "nca", or model = "cell.json".'
            raise file.error(("cell",), "[cell] names no chemistry and no model.", remedy)
        if cell.capacity_ah is None:
            raise file.error(("cell",), "capacity_ah is missing.", "Add one cell's under [cell].")
        return builtin_model(cell.chemistry)
    model = load_cell_model(file.file_named(("cell", "model"), cell.model))
    if cell.chemistry in ALIKE_CHEMISTRIES and model.chemistry in ALIKE_CHEMISTRIES:
        # The owner has the datasheet, where the fit only guessed. The ratings follow the owner.
        return model.model_copy(update={"chemistry": cell.chemistry})
    if cell.chemistry not in (None, model.chemistry):
        problem = f'chemistry = "{cell.chemistry}", but {cell.model} is {model.chemistry.upper()}.'
        remedy = "Its voltage limits depend on this: correct the chemistry, or name another model."
        raise file.error(("cell", "chemistry"), problem, remedy)
    return model


def _group_model(file: TomlFile, layout: Layout) -> CellModel:
    model = _cell_model(file, layout)
    count = layout.pack.parallel_count
    cell_ah = layout.cell.capacity_ah or model.capacity_ah
    if not MIN_CAPACITY_MAH <= round(1000 * cell_ah * count) <= MAX_CAPACITY_MAH:
        group = f", times {count} in parallel," if count > 1 else ""
        raise file.error(
            ("cell", "capacity_ah"),
            f"capacity_ah = {cell_ah:g}{group} is outside the {MIN_CAPACITY_MAH / 1000:g} to "
            f"{MAX_CAPACITY_MAH // 1000:,} Ah that Cellward can work with.",
            "Give one cell's capacity in Ah, not mAh.",
        )
    resistance_mohm = layout.cell.resistance_mohm
    if resistance_mohm is None:
        return model.scaled(cell_ah * count)
    low_mohm, high_mohm = (1000 * ohm_ah / cell_ah for ohm_ah in CREDIBLE_OHM_AH)
    if not low_mohm <= resistance_mohm <= high_mohm:
        raise file.error(
            ("cell", "resistance_mohm"),
            f"resistance_mohm = {resistance_mohm:g} is outside the {low_mohm:.3g} to "
            f"{high_mohm:.4g} milliohms that a {cell_ah:g} Ah cell can have.",
            "Give one cell's resistance in milliohms, or leave it out.",
        )
    return model.scaled(cell_ah * count, resistance_mohm / 1000 / count)


def _board(file: TomlFile, hardware: HardwareTable) -> Board:
    key, name = ("hardware", "board"), hardware.board.strip()
    if name.lower().endswith(".toml"):
        board = load_board(file.file_named(key, name))
    elif keyword(name) in board_names():
        board = load_board(keyword(name))
    else:
        close = closest(name.lower(), board_names())
        remedy = f'Did you mean "{close}"?' if close else f"Choose from {', '.join(board_names())}."
        raise file.error(key, f'There is no board called "{name}".', remedy)
    with _at_its_line(file):
        return board.with_wiring(hardware.model_extra or {}, file.path)


@contextmanager
def _at_its_line(file: TomlFile) -> Iterator[None]:
    try:
        yield
    except BoardError as error:
        is_setting = error.key in dict(schema())
        key = limits.origin(file, error.key) if is_setting else ("hardware", error.key)
        if key not in file.lines and key[0] != "pack":
            key = ("hardware", "shunt_mohm") if error.key in currents.LIMITS else ("hardware",)
        raise file.error(key, error.problem, error.remedy) from error
