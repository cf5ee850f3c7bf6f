"""Settings that each lie in their range, but together strand the pack or blind a protection."""

from collections.abc import Collection, Iterator, Mapping
from typing import NamedTuple

from cellward.user_units import toml_entry

# The sensor's offset may be at most this fraction of the larger overcurrent limit.
OFFSET_DIVISOR = 10
# Below this, copper dissolves in any cell with a graphite anode.
LOWEST_FLOOR_MV = 1500
CHARGE_STOPS = ("pack_overvoltage_mv", "pack_overvoltage_release_mv")
DISCHARGE_STOPS = ("pack_undervoltage_mv", "pack_undervoltage_release_mv")


class Conflict(NamedTuple):
    # The settings that take part, the likeliest culprit first.
    names: tuple[str, ...]
    problem: str
    remedy: str


def first_conflict(settings: Mapping[str, int], chosen: Collection[str]) -> Conflict | None:
    """One in which a `chosen` setting takes part, with the names of those alone."""
    for conflict in _conflicts(settings):
        if names := tuple(name for name in conflict.names if name in chosen):
            return conflict._replace(names=names)
    return None


def _conflicts(settings: Mapping[str, int]) -> Iterator[Conflict]:
    count = settings["cell_count"]

    def entry(name: str) -> str:
        return toml_entry(name, settings[name])

    def in_series(name: str) -> str:
        return f"the {count * settings[name] / 1000:g} V of {count} cells at {entry(name)}"

    target, release = "charge_target_mv", "cell_undervoltage_release_mv"
    full_mv = count * settings[target]
    for name in CHARGE_STOPS:
        if 0 < settings[name] <= count * settings[release]:
            problem = f"{entry(name)} is not above {in_series(release)}, an empty pack."
            yield Conflict((name,), problem, "Give the whole pack's voltage, or 0 for none.")
    if 0 < settings["pack_overvoltage_mv"] <= full_mv:
        problem = f"{entry('pack_overvoltage_mv')} is not above {in_series(target)}."
        remedy = "Every charge would trip it: raise it, or lower charge_target_v."
        yield Conflict(("pack_overvoltage_mv", target), problem, remedy)
    never = "so no charge would bring the loads back"
    for name in DISCHARGE_STOPS:
        if settings[name] >= full_mv > 0:
            problem = f"{entry(name)} is not below {in_series(target)}, {never}."
            yield Conflict((name, *DISCHARGE_STOPS, target), problem, "Lower it.")
    if settings["cell_undervoltage_mv"] + settings["discharge_margin_mv"] >= settings[target]:
        problem = (
            f"{entry('discharge_margin_mv')} above {entry('cell_undervoltage_mv')} reaches "
            f"{entry(target)}, so even a full pack would offer no current."
        )
        yield Conflict(("discharge_margin_mv",), problem, "Lower it.")
    most_ma = max(settings["charge_overcurrent_ma"], settings["discharge_overcurrent_ma"])
    if settings["current_offset_ma"] > most_ma // OFFSET_DIVISOR:
        problem = (
            f"{entry('current_offset_ma')} is over a tenth of the {most_ma / 1000:g} A limit, and "
            "would hide a current through an open switch."
        )
        yield Conflict(("current_offset_ma",), problem, "Lower it; it is given in A, not mA.")
    if settings["deep_discharge_mv"] < LOWEST_FLOOR_MV:
        problem = f"{entry('deep_discharge_mv')} would let a cell be charged that may short inside."
        yield Conflict(
            ("deep_discharge_mv",), problem, f"Give {LOWEST_FLOOR_MV / 1000:g} V or more."
        )
