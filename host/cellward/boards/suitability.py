"""Whether a board can guard a pack, and where its protection falls short."""

from collections.abc import Iterator, Mapping
from pathlib import Path

from cellward.boards import currents
from cellward.boards.board import Board
from cellward.boards.needs import gpio_needs, used_pins
from cellward.boards.pins import pin_problems
from cellward.boards.validation import BoardError
from cellward.boards.wiring import CAN_PINS
from cellward.user_units import user_unit
from cellward_core.balancing.codes import BLEED
from cellward_core.switching.codes import FETS
from cellward_device.bq769x0.levels import LEAST_STALE_MS

# The entry at fault, the problem and the remedy.
Refusal = tuple[str, str, str]

SAFE_TO_TOUCH_MV = 60_000
INA228_MOST_MV = 85_000
MOST_DIODE_MA = 5000
# The BQ769x0's trip registers reach this far, at any factory gain.
BQ769X0_VOLTAGES_MV = {"cell_overvoltage_mv": (3300, 4450), "cell_undervoltage_mv": (1750, 3300)}
ONLY_SIMULATED = "Leave it out to build; `cellward simulate` can still try it."


def check_fit(board: Board, settings: Mapping[str, int], source: Path | str = "pack.toml") -> None:
    """Raise BoardError, naming `source`, unless this board can guard such a pack."""
    for look in (_counts, _ranges, _features, _pins):
        for refusal in look(board, settings):
            raise BoardError(source, *refusal)


def _counts(board: Board, settings: Mapping[str, int]) -> Iterator[Refusal]:
    cells, chip = settings["cell_count"], board.wiring.monitor
    if not board.min_cells <= cells <= board.max_cells:
        span = f"{board.min_cells} to {board.max_cells}"
        if board.wiring.module_cells:
            span = f"the {board.max_cells} of module_cells, as"
        yield (
            "cell_count",
            f"the {board.name} board takes {span} cells in series, not {cells}.",
            "Correct the cell count, or choose another board or chip.",
        )
    modules = board.module_cells(cells)
    if min(modules) < chip.least_cells:
        problem = f"{cells} cells leave a {board.chip.upper()} fewer than the {chip.least_cells} "
        yield "cell_count", problem + "that it needs to run.", "Choose another chip."
    sensors, pins = settings["temperature_count"], len(board.wiring.thermistor_pins) * len(modules)
    if sensors > pins or (sensors < pins and "thermistor_pins" in board.overridden):
        yield (
            "temperature_count",
            f"temperature_count is {sensors}, but thermistor_pins gives {pins}.",
            "Name one pin for each sensor in thermistor_pins, under [hardware].",
        )


def _ranges(board: Board, settings: Mapping[str, int]) -> Iterator[Refusal]:
    wiring = board.wiring
    floor_ma = currents.floor_ma(wiring)
    sensor = board.chip.upper() if wiring.monitor.has_shunt else "INA228"
    for key, ceiling_ma in currents.ceilings_ma(wiring).items():
        if not floor_ma <= settings[key] <= ceiling_ma:
            size = "smaller" if settings[key] > ceiling_ma else "larger"
            yield (
                key,
                f"a {_limit_name(key)} limit of {settings[key] / 1000:g} A is outside the "
                f"{floor_ma / 1000:g} to {ceiling_ma / 1000:g} A that the {sensor} can guard with "
                f"a {wiring.shunt_mohm:g} milliohm shunt.",
                f"Change the limit, or fit a {size} shunt and give its shunt_mohm under "
                "[hardware].",
            )
    for key, (least_mv, most_mv) in BQ769X0_VOLTAGES_MV.items():
        if wiring.monitor.family == "bq769x0" and not least_mv <= settings[key] <= most_mv:
            span = f"{least_mv / 1000:g} to {most_mv / 1000:g} V"
            yield (
                key,
                f"the {sensor} can back {user_unit(key).name} only from {span}.",
                "Change it.",
            )


