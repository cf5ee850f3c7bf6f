"""Choose the tests and their temperatures, and say what each is for."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from cellward.errors import InputError
from cellward.lab.protocol import characterisation, peak_power
from cellward.lab.protocol.schedule import Instruction, Schedule, UnfitError
from cellward.lab.protocol.subject import Subject
from cellward.pack.ratings import Ratings
from cellward.typed_text import keyword

TESTS: dict[str, tuple[Callable[[Schedule], None], str]] = {
    "slow": (characterisation.slow, "fit, lab cell: open-circuit curve and state of energy"),
    "hppc": (characterisation.hppc, "fit, lab power: resistance and peak power by SOC"),
    "dst": (characterisation.dst, "fit: the response to a varying load"),
    "capacity": (characterisation.capacity, "lab cell: capacity and efficiency"),
    "rates": (characterisation.rates, "lab cell: capacity by rate, and Peukert's law"),
    "ocv": (characterisation.ocv, "fit, lab cell: rested voltages and hysteresis"),
    "storage": (characterisation.storage, "lab cell: self-discharge"),
    "usabc": (peak_power.usabc, "lab power: 30 s power by depth of discharge"),
    "jevs": (peak_power.jevs, "lab power: 10 s power, half full"),
    "863": (peak_power.programme_863, "lab power: what 6C and 3C pulses give"),
    "constant-power": (peak_power.constant_power, "lab power: 10 s power, measured outright"),
    "eis": (characterisation.eis, "lab eis: impedance by SOC"),
    "ageing": (characterisation.ageing, "lab health, lab life: repeat, with the others between"),
}
FOR_FIT = ("slow", "hppc", "dst")
COLD_C, WARM_C = -10.0, 40.0
# A cell warms under load, and must not start at the temperature that ends the test.
HEADROOM_C = 5.0


@dataclass(frozen=True)
class PlannedTest:
    test: str
    temperature_c: float
    file: str
    purpose: str
    for_fit: bool
    duration_h: float
    steps: list[Instruction]


@dataclass(frozen=True)
class Protocol:
    chemistry: str
    capacity_ah: float
    charge_to_v: float
    ratings: Ratings
    tests: list[PlannedTest]
    left_out: dict[str, str]  # tests that cannot be run, and why
    notes: list[str]


def plan_tests(
    cell: Subject, names: Sequence[str] = (), temperatures_c: Sequence[float] = ()
) -> Protocol:
    """By default every test at room temperature, and those under changing load cold and warm."""
    ratings = cell.ratings
    chosen = list(dict.fromkeys(keyword(name).replace("_", "-") for name in names))
    if unknown := [name for name in chosen if name not in TESTS]:
        problem = f"There is no test {unknown[0]!r}."
        raise InputError("--test", problem, f"Choose from {', '.join(TESTS)}.")
    warmest_c = ratings.max_discharge_c - HEADROOM_C
    for temperature_c in temperatures_c:
        if not ratings.min_discharge_c <= temperature_c <= warmest_c:
            raise InputError(
                "--temperature-c",
                f"{temperature_c:g} C is outside {ratings.min_discharge_c:g} to {warmest_c:g} C, "
                "where this cell may be discharged and has room to warm.",
                "Choose another, or enter the datasheet's range in a pack.toml.",
            )
    extremes_c = [max(COLD_C, ratings.min_discharge_c), min(WARM_C, warmest_c)]
    tests, left_out = [], {}
    for name in chosen or TESTS:
        build, purpose = TESTS[name]
        usual_c = [cell.room_c, *(extremes_c if name in ("hppc", "dst") else ())]
        for temperature_c in dict.fromkeys(temperatures_c or usual_c):
            schedule = Schedule(cell, float(temperature_c))
            try:
                build(schedule)
            except UnfitError as reason:
                left_out[f"{name} at {temperature_c:g} C"] = f"{reason}."
                continue
            file = f"{name}_{temperature_c:g}C.csv"
            planned = (file, purpose, name in FOR_FIT, round(schedule.hours, 1), schedule.steps)
            tests.append(PlannedTest(name, temperature_c, *planned))
    if not tests:
        remedy = "Choose another test or temperature, or give the datasheet's ratings by --pack."
        reasons = " ".join(f"{test}: {why}" for test, why in left_out.items())
        raise InputError("--test", f"Nothing can be run. {reasons}", remedy)
    notes = [
        *cell.notes,
        "Every step, however brief, stays within the continuous ratings.",
        "Set the cycler's own voltage and temperature cut-outs as well, and keep the cell where a "
        "fire can do no harm.",
    ]
    if any(not cell.may_charge(one.temperature_c) for one in tests):
        notes.append(
            "Within 2 C of the limits for charging, and beyond, charge pulses are left out."
        )
    chemistry = cell.model.chemistry
    return Protocol(chemistry, cell.capacity_ah, cell.top_v, ratings, tests, left_out, notes)
