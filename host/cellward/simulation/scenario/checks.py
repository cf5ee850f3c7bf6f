"""Refuse a scenario whose parts do not fit each other, or the pack."""

from collections.abc import Iterable, Sequence

from pydantic import BaseModel

from cellward.pack.pack_file import Pack
from cellward.simulation.scenario.entries import suggestion
from cellward.simulation.scenario.expectation import END_OF, SUBJECTS, Expectation
from cellward.simulation.scenario.injection import KINDS, PARAMETERS, SENSOR_UNITS, Injection
from cellward.simulation.scenario.quantities import LIVE_TRUTHS, can_end_a_phase, quantity
from cellward.simulation.scenario.schema import Cell, Phase, Scenario
from cellward.simulation.scenario.targets import check_target
from cellward.simulation.scenario.values import Comparison, Refusal, comparisons
from cellward.toml_file import Key, TomlFile

LOADS = ("current_a", "power_w", "resistance_ohm", "pattern_a", "log")
CHARGERS = ("current_a", "pattern_a", "solar_peak_a")
MOST_PHASES = 100_000
VOLTAGE_MARGIN_V = 0.05


class Checks:
    def __init__(self, file: TomlFile, scenario: Scenario, pack: Pack) -> None:
        self.error = file.error
        self.scenario = scenario
        self.pack = pack
        self.counts = {
            "cell": pack.settings["cell_count"],
            "temperature": pack.settings["temperature_count"],
        }
        self.phases = [phase.name for phase in scenario.phase]
        self.spans = self.phases + [injection.name for injection in scenario.inject]

    def run(self) -> None:
        scenario = self.scenario
        self._cell(("cells",), scenario.cells)
        for number, cell in scenario.cell.items():
            self._number(("cell", str(number)), "cell", number)
            self._cell(("cell", str(number)), cell)
        if scenario.tier == "long" and scenario.clock_wraps_at_s is not None:
            problem = "Only the short tier has a clock."
            raise self.error(("clock_wraps_at_s",), problem, 'Add tier = "short".')
        begins = [0]
        for place, phase in enumerate(scenario.phase):
            key = ("phase", str(place))
            self._phase(key, phase, self.phases[:place])
            first = self.phases.index(phase.repeat_from or phase.name)
            begins.append(begins[first] + phase.repeat * (begins[-1] + 1 - begins[first]))
            if begins[-1] > MOST_PHASES:
                problem = f"The repeats come to more than {MOST_PHASES:,} phases."
                raise self.error((*key, "repeat"), problem, "Use a pattern_a instead.")
        for place, injection in enumerate(scenario.inject):
            self._injection(("inject", str(place)), injection)
        for place, expectation in enumerate(scenario.expect):
            self._expectation(("expect", str(place)), expectation)

    def _one_of(self, key: Key, what: str, table: BaseModel, names: Sequence[str]) -> str:
        given = [name for name in names if getattr(table, name) is not None]
        if len(given) > 1:
            problem = f"{what} has both {given[0]} and {given[1]}."
            raise self.error((*key, given[1]), problem, "Keep one of them.")
        if not given:
            raise self.error(key, f"{what} is incomplete.", f"Give one of {', '.join(names)}.")
        return given[0]

    def _number(self, key: Key, member: str, number: int) -> None:
        count = self.counts[member]
        if not 1 <= number <= count:
            what = "cell" if member == "cell" else "temperature sensor"
            problem = f"There is no {what} {number}: {self.pack.path.name} has {count}."
            raise self.error(key, problem, f"Give a number from 1 to {count}.")

    def _named(self, key: Key, name: str, known: list[str], what: str) -> None:
        if name not in known:
            raise self.error(key, f'There is no {what} called "{name}".', suggestion(name, known))

    def _cell(self, key: Key, cell: Cell) -> None:
        if cell.voltage_v is not None:
            self._one_of(key, "This cell", cell, ("soc", "voltage_v"))
            low_v, high_v = min(self.pack.model.ocv_v), max(self.pack.model.ocv_v)
            if not low_v - VOLTAGE_MARGIN_V <= cell.voltage_v <= high_v + VOLTAGE_MARGIN_V:
                problem = f"These cells rest between {low_v:.2f} and {high_v:.2f} V."
                raise self.error((*key, "voltage_v"), problem, "Give one cell's voltage, or soc.")
        rated_ah = self.pack.model.capacity_ah
        if cell.capacity_ah and not 0.05 <= cell.capacity_ah / rated_ah <= 20:
            problem = f"capacity_ah = {cell.capacity_ah:g} is far from the pack's {rated_ah:g} Ah."
            raise self.error((*key, "capacity_ah"), problem, "Give a parallel group's, in Ah.")

    def _phase(self, key: Key, phase: Phase, earlier: list[str]) -> None:
        if phase.name in earlier:
            problem = f'An earlier phase is also called "{phase.name}".'
            raise self.error((*key, "name"), problem, "Rename one, or use repeat.")
        if phase.repeat_from is not None:
            known = [*earlier, phase.name]
            self._named((*key, "repeat_from"), phase.repeat_from, known, "earlier phase")
            if "repeat" not in phase.model_fields_set:
                raise self.error(key, "repeat is missing.", "Say how often the phases run in all.")
        if phase.load:
            given = self._one_of((*key, "load"), "The load", phase.load, LOADS)
            if phase.load.scale != 1 and given not in ("pattern_a", "log"):
                problem = f"scale goes with pattern_a or log, not with {given}."
                raise self.error((*key, "load", "scale"), problem, f"Change {given} itself.")
        if phase.charger:
            self._one_of((*key, "charger"), "The charger", phase.charger, CHARGERS)
            if any(current_a < 0 for _, current_a in phase.charger.pattern_a or ()):
                problem = "A charger cannot draw current."
                remedy = "Give its size, without a sign."
                raise self.error((*key, "charger", "pattern_a"), problem, remedy)
        if phase.until:
            self._conditions((*key, "until"), [phase.until])
            if not can_end_a_phase(phase.until.quantity):
                remedy = f"Use a fault, an output of the core, or {', '.join(LIVE_TRUTHS)}."
                problem = f"{phase.until.quantity} cannot end a phase."
                raise self.error((*key, "until"), problem, remedy)

    def _injection(self, key: Key, injection: Injection) -> None:
        self._named((*key, "kind"), injection.kind, list(KINDS), "kind of injection")
        name, kind = injection.kind, KINDS[injection.kind]
        if kind.tier not in ("", self.scenario.tier):
            remedy = f'Put tier = "{kind.tier}" at the top of the file.'
            raise self.error((*key, "kind"), f"Only the {kind.tier} tier has {name}.", remedy)
        if injection.name in self.phases:
            problem = f'A phase is also called "{injection.name}".'
            raise self.error((*key, "name"), problem, "Give this injection another name.")
        if injection.phase is not None:
            self._named((*key, "phase"), injection.phase, self.phases, "phase")
        needs, takes = kind.needs, kind.takes
        if injection.sensor and "sensor" in needs:
            takes = ("number",) if injection.sensor in self.counts else ()
            if "voltage_v" in kind.takes:
                self._named((*key, "sensor"), injection.sensor, list(SENSOR_UNITS), "such sensor")
                needs += (SENSOR_UNITS[injection.sensor],)
        for entry in PARAMETERS:
            if getattr(injection, entry) is not None and entry not in needs + takes:
                offer = f"It takes {', '.join(needs + takes)}." if needs else "Remove it."
                raise self.error((*key, entry), f"{entry} means nothing to this {name}.", offer)
        for entry in needs:
            if getattr(injection, entry) is None:
                raise self.error(key, f"{name} needs {entry}.", "Add it here.")
        if injection.cell:
            self._number((*key, "cell"), "cell", injection.cell)
        if injection.number:
            self._number((*key, "number"), str(injection.sensor), injection.number)
        if (injection.tap or 0) > self.counts["cell"]:
            remedy = f"Taps count from 0, at the negative end, to {self.counts['cell']}."
            raise self.error((*key, "tap"), f"There is no tap {injection.tap}.", remedy)
        if injection.count or injection.within_s:
            self._one_of(key, "A repeated injection", injection, ("every_s", "within_s"))
        try:
            check_target(injection, self.pack, self.scenario.tier)
        except Refusal as refusal:
            raise self.error((*key, "kind"), refusal.problem, refusal.remedy) from None

    def _conditions(self, key: Key, conditions: Iterable[Comparison] | None) -> None:
        for condition in conditions or ():
            self._quantity(key, condition.quantity)
            if quantity(condition.quantity).is_soc and condition.value > 2:
                problem = f"{condition.quantity} never reaches {condition.value:g}."
                raise self.error(key, problem, "Give a share from 0 to 1, not a percentage.")

    def _quantity(self, key: Key, name: str) -> str:
        """What it has one of for each: "cell", "temperature" or nothing."""
        try:
            found = quantity(name)
        except Refusal as refusal:
            raise self.error(key, refusal.problem, refusal.remedy) from None
        if found.number is not None:
            self._number(key, found.members, found.number)
            return ""
        return found.members

    def _expectation(self, key: Key, expectation: Expectation) -> None:
        subject = self._one_of(key, "This expectation", expectation, list(SUBJECTS))
        given = expectation.model_fields_set
        for other, entries in SUBJECTS.items():
            for entry in sorted(given.intersection(entries)) if other != subject else ():
                problem = f"{entry} goes with {other}, not with {subject}."
                raise self.error((*key, entry), problem, "Remove it.")
        for entry in ("always", "never", "happens", "when", "while_"):
            self._conditions((*key, entry.rstrip("_")), getattr(expectation, entry))
        for entry in ("cells", "except_cells"):
            for number in getattr(expectation, entry):
                self._number((*key, entry), "cell", number)
        if expectation.during is not None:
            self._named((*key, "during"), expectation.during, self.spans, "phase or injection")
        if expectation.after is not None:
            self._cause((*key, "after"), expectation.after)
        if expectation.value is not None:
            self._value(key, expectation, expectation.value)
        one = expectation
        parts = (one.always, one.never, one.happens, one.when, one.while_)
        names = [one.value, one.minus, *(each.quantity for part in parts for each in part or ())]
        if "cell" not in [self._quantity(key, name) for name in names if name]:
            for entry in sorted(given & {"cells", "except_cells"}):
                problem = f"{entry} needs a quantity that every cell has."
                raise self.error((*key, entry), problem, "Use one such as true.cell_v.")

    def _cause(self, key: Key, cause: str) -> None:
        if cause.startswith(END_OF):
            self._named(key, cause.removeprefix(END_OF), self.spans, "phase or injection")
        elif cause not in self.spans:
            try:
                conditions = comparisons(cause)
                for condition in conditions:
                    quantity(condition.quantity)
            except Refusal as refusal:
                remedy = suggestion(cause, self.spans, refusal.remedy)
                problem = f'"{cause}" is no phase, injection or condition.'
                raise self.error(key, problem, remedy) from None
            self._conditions(key, conditions)

    def _value(self, key: Key, expectation: Expectation, name: str) -> None:
        members = self._quantity((*key, "value"), name)
        if expectation.minus is not None:
            others = self._quantity((*key, "minus"), expectation.minus)
            if members and others and members != others:
                problem = f"{name} and {expectation.minus} cannot be paired."
                raise self.error((*key, "minus"), problem, "Put a number in one of the names.")
        limits = (expectation.at_least, expectation.at_most)
        if expectation.equals is None:
            if limits == (None, None):
                raise self.error(key, f"{name} has no bound.", "Give at_least, at_most or equals.")
            if expectation.tolerance:
                raise self.error((*key, "tolerance"), "tolerance goes with equals.", "Remove it.")
        elif limits != (None, None):
            remedy = "Keep equals and tolerance, or at_least and at_most."
            raise self.error((*key, "equals"), "There are two kinds of bound here.", remedy)
        for entry in ("at_least", "at_most", "equals", "tolerance"):
            # As a percentage, an upper bound on a share could never fail.
            if quantity(name).is_soc and abs(getattr(expectation, entry) or 0) > 2:
                problem = f"{name} is a share from 0 to 1."
                raise self.error((*key, entry), problem, "Divide the percentage by 100.")