def _features(board: Board, settings: Mapping[str, int]) -> Iterator[Refusal]:
    chip, name = board.wiring.monitor, board.chip.upper()
    for key, asked in (
        ("insulation_method", settings["insulation_method"]),
        ("ac_source_ma", settings["ac_source_ma"]),
        ("balancer", settings["balancer"] > BLEED),
    ):
        if asked:
            yield key, f"no board has a driver for this {user_unit(key).name}.", ONLY_SIMULATED
    for key, asked in (
        ("switch_kind", settings["switch_kind"]),
        ("fet_feedback", settings["fet_feedback"]),
        ("fet_precharge", settings["fet_precharge"] and chip.family == "bq769x2"),
    ):
        if asked and chip.has_shunt:
            remedy = "Leave it out, or choose a board with an LTC681x, whose switches are GPIO."
            yield key, f"the {name} drives two plain FETs, so {key} cannot be used.", remedy
    if settings["stale_ms"] < LEAST_STALE_MS and chip.family == "bq769x0":
        problem = f"the {name} measures too seldom for a stale_s under {LEAST_STALE_MS / 1000:g}."
        yield "stale_ms", problem, "Raise it, or leave it out."
    if settings["balance_neighbours"] and chip.family == "bq769x0":
        yield (
            "balance_neighbours",
            f"bleeding two neighbours can destroy a {name}.",
            "Leave it out.",
        )
    if settings["pack_mismatch_mv"] and (chip.has_shunt or _highest_mv(settings) > INA228_MOST_MV):
        problem = "only an INA228 measures the pack's voltage, and only up to 85 V."
        yield "pack_mismatch_mv", problem, ONLY_SIMULATED
    if settings["can_protocol"] and board.wiring.can == "none":
        remedy = 'Add can = "mcp2515" and its pins under [hardware], or choose another board.'
        yield "can_protocol", f"the {board.name} board has no CAN controller.", remedy


def _pins(board: Board, settings: Mapping[str, int]) -> Iterator[Refusal]:
    wiring = board.wiring
    needs = gpio_needs(wiring, settings)
    if "bus_voltage_pin" in needs:
        needs["bus_voltage_full_v"] = needs["bus_voltage_pin"]
    if settings["can_protocol"] and board.platform != "blinka":
        needs |= dict.fromkeys(CAN_PINS[wiring.can], "can_protocol")
    for entry, key in needs.items():
        if getattr(wiring, entry) is None:
            yield key, f"{key} needs {entry}, which is not given.", "Add it under [hardware]."
    full_v = wiring.bus_voltage_full_v
    if "bus_voltage_pin" in needs and full_v and 1000 * full_v <= _highest_mv(settings):
        problem = f"bus_voltage_full_v = {full_v:g} is below this pack's highest voltage."
        yield "bus_voltage_full_v", problem, "Fit a larger divider, and give its range."
    pins = used_pins(wiring, settings)
    for entry, problem in pin_problems(board.processor, board.platform, wiring, pins):
        yield entry, f"{problem}.", "Correct it under [hardware]; see docs/boards.md."


def shortfalls(board: Board, settings: Mapping[str, int]) -> list[str]:
    """What the builder must know, though it does not stop the build."""
    wiring = board.wiring
    warnings = [
        f"With this shunt the chip's own {_limit_name(key)} protection starts at "
        f"{level_a:g} A, far above the limit of {settings[key] / 1000:g} A. A larger shunt "
        "would bring it closer."
        for key, level_a in currents.lowest_own_a(wiring).items()
        if level_a > 2 * settings[key] / 1000
    ]
    step_ma = currents.resolution_ma(wiring, settings)
    if settings["current_offset_ma"] < step_ma:
        warnings.append(
            f"current_offset_a is below the {step_ma / 1000:g} A that the chip resolves with "
            "this shunt, so the SOC's bound may be too narrow. Raise it, or leave it out."
        )
    sensors, modules = settings["temperature_count"], board.module_cells(settings["cell_count"])
    if sensors < len(modules):
        warnings.append(
            f"temperature_count is {sensors}, so {len(modules) - sensors} of the {len(modules)} "
            "modules can overheat unseen. Give each a thermistor."
        )
    diode_ma = settings["body_diode_ma"]
    most_ma = max(MOST_DIODE_MA, 2 * settings["current_offset_ma"])
    if settings["switch_kind"] == FETS and not 0 < diode_ma <= most_ma:
        warnings.append(
            f"With body_diode_a = {diode_ma / 1000:g}, an open FET's diode may carry a lasting "
            "current, at about 0.7 W for each ampere. Leave it out, unless the FETs stand that."
        )
    if board.fail_safe.route == "none":
        warnings.append(f"{board.fail_safe.describe()} Fit an independent protector.")
    if not wiring.monitor.has_shunt:
        warnings.append(
            f"The {board.chip.upper()} has no protection of its own, and the firmware is too slow "
            "for a short circuit. This pack needs an independent protector and a fuse."
        )
    if _highest_mv(settings) > SAFE_TO_TOUCH_MV:
        warnings.append(
            f"This pack reaches {_highest_mv(settings) / 1000:.0f} V. Above 60 V the board's USB, "
            "CAN and sensors need isolation from the cells."
        )
    return warnings


def _highest_mv(settings: Mapping[str, int]) -> int:
    return settings["cell_count"] * settings["cell_overvoltage_mv"]


def _limit_name(key: str) -> str:
    return key.removesuffix("_ma").replace("_", " ")
