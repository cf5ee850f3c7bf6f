"""The file of symptoms, faults and rules, checked."""

from collections.abc import Iterator
from importlib import resources
from pathlib import Path
from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from cellward.lab.diagnose.fuzzy import Rule, Symptom
from cellward.lab.diagnose.measures import MEASURES
from cellward.toml_file import Key, parse_toml, read_toml

VERSION = 1
Share = Annotated[float, Field(gt=0, le=1)]


class _Strict(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class Grades(_Strict):
    watch: Share
    flagged: Share


class _Rule(_Strict):
    confidence: Share
    symptoms: Annotated[tuple[str, ...], Field(min_length=1)]


class Fault(_Strict):
    label: str
    meaning: str
    action: str
    rules: Annotated[list[_Rule], Field(min_length=1)]
    explains: list[str] = []


class RuleBook(_Strict):
    version: Annotated[int, Field(ge=1)]
    grades: Grades
    symptoms: dict[str, Symptom]
    faults: Annotated[dict[str, Fault], Field(min_length=1)]

    @property
    def rules(self) -> list[Rule]:
        return [
            Rule(name, rule.confidence, rule.symptoms)
            for name, fault in self.faults.items()
            for rule in fault.rules
        ]


def builtin_rules_text() -> str:
    return resources.files(__package__).joinpath("rules.toml").read_text("utf-8")


def load_rules(path: Path | None = None) -> RuleBook:
    """Without a path, the built-in rules. Raises InputError."""
    file = read_toml(path) if path else parse_toml(Path("rules.toml"), builtin_rules_text())
    version = file.content.get("version")
    if isinstance(version, int) and version > VERSION:
        problem = f"This file is version {version}; this Cellward reads up to {VERSION}."
        raise file.error(("version",), problem, "Upgrade Cellward.")
    try:
        book = RuleBook.model_validate(file.content)
    except ValidationError as error:
        first = error.errors()[0]
        key = tuple(map(str, first["loc"]))
        remedy = "Start from the rules.toml that --out writes."
        raise file.error(key, f"{'.'.join(key)}: {first['msg']}.", remedy) from error
    for mistake in _mistakes(book):
        raise file.error(*mistake)
    return book


def _mistakes(book: RuleBook) -> Iterator[tuple[Key, str, str]]:
    if book.grades.watch > book.grades.flagged:
        yield ("grades", "watch"), "watch is above flagged.", "Lower it."
    for name, symptom in book.symptoms.items():
        if symptom.measure not in MEASURES:
            problem = f"There is no measure {symptom.measure!r}."
            yield ("symptoms", name), problem, f"Choose from {', '.join(MEASURES)}."
        if symptom.absent == symptom.full:
            yield ("symptoms", name), "absent and full are equal.", "Set them apart."
    for name, fault in book.faults.items():
        for unknown in sorted({s for r in fault.rules for s in r.symptoms} - set(book.symptoms)):
            problem = f"There is no symptom {unknown!r}."
            yield ("faults", name, "rules"), problem, "Add it under [symptoms], in lower case."
        for unknown in sorted(set(fault.explains) - (set(book.faults) - {name})):
            problem = f"There is no other fault {unknown!r}."
            yield ("faults", name, "explains"), problem, "Correct or remove it."
