"""The commented pack.toml that `cellward init` writes."""

import json
from pathlib import Path

from cellward.building.wiring_file import device_wiring
from cellward.model.cell_model import Chemistry
from cellward.pack.layout import DEFAULT_BOARD, HOMES, VERSION
from cellward.pack.pack_file import Pack, interpret
from cellward.pack.ratings import BOUNDS
from cellward.toml_file import parse_toml
from cellward.user_units import meaning_of, toml_entry
from cellward_core.settings import grouped_schema

REMARK_COLUMN = 38


def pack_template(
    chemistry: Chemistry,
    cell_count: int,
    capacity_ah: float,
    board: str = DEFAULT_BOARD,
    parallel_count: int = 1,
) -> str:
    """Text that builds as it stands. Raises InputError for a pack that would not."""
    pack_table = [
        "# A battery pack, for `cellward build` and `cellward replay --pack`.",
        "# Units end the names: V, A, Ah, s and degrees C.",
        "# An entry behind a # shows its default. Remove the # to change it.",
        f"version = {VERSION}",
        "",
        "[pack]",
        _entry(f"cell_count = {cell_count}", "Cells, or parallel groups, in series"),
        _entry(f"parallel_count = {parallel_count}", "Cells in each parallel group"),
    ]
    cell_table = [
        "",
        "[cell]",
        _entry(f'chemistry = "{chemistry}"', "lfp, nmc or nca"),
        _entry(f"capacity_ah = {capacity_ah:.10g}", "Of one cell"),
    ]
    hardware = ["[hardware]", f"board = {json.dumps(board, ensure_ascii=False)}"]
    pack = interpret(parse_toml(Path("pack.toml"), "\n".join(pack_table + cell_table + hardware)))
    pack.check_board()
    sensors = f"temperature_count = {pack.settings['temperature_count']}"
    head = [*pack_table, _entry(sensors, "Temperature sensors on the cells"), *cell_table]
    return "\n".join([*head, *_cell(pack), "", *_settings(pack), "", *hardware, *_wiring(pack), ""])


def _entry(entry: str, remark: str) -> str:
    return f"{entry:{REMARK_COLUMN}} # {remark}"


def _cell(pack: Pack) -> list[str]:
    lines = [
        "# To use a model from `cellward fit` instead of the built-in one, add",
        '# `model = "cell.json"`. If you know one cell\'s DC resistance (10 s, 25 C, half full),',
        "# add it as `resistance_mohm`.",
        "",
        "# One cell's ratings: copy them from its datasheet. No setting may pass them.",
    ]
    for bound in BOUNDS:
        value = getattr(pack.ratings, bound.rating)
        value /= pack.parallel_count if bound.rating.endswith("_a") else 1
        lines.append(_entry(f"# {bound.rating} = {value:.10g}", bound.meaning))
    return lines


def _settings(pack: Pack) -> list[str]:
    lines = [
        "[settings]",
        "# The defaults follow the ratings and the shunt. Currents are those of the whole pack:",
        "# lower them to what its switches, wires and fuse can carry.",
    ]
    for heading, members in grouped_schema():
        lines += ["", f"# --- {heading}"]
        for name, setting in members:
            if name not in HOMES:
                entry = f"# {toml_entry(name, pack.settings[name])}"
                lines.append(_entry(entry, meaning_of(setting)))
    return lines


def _wiring(pack: Pack) -> list[str]:
    board = pack.board
    used = device_wiring(board, pack.settings).keys() - {"thermistor_ohm"} | {"shunt_mohm"}
    wiring = board.wiring.model_dump(include=used, exclude_none=True)
    each = pack.settings["temperature_count"] // len(
        board.module_cells(pack.settings["cell_count"])
    )
    wiring["thermistor_pins"] = wiring["thermistor_pins"][:each]
    return [
        f"# {pack.board.description}. Change whatever you have wired otherwise.",
        "# Every current reading and limit rests on shunt_mohm: check it against the part fitted.",
        "# docs/boards.md lists the entries for a fan, a heater, contactors, CAN and other probes.",
        *(f"# {name} = {json.dumps(value)}" for name, value in wiring.items()),
    ]
