"""Refuse limits that pass the cell's ratings, contradict each other or would overflow."""

from collections.abc import Mapping
from dataclasses import replace

from cellward.errors import InputError
from cellward.model.cell_model import CellModel, Chemistry
from cellward.pack.conflicts import first_conflict
from cellward.pack.layout import CellTable, key_of
from cellward.pack.ratings import BOUNDS, CREDIBLE_VOLTAGES_V, Ratings, default_ratings
from cellward.toml_file import Key, TomlFile
from cellward.user_units import toml_entry, user_unit
from cellward_core.configure import SettingError
from cellward_core.faults import FAULTS

# From a full cell's resting voltage to its limit: at most about 0.5 V, for LFP at 3.9 V.
MOST_HEADROOM_V = 0.6
# Beyond these, a datasheet's figure is in degrees F, mA or mAh.
HOTTEST_RATING_C = 85
MOST_RATED_C_RATE = 150
LARGEST_USUAL_CELL_AH = 700


def group_ratings(
    file: TomlFile, cell: CellTable, chemistry: Chemistry, cell_ah: float, parallel_count: int
) -> Ratings:
    """The datasheet's figures, or the defaults, with the currents of a whole parallel group."""
    entered = cell.model_dump(include={bound.rating for bound in BOUNDS}, exclude_none=True)
    ratings = replace(default_ratings(chemistry, cell_ah), **entered)
    lowest_v, highest_v = CREDIBLE_VOLTAGES_V[chemistry]
    for name, value in entered.items():
        if name.endswith("_v") and not lowest_v <= value <= highest_v:
            raise file.error(
                ("cell", name),
                f"{name} = {value:g} is outside the {lowest_v:g} to {highest_v:g} V that any "
                f"{chemistry.upper()} cell allows.",
                "Check the datasheet and the chemistry; ratings are for one cell.",
            )
        if name.endswith("_c") and value > HOTTEST_RATING_C:
            problem = f"{name} = {value:g} is above the {HOTTEST_RATING_C} C that any cell allows."
            raise file.error(("cell", name), problem, "Give it in degrees C, not F.")
        if name.endswith("_a") and value > MOST_RATED_C_RATE * cell_ah:
            problem = f"{name} = {value:g} is {value / cell_ah:.0f}C for a {cell_ah:g} Ah cell."
            raise file.error(("cell", name), problem, "Give one cell's rating in A, not mA.")
    return replace(
        ratings,
        max_charge_a=ratings.max_charge_a * parallel_count,
        max_discharge_a=ratings.max_discharge_a * parallel_count,
    )


def check_ratings(
    file: TomlFile, settings: Mapping[str, int], ratings: Ratings, chemistry: Chemistry, group: int
) -> None:
    for bound in BOUNDS:
        unit = user_unit(bound.setting)
        value, rated = settings[bound.setting], unit.to_core(getattr(ratings, bound.rating))
        if value > rated if bound.is_maximum else value < rated:
            side, end, move = (
                ("above", "maximum", "Lower") if bound.is_maximum else ("below", "minimum", "Raise")
            )
            cells = f"this {chemistry.upper()} cell"
            if unit.symbol == "A" and group > 1:
                cells = f"{group} of these cells in parallel"
            other_way = f"if the datasheet allows more, enter its {bound.rating} under [cell]"
            if ("cell", bound.rating) in file.lines:
                other_way = "choose another cell"
            raise file.error(
                key_of(bound.setting),
                f"{toml_entry(bound.setting, value)} is {side} the {unit.quantity(rated)} {end} "
                f"of {cells}.",
                f"{move} it, or {other_way}.",
            )


def check_conflicts(file: TomlFile, settings: Mapping[str, int]) -> None:
    written = [name for name in settings if key_of(name) in file.lines]
    if conflict := first_conflict(settings, written):
        raise file.error(key_of(conflict.names[0]), conflict.problem, conflict.remedy)


