"""Read a scenario file for a pack. Raises InputError, naming the line."""

from dataclasses import dataclass, replace
from pathlib import Path

from cellward.errors import InputError
from cellward.files import read_text
from cellward.pack.given import given_settings
from cellward.pack.layout import known_names
from cellward.pack.pack_file import Pack, interpret, load_pack
from cellward.simulation.scenario.checks import Checks
from cellward.simulation.scenario.entries import parse_scenario, suggestion
from cellward.simulation.scenario.schema import Phase, Scenario
from cellward.toml_file import MAX_BYTES, TomlFile
from cellward.typed_text import keyword
from cellward.user_units import user_unit

# A phase that waits for a condition, and names no duration, gives up after this.
PATIENCE_S = {"long": 10 * 86_400.0, "short": 3600.0}
REFERENCES = {"phase": "repeat_from", "inject": "phase", "expect": "during"}


@dataclass(frozen=True)
class Trial:
    """A scenario, and the pack with that scenario's settings."""

    file: TomlFile
    scenario: Scenario
    pack: Pack

    @property
    def name(self) -> str:
        return self.file.path.stem


def load_trial(path: Path, pack: Pack | None = None, tier: str | None = None) -> Trial:
    """Without `pack`, on the pack file that the scenario names. `tier` overrules its own."""
    return parse_trial(path, read_text(path, MAX_BYTES), pack, tier)


def parse_trial(path: Path, text: str, pack: Pack | None = None, tier: str | None = None) -> Trial:
    file, scenario = parse_scenario(path, text)
    scenario = scenario.model_copy(update={"tier": tier or scenario.tier})
    if pack is None:
        if scenario.pack is None:
            remedy = f"Give one: cellward simulate pack.toml {path.name}"
            raise file.error((), "This scenario names no pack.", remedy)
        pack = load_pack(file.file_named(("pack",), scenario.pack).absolute())
    phases = [_completed(file, scenario, at, phase) for at, phase in enumerate(scenario.phase)]
    injections = [one.model_copy(update={"name": one.name or one.kind}) for one in scenario.inject]
    scenario = scenario.model_copy(update={"phase": phases, "inject": injections})
    scenario = _with_exact_names(scenario)
    pack = _with_settings(file, scenario, pack)
    if scenario.tier == "short":
        pack.check_board()
    Checks(file, scenario, pack).run()
    return Trial(file, scenario, pack)


def _completed(file: TomlFile, scenario: Scenario, place: int, phase: Phase) -> Phase:
    key = ("phase", str(place))
    if not phase.duration_s and not phase.until:
        remedy = "Give it duration_s, duration_min, duration_h or duration_days, or until."
        raise file.error(key, "This phase never ends.", remedy)
    load = phase.load
    if load and load.log:
        log = file.file_named((*key, "load", "log"), load.log).absolute()
        load = load.model_copy(update={"log": log})
    return phase.model_copy(
        update={
            "name": phase.name or f"phase {place + 1}",
            "duration_s": phase.duration_s or PATIENCE_S[scenario.tier],
            "load": load,
        }
    )


def _with_exact_names(scenario: Scenario) -> Scenario:
    """A phase or injection may be referred to in another letter case, unless two then match."""
    names = {one.name for one in scenario.phase} | {one.name for one in scenario.inject}

    def exact(written: str) -> str:
        matches = [name for name in names if keyword(name) == keyword(written)]
        return matches[0] if len(matches) == 1 else written

    update = {
        table: [
            one.model_copy(update={entry: exact(written)})
            if (written := getattr(one, entry))
            else one
            for one in getattr(scenario, table)
        ]
        for table, entry in REFERENCES.items()
    }
    return scenario.model_copy(update=update)


def _with_settings(file: TomlFile, scenario: Scenario, pack: Pack) -> Pack:
    """Defaults follow the new settings, and the ratings bound them, as if pack.toml held them."""
    if not scenario.settings:
        return pack
    known = known_names()["settings"]
    for name in scenario.settings:
        if name not in known:
            remedy = suggestion(user_unit(name).name, known, "docs/settings.md lists them.")
            raise file.error(("settings", name), f"There is no setting {name}.", remedy)
    given_settings(file, scenario.settings)
    own = pack.file.content.get("settings")
    settings = (own if isinstance(own, dict) else {}) | scenario.settings
    lines = pack.file.lines | {key: at for key, at in file.lines.items() if key[0] == "settings"}
    try:
        merged = interpret(TomlFile(pack.path, pack.file.content | {"settings": settings}, lines))
    except InputError as error:
        # The pack alone was sound, so the fault is the scenario's.
        named = [name for name in scenario.settings if name in error.problem]
        raise file.error(("settings", *named[:1]), error.problem, error.remedy) from error
    return replace(merged, file=pack.file)