def check_against_model(file: TomlFile, settings: Mapping[str, int], model: CellModel) -> None:
    """The default ratings rest on one word, the chemistry. The model's own curve must agree."""
    full_v = next(v for soc, v in zip(model.soc, model.ocv_v, strict=True) if soc >= 1)
    limit_v = settings["cell_overvoltage_mv"] / 1000
    if limit_v > full_v + MOST_HEADROOM_V:
        raise file.error(
            ("cell", "model"),
            f"This model is full at {full_v:.2f} V, far below cell_overvoltage_v = {limit_v:g}.",
            f"Check that the cell is {model.chemistry.upper()}, as the model says, and enter its "
            "datasheet's max_voltage_v under [cell].",
        )


def rating_warnings(ratings: Ratings, chemistry: Chemistry, cell_ah: float) -> list[str]:
    """Figures that may be right, but on which a slip starts a fire or spoils the SOC."""
    usual = default_ratings(chemistry, 1)
    warnings = []
    if ratings.max_voltage_v > usual.max_voltage_v:
        warnings.append(
            f"max_voltage_v = {ratings.max_voltage_v:g} is above the {usual.max_voltage_v:g} V "
            f"that most {chemistry.upper()} cells allow. Check it against the datasheet."
        )
    if ratings.min_charge_c < usual.min_charge_c:
        warnings.append(
            f"min_charge_c = {ratings.min_charge_c:g} allows charging below freezing, which plates "
            "lithium in most cells. Check it against the datasheet."
        )
    if chemistry != "lfp" and ratings.max_voltage_v <= CREDIBLE_VOLTAGES_V["lfp"][1]:
        warnings.append(
            f"max_voltage_v = {ratings.max_voltage_v:g} is that of an LFP cell, but the chemistry "
            f"is {chemistry.upper()}. With the wrong one, the SOC is wrong."
        )
    if cell_ah > LARGEST_USUAL_CELL_AH:
        warnings.append(
            f"capacity_ah = {cell_ah:g} is very large for one cell. If that is mAh, the current "
            "limits are far too high: give it in Ah."
        )
    return warnings


def origin(file: TomlFile, setting: str) -> Key:
    """The entry that a setting's value came from: its own, or the one that its default follows."""
    trips = [str(fault.trip) for fault in FAULTS if fault.release == setting][:1]
    if setting in [bound.setting for bound in BOUNDS]:
        trips = []
    if setting == "short_circuit_ma":
        trips = ["discharge_overcurrent_ma"]
    keys = [key_of(name) for name in (setting, *trips)]
    keys += [("cell", bound.rating) for bound in BOUNDS if bound.setting in (setting, *trips)]
    return next((key for key in keys if key in file.lines), keys[0])


def explain_setting_error(
    file: TomlFile, error: SettingError, settings: Mapping[str, int]
) -> InputError:
    def entry(name: str) -> str:
        remark = "" if key_of(name) in file.lines else " (the default)"
        return toml_entry(name, settings[name]) + remark

    name, unit = error.name, user_unit(error.name)
    key = origin(file, name)
    if error.rule == "missing":
        return file.error(key, f"{unit.name} is missing.", f"Add it under [{key[0]}].")
    if error.rule == "below":
        other_key = origin(file, error.other)
        if not {key_of(name), key_of(error.other)} & file.lines.keys():
            for follower, leader in ((name, key), (error.other, other_key)):
                if leader in file.lines:
                    problem = f"{entry(name)} is not below {entry(error.other)}."
                    remedy = (
                        f"{user_unit(follower).name} follows {leader[-1]}: change that, or give "
                        "one of the two under [settings]."
                    )
                    return file.error(leader, problem, remedy)
        if key_of(name) not in file.lines and other_key in file.lines:
            problem = f"{entry(error.other)} is not above {entry(name)}."
            return file.error(other_key, problem, f"Raise it, or lower {unit.name}.")
        problem = f"{entry(name)} is not below {entry(error.other)}."
        return file.error(key, problem, f"Lower it, or raise {user_unit(error.other).name}.")
    side, move = ("above", "Lower") if error.rule == "most" else ("below", "Raise")
    limit = unit.quantity(error.limit)
    problem = f"{entry(name)} is {side} {limit}, the {error.rule} that Cellward can work with here."
    in_unit = f"; it is given in {unit.symbol}" if unit.symbol else ""
    return file.error(key, problem, f"{move} it{in_unit}.")
